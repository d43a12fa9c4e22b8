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
    """Copy the patches of flat layers into `rows`, one channel after another."""
    for member in range(len(members)):
        at = member * rows.shape[1]
        for channel in range(len(image)):
            for down in range(patch[0]):  # Each vector overshoots, and the next writes over its excess.
                store(rows, at, load(image, channel * image.shape[1] + members[member] + down * stride))
                at += patch[1]
        store(rows, at, spread(image.dtype.type(0)))


@vector_kernel
def mean_at_centres(layer: Array, stride: int, patch: tuple[int, int], members: Ints) -> float:
    total = 0.0
    for member in members:
        total += layer[np.uint64(member + patch[0] // 2 * stride + patch[1] // 2)]
    return total / len(members)


@vector_kernel
def transpose(rows: Array, count: int, size: int, columns: Array) -> None:
    for row in range(count):
        for column in range(size):
            columns[column, row] = rows[row, column]


@vector_kernel
def find_mean(rows: Array, count: int, mean: Array) -> None:
    """``mean[:] = rows[:count].mean(axis=0)``."""
    length, share = rows.shape[1], spread(rows.dtype.type(1 / count))
    for column in range(0, length, LANES):
        first, excess = load(rows, column), spread(rows.dtype.type(0))
        for row in range(count):  # Measured from one of them, the mean of equal values is exact.
            excess = plus_product(excess, minus(load(rows, row * length + column), first), share)
        store(mean, column, plus_product(first, excess, spread(rows.dtype.type(1))))


@vector_kernel
def subtract(rows: Array, count: int, mean: Array, scale: float) -> None:
    """``rows[:count] = scale * (rows[:count] - mean)``."""
    length, factor = rows.shape[1], spread(rows.dtype.type(scale))
    for row in range(count):
        for column in range(0, length, LANES):
            at = row * length + column
            store(rows, at, times(minus(load(rows, at), load(mean, column)), factor))
