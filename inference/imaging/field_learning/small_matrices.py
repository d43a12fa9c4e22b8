"""Dense algebra on matrices that fit in the processor's cache, where a call to BLAS costs as much as the work.

Matrices are contiguous, of float32 or float64, and their rows are padded to a whole number of `LANES`.
"""

from math import sqrt

import numpy as np

from gmodels._arrays import Array
from gmodels._jit import inline_kernel, vector_kernel
from inference._lanes import LANES, load, minus, plus_product, spread, store, times


@inline_kernel
def padded(size: int) -> int:
    return -(-size // LANES) * LANES


@vector_kernel
def transposed_product(left: Array, right: Array, product: Array, terms: int, rows: int) -> None:
    """``product[:rows] = left[:terms, :rows].T @ right[:terms]``. It may fill up to seven rows more.

    Eight rows are summed at a time, so that the sums stay in registers.
    """
    length, zero = right.shape[1], spread(left.dtype.type(0))
    for first in range(0, rows, 8):
        for column in range(0, length, LANES):
            a = b = c = d = e = f = g = h = zero
            for term in range(terms):
                lanes, row = load(right, term * length + column), left[term, first:]
                a = plus_product(a, spread(row[0]), lanes)
                b = plus_product(b, spread(row[1]), lanes)
                c = plus_product(c, spread(row[2]), lanes)
                d = plus_product(d, spread(row[3]), lanes)
                e = plus_product(e, spread(row[4]), lanes)
                f = plus_product(f, spread(row[5]), lanes)
                g = plus_product(g, spread(row[6]), lanes)
                h = plus_product(h, spread(row[7]), lanes)
            at = first * length + column
            store(product, at, a)
            store(product, at + length, b)
            store(product, at + 2 * length, c)
            store(product, at + 3 * length, d)
            store(product, at + 4 * length, e)
            store(product, at + 5 * length, f)
            store(product, at + 6 * length, g)
            store(product, at + 7 * length, h)


@inline_kernel
def _eliminate(factor: Array, target: Array, row: int, column: int, first: int) -> None:
    """From `LANES` entries of a row of `target`, subtract ``factor[first:row, row] @ target[first:row]``."""
    length, total = len(factor), spread(factor.dtype.type(0))
    for above in range(first, row):
        total = plus_product(total, spread(factor[np.uint64(above), row]), load(target, above * length + column))
    store(target, row * length + column, minus(load(target, row * length + column), total))


@vector_kernel
def invert(matrix: Array, scratch: Array, size: int) -> None:
    """Invert the positive definite ``matrix[:size, :size]`` in place. The padding of its rows becomes 0.

    The row operations that turn it into its Cholesky factor U, where matrix = U.T @ U, turn the identity into a
    lower triangle M, in `scratch`. The inverse is M.T @ M.
    """
    length, zero = len(matrix), spread(matrix.dtype.type(0))
    for row in range(size):
        diagonal_block = row - row % LANES
        for column in range(0, length, LANES):
            store(scratch, row * length + column, zero)
        scratch[row, row] = 1
        for column in range(diagonal_block, length, LANES):
            _eliminate(matrix, matrix, row, column, 0)
        for column in range(0, diagonal_block + 1, LANES):
            _eliminate(matrix, scratch, row, column, column)
        scale = spread(matrix.dtype.type(1 / sqrt(matrix[row, row])))
        for at in range(row * length, (row + 1) * length, LANES):
            store(matrix, at, times(load(matrix, at), scale))
            store(scratch, at, times(load(scratch, at), scale))
    transposed_product(scratch, scratch, matrix, size, size)
