"""What all forms do first: reduce a graph to built-in groups, and set the observed variables aside."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gmodels._arrays import Array, Bools, Ints
from gmodels.errors import UnsupportedModelError
from gmodels.factors.base import Factor
from gmodels.graph import FactorGraph
from gmodels.lattice import Lattice
from gmodels.scopes import Windows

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
        if not len(observed):
            return np.array(values)
        state = np.empty((*values.shape[:-1], len(self.variables) + len(observed)), values.dtype)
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

    def lower(factor: Factor, number: int) -> Iterator[Primitive]:
        simpler = factor.lower()
        if simpler is not None:
            for part in [simpler] if isinstance(simpler, Factor) else simpler:
                graph._variables.require(part.scopes._members, f"{type(factor).__name__}.lower")
                yield from lower(part, number)
        elif isinstance(factor, kind):
            yield factor
        else:
            raise UnsupportedModelError(f"{describe_group(graph, number)} has no {form_name} form")

    return [part for number, factor in enumerate(graph.factors) for part in lower(factor, number) if len(part)]


def describe_group(graph: FactorGraph, number: int) -> str:
    """Name a group for a message."""
    return f"factor group {number} ({type(graph.factors[number]).__name__})"


def lattices_of(groups: list[Primitive]) -> list[Lattice]:
    """The lattices that `groups` lie on, largest first."""
    found = {id(g.scopes.lattice): g.scopes.lattice for g in groups if isinstance(g.scopes, Windows)}
    return sorted(found.values(), key=lambda lattice: -len(lattice.variables))


def host_lattice(groups: list[Primitive], free: Bools) -> Lattice | None:
    """The lattice on which to lay a form out: dense, in id order, and holding every free variable."""
    for lattice in lattices_of(groups)[:1]:
        if lattice.is_dense and lattice.is_ordered:
            holds_all = len(lattice.variables) == len(free)
            if holds_all or np.count_nonzero(free[lattice.variables]) == np.count_nonzero(free):
                return lattice
    return None


def slides_on(group: Factor, lattice: Lattice) -> Windows | None:
    """The group's windows, if they are slices of `lattice`."""
    scopes = group.scopes
    if isinstance(scopes, Windows) and scopes.is_sliceable and scopes.lattice._same_as(lattice):
        return scopes
    return None
