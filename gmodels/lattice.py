"""Variables placed on the sites of a grid."""

from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from gmodels._arrays import Bools, Ints, as_ids, as_integers, as_mask, frozen, row_major_strides
from gmodels._jit import kernel
from gmodels.errors import ModelError

# Below this share of occupied sites, lists of sites are cheaper than image-shaped arrays.
_DENSE_FILL = 0.7


class Lattice:
    """Variables on some or all of the sites of a grid, in any number of dimensions.

    `grid_edges` and `grid_windows` make one from an array of ids. Make one yourself, with
    `from_coordinates`, for a few sites of a huge grid: its cost then follows the sites.

    Parameters
    ----------
    variables : array of int
        The id of the variable on each site.
    mask : array of bool, optional
        The sites that take part. By default all do.

    Attributes
    ----------
    shape : tuple of int
        The shape of the grid.
    variables : ndarray
        The ids on the occupied sites, flat, in row-major order.
    """

    def __init__(self, variables: ArrayLike, *, mask: ArrayLike | None = None) -> None:
        ids = as_ids(variables, "variables")
        if ids.ndim == 0:
            raise ModelError("a lattice needs an array of variable ids, not a single id")
        self.shape: tuple[int, ...] = ids.shape
        self.variables: Ints = ids.reshape(-1)
        self._positions: Ints | None = None
        if mask is not None:
            self._positions = frozen(np.flatnonzero(as_mask(mask, self.shape)))
            self.variables = frozen(self.variables[self._positions])

    @classmethod
    def from_coordinates(cls, variables: ArrayLike, coordinates: ArrayLike) -> "Lattice":
        """Place variables on listed sites. The grid is the smallest box that holds them.

        Parameters
        ----------
        variables : array of int, shape (n,)
        coordinates : array of int, shape (dimensions, n)
            Where each variable lies, as `numpy.nonzero` gives it.

        Examples
        --------
        >>> from gmodels import grid_edges
        >>> far_apart = Lattice.from_coordinates([0, 1, 2], [[5, 5, 90_000], [7, 8, 90_000]])
        >>> np.asarray(grid_edges(far_apart))
        array([[0, 1]])
        """
        lattice = cls(np.ravel(variables))
        sites = as_integers(coordinates, "coordinates")
        count = len(lattice.variables)
        if sites.ndim != 2 or sites.shape[1] != count or not len(sites):
            raise ModelError(f"coordinates has shape {sites.shape}, but needs (dimensions, {count})")
        if count:
            sites -= sites.min(axis=1, keepdims=True)
        lattice.shape = tuple(int(last) + 1 for last in sites.max(axis=1, initial=0))
        positions = np.asarray(np.ravel_multi_index(tuple(sites), lattice.shape))
        if not _increases(positions):
            order = np.argsort(positions)
            positions, sites = positions[order], sites[:, order]
            lattice.variables = frozen(lattice.variables[order])
            if not _increases(positions):
                raise ModelError("coordinates lists the same site twice")
        lattice._positions = frozen(positions)
        lattice.__dict__["coordinates"] = frozen(np.ascontiguousarray(sites))
        return lattice

    def __repr__(self) -> str:
        return f"Lattice({len(self.variables)} variables on a grid of shape {self.shape})"

    @property
    def is_full(self) -> bool:
        """Whether every site holds a variable."""
        return len(self.variables) == prod(self.shape)

    @property
    def is_dense(self) -> bool:
        """Whether enough sites hold a variable for image-shaped arrays to pay."""
        return len(self.variables) >= _DENSE_FILL * prod(self.shape)

    @cached_property
    def is_ordered(self) -> bool:
        """Whether ids rise in row-major order, which also means that none repeats."""
        return _increases(self.variables)

    @cached_property
    def grid(self) -> Ints:
        """The id on each site, or -1 where there is none."""
        if self.is_full:
            return self.variables.reshape(self.shape)
        grid = np.full(self.shape, -1)
        grid.reshape(-1)[self._positions] = self.variables
        return frozen(grid)

    @cached_property
    def occupied(self) -> Bools:
        """Whether each site holds a variable."""
        return frozen(self.grid >= 0)

    @cached_property
    def coordinates(self) -> Ints:
        """Where each of `variables` lies: shape (dimensions, n)."""
        return frozen(np.array(np.unravel_index(self._flat_positions(), self.shape)))

    def _flat_positions(self) -> Ints:
        return np.arange(len(self.variables)) if self._positions is None else self._positions

    def _same_as(self, other: "Lattice") -> bool:
        return self is other or (
            self.shape == other.shape
            and np.array_equal(self.variables, other.variables)
            and (self.is_full or np.array_equal(self._flat_positions(), other._flat_positions()))
        )

    def _windows(self, offsets: Ints) -> Ints:
        """The ids under every whole placement of a window, found without an image-shaped array."""
        shape = np.array(self.shape)
        shifts = offsets @ row_major_strides(self.shape)
        lowest, highest = -offsets.min(axis=0), shape - 1 - offsets.max(axis=0)
        return _find_windows(self.variables, self._flat_positions(), self.coordinates, shifts, lowest, highest)


def _increases(values: Ints) -> bool:
    return bool((values[1:] > values[:-1]).all())


@kernel
def _find_windows(
    variables: Ints, positions: Ints, coordinates: Ints, shifts: Ints, lowest: Ints, highest: Ints
) -> Ints:
    count, arity = len(positions), len(shifts)
    windows, whole = np.empty((count, arity), np.int64), np.ones(count, np.bool_)
    for axis in range(len(lowest)):
        low, high = lowest[axis], highest[axis]
        for site in range(count):
            whole[site] &= (low <= coordinates[axis, site]) & (coordinates[axis, site] <= high)
    for k in range(arity):
        shift, cursor = shifts[k], np.uint64(0)  # Positions are sorted, so each search resumes where it stopped.
        for site in range(count):
            while positions[cursor] < positions[site] + shift and cursor < np.uint64(count - 1):
                cursor += np.uint64(1)
            whole[site] &= positions[cursor] == positions[site] + shift
            windows[site, k] = variables[cursor]
    found = 0
    for kept in np.flatnonzero(whole):
        for k in range(arity):
            windows[found, k] = windows[kept, k]
        found += 1
    return windows[:found]
