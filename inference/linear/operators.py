"""Products with a symmetric matrix, held as a stencil or as sparse rows."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from gmodels.forms import Stencil
from inference._threads import in_parallel

# Vectors are worked through in blocks that stay in the cache. Sums are made block by block
# and then added in order, so they do not depend on the number of threads.
BLOCK = 2048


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
        self._run(_relax, b, x, scale, x.dtype.type(step), out)

    def row_magnitudes(self) -> Floats:
        """The sum of the absolute values in each row."""
        magnitudes = np.empty(self.size, self.diagonal.dtype)
        self._run(_row_magnitudes, magnitudes)
        return magnitudes

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        work = self.coefficients.size / 2
        in_parallel(kernel, block_count(self.size), self.coefficients, self.shifts, *arguments, work=work)


def unsigned_rows(matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Row starts, columns and values. Unsigned columns spare kernels the check for negative indices."""
    if matrix.shape[0] >= 2**32:
        raise MemoryError("sparse systems are limited to 2^32 unknowns")
    columns = matrix.indices.view(np.uint32) if matrix.indices.itemsize == 4 else matrix.indices.astype(np.uint32)
    return matrix.indptr.astype(np.int64), columns, matrix.data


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
    a, size, reach = coefficients, len(x), shifts.max()
    first, count, done = np.uint64(start), np.uint64(len(out)), 1
    if len(shifts) > 2 and reach <= start and start + len(out) + reach <= size:
        # Two offsets a pass keep more memory streams in flight. Unsigned indices need no check for wrapping.
        s, t, one, other = np.uint64(shifts[1]), np.uint64(shifts[2]), a[1], a[2]
        for j in range(count):
            i = first + j
            out[j] = a[0, i] * x[i] + _arms(one, s, x, i) + _arms(other, t, x, i)
        done = 3
        while done + 2 <= len(shifts):
            s, t, one, other = np.uint64(shifts[done]), np.uint64(shifts[done + 1]), a[done], a[done + 1]
            for j in range(count):
                out[j] += _arms(one, s, x, first + j) + _arms(other, t, x, first + j)
            done += 2
    else:
        out[:] = 0
        _add_products(out, a[0, start:], x[start:])
    for k in range(done, len(shifts)):
        shift, behind = shifts[k], max(start - shifts[k], 0)
        _add_products(out[: max(size - shift - start, 0)], a[k, start:], x[start + shift :])
        _add_products(out[behind + shift - start :], a[k, behind:], x[behind:])


@vector_kernel
def _arms(image: Floats, shift: np.uint64, x: Floats, i: np.uint64) -> Any:
    return image[i] * x[i + shift] + image[i - shift] * x[i - shift]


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
