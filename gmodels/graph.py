"""The factor graph: variables, groups of factors, and evidence."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, Ints, as_ids, as_reals, frozen, spread
from gmodels._variables import Shape, Variables
from gmodels.errors import ModelError
from gmodels.factors.base import Factor

Group = TypeVar("Group", bound=Factor)
Derived = TypeVar("Derived")


class FactorGraph:
    """A model p(x) proportional to exp(-E(x)), where E is the sum of the factors' energies.

    Examples
    --------
    >>> from gmodels import GaussianPairwise, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(3)
    >>> graph.add(GaussianPairwise(grid_edges(x), precision=2.0))
    GaussianPairwise(2 factors)
    >>> graph.energy([0, 1, 3])
    5.0
    """

    def __init__(self) -> None:
        self._variables = Variables()
        self._factors: list[Factor] = []
        self._observed: Ints = frozen(np.empty(0, np.int64))
        self._observed_values: Floats = frozen(np.empty(0))
        self._cache: dict[Callable[..., Any], Any] = {}

    def __repr__(self) -> str:
        observed = f" ({len(self._observed)} observed)" if len(self._observed) else ""
        groups = "".join(f", {factor!r}" for factor in self._factors[:6])
        more = f" and {len(self._factors) - 6} more groups" if len(self._factors) > 6 else ""
        return f"FactorGraph({self.num_variables} variables{observed}{groups}{more})"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def __copy__(self) -> "FactorGraph":
        return self.copy()

    @property
    def num_variables(self) -> int:
        """The number of variables, observed ones included."""
        return self._variables.count

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The groups of factors, in the order added."""
        return tuple(self._factors)

    @property
    def evidence(self) -> tuple[Ints, Floats]:
        """The ids of the observed variables, in rising order, and their values."""
        return self._observed, self._observed_values

    def add_continuous(self, shape: Shape = (), *, names: Iterable[Hashable] | None = None) -> Ints:
        """Add real variables, and return their ids in an array of that shape.

        Parameters
        ----------
        shape : int or tuple of int
        names : iterable, optional
            A name for each, in row-major order. Messages use them, and `id_of` finds them.
        """
        ids = self._variables.add(shape, names)
        self._cache.clear()
        return ids

    def id_of(self, name: Hashable) -> int:
        """Return the id of the variable with this name."""
        if name not in self._variables.ids_by_name:
            raise ModelError(f"no variable is named {name!r}")
        return self._variables.ids_by_name[name]

    def name_of(self, variable: int) -> Hashable | None:
        """Return the name of a variable, or None if it has none."""
        self._variables.require(as_ids(variable, "variable"), "name_of")
        return self._variables.names_by_id.get(int(variable))

    def add(self, factor: Group) -> Group:
        """Add a group of factors, and return it. Adding it twice counts it twice."""
        if not isinstance(factor, Factor):
            raise ModelError(f"add takes one group of factors, not {type(factor).__name__}")
        self._variables.require(factor.scopes._members, type(factor).__name__)
        self._factors.append(factor)
        self._cache.clear()
        return factor

    def copy(self) -> "FactorGraph":
        """Return a graph that can grow apart from this one. It shares the factors, which never change."""
        twin = FactorGraph()
        twin._variables, twin._factors = self._variables.copy(), list(self._factors)
        twin._observed, twin._observed_values = self.evidence
        return twin

    def observe(self, variables: ArrayLike, values: ArrayLike) -> "FactorGraph":
        """Return a new graph, with the same ids, in which `variables` are fixed at `values`.

        Earlier evidence stays. Observing a variable again with another value is an error.
        """
        ids = as_ids(variables, "variables")
        self._variables.require(ids, "observe")
        given = spread(as_reals(values, "observe: values"), ids.shape, "observe: values", "variable")
        ids = np.concatenate([self._observed, ids.reshape(-1)])
        given = np.concatenate([self._observed_values, np.broadcast_to(given, len(ids) - len(self._observed))])
        if (ids[1:] <= ids[:-1]).any():
            ids, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
            clashes = given != given[first][inverse]
            if clashes.any():
                culprit = self._variables.describe(ids[inverse[clashes][:1]])
                raise ModelError(f"{culprit} is observed twice, with different values")
            given = given[first]
        twin = self.copy()
        twin._observed, twin._observed_values = frozen(ids), frozen(given)
        return twin

    def energy(self, state: ArrayLike) -> float:
        """Return the energy of `state`, which holds a value for each variable in order of id.

        A state that contradicts the evidence is forbidden: its energy is infinite.
        """
        values = self._as_state(state, "state")
        if (values[self._observed] != self._observed_values).any():
            return np.inf
        total = sum(float(np.sum(factor.energy(factor.scopes.gather(values)))) for factor in self._factors)
        if np.isnan(total):
            raise ModelError("the energy is NaN: a factor returned NaN, or its numbers overflowed")
        return float(total)

    def _as_state(self, state: ArrayLike, what: str) -> Array:
        values = as_reals(state, what, copy=False).reshape(-1)
        if len(values) != self.num_variables:
            raise ModelError(f"{what} has {len(values)} values, but the graph has {self.num_variables} variables")
        return values

    def _cached(self, derive: Callable[["FactorGraph"], Derived]) -> Derived:
        """Return ``derive(self)``, worked out once until the graph changes."""
        if derive not in self._cache:
            self._cache[derive] = derive(self)
        derived: Derived = self._cache[derive]
        return derived
