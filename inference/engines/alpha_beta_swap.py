"""Alpha-beta swap: for each pair of labels in turn, let the variables that have either choose afresh between them.

    x <- the state of least energy among those that differ from x only by exchanging alpha and beta in places

A minimum cut makes that choice exactly if each pair cost V favours agreement,
V(alpha, alpha) + V(beta, beta) <= V(alpha, beta) + V(beta, alpha). From Boykov, Veksler and Zabih, "Fast Approximate
Energy Minimization via Graph Cuts" (2001). `inference.moves` makes the moves.
"""

from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels.forms import PairwiseForm, pairwise_form
from inference._monitor import Monitor
from inference._support import form_for
from inference.engine import Callback
from inference.moves.cycles import FLOW_MEMORY, MOST_CYCLES, check_options, descend
from inference.moves.submodularity import require_submodular
from inference.moves.swaps import Swaps
from inference.result import Result


@dataclass(frozen=True, kw_only=True)
class AlphaBetaSwap:
    """A state that no swap improves, for pairwise models with semi-metric costs, such as truncated quadratic.

    It takes more models than `AlphaExpansion`, but has a move for each pair of labels, and no bound on its error.
    The energy never rises. A converged run is a local optimum, and with two labels it is optimal.

    Parameters
    ----------
    max_iterations : int
        The most cycles through the pairs of labels.
    time_limit : float, optional
        In seconds. It also acts within a cycle.
    flow_memory : float
        The most bytes spent on keeping flows between cycles. A pair of labels needs 12 for each edge with flow.

    Examples
    --------
    >>> from gmodels import LabelDistance, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(3, states=5)
    >>> _ = graph.add(LabelDistance(grid_edges(x), weight=1, power=2))
    >>> AlphaBetaSwap().run(graph.observe([0, 2], [0, 4])).state
    array([0, 2, 4])
    """

    max_iterations: int = MOST_CYCLES
    time_limit: float | None = None
    flow_memory: float = FLOW_MEMORY

    def __post_init__(self) -> None:
        check_options(self)

    def _lower(self, graph: FactorGraph) -> PairwiseForm:
        form = pairwise_form(graph)
        require_submodular(graph, form, "swap")
        return form

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, from `init` or the best unary state, repaired if it is forbidden; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        return monitor.result(**descend(form, init, monitor, partial(Swaps, memory=self.flow_memory), is_exact=True))
