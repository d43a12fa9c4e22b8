"""Iterated conditional modes: give each variable in turn its best value given the rest, until none moves.

    x[i] <- the value that makes E(x) least

From Besag, "On the Statistical Analysis of Dirty Pictures". On a Gaussian model this is Gauss-Seidel.
"""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from gmodels import FactorGraph
from inference._monitor import Monitor
from inference._options import check_shared
from inference._support import form_for
from inference.engine import Callback
from inference.local.models import (
    LONGEST_DESCENT,
    AnyForm,
    descend,
    fastest_form,
    prepare,
    starting_state,
    state_reader,
)
from inference.result import Result


@dataclass(frozen=True, kw_only=True)
class ICM:
    """A local optimum of any discrete model, or the mean of a Gaussian one.

    Parameters
    ----------
    tolerance : float
        Stop when a sweep moves no more than this many discrete variables (by default, none), or at this
        relative residual of a Gaussian model.
    max_iterations : int
        The most sweeps.
    time_limit : float, optional
        In seconds.

    Examples
    --------
    >>> from gmodels import Field, Ising, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_discrete(5)
    >>> _ = graph.add(Field(x, [2, 2, -1, 2, 2]))
    >>> _ = graph.add(Ising(grid_edges(x), coupling=1))
    >>> ICM().run(graph).state
    array([1, 1, 1, 1, 1])
    """

    tolerance: float = 1e-8
    max_iterations: int = LONGEST_DESCENT
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)

    def _lower(self, graph: FactorGraph) -> AnyForm:
        return fastest_form(graph)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`, from `init` or the best unary state, repaired if it is forbidden; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        model = prepare(form, monitor, self.tolerance)
        chains = model.chains(starting_state(model, graph, init)[None])
        guarantees = descend(form, chains, monitor, self.tolerance)
        return monitor.result(state_reader(form, chains)(), guarantees=guarantees)
