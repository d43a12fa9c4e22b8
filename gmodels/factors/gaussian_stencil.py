"""One large quadratic on a grid, held as an image for each offset."""

from functools import cached_property
from string import ascii_letters
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Array, Floats, Ints, as_ids, as_integers, as_reals, counting, frozen
from gmodels._jit import kernel
from gmodels._stencil_matrices import Runner, StencilMatrices, in_turn
from gmodels.errors import ModelError
from gmodels.factors.gaussian import Quadratic
from gmodels.lattice import Lattice
from gmodels.scopes import ScopeList

# A precision with more entries than this is read in place, not copied.
_WORTH_SHARING = 10_000


class GaussianStencil(Quadratic):
    """A quadratic in all the variables of a grid, such as a learnt prior or correlated noise. It is one factor.

    With ``r = x - mean`` and ``z[a] = sum over c of channel_basis[c, a] * (scale * r)[c]``, the energy is::

        sum over a of z[a] @ A[a] @ z[a] / 2 - sum(information * r)

    where the symmetric matrix ``A[a]`` has ``A[a][site, site + offsets[k]] = precision[a, k, site]``. Entries whose
    partner is off the grid are dropped. It is the whole model that must be positive definite, which engines check.

    Parameters
    ----------
    variables : array of int, shape (channels, *grid), or a Lattice of that shape
        A `Lattice` may be sparse, with the same n sites in every channel; cost then follows n. In the shapes below,
        its `grid` is ``(n,)``: the sites in row-major order.
    offsets : array of int, shape (k, dimensions)
        First zero, for the diagonal; then one of each pair of opposite offsets.
    precision : array that broadcasts to (channels, k, *grid)
        A first axis of 1 is one stencil for all channels, and grid axes of 1 make it stationary. float32 stays
        float32. A large array whose last axis is contiguous is not copied, so do not change it afterwards.
    mean, information, scale : float, or arrays that broadcast to (channels, *grid)
        `LinearSolve` works with the deviation from `mean`, so a mean near the answer keeps every digit. A `scale` of
        0 takes a variable out of the quadratic.
    channel_basis : array, shape (channels, channels), optional
        Its columns are the directions in colour that the stencils act on. By default, the channels themselves.

    Examples
    --------
    >>> from gmodels import FactorGraph
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous((1, 3))
    >>> _ = graph.add(GaussianStencil(x, [[0], [1]], [[2.0], [-1.0]], mean=10))
    >>> graph.energy([11, 11, 10])
    1.0
    """

    _weight_name = "_weight"

    def __init__(
        self,
        variables: ArrayLike | Lattice,
        offsets: ArrayLike,
        precision: ArrayLike,
        *,
        mean: ArrayLike = 0,
        information: ArrayLike = 0,
        scale: ArrayLike = 1,
        channel_basis: ArrayLike | None = None,
    ) -> None:
        self._is_listed = isinstance(variables, Lattice)
        self.lattice = variables if isinstance(variables, Lattice) else Lattice(as_ids(variables, "variables"))
        self.variables = _by_channel(self.lattice, self._is_listed)
        super().__init__(ScopeList(self.variables.reshape(min(self.variables.size, 1), self.variables.size)))
        channels, *sites = self.variables.shape
        self.offsets = _as_offsets(offsets, len(self.lattice.shape) - 1)
        self.precision = _as_precision(precision, (channels, len(self.offsets), *sites))
        self.mean = self._for_each_variable(mean, "mean")
        self.information = self._for_each_variable(information, "information")
        self.scale = self._for_each_variable(scale, "scale")
        self.channel_basis = None if channel_basis is None else _as_basis(channel_basis, channels)
        self._weight = frozen(np.ones(()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.offsets)} offsets on variables of shape {self.variables.shape})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_matrices", "_scale_rows")}

    def energy(self, values: Array) -> Floats:
        return np.array([self._energy_and_gradient(row, in_turn)[0] for row in np.asarray(values)], np.float64)

    def _energy_and_gradient(self, values: Array, run: Runner) -> tuple[float, Floats]:
        """At `values` of its own variables. The gradient is flat."""
        deviation = (values.reshape(self.variables.shape) - self.mean).reshape(-1)
        pull = np.broadcast_to(self._weight * self.information, self.variables.shape).reshape(-1)
        gradient = -pull
        if deviation.any():
            self._add_product(deviation, counting(len(deviation)), gradient, run)
        return float(np.einsum("i,i", deviation, gradient - pull)) / 2, gradient

    def _add_product(self, x: Floats, rows: Ints, out: Floats, run: Runner) -> None:
        """Add the Hessian times `x` to `out`. `rows` has each variable's place in both, or -1 to leave it out."""
        matrices, channels = self._matrices, len(self.variables)
        layout = frozen(rows.reshape(channels, -1)), self._scale_rows, matrices.row_slots
        z = np.zeros((channels, matrices.length))
        _into_basis(*layout, np.array(self._basis), x, z)
        _add_from_basis(*layout, self._weight * self._basis, matrices.multiply(z, run), out)

    def _diagonal(self) -> Floats:
        """The diagonal of the Hessian, flat."""
        own = np.broadcast_to(self.precision[:, 0], self.variables.shape)
        if self.channel_basis is not None:
            own = np.einsum("ca,a...->c...", self.channel_basis**2, own)
        return np.asarray(own * (self._weight * np.atleast_1d(self.scale) ** 2)).reshape(-1)

    @property
    def _basis(self) -> Floats:
        return np.eye(len(self.variables)) if self.channel_basis is None else self.channel_basis

    @cached_property
    def _matrices(self) -> StencilMatrices:
        listed = self.lattice.coordinates[1:, : self.variables.shape[1]] if self._is_listed else None
        return StencilMatrices(self.precision, self.offsets, self.lattice.shape[1:], listed)

    @cached_property
    def _scale_rows(self) -> Floats:
        """Shape (channels, sites); or (channels, 1), if it is the same at every site."""
        shape = (
            self.variables.shape if self.scale.size > len(self.scale) else (len(self.variables), *self.scale.shape[1:])
        )
        return frozen(np.ascontiguousarray(np.broadcast_to(self.scale, shape)).reshape(len(self.variables), -1))

    def _for_each_variable(self, values: ArrayLike, name: str) -> Floats:
        what = f"GaussianStencil: {name}"
        return frozen(_with_axes(as_reals(values, what), self.variables.shape, what))


def _by_channel(lattice: Lattice, is_listed: bool) -> Ints:
    """The ids, in the shape (channels, *grid); or (channels, n), if the sites are listed."""
    if len(lattice.shape) < 2:
        raise ModelError(
            f"GaussianStencil: variables has shape {lattice.shape}, but needs (channels, *grid); for one channel, "
            "pass x[None]"
        )
    ids = lattice.variables
    if not lattice.is_ordered and len(np.unique(ids)) < len(ids):
        raise ModelError("GaussianStencil: variables holds a variable twice")
    if not is_listed:
        return ids.reshape(lattice.shape)
    channels, count = lattice.shape[0], len(ids) // max(lattice.shape[0], 1)
    if channels * count == len(ids):
        sites = lattice._flat_positions().reshape(channels, count)
        if (np.diff(sites, axis=0) == np.prod(lattice.shape[1:])).all():
            return ids.reshape(channels, count)
    raise ModelError("GaussianStencil: the lattice's first axis counts channels, and each needs the same sites")


def _as_offsets(offsets: ArrayLike, dimensions: int) -> Ints:
    steps = as_integers(offsets, "GaussianStencil: offsets")
    if steps.ndim != 2 or steps.shape[1] != dimensions or not len(steps):
        raise ModelError(
            f"GaussianStencil: offsets has shape {steps.shape}, but needs (k, {dimensions}), as the first axis of "
            "variables counts channels"
        )
    if steps[0].any():
        raise ModelError(f"GaussianStencil: the first offset must be zero, for the diagonal, not {steps[0].tolist()}")
    seen = set()
    for step in steps:
        if tuple(step) in seen:
            raise ModelError(f"GaussianStencil: offsets holds {step.tolist()} twice, or with its opposite")
        seen |= {tuple(step), tuple(-step)}
    return frozen(steps)


def _as_precision(precision: ArrayLike, shape: tuple[int, ...]) -> Array:
    what = "GaussianStencil: precision"
    if not (type(precision) is np.ndarray and precision.dtype in (np.float32, np.float64)):
        precision = as_reals(precision, what)
    array = precision[*(slice(None) if stride else slice(1) for stride in precision.strides), ...]
    if array.size <= _WORTH_SHARING or not array.flags.aligned:
        array = array.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(np.einsum(f"{ascii_letters[: array.ndim]}->", array)):  # A sum needs no array of flags.
            as_reals(array, what)
    _with_axes(precision, shape, f"{what}, whose axes are (channels, offsets, *grid),")
    return frozen(_with_axes(array, shape, what))


def _as_basis(channel_basis: ArrayLike, channels: int) -> Floats:
    basis = as_reals(channel_basis, "GaussianStencil: channel_basis")
    if basis.shape != (channels, channels):
        raise ModelError(f"GaussianStencil: channel_basis has shape {basis.shape}, but needs {(channels, channels)}")
    return frozen(basis)


def _with_axes(array: Array, shape: tuple[int, ...], what: str) -> Array:
    """A view with as many axes as `shape`, to which it must broadcast."""
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise ModelError(f"{what} has shape {array.shape}, which does not broadcast to {shape}") from None
    return array[(None,) * (len(shape) - array.ndim) + (...,)]


@kernel
def _into_basis(rows: Ints, scale: Floats, slots: Ints, basis: Floats, x: Floats, z: Floats) -> None:
    length, varies = rows.shape[1] // len(slots), scale.shape[1] > 1
    scaled = np.empty(length)
    for line in range(len(slots)):
        for channel in range(len(rows)):
            places, factors = rows[channel, line * length :], scale[channel, varies * line * length :]
            for j in range(length):
                scaled[j] = factors[np.uint64(varies * j)] * x[np.uint64(places[j])] if places[j] >= 0 else 0.0
            for axis in range(len(z)):
                share, target = basis[channel, axis], z[axis, slots[line] :]
                for j in range(length if share else 0):
                    target[j] += share * scaled[j]


@kernel
def _add_from_basis(rows: Ints, scale: Floats, slots: Ints, basis: Floats, z: Floats, out: Floats) -> None:
    length, varies = rows.shape[1] // len(slots), scale.shape[1] > 1
    mixed = np.empty(length)
    for line in range(len(slots)):
        for channel in range(len(rows)):
            mixed[:] = 0
            for axis in range(len(z)):
                share, source = basis[channel, axis], z[axis, slots[line] :]
                for j in range(length if share else 0):
                    mixed[j] += share * source[j]
            places, factors = rows[channel, line * length :], scale[channel, varies * line * length :]
            for j in range(length):
                if places[j] >= 0:
                    out[np.uint64(places[j])] += factors[np.uint64(varies * j)] * mixed[j]
