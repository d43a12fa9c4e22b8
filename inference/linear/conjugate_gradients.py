"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952).

With residual r = b - A x and a preconditioner M, near the inverse of A, each iteration takes

    z = M r,    p = z + (r . z / previous r . z) p,    x += (r . z / p . A p) p

which lowers the energy by (r . z)^2 / (2 p . A p).
"""

from collections.abc import Callable, Iterator

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import vector_kernel
from inference._threads import in_parallel
from inference.linear.operators import BLOCK, Operator, block_count
from inference.linear.residuals import Residual
from inference.linear.singular import SingularRowsError

Preconditioner = Callable[[Floats, Floats], None]
"""Called with r and z, it sets z = M r."""


def conjugate_gradients(
    operator: Operator, precondition: Preconditioner, residual: Residual, x: Floats, *, refuse_flat: bool = False
) -> Iterator[float]:
    """Improve `x` and `residual` in place, and yield each iteration's fall in energy.

    With `refuse_flat`, a direction in which the energy does not curve upward raises `SingularRowsError`.
    """
    r = residual.vector
    direction, scratch = np.zeros_like(x), np.empty_like(x)
    blocks, previous = block_count(len(x)), np.inf
    while True:
        precondition(r, scratch)
        alignment = dot(r, scratch)
        in_parallel(_turn, blocks, direction, scratch, alignment / previous, work=len(x))
        operator.multiply(direction, scratch)
        curvature = dot(direction, scratch)
        if refuse_flat and curvature <= 0 < alignment:
            raise SingularRowsError((operator.diagonal * direction**2).argmax(0, keepdims=True))
        if not (0 < alignment < np.inf and 0 < curvature < np.inf):  # Rounding error has taken over.
            yield 0.0
            return
        length, previous = alignment / curvature, alignment
        residual.move(x, length, direction, scratch)
        yield length * alignment / 2


def dot(a: Floats, b: Floats) -> float:
    """``a @ b``, with a rounding that does not depend on the number of threads."""
    sums = np.empty(block_count(len(a)))
    in_parallel(_block_dots, len(sums), a, b, sums, work=len(a) / 2)
    return float(sums.sum())


@vector_kernel
def _block_dots(a: Floats, b: Floats, sums: Floats, first: int, last: int) -> None:
    for block in range(first, last):
        left, right, total = a[block * BLOCK : (block + 1) * BLOCK], b[block * BLOCK :], 0.0
        for i in range(len(left)):
            total += left[i] * right[i]
        sums[block] = total


@vector_kernel
def _turn(direction: Floats, z: Floats, memory: float, first: int, last: int) -> None:
    old, new = direction[first * BLOCK : last * BLOCK], z[first * BLOCK :]
    for i in range(len(old)):
        old[i] = new[i] + memory * old[i]
