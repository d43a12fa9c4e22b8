"""Weighted edges between free variables: as images on a lattice, or as a list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gmodels._arrays import Array, Bools, Floats, Ints, frozen
from gmodels.forms.lowering import host_lattice, slides_on
from gmodels.forms.stencil import OffsetImages, forward, overlap
from gmodels.lattice import Lattice
from gmodels.scopes import Scopes, Windows


@dataclass(frozen=True, eq=False)
class EdgeImages(OffsetImages):
    """The edges of a lattice: ``weights[k][site]`` joins `site` to ``site + offsets[k]``.

    Attributes
    ----------
    offsets : ndarray, shape (directions, dimensions)
        Sorted. Each points forward in row-major order.
    weights : ndarray, shape (directions, *grid)
        Zero where there is no edge, which includes wherever an end is off the grid or not in `sites`.
    sites : ndarray of bool, shape grid
        The sites that hold a free variable. In row-major order, they are the form's variables.
    """

    offsets: Ints
    _weights: Floats  # As `weights`; or, on a full grid, perhaps just one number for each direction.
    sites: Bools

    @cached_property
    def weights(self) -> Floats:
        """The weight of each edge, as an image for each direction."""
        if self._weights.ndim > 1:
            return self._weights
        images = np.zeros((len(self.offsets), *self.shape))
        for image, offset, weight in zip(images, self.offsets.tolist(), self._weights, strict=True):
            image[overlap(self.shape, offset)[0]] = weight
        return frozen(images)

    @cached_property
    def is_full(self) -> bool:
        """Whether every site holds a free variable."""
        return bool(self.sites.all())

    def _total_weight(self) -> float:
        edges_each = 1 if self._weights.ndim > 1 else np.prod(self.shape - np.abs(self.offsets), axis=1)
        return float(np.sum(self._weights.reshape(len(self.offsets), -1).sum(axis=1) * edges_each))

    def to_image(self, values: Array, fill: ArrayLike = 0) -> Array:
        """Lay out an array with a row for each free variable on the grid. It may be a view of `values`."""
        if self.is_full:
            return values.reshape(*self.shape, *values.shape[1:])
        image = np.full((*self.shape, *values.shape[1:]), fill, values.dtype)
        image[self.sites] = values
        return image

    def from_image(self, image: Array) -> Array:
        """The inverse of `to_image`."""
        return image.reshape(self.sites.size, *image.shape[self.sites.ndim :]) if self.is_full else image[self.sites]


@dataclass(frozen=True, eq=False)
class EdgeList:
    pairs: Ints
    weights: Floats


def as_list(edges: EdgeImages | EdgeList) -> EdgeList:
    if isinstance(edges, EdgeList):
        return edges
    numbers, flat = np.cumsum(edges.sites) - 1, edges.weights.reshape(len(edges.offsets), -1)
    sites, directions = np.nonzero(flat.T)
    pairs = numbers[np.column_stack([sites, sites + edges.shifts[directions]])]
    return EdgeList(frozen(pairs), frozen(flat[directions, sites]))


def sum_edges(terms: list[tuple[Scopes, Floats]], free: Bools) -> tuple[EdgeImages | EdgeList, EdgeList]:
    """Add up groups of edges that have a symmetric cost, each with its weights.

    Returns the edges between free variables, and apart from them, by id, those with a fixed second end.
    """
    lattice = host_lattice((scopes for scopes, _ in terms), free)
    sliding = [(windows, w) for scopes, w in terms if lattice and (windows := slides_on(scopes, lattice))]
    edges: EdgeImages | EdgeList
    if lattice and len(sliding) == len(terms):
        edges, pairs, weights = _sum_images(sliding, lattice, free)
    else:
        edges, pairs, weights = _sum_lists(terms, free)
    return edges, EdgeList(np.where(free[pairs[:, 1:]], pairs[:, ::-1], pairs), weights)


def _sum_images(terms: list[tuple[Windows, Floats]], lattice: Lattice, free: Bools) -> tuple[EdgeImages, Ints, Floats]:
    placements = [(placed, w) for windows, w in terms for placed in windows.placements if all(placed.box)]
    offsets = sorted({forward(tuple(placed.offsets[1].tolist())) for placed, _ in placements})
    sites = lattice.occupied if free.all() else free[lattice.grid] & lattice.occupied
    is_uniform = lattice.is_full and free.all() and not any(weights.ndim for _, weights in placements)
    images = np.zeros(len(offsets) if is_uniform else (len(offsets), *lattice.shape))
    for placed, weights in placements:
        offset = tuple(placed.offsets[1].tolist())
        tails = () if is_uniform else placed.corners[forward(offset) != offset]
        images[offsets.index(forward(offset)), ...][tails] += placed.spread(weights)
    cut_pairs, cut_weights = [np.empty((0, 2), np.int64)], [np.empty(0)]
    for offset, image in zip(offsets, images, strict=True) if not free.all() else ():
        here, there = overlap(lattice.shape, offset)
        cut = (image[here] != 0) & ~(sites[here] & sites[there])
        cut_pairs.append(np.column_stack([lattice.grid[here][cut], lattice.grid[there][cut]]))
        cut_weights.append(image[here][cut])
        image[here][cut] = 0
    edges = EdgeImages(frozen(np.array(offsets)), frozen(images), frozen(sites))
    return edges, np.concatenate(cut_pairs), np.concatenate(cut_weights)


def _sum_lists(terms: list[tuple[Scopes, Floats]], free: Bools) -> tuple[EdgeList, Ints, Floats]:
    pairs = _joined([scopes.ids for scopes, _ in terms] or [np.empty((0, 2), np.int64)])
    weights = _joined([np.broadcast_to(w, len(scopes)) for scopes, w in terms] or [np.empty(0)])
    cut_pairs, cut_weights, count = pairs[:0], weights[:0], int(np.count_nonzero(free))
    if count < len(free):
        cut = ~(free[pairs[:, 0]] & free[pairs[:, 1]])
        cut_pairs, cut_weights = pairs[cut], weights[cut]
        pairs, weights = (np.cumsum(free) - 1)[pairs[~cut]], weights[~cut]
    narrow = np.int32 if count < 2**31 else np.int64
    ends = tuple(pick(pairs[:, 0], pairs[:, 1], dtype=narrow) for pick in (np.minimum, np.maximum))
    upper = sparse.csr_array((weights, ends), shape=(count, count))  # Sorts, and adds up repeated edges.
    pairs = np.stack([upper.tocoo(copy=False).row, upper.indices], axis=1, dtype=np.int64)
    return EdgeList(frozen(pairs), frozen(upper.data)), cut_pairs, cut_weights


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
