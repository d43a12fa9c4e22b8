"""The sum of the groups' Gaussians, as one stencil.

A group has the mean m and the precision P = (C + floor)^-1, where C is the covariance of its patches in the guide g.
It puts the factor w/2 (x_p - m)' P (x_p - m) on each of its nearest members p. Up to a constant, these add up to

    (x - g)' A (x - g) / 2 - h . (x - g),    A = sum of w P,    h = sum of w P (m - g_p),

with each term in its patch's place. A patch's weight w is one over the number of factors that cover its pixels, so
that the prior is equally strong everywhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from gmodels._arrays import Array, Bools, Floats, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store
from inference._threads import in_parallel
from inference.imaging.field_learning.gaussians import (
    find_mean,
    mean_at_centres,
    patch_rows,
    read_patches,
    subtract,
    transpose,
)
from inference.imaging.field_learning.groups import Groups, flat_layers
from inference.imaging.field_learning.small_matrices import invert, padded, transposed_product

# A covariance's diagonal grows by this share, so that rounding to float32 cannot make A indefinite.
_ROUNDING = 2e-5


@dataclass(frozen=True, eq=False)
class PatchStencil:
    """A and h, on the whole image or on the pixels that the factors cover.

    Attributes
    ----------
    offsets : ndarray, shape (k, 2)
        Zero, and then each forward step within a patch.
    precision : ndarray of float32, shape (stencils, k, height, width), or (stencils, k, pixels)
        ``A[pixel, pixel + offsets[k]]``: a stencil for each channel, or one for all.
    information : ndarray, shape (channels, height, width), or (channels, pixels)
    pixels : ndarray or None
        If only some pixels were wanted, the flat positions of those that the factors cover, in rising order.
    """

    offsets: Ints
    precision: Array
    information: Floats
    pixels: Ints | None


def sum_gaussians(
    groups: Groups,
    guide: Array,
    floor: Floats,
    *,
    nearest: int,
    floor_scale: Array | None = None,
    shared: bool = False,
    wanted: Bools | None = None,
) -> PatchStencil:
    """Learn each group's Gaussian from `guide`, and add it up on the group's `nearest` members.

    Parameters
    ----------
    guide : ndarray of float32 or float64, shape (channels, height, width)
    floor : ndarray, shape (channels or 1, pixels in a patch, pixels in a patch)
        Added to every covariance, times the mean of `floor_scale`, of shape (height, width), over the group.
    shared : bool
        Whether the channels share one covariance, the mean of theirs, and so one stencil.
    wanted : ndarray of bool, shape (height, width), optional
        Keep only the factors that cover a wanted pixel.
    """
    height, width = groups.shape
    weights, is_covered = _factor_weights(groups, nearest, wanted)
    offsets = forward_offsets(groups.patch)

    sites = np.full((height, groups.stride), -1, np.int32)
    sites[:, :width][is_covered] = np.arange(count := np.count_nonzero(is_covered))
    precision = np.zeros((1 if shared else len(guide), count, -(-len(offsets) // LANES) * LANES), np.float32)
    layers = flat_layers(guide, guide.dtype)
    scales = flat_layers(np.ones_like(guide[:1]) if floor_scale is None else floor_scale[None], guide.dtype)[0]
    floors = np.array(np.broadcast_to(floor, (len(guide), *floor.shape[1:])), guide.dtype, order="C")
    information = np.zeros_like(layers)
    layout = groups.members, groups.stride, groups.patch, weights, sites.reshape(-1)
    groups.for_each(_add_factors, *layout, layers, floors, scales, precision, information)

    pulls = groups.unflatten(information).astype(np.float64)
    if wanted is not None:
        by_offset = precision[..., : len(offsets)].transpose(0, 2, 1)
        return PatchStencil(offsets, by_offset, pulls[:, is_covered], np.flatnonzero(is_covered))
    # A pixel's entries lay side by side for the sums above. Products with A want an offset's entries side by side.
    image_rows = precision.reshape(len(precision) * height, width, -1)
    in_parallel(_transpose_each, len(image_rows), image_rows, work=precision.size)
    by_offset = precision.reshape(len(precision), height, -1, width)[:, :, : len(offsets)].transpose(0, 2, 1, 3)
    return PatchStencil(offsets, by_offset, pulls, None)


def forward_offsets(patch: tuple[int, int]) -> Ints:
    """Zero, and then the steps from a pixel to a later one in its patch, in row-major order."""
    rows, columns = patch
    span = 2 * columns - 1
    down, across = np.divmod(np.arange(columns - 1, rows * span), span)
    return np.column_stack([down, across - (columns - 1)])


def _factor_weights(groups: Groups, nearest: int, wanted: Bools | None) -> tuple[Array, Bools]:
    """The weight of each group's factor on each of its nearest members, and the pixels that the factors cover."""
    members, shape = groups.members[:, :nearest], (groups.shape[0], groups.stride)
    from_corner = [-(side // 2) for side in groups.patch]
    to_corner = [(side - 1) // 2 for side in groups.patch]
    least = 0.5 / (groups.patch[0] * groups.patch[1])
    is_kept = np.ones(members.shape, bool)
    if wanted is not None:
        marks = flat_layers(wanted[None], np.float32).reshape(shape)
        is_kept = uniform_filter(marks, groups.patch, mode="constant", origin=from_corner).reshape(-1)[members] > least
    corners = np.bincount(members[is_kept], minlength=shape[0] * shape[1]).reshape(shape).astype(np.float32)
    cover = uniform_filter(corners, groups.patch, mode="constant", origin=to_corner)
    mean_cover = uniform_filter(cover, groups.patch, mode="constant", origin=from_corner).reshape(-1)[members]
    weights = is_kept * (2 * least) / np.maximum(mean_cover, least)
    return weights.astype(np.float32), cover[:, : groups.shape[1]] > least


@vector_kernel
def _add_factors(
    chosen: Ints,
    groups: Ints,
    stride: int,
    patch: tuple[int, int],
    weights: Array,
    sites: Ints,
    guide: Array,
    floors: Array,
    floor_scale: Array,
    precision: Array,
    information: Array,
) -> None:
    count, size, nearest = groups.shape[1], patch[0] * patch[1], weights.shape[1]
    sharing, length = len(guide) // len(precision), padded(size)
    rows, pulls = patch_rows(sharing * count, size, guide), patch_rows(nearest, size, guide)
    columns, mean = patch_rows(size, nearest, guide), np.zeros(length, guide.dtype)
    matrix, scratch = np.zeros((length, length), guide.dtype), np.zeros((length, length), guide.dtype)
    forward = np.zeros((size, precision.shape[2]), np.float32)
    for group in chosen:
        members = groups[group]
        for stencil in range(len(precision)):
            for part in range(sharing):
                own = rows[part * count :]
                read_patches(guide[stencil + part : stencil + part + 1], stride, patch, members, own)
                find_mean(own, count, mean)
                subtract(own, count, mean, (sharing * count) ** -0.5)
            transposed_product(rows, rows, matrix, sharing * count, size)
            scale = mean_at_centres(floor_scale, stride, patch, members)
            for row in range(size):
                matrix[row, row] *= 1 + _ROUNDING
                for column in range(size):
                    matrix[row, column] += guide.dtype.type(scale) * floors[stencil, row, column]
            invert(matrix, scratch, size)
            _add_precision(matrix, stride, patch, members, weights[group], sites, forward, precision[stencil])

            for part in range(sharing):
                transpose(rows[part * count :], nearest, size, columns)
                transposed_product(columns, matrix, pulls, size, nearest)
                for member in range(nearest):
                    weight = -weights[group, member] * (sharing * count) ** 0.5
                    for down in range(patch[0]):
                        line, pull = (
                            information[stencil + part, members[member] + down * stride :],
                            pulls[member, down * patch[1] :],
                        )
                        for across in range(patch[1]):
                            line[across] += weight * pull[across]


@vector_kernel
def _add_precision(
    matrix: Array,
    stride: int,
    patch: tuple[int, int],
    members: Ints,
    weights: Array,
    sites: Ints,
    forward: Array,
    stencil: Array,
) -> None:
    """Lay the upper triangle of `matrix` out as rows of a stencil, in `forward`, and add those on each member."""
    rows, columns = patch
    span, length = 2 * columns - 1, stencil.shape[1]
    for down in range(rows):
        for across in range(columns):
            pixel = down * columns + across
            for below in range(down, rows):
                first = across if below == down else 0
                source, target = (
                    matrix[pixel, below * columns + first :],
                    forward[pixel, (below - down) * span + first - across :],
                )
                for step in range(columns - first):
                    target[step] = source[step]
    for member in range(len(weights)):
        if weights[member] > 0:
            weight = spread(weights[member])
            for down in range(rows):
                site = sites[np.uint64(members[member] + down * stride)]
                for across in range(columns):
                    here, there = (down * columns + across) * length, (site + across) * length
                    for step in range(0, (rows - down - 1) * span + columns - across, LANES):
                        store(
                            stencil,
                            there + step,
                            plus_product(load(stencil, there + step), load(forward, here + step), weight),
                        )


@vector_kernel
def _transpose_each(matrices: Array, first: int, last: int) -> None:
    """Each matrix's memory is rewritten as its transpose."""
    rows, columns = matrices.shape[1:]
    before = np.empty((rows, columns), matrices.dtype)
    for number in range(first, last):
        for row in range(rows):
            for column in range(0, columns, LANES):
                store(before, row * columns + column, load(matrices[number], row * columns + column))
        after = matrices[number].reshape(columns, rows)
        for start in range(0, rows, LANES):
            for column in range(columns):
                for row in range(start, min(start + LANES, rows)):
                    after[column, np.uint64(row)] = before[np.uint64(row), column]
