"""Alpha-expansion: for each label alpha in turn, let any set of variables switch to it at once.

    x <- the state of least energy among those in which each x[i] stays as it is or becomes alpha

That choice is binary, and a minimum cut makes it exactly if each pair cost V obeys the triangle inequality,
V(a, b) + V(alpha, alpha) <= V(a, alpha) + V(alpha, b). From Boykov, Veksler and Zabih, "Fast Approximate Energy
Minimization via Graph Cuts" (2001). Truncation is from Rother, Kumar, Kolmogorov and Blake, "Digital Tapestry" (2005).
`inference.moves` makes the moves.
"""

from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels.forms import PairwiseForm, pairwise_form
from inference._monitor import Monitor
from inference._options import check_choice
from inference._support import form_for
from inference.engine import Callback
from inference.moves.cycles import FLOW_MEMORY, MOST_CYCLES, check_options, descend
from inference.moves.expansions import Expansions
from inference.moves.submodularity import find_fault, require_submodular
from inference.result import Result


@dataclass(frozen=True, kw_only=True)
class AlphaExpansion:
    """A state that no expansion improves, for pairwise models with metric costs, such as Potts or truncated linear.

    The energy never rises. A converged run is a local optimum, and with two labels it is optimal. On a Potts model
    with no negative cost, its energy is at most twice the least.

    Parameters
    ----------
    max_iterations : int
        The most cycles through the labels.
    time_limit : float, optional
        In seconds. It also acts within a cycle.
    truncate : bool
        Take any pairwise model, by overstating the pair costs that a cut cannot hold. The energy still never rises,
        but on a model that needs this, nothing is guaranteed.
    flow_memory : float
        The most bytes spent on keeping flows between cycles, which makes later cycles much faster. A label needs
        8 for each edge and 1 for each variable.

    Examples
    --------
    >>> from gmodels import Potts, Unary, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(4, states=3)
    >>> _ = graph.add(Unary(x, [[5, 5, 0], [0, 2, 1], [0, 2, 1], [5, 5, 0]]))
    >>> _ = graph.add(Potts(grid_edges(x), weight=2))
    >>> result = AlphaExpansion().run(graph)
    >>> result.state, result.energy
    (array([2, 2, 2, 2]), 2.0)
    """

    max_iterations: int = MOST_CYCLES
    time_limit: float | None = None
    truncate: bool = False
    flow_memory: float = FLOW_MEMORY

    def __post_init__(self) -> None:
        check_options(self)
        check_choice(self, "truncate", False, True)

    def _lower(self, graph: FactorGraph) -> PairwiseForm:
        form = pairwise_form(graph)
        if not self.truncate:
            require_submodular(graph, form, "expansion")
        return form

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, from `init` or the best unary state, repaired if it is forbidden; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        is_exact = not self.truncate or find_fault(form, "expansion") is None
        plan = partial(Expansions, memory=self.flow_memory)
        return monitor.result(**descend(form, init, monitor, plan, is_exact=is_exact))
