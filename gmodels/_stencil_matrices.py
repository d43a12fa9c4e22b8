"""Products with the matrices of a `GaussianStencil`, read where they lie and in the type that they have.

The grid is imagined with a gap after each axis, as wide as the offsets reach. A step by an offset is then a fixed
shift of the flat position, and a step that leaves the grid lands in a gap, so no loop has to test for a border.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse

from gmodels._arrays import Array, Floats, Ints, row_major_strides
from gmodels._jit import kernel, vector_kernel

Runner = Callable[..., None]
"""Called as ``run(kernel, count, *arguments, work=...)``, it has the kernel cover ``range(count)``."""

_LEAST_BAND = 16  # rows


def in_turn(function: Callable[..., None], count: int, *arguments: Any, work: float) -> None:
    """The `Runner` that stays on this thread."""
    function(*arguments, 0, count)


class StencilMatrices:
    """A symmetric matrix for each channel, or one for all, on every site of a grid or on listed sites.

    Parameters
    ----------
    precision : ndarray, shape (matrices, offsets, *sites)
        Every axis may have length 1. The sites are the grid's axes, or one axis along the list.
    offsets, shape
        Of the stencil and the grid.
    coordinates : ndarray, shape (dimensions, n), optional
        The listed sites, in row-major order.

    Attributes
    ----------
    length, row_slots, row_length
        `multiply` works on vectors of `length`, where row r of the sites starts at ``row_slots[r]``.
    """

    def __init__(self, precision: Array, offsets: Ints, shape: tuple[int, ...], coordinates: Ints | None) -> None:
        sites = shape if coordinates is None else coordinates.shape[1:]
        used = np.flatnonzero((np.abs(offsets) < shape).all(axis=1))
        strides = row_major_strides(tuple(shape + np.abs(offsets[used]).max(axis=0)))
        self._shifts = offsets[used] @ strides
        self._reach = int(np.abs(self._shifts).max())

        # A flat view of the memory lets one kernel read any order of axes, and axes that are broadcast.
        if (
            precision.shape[-1] != sites[-1]
            or precision.strides[-1] != precision.itemsize
            or min(precision.strides) < 0
        ):
            precision = np.ascontiguousarray(np.broadcast_to(precision, (*precision.shape[:-1], sites[-1])))
        steps = np.where(np.array(precision.shape) > 1, precision.strides, 0) // precision.itemsize
        extent = int(steps @ (np.array(precision.shape) - 1)) + 1
        self._values = as_strided(precision, (extent,), (precision.itemsize,), writeable=False)
        self._matrix_step, self._offset_starts = int(steps[0]), used * steps[1]
        rows = np.indices((*sites[:-1], 1)).reshape(len(sites), -1)
        self._row_starts, self.row_length = steps[2:] @ rows, sites[-1]

        self._positions = None if coordinates is None else strides @ coordinates
        if self._positions is None:
            self.row_slots = self._reach + strides @ rows
            self.length = int(self.row_slots[-1]) + self.row_length + self._reach
        else:
            self.row_slots, self.length = np.zeros(1, np.int64), self.row_length
            self._run_bounds = np.r_[0, np.flatnonzero(np.diff(self._positions) > 1) + 1, self.length]

    def multiply(self, z: Floats, run: Runner) -> Floats:
        """Each channel's matrix times its row of `z`, whose gaps hold 0. The result's gaps hold rubbish."""
        out = np.zeros(z.shape)
        stencil = self._values, self._matrix_step, self._offset_starts, self._shifts
        work = z.size * len(self._shifts)
        if self._positions is not None:
            run(_multiply_runs, len(z), *stencil, self._positions, self._run_bounds, z, out, work=work)
            return out
        # A row also adds to the rows within reach. Bands that are two apart never meet, so the even ones run
        # together and then the odd ones, and each sum has one order however many threads there are.
        band = max(_LEAST_BAND, 2 * (self._reach // self.row_length + 1))
        bands = -(-len(self.row_slots) // band)
        rows = self._row_starts, self.row_slots, self.row_length, band
        for parity in range(2):
            run(_multiply_bands, (bands + 1 - parity) // 2, *stencil, *rows, parity, z, out, work=work / 2)
        return out

    def to_sparse(self, matrix: int, sites: Ints, factor: float) -> sparse.csr_array:
        """One matrix times `factor`, among `sites`, which count in row-major order and rise."""
        rows, columns = np.divmod(sites, self.row_length)
        positions = self.row_slots[rows] + columns if self._positions is None else self._positions[sites]
        site_starts = matrix * self._matrix_step + self._row_starts[rows] + columns
        shifts = np.concatenate([self._shifts, -self._shifts[1:]])
        order = np.argsort(shifts)
        offset_starts = np.concatenate([self._offset_starts, self._offset_starts[1:]])
        arms = shifts[order], offset_starts[order], order >= len(self._shifts)
        # Room for every arm. Pages that are never written cost no memory.
        values, partners = np.empty(len(sites) * len(order)), np.empty(len(sites) * len(order), np.int32)
        starts = _list_entries(self._values, factor, *arms, np.append(positions, 2**62), site_starts, values, partners)
        values.resize(starts[-1], refcheck=False)
        partners.resize(starts[-1], refcheck=False)
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        return sparse.csr_array((values, partners, starts), shape=(len(sites), len(sites)))


@vector_kernel
def _multiply_bands(
    values: Array,
    matrix_step: int,
    offset_starts: Ints,
    shifts: Ints,
    row_starts: Ints,
    row_slots: Ints,
    row_length: int,
    band: int,
    parity: int,
    z: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """Each entry is read once, and serves both its site and that site's partner."""
    count, own = np.uint64(row_length), np.empty(row_length)
    for pair in range(first, last):
        top = (2 * pair + parity) * band
        for row in range(top, min(top + band, len(row_slots))):
            for channel in range(len(z)):  # Channels that share a matrix find its row in the cache.
                x, y = z[channel], out[channel]
                start, here = channel * matrix_step + row_starts[row], np.uint64(row_slots[row])
                for j in range(count):
                    own[j] = values[np.uint64(start) + j] * x[here + j]
                for k in range(1, len(shifts)):
                    entries, there = np.uint64(start + offset_starts[k]), np.uint64(row_slots[row] + shifts[k])
                    for j in range(count):
                        entry = np.float64(values[entries + j])
                        own[j] += entry * x[there + j]
                        y[there + j] += entry * x[here + j]
                for j in range(count):
                    y[here + j] += own[j]


@kernel
def _multiply_runs(
    values: Array,
    matrix_step: int,
    offset_starts: Ints,
    shifts: Ints,
    positions: Ints,
    bounds: Ints,
    z: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """Listed sites come in runs along the last axis. Walk the runs beside the shifted runs, as in a merge."""
    for channel in range(first, last):
        x, y = z[channel], out[channel]
        for k in range(len(shifts)):
            entries, a, b = values[channel * matrix_step + offset_starts[k] :], 0, 0
            while max(a, b) < len(bounds) - 1:
                begin_a, begin_b = positions[bounds[a]] + shifts[k], positions[bounds[b]]
                end_a, end_b = begin_a + bounds[a + 1] - bounds[a], begin_b + bounds[b + 1] - bounds[b]
                for position in range(max(begin_a, begin_b), min(end_a, end_b)):
                    site, partner = np.uint64(bounds[a] + position - begin_a), np.uint64(bounds[b] + position - begin_b)
                    y[site] += entries[site] * x[partner]
                    if k:
                        y[partner] += entries[site] * x[site]
                a, b = a + (end_a <= end_b), b + (end_b <= end_a)


@kernel
def _list_entries(
    values: Array,
    factor: float,
    shifts: Ints,
    offset_starts: Ints,
    is_backward: Array,
    positions: Ints,
    site_starts: Ints,
    entries: Floats,
    partners: Array,
) -> Ints:
    """Fill compressed rows, and return their starts. `positions` rise, and end with one that is out of reach."""
    starts, cursors, filled = np.zeros(len(positions), np.int64), np.zeros(len(shifts), np.int64), 0
    for site in range(len(site_starts)):
        for arm in range(len(shifts)):
            wanted, partner = positions[site] + shifts[arm], cursors[arm]
            while positions[partner] < wanted:
                partner += 1
            cursors[arm] = partner
            if positions[partner] == wanted:
                entry = values[offset_starts[arm] + site_starts[partner if is_backward[arm] else site]]
                entries[filled], partners[filled] = factor * entry, partner
                filled += entry != 0
        starts[site + 1] = filled
    return starts
