"""A symmetric matrix over the sites of a grid, stored as one image for each offset."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from gmodels._arrays import Bools, Floats, Ints, row_major_strides
from gmodels._jit import kernel

Offset = tuple[int, ...]


class OffsetImages:
    """What has an image for each of some offsets on a grid."""

    offsets: Ints
    sites: Bools

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid."""
        return self.sites.shape

    @cached_property
    def shifts(self) -> Ints:
        """The offsets as distances in the flattened grid."""
        return self.offsets @ row_major_strides(self.shape)


@dataclass(frozen=True, eq=False)
class Stencil(OffsetImages):
    """A symmetric matrix A with ``A[site, site + offsets[k]] = coefficients[k][site]``.

    Attributes
    ----------
    offsets : ndarray, shape (k, dimensions)
        First zero, for the diagonal; then one of each pair of opposite offsets, the one that points
        forward in row-major order.
    coefficients : ndarray, shape (k, *grid)
        Zero wherever the site or its partner is off the grid, or is not in `sites`.
    sites : ndarray of bool, shape grid
        The sites that have a row. In row-major order, they are the rows of `to_sparse`.
    """

    offsets: Ints
    coefficients: Floats
    sites: Bools

    def diagonal(self) -> Floats:
        """Return the diagonal, with an entry for each of `sites`."""
        return np.asarray(self.coefficients[0][self.sites])

    def to_sparse(self) -> sparse.csr_array:
        """Return the same matrix, with a row for each of `sites`."""
        rows = np.cumsum(self.sites.reshape(-1)) - 1
        count = int(np.count_nonzero(self.sites))
        flat = self.coefficients.reshape(len(self.offsets), self.sites.size)
        order = np.argsort(self.shifts[1:], kind="stable") + 1
        entries = _stencil_rows(flat, self.shifts, order, self.sites.reshape(-1), rows, int(np.count_nonzero(flat)))
        return sparse.csr_array(entries, shape=(count, count))


def forward(offset: Offset) -> Offset:
    """Of an offset and its opposite, the one that a stencil stores."""
    return max(offset, tuple(-step for step in offset))


def overlap(shape: tuple[int, ...], offset: Offset) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The sites whose partner at `offset` is on the grid, and those partners."""
    spans = [(max(-step, 0), max(n - abs(step), 0), step) for n, step in zip(shape, offset, strict=True)]
    return tuple(slice(a, a + n) for a, n, _ in spans), tuple(slice(a + d, a + d + n) for a, n, d in spans)


def entries_by_offset(matrix: sparse.csr_array, coordinates: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Sort the forward entries of a matrix whose rows lie at `coordinates` by their offsets.

    Returns the distinct offsets (zero first), and for each entry its offset's number, its row and its value.
    """
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    reach = np.ptp(coordinates, axis=1)
    box = tuple((2 * reach + 1).tolist())  # Wide enough that each offset has its own flat distance.
    positions = row_major_strides(box) @ coordinates
    distances = positions[matrix.indices] - positions[rows]
    ahead = distances >= 0
    distances = distances[ahead]
    distinct = np.union1d([0], distances)
    offsets = np.array(np.unravel_index(distinct + reach @ row_major_strides(box), box)).T - reach
    return offsets, np.searchsorted(distinct, distances), rows[ahead], matrix.data[ahead]


def stencil_from_sparse(matrix: sparse.csr_array, coordinates: Ints, least_fill: float) -> tuple[Stencil, Ints] | None:
    """Lay a matrix out on the box round its rows, and give each row's flat site.

    Returns None if the rows would fill less than `least_fill` of the box, or are too irregular for a stencil.
    """
    coordinates = coordinates - coordinates.min(axis=1, keepdims=True)
    shape = tuple((coordinates.max(axis=1) + 1).tolist())
    if matrix.shape[0] < least_fill * prod(shape):
        return None
    positions = row_major_strides(shape) @ coordinates
    sites = np.zeros(prod(shape), bool)
    sites[positions] = True
    offsets, numbers, rows, values = entries_by_offset(matrix, coordinates)
    if np.count_nonzero(sites) < len(positions) or len(values) < least_fill * len(offsets) * len(sites) / 2:
        return None
    coefficients = np.zeros((len(offsets), len(sites)))
    coefficients[numbers, positions[rows]] = values
    return Stencil(offsets, coefficients.reshape(-1, *shape), sites.reshape(shape)), positions


@kernel
def _stencil_rows(
    coefficients: Floats, shifts: Ints, order: Ints, sites: Bools, rows: Ints, nonzeros: int
) -> tuple[Floats, Ints, Ints]:
    values, columns = np.empty(2 * nonzeros), np.empty(2 * nonzeros, np.int64)
    starts = np.zeros(np.count_nonzero(sites) + 1, np.int64)
    filled, arms = 0, len(order)
    for site in range(len(sites)):
        if not sites[site]:
            continue
        for arm in range(-arms, arms + 1):  # Backward entries, the diagonal, then forward ones.
            k = order[abs(arm) - 1] if arm else 0
            partner = site - shifts[k] if arm < 0 else site + shifts[k]
            if 0 <= partner < len(sites):
                value = coefficients[k, partner if arm < 0 else site]
                if value != 0:
                    values[filled], columns[filled] = value, rows[partner]
                    filled += 1
        starts[rows[site] + 1] = filled
    return values[:filled], columns[:filled], starts
