"""Dense algebra on matrices that fit in the processor's cache, where a call to BLAS costs as much as the work.

Matrices are contiguous, and their rows are a whole number of `LANES` long.
"""

from math import sqrt

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import inline_kernel, vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store


@vector_kernel
def transposed_product(left: Floats, right: Floats, product: Floats) -> None:
    """``product[:] = left.T @ right``, four rows at a time, so that the sums stay in registers."""
    length = right.shape[1]
    for row in range(0, left.shape[1], 4):
        for column in range(0, length, LANES):
            first = second = third = fourth = spread(0.0)
            for term in range(len(left)):
                lanes = load(right, term * length + column)
                first = plus_product(first, spread(left[term, row]), lanes)
                second = plus_product(second, spread(left[term, row + 1]), lanes)
                third = plus_product(third, spread(left[term, row + 2]), lanes)
                fourth = plus_product(fourth, spread(left[term, row + 3]), lanes)
            store(product, row * length + column, first)
            store(product, (row + 1) * length + column, second)
            store(product, (row + 2) * length + column, third)
            store(product, (row + 3) * length + column, fourth)


@vector_kernel
def invert(matrix: Floats, scratch: Floats) -> None:
    """Invert a positive definite matrix in place.

    The row operations that turn it into its Cholesky factor U, where matrix = U.T @ U, turn the identity into a
    lower triangle M, in `scratch`. The inverse is M.T @ M.
    """
    size = len(matrix)
    for row in range(size):
        diagonal_block = row - row % LANES
        for column in range(size):
            scratch[row, column] = column == row
        for column in range(0, diagonal_block + 1, LANES):
            _eliminate(matrix, scratch, row, column, column)
        for column in range(diagonal_block, size, LANES):
            _eliminate(matrix, matrix, row, column, 0)
        scale = 1 / sqrt(matrix[row, row])
        for column in range(size):
            matrix[row, column] *= scale
            scratch[row, column] *= scale
    transposed_product(scratch, scratch, matrix)


@inline_kernel
def _eliminate(factor: Floats, target: Floats, row: int, column: int, first: int) -> None:
    """From `LANES` entries of a row of `target`, subtract ``factor[first:row, row] @ target[first:row]``."""
    size, total = len(factor), spread(0.0)
    for above in range(first, row):
        total = plus_product(total, spread(factor[np.uint64(above), row]), load(target, above * size + column))
    store(target, row * size + column, plus_product(load(target, row * size + column), total, spread(-1.0)))
