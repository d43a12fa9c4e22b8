"""Products with a symmetric matrix, held as a stencil or as sparse rows."""

from typing import Protocol

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from gmodels.forms import Stencil
from inference._threads import in_parallel

# Vectors are worked through in blocks that stay in the first-level cache. Sums are made block by block
# and then added in order, so they do not depend on the number of threads.
BLOCK = 1024


def block_count(size: int) -> int:
    return -(-size // BLOCK)


class Operator(Protocol):
    diagonal: Floats

    def multiply(self, x: Floats, out: Floats) -> None:
        """Set ``out = A @ x``."""


class SparseOperator:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.diagonal: Floats = matrix.diagonal()
        self.rows = unsigned_rows(matrix)

    def multiply(self, x: Floats, out: Floats) -> None:
        in_parallel(_multiply_rows, len(x), *self.rows, x, out, work=2 * self.matrix.nnz)


class StencilOperator:
    """Vectors are flat images. Sites that have no row hold 0."""

    def __init__(self, stencil: Stencil) -> None:
        self.size = stencil.sites.size
        self.coefficients = stencil.coefficients.reshape(len(stencil.offsets), self.size).view()
        self.coefficients.flags.writeable = False  # One array type, so each kernel compiles once.
        self.shifts = stencil.shifts
        self.diagonal: Floats = self.coefficients[0]
        self.is_wide = bool(np.abs(stencil.offsets).max() > 1)

    def multiply(self, x: Floats, out: Floats) -> None:
        self._run(_multiply, x, out)

    def residual(self, b: Floats, x: Floats, out: Floats) -> None:
        """Set ``out = b - A @ x``."""
        self._run(_residual, b, x, out)

    def relax(self, b: Floats, x: Floats, scale: Floats, step: float, out: Floats) -> None:
        """A Jacobi step: set ``out = x + step * scale * (b - A @ x)``."""
        self._run(_relax, b, x, scale, step, out)

    def row_magnitudes(self) -> Floats:
        """The sum of the absolute values in each row."""
        magnitudes = np.empty(self.size)
        self._run(_row_magnitudes, magnitudes)
        return magnitudes

    def _run(self, kernel: object, *arguments: object) -> None:
        assert callable(kernel)
        work = self.coefficients.size / 2
        in_parallel(kernel, block_count(self.size), self.coefficients, self.shifts, *arguments, work=work)


def unsigned_rows(matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Row starts, columns and values. Unsigned columns spare kernels the check for negative indices."""
    if matrix.shape[0] >= 2**32:
        raise MemoryError("sparse systems are limited to 2^32 unknowns")
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data


@vector_kernel
def _multiply_rows(starts: Ints, columns: Ints, values: Floats, x: Floats, out: Floats, first: int, last: int) -> None:
    for row in range(first, last):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[entry] * x[columns[entry]]
        out[row] = total


@vector_kernel
def _add_products(out: Floats, a: Floats, x: Floats) -> None:
    for i in range(len(out)):
        out[i] += a[i] * x[i]


@vector_kernel
def _block_product(coefficients: Floats, shifts: Ints, x: Floats, start: int, out: Floats) -> None:
    """Rows from `start` of A @ x. A shift that runs over the end of a grid row meets a zero coefficient."""
    size, stop = len(x), start + len(out)
    diagonal, centre = coefficients[0, start:stop], x[start:stop]
    for i in range(len(out)):
        out[i] = diagonal[i] * centre[i]
    for k in range(1, len(shifts)):
        shift = shifts[k]
        if start >= shift and stop + shift <= size:
            ahead, x_ahead = coefficients[k, start:stop], x[start + shift :]
            behind, x_behind = coefficients[k, start - shift :], x[start - shift :]
            for i in range(len(out)):
                out[i] += ahead[i] * x_ahead[i] + behind[i] * x_behind[i]
        else:
            _add_products(out[: max(size - shift - start, 0)], coefficients[k, start:], x[start + shift :])
            first = max(start - shift, 0)
            _add_products(out[first + shift - start :], coefficients[k, first:], x[first:])


@vector_kernel
def _multiply(coefficients: Floats, shifts: Ints, x: Floats, out: Floats, first: int, last: int) -> None:
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        _block_product(coefficients, shifts, x, start, out[start : start + BLOCK])


@vector_kernel
def _residual(coefficients: Floats, shifts: Ints, b: Floats, x: Floats, out: Floats, first: int, last: int) -> None:
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        block, target = out[start : start + BLOCK], b[start:]
        _block_product(coefficients, shifts, x, start, block)
        for i in range(len(block)):
            block[i] = target[i] - block[i]


@vector_kernel
def _relax(
    coefficients: Floats,
    shifts: Ints,
    b: Floats,
    x: Floats,
    scale: Floats,
    step: float,
    out: Floats,
    first: int,
    last: int,
) -> None:
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        block, target, old, weight = out[start : start + BLOCK], b[start:], x[start:], scale[start:]
        _block_product(coefficients, shifts, x, start, block)
        for i in range(len(block)):
            block[i] = old[i] + step * weight[i] * (target[i] - block[i])


@vector_kernel
def _add_magnitudes(out: Floats, values: Floats) -> None:
    for i in range(len(out)):
        out[i] += abs(values[i])


@vector_kernel
def _row_magnitudes(coefficients: Floats, shifts: Ints, out: Floats, first: int, last: int) -> None:
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        block = out[start : start + BLOCK]
        block[:] = 0
        for k in range(len(shifts)):
            _add_magnitudes(block, coefficients[k, start:])
            if k:
                behind = max(start - shifts[k], 0)
                _add_magnitudes(block[behind + shifts[k] - start :], coefficients[k, behind:])
