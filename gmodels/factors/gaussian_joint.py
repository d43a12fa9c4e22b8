"""A joint Gaussian on each scope, such as a prior on patches."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, as_reals, frozen
from gmodels._variables import Variables
from gmodels.errors import ModelError
from gmodels.factors.base import Factor
from gmodels.factors.gaussian import GaussianLinear, SignedSquares, require_real
from gmodels.factors.gaussian_stencil import GaussianStencil
from gmodels.lattice import Lattice
from gmodels.scopes import Scopes, Windows

# Windows of more variables than this are summed into a stencil. As squares they would cost `arity` times as much.
_MOST_AS_SQUARES = 9


class GaussianJoint(Factor):
    """Pull the variables x of each scope toward a mean together: ``(x - mean) @ precision @ (x - mean) / 2``.

    Parameters
    ----------
    scopes : array of int, shape (m, arity), or the result of `grid_windows`
    mean : float, or array of shape (arity,) or (m, arity)
    precision : array, shape (arity, arity) or (m, arity, arity)
        The inverse of a covariance: symmetric and positive semi-definite, to rounding.

    Examples
    --------
    >>> from gmodels import FactorGraph
    >>> graph = FactorGraph()
    >>> _ = graph.add(GaussianJoint([graph.add_continuous(2)], mean=[1, 2], precision=[[2, -1], [-1, 2]]))
    >>> graph.energy([2, 3])
    1.0
    """

    def __init__(self, scopes: Scopes | ArrayLike, mean: ArrayLike, precision: ArrayLike) -> None:
        super().__init__(scopes)
        arity = self.scopes.arity
        means = as_reals(mean, "GaussianJoint: mean")
        self.mean = frozen(self._shared_or_each(means if means.ndim else np.full(arity, means), (arity,), "mean"))
        matrices = self._shared_or_each(as_reals(precision, "GaussianJoint: precision"), (arity, arity), "precision")
        # The inverse of a covariance is symmetric only to many times the rounding of the type it was found in.
        rounding = 1e-4 if np.asarray(precision).dtype == np.float32 else 1e-8
        self.precision = frozen(_semi_definite(matrices, rounding))

    def energy(self, values: Array) -> Floats:
        deviations = values - self.mean
        return np.asarray(np.einsum("mi,mi->m", deviations, self._pulls(deviations)) / 2)

    def lower(self) -> Sequence[Factor]:
        scopes = self.scopes
        is_sliding = isinstance(scopes, Windows) and scopes.is_sliceable and scopes.lattice.is_ordered
        if isinstance(scopes, Windows) and is_sliding and scopes.arity > _MOST_AS_SQUARES:
            return self._as_stencil(scopes)
        return self._as_squares()

    def _check(self, variables: Variables) -> None:
        super()._check(variables)
        require_real(self, variables)

    def _pulls(self, deviations: Floats) -> Floats:
        """Each precision times its row of `deviations`."""
        if self.precision.ndim == 2:
            return deviations @ self.precision
        return np.asarray(np.einsum("mij,mj->mi", self.precision, deviations))

    def _as_squares(self) -> list[Factor]:
        """A square along each eigenvector. The matrix is first scaled to a unit diagonal, so units do not matter."""
        units = _units(self.precision)
        values, vectors = np.linalg.eigh(self.precision / units[..., None] / units[..., None, :])
        values[values < 4 * self.scopes.arity * np.finfo(float).eps] = 0
        directions = np.moveaxis(vectors * units[..., None], -1, 0)
        return [
            GaussianLinear(self.scopes, direction, value, (direction * self.mean).sum(axis=-1))
            for value, direction in zip(values.T, directions, strict=True)
            if value.any()
        ]

    def _as_stencil(self, windows: Windows) -> list[Factor]:
        """Add up the matrices. The stencil is centred on each variable's average mean, so a level costs no digits."""
        lattice = windows.lattice
        images: dict[tuple[int, ...], Floats] = {(0,) * len(lattice.shape): np.zeros(lattice.shape)}
        for placed in windows.placements:
            for a, b in combinations_with_replacement(range(windows.arity), 2):
                if tuple(placed.offsets[a]) > tuple(placed.offsets[b]):
                    a, b = b, a
                offset = tuple((placed.offsets[b] - placed.offsets[a]).tolist())
                if offset not in images:
                    images[offset] = np.zeros(lattice.shape)
                images[offset][placed.corners[a]] += placed.spread(self.precision[..., a, b])

        ids, size = windows.ids.reshape(-1), int(lattice.variables[-1]) + 1
        means = np.broadcast_to(self.mean, windows.shape)
        centre = np.bincount(ids, means.reshape(-1), size) / np.maximum(np.bincount(ids, minlength=size), 1)
        gaps = means - windows.gather(centre)
        pulls = self._pulls(gaps)
        information = np.bincount(ids, pulls.reshape(-1), size)

        precision, members = np.array(list(images.values())), lattice.grid[None]
        variables: Array | Lattice = members
        if not lattice.is_full:
            variables = Lattice(np.maximum(members, 0), mask=members >= 0)
            precision, members = precision[:, lattice.occupied], lattice.variables
        stencil = GaussianStencil(
            variables, list(images), precision, mean=centre[members], information=information[members]
        )
        return [stencil, SignedSquares(np.empty((1, 0), np.int64), [], np.einsum("mi,mi", gaps, pulls), 1)]

    def _shared_or_each(self, values: Floats, shape: tuple[int, ...], name: str) -> Floats:
        each = (len(self), *shape)
        if values.shape not in (shape, each, (*self.scopes._layout, *shape)):
            raise ModelError(f"GaussianJoint: {name} has shape {values.shape}, but needs {shape} or {each}")
        return values if values.shape == shape else values.reshape(each)


def _units(matrices: Floats) -> Floats:
    """The square roots of the diagonal's sizes. A row with 0 there is measured by the largest."""
    diagonal = np.abs(np.einsum("...ii->...i", matrices))
    largest = diagonal.max(axis=-1, keepdims=True, initial=np.finfo(float).tiny)
    return np.asarray(np.sqrt(np.where(diagonal > 0, diagonal, largest)))


def _semi_definite(matrices: Floats, rounding: float) -> Floats:
    """Check the matrices, and return them exactly symmetric."""
    units = _units(matrices)
    with np.errstate(over="ignore"):
        scaled = np.clip(matrices / units[..., None] / units[..., None, :], -1e100, 1e100)

    def refuse(faulty: Array | np.bool_, fault: str) -> ModelError:
        which = f"[{faulty.argmax()}]" if faulty.ndim else ""
        return ModelError(f"GaussianJoint: precision{which} {fault}")

    is_lopsided = (np.abs(scaled - scaled.mT) > rounding * np.maximum(np.abs(scaled), 1)).any(axis=(-2, -1))
    if is_lopsided.any():
        raise refuse(is_lopsided, "must be symmetric")
    try:  # Several times faster than finding the eigenvalues.
        np.linalg.cholesky(scaled + rounding * np.eye(scaled.shape[-1]))
    except np.linalg.LinAlgError:
        is_indefinite = np.linalg.eigvalsh(scaled)[..., 0] < -rounding / 2
        raise refuse(is_indefinite, "must be positive semi-definite, but has a negative eigenvalue") from None
    return matrices / 2 + matrices.mT / 2
