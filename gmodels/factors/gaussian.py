"""Gaussian factors. Each is a weighted square, p/2 (c . x - t)^2, so all three lower alike."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, as_reals, frozen
from gmodels._variables import Variables
from gmodels.errors import ModelError
from gmodels.factors.base import Factor, Weights
from gmodels.scopes import Scopes, as_scopes, as_singletons, require_distinct


class Quadratic(Factor):
    """The groups that the Gaussian form reads."""

    def _with_weights(self, weights: Floats) -> Self:
        is_signed = isinstance(self, SignedSquares)
        return super()._with_weights(weights if is_signed else self._not_negative(np.asarray(weights), "precision"))

    def _check(self, variables: Variables) -> None:
        super()._check(variables)
        require_real(self, variables)


def require_real(group: Factor, variables: Variables) -> None:
    if variables.sizes != {0}:
        variables.require_states(group.scopes.ids, 0, type(group).__name__)


class Squares(Quadratic):
    """Factors of energy ``precision / 2 * (coefficients . x - target)^2``."""

    _weight_name = "precision"

    def __init__(
        self,
        scopes: Scopes | ArrayLike,
        coefficients: ArrayLike,
        precision: Weights,
        target: ArrayLike,
        target_name: str,
    ) -> None:
        super().__init__(scopes)
        self.coefficients = frozen(self._as_coefficients(coefficients))
        self.precision = self._not_negative(self._as_weights(precision), "precision")
        self.target = self._for_each(target, target_name)

    def energy(self, values: Array) -> Floats:
        energies: Floats = np.einsum("...k,...k->...", values, self.coefficients)
        energies -= self.target
        energies *= energies
        energies *= self.precision / 2
        return energies

    def _as_coefficients(self, coefficients: ArrayLike) -> Floats:
        what = f"{type(self).__name__}: coefficients"
        reals = as_reals(coefficients, what)
        shape, arity = self.scopes.shape, self.scopes.arity
        if reals.ndim == 0 or reals.size == arity:
            return np.broadcast_to(reals.reshape(-1), arity)
        if reals.shape not in [shape, (*self.scopes._layout, arity)]:
            raise ModelError(f"{what} has shape {reals.shape}, but needs ({arity},) or {shape}")
        return reals.reshape(shape)


class SignedSquares(Squares):
    """Squares whose precisions may be negative, as long as the whole model stays positive definite."""

    def __init__(self, scopes: ArrayLike, coefficients: ArrayLike, precision: ArrayLike, target: ArrayLike) -> None:
        super().__init__(scopes, coefficients, 0, target, "target")
        self.precision = self._for_each(precision, "precision")


class GaussianUnary(Squares):
    """Pull variables toward values: ``precision / 2 * (x - mean)^2``.

    Parameters
    ----------
    variables : array of int, any shape
    mean, precision : float, or an array that broadcasts to the shape of `variables`
        The precision is 1 / variance, and not negative.
    """

    def __init__(self, variables: ArrayLike, mean: ArrayLike, precision: Weights) -> None:
        super().__init__(as_singletons(variables), 1, precision, mean, "mean")

    @property
    def mean(self) -> Floats:
        return self.target


class GaussianPairwise(Squares):
    """Pull pairs of variables together: ``precision / 2 * (x - y - difference)^2``.

    Parameters
    ----------
    edges : array of int, shape (m, 2), or the result of `grid_edges`
    precision, difference : float, or one for each edge
    """

    def __init__(self, edges: Scopes | ArrayLike, precision: Weights, difference: ArrayLike = 0) -> None:
        pairs = require_distinct(as_scopes(edges, "edges", arity=2), "edges")
        super().__init__(pairs, [1, -1], precision, difference, "difference")

    @property
    def difference(self) -> Floats:
        return self.target


class GaussianLinear(Squares):
    """Pull linear combinations toward targets: ``precision / 2 * (coefficients . x - target)^2``.

    Parameters
    ----------
    scopes : array of int, shape (m, arity), or the result of `grid_windows`
        A variable may occur twice in a scope; its coefficients add.
    coefficients : array, shape (arity,) or (m, arity)
        Shared coefficients may also come in the shape of the window, like a filter.
    precision, target : float, or one for each scope
    """

    def __init__(
        self, scopes: Scopes | ArrayLike, coefficients: ArrayLike, precision: Weights, target: ArrayLike = 0
    ) -> None:
        super().__init__(scopes, coefficients, precision, target, "target")
