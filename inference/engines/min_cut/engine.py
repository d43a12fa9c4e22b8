"""Minimum cut: the exact MAP state of a binary pairwise model in which every pair is submodular,

    E(0, 0) + E(1, 1) <= E(0, 1) + E(1, 0).

Such an energy is, up to a constant, the capacity of a cut that has the 1s on the source's side: each variable is a
node, its preference for 1 is an arc from the source (or to the sink, if negative), and each pair is two arcs that
charge for disagreeing. A maximum flow fills the cheapest cut, which proves that no state is better. See Greig,
Porteous and Seheult, "Exact Maximum A Posteriori Estimation for Binary Images" (1989); `inference.flow` finds the flow.
"""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from gmodels import FactorGraph
from gmodels._arrays import Bools
from inference._monitor import Monitor
from inference._options import check_shared
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.engines.min_cut.reduction import Reduction, reduce_to_cut
from inference.flow.solver import MaxFlow
from inference.result import Guarantee, Result

# A bound on the way is lowered by this share of the size of its terms, to allow for rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, kw_only=True)
class MinCut:
    """The exact MAP state of a binary pairwise model whose pairs all favour agreement (are submodular).

    Hard constraints are exact: forbidden states, equalities and implications. Of several best states, it returns
    the one with the fewest 1s; where only rounding tells them apart it may return any, but always the same.

    An iteration is a fixed amount of work, so small models take one. A run that is stopped early has a `lower_bound`
    and a state that breaks no constraint, but which may be far from the best.

    Parameters
    ----------
    time_limit : float, optional
        In seconds.

    Examples
    --------
    >>> from gmodels import Field, Ising, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(6)
    >>> _ = graph.add(Field(x, [2, -1, 2, 1, -2, -2]))
    >>> _ = graph.add(Ising(grid_edges(x), coupling=0.75))
    >>> result = MinCut().run(graph)
    >>> result.state, result.energy, result.lower_bound
    (array([1, 1, 1, 1, 0, 0]), -10.25, -10.25)
    """

    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)

    def _lower(self, graph: FactorGraph) -> Reduction:
        return reduce_to_cut(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`; see `Engine.run`. `init` is checked, but cannot change the answer."""
        monitor = Monitor(self, graph, callback)
        cut = form_for(self, graph)
        if init is not None:
            free_values(graph, cut.form, init)
        side, bound = _find_cut(cut, monitor)
        state = cut.state(side)
        if bound is not None:
            return monitor.result(state, lower_bound=bound)
        energy = graph.energy(state)
        monitor.stops(state.copy, converged=True, energy=energy, lower_bound=energy)
        proven = [Guarantee.OPTIMAL, Guarantee.LOCAL_OPTIMUM]
        return monitor.result(state, energy=energy, lower_bound=energy, guarantees=proven)


def _find_cut(cut: Reduction, monitor: Monitor) -> tuple[Bools, float | None]:
    """The source's side of a cut, and a bound on the energy if the run was stopped before that cut was the least."""
    flow = MaxFlow(cut.network(), cut.occupied)
    flow.advance(lambda: monitor.out_of_time)
    while not flow.is_maximal:
        terms = [*cut.base_terms, -cut.unit * flow.stranded()]
        bound = sum(terms) - _ROUNDING * sum(map(abs, terms))
        if monitor.stops(lambda: cut.state(flow.source_side()), lower_bound=bound):
            return flow.source_side(), bound
        flow.advance(lambda: monitor.out_of_time)
    return flow.source_side(), None
