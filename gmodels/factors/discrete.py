"""Factors on discrete variables."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, as_reals, describe_first, frozen
from gmodels._variables import Variables
from gmodels.errors import ModelError
from gmodels.factors.base import Factor, Weights
from gmodels.scopes import Scopes, as_scopes, as_singletons, require_distinct


class DiscreteFactor(Factor):
    """The built-in groups that the discrete forms read."""

    # How many states each variable of a scope must have; None if any number will do.
    _table_shape: tuple[int, ...] | None = None

    def __init__(self, scopes: Scopes | ArrayLike, what: str = "scopes", arity: int | None = None) -> None:
        super().__init__(require_distinct(as_scopes(scopes, what, arity), what))

    def _check(self, variables: Variables) -> None:
        super()._check(variables)
        if self._table_shape is None:
            if 0 in variables.sizes:
                variables.require_discrete(self.scopes.ids, type(self).__name__)
        elif len(variables.sizes | set(self._table_shape)) > 1:
            for column, states in zip(self.scopes.ids.T, self._table_shape, strict=True):
                variables.require_states(column, states, type(self).__name__)

    def _energies(self, state: Array) -> Floats:
        return self.energy(self._values(state))

    def _values(self, state: Array) -> Array:
        values = self.scopes.gather(state)
        return values.astype(np.int64) if values.dtype.kind == "f" else values


class Table(DiscreteFactor):
    """Any energy of any number of variables, listed for every combination of their states.

    Parameters
    ----------
    scopes : array of int, shape (m, arity), or the result of `grid_edges` or `grid_windows`
    energies : array
        One table for all, with an axis for each variable of a scope; or one for each scope, shape
        (m, ...). ``+inf`` forbids a combination.

    Attributes
    ----------
    tables : ndarray, shape (1 or m, ...)
    """

    _weight_name = "tables"

    def __init__(self, scopes: Scopes | ArrayLike, energies: ArrayLike) -> None:
        super().__init__(scopes)
        what, arity = f"{type(self).__name__}: energies", self.scopes.arity
        tables = as_reals(energies, what, allow_infinity=True)
        layout, shape = tables.shape[: tables.ndim - arity], tables.shape[tables.ndim - arity :]
        if tables.ndim < arity or 0 in shape:
            raise ModelError(
                f"{what} has shape {tables.shape}, but needs an axis of states for each of {arity} variables"
            )
        if layout not in [(), (1,), (len(self),), self.scopes._layout]:
            try:
                tables = np.broadcast_to(tables, self.scopes._layout + shape)
            except ValueError:
                each = (*self.scopes._layout, *shape)
                raise ModelError(
                    f"{what} has shape {tables.shape}, but needs {shape}, or one for each: {each}"
                ) from None
        self._table_shape = shape
        self.tables: Floats = frozen(tables.reshape(-1, *shape))

    @staticmethod
    def from_potentials(scopes: Scopes | ArrayLike, potentials: ArrayLike) -> "Table":
        """Make a table from unnormalised probabilities: its energies are ``-log(potentials)``, and 0 forbids."""
        values = as_reals(potentials, "Table: potentials")
        if (values < 0).any():
            raise ModelError(f"Table: potentials must not be negative, but is {describe_first(values, values < 0)}")
        with np.errstate(divide="ignore"):
            return Table(scopes, 0.0 - np.log(values))

    def energy(self, values: Array) -> Floats:
        which = np.arange(len(self)) if len(self.tables) > 1 else np.broadcast_to(0, len(self))
        energies: Floats = self.tables[which, *values.T]
        return energies


class Unary(Table):
    """An energy for each state of each variable.

    Parameters
    ----------
    variables : array of int, any shape
    energies : array, shape (*variables.shape, states), or (states,) if all share them
        ``+inf`` forbids a state.
    """

    def __init__(self, variables: ArrayLike, energies: ArrayLike) -> None:
        super().__init__(as_singletons(variables), energies)


class Field(DiscreteFactor):
    """A field on spins: ``-strength * s``, where state 0 is s = -1 and state 1 is s = +1.

    Parameters
    ----------
    variables : array of int, any shape
    strength : float, or an array that broadcasts to the shape of `variables`
    """

    _table_shape, _weight_name = (2,), "strength"

    def __init__(self, variables: ArrayLike, strength: Weights) -> None:
        super().__init__(as_singletons(variables))
        self.strength = self._as_weights(strength)

    def energy(self, values: Array) -> Floats:
        return np.asarray(self.strength * (1 - 2 * values[:, 0]))

    def _total_energy(self, state: Array) -> float:
        return _weighted_sum(self.strength, 1 - 2 * self._values(state)[:, 0])


class Ising(DiscreteFactor):
    """Coupled spins: ``-coupling * s * t``. A positive coupling favours agreement.

    Parameters
    ----------
    edges : array of int, shape (m, 2), or the result of `grid_edges`
    coupling : float, or one for each edge
    """

    _table_shape, _weight_name = (2, 2), "coupling"

    def __init__(self, edges: Scopes | ArrayLike, coupling: Weights) -> None:
        super().__init__(edges, "edges", arity=2)
        self.coupling = self._as_weights(coupling)

    def energy(self, values: Array) -> Floats:
        return np.asarray(self.coupling * (2 * (values[:, 0] ^ values[:, 1]) - 1))

    def _total_energy(self, state: Array) -> float:
        differ = np.not_equal(*self._values(state).T)
        if self.coupling.ndim:
            return _weighted_sum(self.coupling, 2 * differ.view(np.int8) - 1)
        return float(self.coupling * (2 * np.count_nonzero(differ) - len(differ)))


class LabelDistance(DiscreteFactor):
    """A cost that grows with the distance between two labels: ``weight * min(|a - b|^power, cap)``.

    Parameters
    ----------
    edges : array of int, shape (m, 2), or the result of `grid_edges`
    weight : float, or one for each edge
        ``+inf`` makes the labels equal.
    power, cap : float, or one for each edge
        Both positive. Engines take their fast paths where all edges share them.
    """

    _weight_name = "weight"

    def __init__(self, edges: Scopes | ArrayLike, weight: Weights, power: ArrayLike = 1, cap: ArrayLike = inf) -> None:
        super().__init__(edges, "edges", arity=2)
        self.weight = self._as_weights(weight, allow_infinity=True)
        self.power = self._positive(self._for_each(power, "power"), "power")
        self.cap = self._positive(self._for_each(cap, "cap", allow_infinity=True), "cap")

    def energy(self, values: Array) -> Floats:
        distances = np.abs(values[:, 0] - values[:, 1])
        if self.power.ndim or self.cap.ndim:
            return weighted(self.weight, distance_cost(distances, self.power, self.cap))
        costs = distance_cost(np.arange(int(distances.max(initial=0)) + 1), self.power, self.cap)
        return weighted(self.weight, costs.take(distances))

    def _positive(self, values: Floats, what: str) -> Floats:
        if (values <= 0).any():
            raise ModelError(
                f"{type(self).__name__}: {what} must be positive, but is {describe_first(values, values <= 0)}"
            )
        return values


class Potts(LabelDistance):
    """A cost of `weight` wherever two labels differ.

    Parameters
    ----------
    edges : array of int, shape (m, 2), or the result of `grid_edges`
    weight : float, or one for each edge
        ``+inf`` makes the labels equal; a negative weight favours different ones.
    """

    def __init__(self, edges: Scopes | ArrayLike, weight: Weights) -> None:
        super().__init__(edges, weight, power=1, cap=1)


def _weighted_sum(weights: Floats, signs: Array) -> float:
    """The sum of ``weights * signs``, in pieces, which spares a large image a float for every factor."""
    weights, step = np.broadcast_to(weights, len(signs)), 2**16
    return float(np.sum([np.sum(weights[k : k + step] * signs[k : k + step]) for k in range(0, len(signs), step)]))


def distance_cost(distances: Array, power: ArrayLike, cap: ArrayLike) -> Floats:
    """``min(distances^power, cap)``."""
    with np.errstate(over="ignore"):
        return np.asarray(np.minimum(np.power(distances.astype(np.float64), power), cap))


def weighted(weights: Floats, costs: Floats) -> Floats:
    """``weights * costs``, in which zero times infinity is zero."""
    with np.errstate(invalid="ignore"):
        product = np.asarray(weights * costs)
    product[np.isnan(product)] = 0
    return product
