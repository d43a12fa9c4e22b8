"""Multigrid on a lattice, as a preconditioner for conjugate gradients.

A few Jacobi steps remove the rough part of the error. What is left is smooth, so it can be solved for on a
grid of half the size, by the same method, until the grid is small enough to factorise.
"""

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import vector_kernel
from gmodels.forms import Stencil
from inference._threads import in_parallel
from inference.linear.cholesky import SparseCholesky
from inference.linear.coarsening import Halving
from inference.linear.operators import StencilOperator
from inference.linear.singular import SingularRowsError

_COARSEST_SITES = 600
# An axis is halved only if its couplings have this share of the strongest axis's: errors are not smooth
# along the others.
_STRONG_AXIS = 0.3
TUNE = dict(narrow=(2, 0.2, 1), wide=(3, 0.05, 2))


class Multigrid:
    """One cycle: ``Multigrid(stencil)(b, x)`` sets x to an approximate solution of A x = b."""

    def __init__(self, stencil: Stencil) -> None:
        self.operator = StencilOperator(stencil)
        degree, lowest, self.visits = TUNE["wide" if self.operator.is_wide else "narrow"]
        self.steps = _chebyshev_steps(degree, lowest)
        magnitudes = self.operator.row_magnitudes()
        self.scale = np.divide(1, magnitudes, out=magnitudes, where=magnitudes > 0)
        self.scratch = np.empty(self.operator.size)
        self.halvings = []
        for axis in _strong_axes(stencil):
            self.halvings.append(Halving(stencil, axis))
            stencil = self.halvings[-1].coarsen(stencil)
        if len(self.halvings) < 2:  # Two visits to a grid of half the size would cost n log n.
            self.visits = 1
        self.between = [np.empty(halving.weights.shape[1]) for halving in self.halvings]
        self.coarse = build_multigrid(stencil)
        self.correction = np.empty(stencil.sites.size)

    def __call__(self, b: Floats, x: Floats, from_zero: bool = True) -> None:
        # Steps go back and forth between two buffers, and the last must land in x.
        current, spare = x, self.scratch
        steps = self.steps
        if from_zero:
            current, spare, steps = spare, current, steps[1:]
            in_parallel(_first_step, len(b), b, self.scale, self.steps[0], current, work=len(b))
        for step in steps:
            self.operator.relax(b, current, self.scale, step, spare)
            current, spare = spare, current
        self.operator.residual(b, current, spare)
        self._correct(spare, current)
        for step in self.steps:
            self.operator.relax(b, current, self.scale, step, spare)
            current, spare = spare, current

    def _correct(self, residual: Floats, x: Floats) -> None:
        for halving, coarser in zip(self.halvings, self.between, strict=True):
            halving.restrict(residual, coarser)
            residual = coarser
        for visit in range(self.visits):
            self.coarse(residual, self.correction, from_zero=not visit)
        correction = self.correction
        for halving, finer in zip(self.halvings[::-1], [*self.between[-2::-1], x], strict=True):
            halving.prolong(correction, finer, keep=finer is x)
            correction = finer


class _Coarsest:
    def __init__(self, stencil: Stencil) -> None:
        self.sites = np.flatnonzero(stencil.sites)
        matrix = stencil.to_sparse()
        try:
            self.factor = SparseCholesky(matrix)
        except SingularRowsError:  # Rounding in P' A P can do this to a valid model.
            matrix.setdiag(matrix.diagonal() * (1 + 1e-9) + np.finfo(float).tiny)
            self.factor = SparseCholesky(matrix)

    def __call__(self, b: Floats, x: Floats, from_zero: bool = True) -> None:
        if from_zero:
            x[:] = 0
            x[self.sites] = self.factor.solve(b[self.sites])


def build_multigrid(stencil: Stencil) -> Multigrid | _Coarsest:
    is_small = np.count_nonzero(stencil.sites) <= _COARSEST_SITES
    return _Coarsest(stencil) if is_small else Multigrid(stencil)


def _strong_axes(stencil: Stencil) -> list[int]:
    """The axes to halve, the last one last: it is the slowest to halve, so it should meet the smallest grid."""
    totals = stencil.coefficients.reshape(len(stencil.offsets), -1)[1:].sum(axis=1)
    strengths = np.abs(totals @ (np.abs(stencil.offsets[1:]) == 1))
    long_enough = np.array(stencil.shape) > 1
    return np.flatnonzero(long_enough & (strengths >= _STRONG_AXIS * strengths.max())).tolist()


def _chebyshev_steps(degree: int, lowest: float) -> list[float]:
    """Jacobi step lengths that together best damp the eigenvalues from `lowest` to 1.

    Dividing each row by the sum of its magnitudes keeps all eigenvalues at or below 1, so none grows.
    """
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return [float(2 / (1 + lowest + (1 - lowest) * np.cos(angle))) for angle in angles]


@vector_kernel
def _first_step(b: Floats, scale: Floats, step: float, x: Floats, start: int, stop: int) -> None:
    out, target, weight = x[start:stop], b[start:], scale[start:]
    for i in range(len(out)):
        out[i] = step * weight[i] * target[i]
