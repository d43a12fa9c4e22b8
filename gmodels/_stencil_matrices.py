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
from gmodels._jit import inline_kernel, kernel, vector_kernel

Runner = Callable[..., None]
"""Called as ``run(kernel, count, *arguments, work=...)``, it has the kernel cover ``range(count)``."""

_LEAST_BAND = 16  # rows
_OUT_OF_REACH = 2**62  # The position that ends a list of them, and stops every search.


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
        self._shape, self._offsets, self._coordinates = shape, offsets[used], coordinates
        self._strides = row_major_strides(tuple(shape + np.abs(self._offsets).max(axis=0)))
        self._shifts = self._offsets @ self._strides
        self._reach = int(np.abs(self._shifts).max())

        is_in_rows = precision.shape[-1] == sites[-1] and precision.strides[-1] == precision.itemsize
        if min(precision.strides) < 0 or (coordinates is None and not is_in_rows):
            precision = np.ascontiguousarray(np.broadcast_to(precision, (*precision.shape[:-1], sites[-1])))
        # A flat view of the memory lets one kernel read any order of axes, and axes that are broadcast.
        steps = np.where(np.array(precision.shape) > 1, precision.strides, 0) // precision.itemsize
        extent = int(steps @ (np.array(precision.shape) - 1)) + 1
        self._values = as_strided(precision, (extent,), (precision.itemsize,), writeable=False)
        self._matrix_step, self._offset_starts, self._site_step = int(steps[0]), used * steps[1], int(steps[-1])
        rows = np.indices((*sites[:-1], 1)).reshape(len(sites), -1)
        self._row_starts, self.row_length = steps[2:] @ rows, sites[-1]

        if coordinates is None:
            self._positions = None
            self.row_slots = self._reach + self._strides @ rows
            self.length = int(self.row_slots[-1]) + self.row_length + self._reach
        else:
            self._positions = np.append(self._strides @ coordinates, _OUT_OF_REACH)
            self.row_slots, self.length = np.zeros(1, np.int64), self.row_length

    def multiply(self, z: Floats, run: Runner) -> Floats:
        """Each channel's matrix times its row of `z`, whose gaps hold 0. The result's gaps hold rubbish."""
        out = np.zeros(z.shape)
        stencil = self._values, self._matrix_step, self._offset_starts, self._shifts
        work = z.size * len(self._shifts)
        if self._positions is not None:
            _multiply_listed(*stencil, _lines(self._shifts), self._site_step, self._positions, z, out)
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
        site_starts = self._site_starts(matrix, sites)
        shifts = np.concatenate([self._shifts, -self._shifts[1:]])
        order = np.argsort(shifts)
        offset_starts = np.concatenate([self._offset_starts, self._offset_starts[1:]])
        arms = shifts[order], _lines(shifts[order]), offset_starts[order], order >= len(self._shifts)
        layout = self._values, factor, *arms, np.append(positions, _OUT_OF_REACH), site_starts
        room = _list_entries(*layout, np.empty(0), np.empty(0, np.int32))[-1]
        values, partners = np.empty(room), np.empty(room, np.int32)
        starts = _list_entries(*layout, values, partners)
        values, partners = values[: starts[-1]], partners[: starts[-1]]
        starts = starts.astype(np.int32) if room < 2**31 else starts
        return sparse.csr_array((values, partners, starts), shape=(len(sites), len(sites)))

    def coordinates(self, sites: Ints) -> Ints:
        """Where `sites` lie, shape (dimensions, n)."""
        return (
            np.array(np.unravel_index(sites, self._shape)) if self._coordinates is None else self._coordinates[:, sites]
        )

    def sites_at(self, points: Ints) -> Ints:
        """The site at each of `points`, whose last axis holds coordinates; -1 where there is none."""
        is_inside = ((points >= 0) & (points < self._shape)).all(axis=-1)
        if self._positions is None:
            return np.where(is_inside, points @ row_major_strides(self._shape), -1)
        positions = points @ self._strides
        sites = np.searchsorted(self._positions, positions)
        return np.where(is_inside & (self._positions[sites] == positions), sites, -1)

    def links(self, points: Ints) -> Ints:
        """A row (i, j, k) for each two of `points` where j lies at offset k from i."""
        strides = row_major_strides(tuple(np.ptp(points, axis=0) + np.abs(self._offsets).max(axis=0) + 1))
        positions = points @ strides
        order = np.argsort(positions)
        wanted = positions[:, None] + self._offsets @ strides
        partners = order.take(np.searchsorted(positions, wanted, sorter=order), mode="clip")
        i, k = np.nonzero(positions[partners] == wanted)
        return np.column_stack([i, partners[i, k], k])

    def linked_entries(self, matrix: int, sites: Ints, links: Ints) -> Array:
        """For each row of `sites`, a matrix's entry for each of `links`. It is arbitrary where a site is -1."""
        starts = self._site_starts(matrix, np.maximum(sites, 0))
        return np.asarray(self._values[starts[:, links[:, 0]] + self._offset_starts[links[:, 2]]])

    def _site_starts(self, matrix: int, sites: Ints) -> Ints:
        rows, columns = np.divmod(sites, self.row_length)
        return np.asarray(matrix * self._matrix_step + self._row_starts[rows] + columns * self._site_step)


def _lines(shifts: Ints) -> Ints:
    """The bounds of the stretches in which `shifts` count up by one: the lines of the stencil."""
    return np.concatenate([[0], np.flatnonzero(np.diff(shifts) != 1) + 1, [len(shifts)]])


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


@inline_kernel
def _find_partners(positions: Ints, site: int, shifts: Ints, lines: Ints, starts: Ints, ends: Ints) -> None:
    """For each line of the stencil, the range of listed sites under it. The search resumes from the last site's."""
    for line in range(len(lines) - 1):
        while positions[np.uint64(starts[line])] < positions[site] + shifts[lines[line]]:
            starts[line] += 1
        while positions[np.uint64(ends[line])] <= positions[site] + shifts[lines[line + 1] - 1]:
            ends[line] += 1


@kernel
def _multiply_listed(
    values: Array,
    matrix_step: int,
    offset_starts: Ints,
    shifts: Ints,
    lines: Ints,
    site_step: int,
    positions: Ints,
    z: Floats,
    out: Floats,
) -> None:
    starts, ends = np.zeros(len(lines), np.int64), np.zeros(len(lines), np.int64)
    for site in range(z.shape[1]):
        _find_partners(positions, site, shifts, lines, starts, ends)
        for channel in range(len(z)):
            x, y, own = z[channel], out[channel], 0.0
            start = channel * matrix_step + site * site_step
            for line in range(len(lines) - 1):
                to_offset = lines[line] - shifts[lines[line]] - positions[site]
                for partner in range(np.uint64(starts[line]), np.uint64(ends[line])):
                    entry = values[np.uint64(start + offset_starts[np.uint64(positions[partner] + to_offset)])]
                    own += entry * x[partner]
                    y[partner] += entry * x[site]
            y[site] += own - values[start] * x[site]  # The diagonal was counted at both of its ends.


@kernel
def _list_entries(
    values: Array,
    factor: float,
    shifts: Ints,
    lines: Ints,
    offset_starts: Ints,
    is_backward: Array,
    positions: Ints,
    site_starts: Ints,
    entries: Floats,
    partners: Array,
) -> Ints:
    """Fill compressed rows, and return their starts. With no room in `entries`, only count, zeros included."""
    row_starts, filled = np.zeros(len(positions), np.int64), 0
    starts, ends = np.zeros(len(lines), np.int64), np.zeros(len(lines), np.int64)
    for site in range(len(site_starts)):
        _find_partners(positions, site, shifts, lines, starts, ends)
        for line in range(len(lines) - 1):
            if not len(entries):
                filled += ends[line] - starts[line]
                continue
            for partner in range(starts[line], ends[line]):
                arm = np.uint64(lines[line] + positions[partner] - positions[site] - shifts[lines[line]])
                entry = values[np.uint64(offset_starts[arm] + site_starts[partner if is_backward[arm] else site])]
                entries[filled], partners[filled] = factor * entry, partner
                filled += entry != 0
        row_starts[site + 1] = filled
    return row_starts
