"""When an iterative solution of A x = b is good enough."""

import numpy as np

from gmodels import ModelError
from gmodels._arrays import Floats
from gmodels._jit import vector_kernel
from inference._threads import in_parallel
from inference.linear.operators import BLOCK, Operator, block_count
from inference.linear.singular import ROUNDING

# A run claims to have found the mean only with a residual as small as this.
OPTIMAL_RESIDUAL = 1e-8


class Residual:
    """The vector r = b - A x, and its relative size.

    The size is the larger of |r| / |b| and the same with each row divided by its diagonal. The first alone
    is blind to most of a model as soon as a few precisions are huge.
    """

    def __init__(self, operator: Operator, b: Floats, x: Floats) -> None:
        self.operator, self.b = operator, b
        self.vector = b.copy()
        self._sums = np.empty((2, block_count(len(b))))
        self._norms_of_b = self._norms()
        self.size = float(b.any())
        if self.size and not (np.abs(np.log10(self._norms_of_b + 1e-300)) < 140).all():
            raise ModelError("the model's numbers are too large or too small to square in float64; rescale them")
        if not self.size:
            x[:] = 0
        elif x.any():
            self.refresh(x)

    def refresh(self, x: Floats) -> None:
        """Work it out anew from `x`. One that is no more than the rounding of A @ x counts as 0."""
        self.operator.multiply(x, self.vector)
        np.subtract(self.b, self.vector, out=self.vector)
        norms = self._norms()
        rounding = ROUNDING * float(np.sqrt(np.einsum("i,i", x, x)))
        self.size = self._relative(norms) if norms[1] > rounding else 0.0

    def measure(self) -> None:
        """Take the size of what the caller wrote into `vector`."""
        self.size = self._relative(self._norms())

    def move(self, x: Floats, length: float, direction: Floats, image: Floats) -> None:
        """Move `x` along `direction`, whose product with A is `image`, and follow it."""
        arguments = x, self.vector, length, direction, image, self.operator.diagonal, self._sums
        in_parallel(_move, self._sums.shape[1], *arguments, work=2 * len(x))
        self.size = self._relative(np.sqrt(self._sums.sum(axis=1)))

    def _relative(self, norms: Floats) -> float:
        """The size of a residual with these plain and scaled norms."""
        return float((norms / self._norms_of_b).max()) if self._norms_of_b.all() else 0.0

    def _norms(self) -> Floats:
        arguments = self.vector, self.operator.diagonal, self._sums
        in_parallel(_square_sums, self._sums.shape[1], *arguments, work=len(self.b))
        norms: Floats = np.sqrt(self._sums.sum(axis=1))
        return norms


@vector_kernel
def _square_sums(r: Floats, diagonal: Floats, sums: Floats, first: int, last: int) -> None:
    for block in range(first, last):
        values, scales = r[block * BLOCK : (block + 1) * BLOCK], diagonal[block * BLOCK :]
        plain = scaled = 0.0
        for i in range(len(values)):
            plain += values[i] ** 2
            scaled += (values[i] / (scales[i] if scales[i] > 0 else 1.0)) ** 2
        sums[0, block], sums[1, block] = plain, scaled


@vector_kernel
def _move(
    x: Floats,
    r: Floats,
    length: float,
    direction: Floats,
    image: Floats,
    diagonal: Floats,
    sums: Floats,
    first: int,
    last: int,
) -> None:
    for block in range(first, last):
        start = block * BLOCK
        x_block, r_block, p, q = x[start : start + BLOCK], r[start:], direction[start:], image[start:]
        for i in range(len(x_block)):
            x_block[i] += length * p[i]
            r_block[i] -= length * q[i]
        _square_sums(r, diagonal, sums, block, block + 1)
