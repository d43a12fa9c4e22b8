"""The factor graph: variables, groups of factors, and evidence."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, Ints, as_ids, as_integers, as_reals, frozen, spread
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
        self._parameter_values: dict[str, float] = {}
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
    def num_states(self) -> Ints:
        """For each variable, its number of states; 0 if it is real."""
        return self._variables.states

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The groups of factors, in the order added."""
        return tuple(self._factors)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each `Parameter` in the graph, by name."""
        return dict(self._parameter_values)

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
        ids = self._variables.add(shape, 0, names)
        self._cache.clear()
        return ids

    def add_discrete(
        self,
        shape: Shape = (),
        states: ArrayLike | None = None,
        *,
        names: Iterable[Hashable] | None = None,
        state_names: Iterable[Hashable] | None = None,
    ) -> Ints:
        """Add variables whose states are 0, 1, ..., and return their ids in an array of that shape.

        Parameters
        ----------
        shape, names
            As in `add_continuous`.
        states : int, or one for each variable
            How many states. By default 2, or as many as `state_names`.
        state_names : iterable, optional
            A name for each state, shared by these variables. `observe` takes names that are strings.
        """
        labels = None if state_names is None else tuple(state_names)
        sizes = as_integers((2 if labels is None else len(labels)) if states is None else states, "states")
        if (sizes < 1).any():
            raise ModelError(f"a variable needs at least one state, not {sizes.min()}")
        if labels is not None and ((sizes != len(labels)).any() or len(set(labels)) < len(labels)):
            raise ModelError(f"state_names must hold one name for each state, all different, not {labels}")
        ids = self._variables.add(shape, sizes, names)
        if labels is not None and ids.size:
            self._variables.state_names.append((range(ids.flat[0], ids.flat[-1] + 1), labels))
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

    def state_names_of(self, variable: int) -> tuple[Hashable, ...] | None:
        """Return the names of a variable's states, or None if they have none."""
        self._variables.require(as_ids(variable, "variable"), "state_names_of")
        return self._variables.names_of_states(int(variable))

    def add(self, factor: Group) -> Group:
        """Add a group of factors, and return it. Adding it twice counts it twice."""
        if not isinstance(factor, Factor):
            raise ModelError(f"add takes one group of factors, not {type(factor).__name__}")
        factor._check(self._variables)
        values = self.parameters if factor._parameters else self._parameter_values
        for each in factor._parameters:
            if values.setdefault(each.name, each.value) != each.value:
                raise ModelError(f"the parameter {each.name!r} has two values: {values[each.name]} and {each.value}")
        self._parameter_values = values
        self._factors.append(factor)
        self._cache.clear()
        return factor

    def copy(self) -> "FactorGraph":
        """Return a graph that can grow apart from this one. It shares the factors, which never change."""
        twin = self._without_evidence()
        twin._observed, twin._observed_values = self.evidence
        return twin

    def with_parameters(self, values: Mapping[str, float]) -> "FactorGraph":
        """Return a new graph in which the named parameters have these values."""
        for name in values:
            if name not in self._parameter_values:
                raise ModelError(f"the graph has no parameter {name!r}; it has {list(self._parameter_values)}")
        return self._with_factors([factor._with_parameters(values) for factor in self._factors])

    def observe(self, variables: ArrayLike, values: ArrayLike) -> "FactorGraph":
        """Return a new graph, with the same ids, in which `variables` are fixed at `values`.

        Earlier evidence stays. Observing a variable again with another value is an error.
        """
        ids = as_ids(variables, "variables")
        self._variables.require(ids, "observe")
        given = self._as_values(ids, values)
        ids, given = np.concatenate([self._observed, ids.reshape(-1)]), np.concatenate([self._observed_values, given])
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
        if values.dtype.kind == "i":  # Small integers are several times faster to gather and compare.
            values = values.astype(np.min_scalar_type(-max(self._variables.sizes) - 1))
        total = sum(factor._total_energy(values) for factor in self._factors)
        if np.isnan(total):
            raise ModelError("the energy is NaN: a factor returned NaN, or its numbers overflowed")
        return float(total)

    def _with_factors(self, factors: Iterable[Factor]) -> "FactorGraph":
        """The same variables and evidence, with other groups, which are trusted to fit."""
        twin = self.copy()
        twin._factors = list(factors)
        twin._parameter_values = {each.name: each.value for factor in twin._factors for each in factor._parameters}
        return twin

    def _without_evidence(self) -> "FactorGraph":
        twin = FactorGraph()
        twin._variables, twin._factors = self._variables.copy(), list(self._factors)
        twin._parameter_values = self.parameters
        return twin

    def _as_values(self, ids: Ints, values: ArrayLike) -> Floats:
        """Check observed values, turning names of states into numbers, and give one for each of `ids`, flat."""
        what, flat = "observe: values", ids.reshape(-1)
        is_text = np.asarray(values, object if isinstance(values, list | tuple) else None).dtype.kind in "OU"
        if is_text and self._variables.state_names:
            given = np.broadcast_to(spread(np.asarray(values, object), ids.shape, what, "variable"), ids.size)
            values = [self._state_number(variable, value) for variable, value in zip(flat.tolist(), given, strict=True)]
        numbers = np.broadcast_to(spread(as_reals(values, what), ids.shape, what, "variable"), ids.size)
        self._variables.require_valid(flat, numbers, "observe")
        return numbers

    def _state_number(self, variable: int, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        labels = self._variables.names_of_states(variable) or ()
        if value not in labels:
            culprit = self._variables.describe(np.array([variable]))
            raise ModelError(f"{culprit} has no state named {value!r}; its names are {labels}")
        return labels.index(value)

    def _as_state(self, state: ArrayLike, what: str) -> Array:
        """Check a state. It comes back as int64 if all variables are discrete, else as float64."""
        is_discrete = min(self._variables.sizes, default=0) > 0
        if is_discrete and isinstance(state, np.ndarray) and state.dtype.kind in "iu":
            values = np.asarray(state).reshape(-1)
        else:
            values = as_reals(state, what, copy=False).reshape(-1)
        if len(values) != self.num_variables:
            raise ModelError(f"{what} has {len(values)} values, but the graph has {self.num_variables} variables")
        self._variables.require_valid(slice(None), values, what)
        return values.astype(np.int64, copy=False) if is_discrete else values

    def _cached(self, derive: Callable[["FactorGraph"], Derived]) -> Derived:
        """Return ``derive(self)``, worked out once until the graph changes."""
        if derive not in self._cache:
            self._cache[derive] = derive(self)
        derived: Derived = self._cache[derive]
        return derived
