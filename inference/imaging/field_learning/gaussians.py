"""The Gaussian of a group of patches: kernels that read the patches, and find their mean and covariance.

Each patch is a row of a matrix, which `patch_rows` makes.
"""

import numpy as np

from gmodels._arrays import Array, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES, load, minus, plus_product, spread, store, times
from inference.imaging.field_learning.small_matrices import padded


@vector_kernel
def patch_rows(count: int, size: int, like: Array) -> Array:
    """Zeros, with room for `count` patches of `size` pixels, and for vectors to overshoot."""
    return np.zeros((padded(count) + 1, padded(size)), like.dtype)


@vector_kernel
def read_patches(image: Array, stride: int, patch: tuple[int, int], members: Ints, rows: Array) -> None:
    """Copy the patches of a flat image into `rows`."""
    length, size, zero = rows.shape[1], patch[0] * patch[1], spread(image.dtype.type(0))
    for member in range(len(members)):
        for down in range(patch[0]):  # Each vector overshoots, and the next writes over its excess.
            store(rows, member * length + down * patch[1], load(image, members[member] + down * stride))
        store(rows, member * length + size, zero)


@vector_kernel
def add_mean(rows: Array, count: int, total: Array) -> None:
    """Add the mean of the first `count` rows to `total`."""
    length, share = rows.shape[1], spread(rows.dtype.type(1 / count))
    for column in range(0, length, LANES):
        lanes = spread(rows.dtype.type(0))
        for row in range(count):
            lanes = plus_product(lanes, load(rows, row * length + column), share)
        store(total, column, plus_product(load(total, column), lanes, spread(rows.dtype.type(1))))


@vector_kernel
def subtract(rows: Array, count: int, mean: Array, scale: float) -> None:
    """``rows[:count] = scale * (rows[:count] - mean)``."""
    length, factor = rows.shape[1], spread(rows.dtype.type(scale))
    for row in range(count):
        for column in range(0, length, LANES):
            at = row * length + column
            store(rows, at, times(minus(load(rows, at), load(mean, column)), factor))
