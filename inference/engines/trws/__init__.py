"""Sequential tree-reweighted message passing: a state of low energy, and a proof of how low any can be.

From Kolmogorov, "Convergent Tree-Reweighted Message Passing for Energy Minimization" (2006). Visit the variables in
order, and then in reverse. At s, send to each neighbour t that is still to come

    belief(a)    = unary[s](a) + sum over neighbours u of m[u -> s](a)
    m[s -> t](b) = min over a of (belief(a) / n - m[t -> s](a) + cost(a, b))

Here n is the number of chains through s: the greater of its numbers of earlier and later neighbours. With n = 1 this
is belief propagation. The new message takes the place of m[t -> s], which is not needed again.

Messages only move energy between terms. So what is taken out of the beliefs and messages in a pass, to bring the
minimum of each to 0, adds up to a lower bound, and no pass lowers it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, InfeasibleModelError, ModelError
from gmodels.forms import PairwiseForm, pairwise_form
from inference._monitor import Monitor
from inference._options import check_shared
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.engines.trws.kernels import EPSILON
from inference.engines.trws.passes import Passes
from inference.local.factors import factors_of
from inference.local.feasibility import Constraints
from inference.result import Guarantee, Result

__all__ = ["TRWS"]

# Progress comes in bursts, so it is averaged over this many iterations.
_PATIENCE = 5
# After these iterations, labels that break a hard constraint are repaired by search.
_SEARCHES = (0, _PATIENCE)


@dataclass(frozen=True, kw_only=True)
class TRWS:
    """A state of low energy in a pairwise model, with a `lower_bound` on the energy of every state.

    The bound allows for rounding and never falls. The state is the best seen, and is claimed optimal when the bound
    meets it (or comes within 1, if all energies are whole numbers). A forest is solved in one iteration.
    If neither the messages nor a search find a state that the hard constraints allow, the energy is infinite.

    Parameters
    ----------
    tolerance : float
        Stop when an iteration narrows the gap between energy and bound by less than this, averaged over five. It is
        relative to the height of the bound above the sum of the factors' minima, so units and offsets do not matter.
    max_iterations : int
        Each is a pass forward and a pass back.
    time_limit : float, optional
        In seconds. The iteration under way is finished.

    Examples
    --------
    >>> from gmodels import Potts, Unary, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete((2, 2), states=3)
    >>> _ = graph.add(Unary(x, [[[0, 4, 4], [1, 0, 4]], [[0, 4, 4], [4, 4, 0]]]))
    >>> _ = graph.add(Potts(grid_edges(x), weight=1.5))
    >>> result = TRWS().run(graph)
    >>> result.state[x].tolist(), result.energy, "optimal" in result.guarantees
    ([[0, 0], [0, 2]], 4.0, True)
    """

    tolerance: float = 1e-4
    max_iterations: int = 1000
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)

    def _lower(self, graph: FactorGraph) -> PairwiseForm:
        return pairwise_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`; see `Engine.run`. `init` is the state to beat: it does not change the messages."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        start = None if init is None else free_values(graph, form, init)
        passes = Passes(form)
        if start is not None:
            passes.offer(start)
        history: list[tuple[float, float]] = []
        while True:
            passes.iterate()
            if passes.bound == np.inf:
                raise InfeasibleModelError("the model is infeasible: its hard constraints leave a variable no state")
            if len(history) in _SEARCHES and passes.found_dead_end:
                _seek_feasible(passes, monitor)
            history.append((passes.energy, passes.bound))
            residual = 0.0 if passes.is_optimal else _progress(history[-_PATIENCE - 1 :], passes.floor)
            bound = passes.bound + form.constant - 4 * EPSILON * abs(form.constant)
            figures = {"energy": passes.energy + form.constant, "lower_bound": bound, "residual": residual}
            if monitor.stops(lambda: form.expand(passes.best), converged=residual <= self.tolerance, **figures):
                break
        guarantees = [Guarantee.OPTIMAL] if passes.is_optimal else []
        return monitor.result(form.expand(passes.best), lower_bound=bound, guarantees=guarantees)


def _seek_feasible(passes: Passes, monitor: Monitor) -> None:
    """Offer a feasible state near the latest labels, or prove that there is none. A hard search is given up."""
    form, costs = passes.form, passes.form.unary.copy()
    costs[np.arange(len(costs)), passes.network.labels] = -np.inf
    try:
        passes.offer(Constraints(factors_of(form), form.variables, monitor).solve(costs))
    except InfeasibleModelError:
        raise
    except ModelError:
        return  # The passes may yet find one, and their bound holds either way.


def _progress(history: list[tuple[float, float]], floor: float) -> float:
    """How much of the bound's height above `floor` the gap has lost in each iteration. It is 1 until that is known."""
    (old_energy, old_bound), (energy, bound) = history[0], history[-1]
    if len(history) <= _PATIENCE:
        return 1.0
    gain = bound - old_bound + (old_energy - energy if energy < old_energy else 0.0)
    return min(gain / _PATIENCE / max(bound - floor, EPSILON * abs(bound), 1e-300), 1.0)
