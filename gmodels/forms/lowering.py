"""What all forms do first: reduce a graph to built-in groups, and set the observed variables aside."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gmodels._arrays import Array, Bools, Ints
from gmodels.errors import UnsupportedModelError
from gmodels.factors.base import Factor
from gmodels.factors.discrete import DiscreteFactor
from gmodels.factors.gaussian import Quadratic
from gmodels.factors.tabulation import tabulate
from gmodels.factors.weighted import Weighted
from gmodels.graph import FactorGraph
from gmodels.lattice import Lattice
from gmodels.scopes import Scopes, Windows

Primitive = TypeVar("Primitive", bound=Factor)


@dataclass(frozen=True, eq=False)
class Form:
    """A graph's energy as plain arrays over its free (unobserved) variables.

    Attributes
    ----------
    variables : ndarray
        The ids of the free variables, in rising order. The form's own arrays count them from 0.
    constant : float
        The part of the energy that no free variable changes.
    """

    variables: Ints
    constant: float
    _evidence: tuple[Ints, Array]

    def expand(self, values: Array) -> Array:
        """Turn values of the free variables, on the last axis, into whole states with the evidence filled in."""
        observed, observed_values = self._evidence
        dtype = np.result_type(values, observed_values)  # Booleans could not hold every observed state.
        if not len(observed):
            return np.array(values, dtype)
        state = np.empty((*values.shape[:-1], len(self.variables) + len(observed)), dtype)
        state[..., self.variables] = values
        state[..., observed] = observed_values
        return state


def free_mask(graph: FactorGraph) -> Bools:
    """Whether each variable is unobserved."""
    free = np.ones(graph.num_variables, bool)
    free[graph.evidence[0]] = False
    return free


def primitives(graph: FactorGraph, kind: type[Primitive], form_name: str) -> list[Primitive]:
    """Lower every group of `graph` until only groups of `kind` are left."""
    return [group for _, group in numbered_primitives(graph, kind, form_name)]


def numbered_primitives(graph: FactorGraph, kind: type[Primitive], form_name: str) -> list[tuple[int, Primitive]]:
    """The same, each with the number of the graph's group that it came from."""
    found = []
    for number, group in graph._cached(_lower_all):
        if not isinstance(group, kind):
            raise UnsupportedModelError(f"{describe_group(graph, number)} has no {form_name} form")
        found.append((number, group))
    return found


def _lower_all(graph: FactorGraph) -> list[tuple[int, Factor]]:
    groups = [(number, factor) for number, factor in enumerate(graph.factors) if len(factor)]
    return [(number, part) for number, factor in groups for part in _lower(factor, graph)]


def _lower(factor: Factor, graph: FactorGraph) -> Iterator[Factor]:
    # Not a closure: a recursive one is a reference cycle, which would keep the graph's arrays until a full collection.
    if isinstance(factor, Weighted):
        for part in _lower(factor.factor, graph):
            yield part._scaled(float(factor.weight)) if isinstance(part, DiscreteFactor | Quadratic) else part
        return
    simpler = factor.lower()
    if simpler is None and not isinstance(factor, DiscreteFactor | Quadratic):
        simpler = tabulate(factor, graph.num_states)
    if simpler is None:
        yield factor
    else:
        for part in [simpler] if isinstance(simpler, Factor) else simpler:
            part._check(graph._variables)
            yield from filter(len, _lower(part, graph))


def require_free(graph: FactorGraph, free: Bools, is_allowed: Callable[[Ints], Bools], rule: str) -> None:
    """Refuse a graph with a free variable whose number of states is not allowed."""
    if not is_allowed(np.array(list(graph._variables.sizes))).all():
        culprits = np.flatnonzero(free & ~is_allowed(graph.num_states))
        if len(culprits):
            raise UnsupportedModelError(f"{rule}, unlike {graph._variables.describe(culprits)}")


def describe_group(graph: FactorGraph, number: int) -> str:
    """Name a group for a message."""
    return f"factor group {number} ({type(graph.factors[number]).__name__})"


def lattices_of(scopes: Iterable[Scopes]) -> list[Lattice]:
    """The lattices that `scopes` lie on, largest first."""
    found = {id(each.lattice): each.lattice for each in scopes if isinstance(each, Windows)}
    return sorted(found.values(), key=lambda lattice: -len(lattice.variables))


def host_lattice(scopes: Iterable[Scopes], free: Bools) -> Lattice | None:
    """The lattice on which to lay a form out: dense, in id order, and holding every free variable."""
    for lattice in lattices_of(scopes)[:1]:
        if lattice.is_dense and lattice.is_ordered:
            holds_all = len(lattice.variables) == len(free)
            if holds_all or np.count_nonzero(free[lattice.variables]) == np.count_nonzero(free):
                return lattice
    return None


def slides_on(scopes: Scopes, lattice: Lattice) -> Windows | None:
    """`scopes`, if they are windows that are slices of `lattice`."""
    if isinstance(scopes, Windows) and scopes.is_sliceable and scopes.lattice._same_as(lattice):
        return scopes
    return None
