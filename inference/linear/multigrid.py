"""Multigrid on a lattice, as a preconditioner for conjugate gradients.

A few Jacobi steps remove the rough part of the error. What is left is smooth, so it can be solved for on a
grid of half the size, by the same method, until the grid is small enough to factorise.
"""

from dataclasses import replace
from math import sqrt

import numpy as np
from numpy.typing import DTypeLike

from gmodels._arrays import Floats, frozen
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
# Two Jacobi steps of these lengths best damp the eigenvalues from 1/8 to 1 (they are the reciprocals of
# Chebyshev roots). Dividing each row by the sum of its magnitudes keeps all eigenvalues at or below 1.
_FIRST_STEP, _SECOND_STEP = (1 / (9 / 16 + side * 7 / 16 / sqrt(2)) for side in (1, -1))


class Multigrid:
    """One cycle: ``Multigrid(stencil, dtype)(b, x)`` sets x near the solution of A x = b, up to a factor.

    A cycle is limited by memory traffic, which float32 halves, and a preconditioner need not be precise.
    The matrix and b are scaled to about 1 first, so that float32 has the range for them.
    """

    def __init__(self, stencil: Stencil, dtype: DTypeLike) -> None:
        self.finest = _level(stencil, dtype, 1 / stencil.coefficients[0].max())
        self.b, self.x = np.empty((2, stencil.sites.size), dtype)

    def __call__(self, b: Floats, x: Floats) -> None:
        size = max(b.max(), -b.min())
        in_parallel(_copy_scaled, len(b), b, 1 / size, self.b, work=len(b))
        self.finest(self.b, self.x)
        in_parallel(_copy_scaled, len(b), self.x, size, x, work=len(b))


class _Level:
    def __init__(self, stencil: Stencil, dtype: DTypeLike, factor: float) -> None:
        scaled = np.empty(stencil.coefficients.shape, dtype)
        flat = stencil.coefficients.reshape(-1)
        in_parallel(_copy_scaled, len(flat), frozen(flat), factor, scaled.reshape(-1), work=len(flat))
        self.operator = StencilOperator(replace(stencil, coefficients=scaled))
        magnitudes = self.operator.row_magnitudes()
        self.scale = np.divide(1, magnitudes, out=magnitudes, where=magnitudes > 0)
        self.scratch = np.empty(self.operator.size, dtype)
        self.halvings = []
        for axis in _strong_axes(stencil):
            self.halvings.append(Halving(stencil, axis, dtype))
            stencil = self.halvings[-1].coarsen(stencil)
        # Linear interpolation suits curvature poorly, and a second visit to the coarse grid makes up for
        # that. It would cost n log n if that grid were only half the size.
        self.visits = 2 if self.operator.is_wide and len(self.halvings) > 1 else 1
        self.between = [np.empty(halving.weights.shape[1], dtype) for halving in self.halvings]
        self.coarse = _level(stencil, dtype, factor)
        self.correction = np.empty(stencil.sites.size, dtype)

    def __call__(self, b: Floats, x: Floats, from_zero: bool = True) -> None:
        relax, scale, scratch = self.operator.relax, self.scale, self.scratch
        if from_zero:
            in_parallel(_step_from_zero, len(b), b, scale, b.dtype.type(_FIRST_STEP), scratch, work=len(b))
        else:
            relax(b, x, scale, _FIRST_STEP, scratch)
        relax(b, scratch, scale, _SECOND_STEP, x)
        self.operator.residual(b, x, scratch)
        self._correct(scratch, x)
        relax(b, x, scale, _FIRST_STEP, scratch)
        relax(b, scratch, scale, _SECOND_STEP, x)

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
    def __init__(self, stencil: Stencil, factor: float) -> None:
        self.sites = np.flatnonzero(stencil.sites)
        matrix = stencil.to_sparse() * factor
        try:
            self.factor = SparseCholesky(matrix)
        except SingularRowsError:  # Rounding in P' A P can do this to a valid model.
            matrix.setdiag(matrix.diagonal() * (1 + 1e-9) + np.finfo(float).tiny)
            self.factor = SparseCholesky(matrix)

    def __call__(self, b: Floats, x: Floats, from_zero: bool = True) -> None:
        if from_zero:
            x[:] = 0
            x[self.sites] = self.factor.solve(b[self.sites].astype(np.float64))


def _level(stencil: Stencil, dtype: DTypeLike, factor: float) -> _Level | _Coarsest:
    is_small = np.count_nonzero(stencil.sites) <= _COARSEST_SITES
    return _Coarsest(stencil, factor) if is_small else _Level(stencil, dtype, factor)


def _strong_axes(stencil: Stencil) -> list[int]:
    """The axes to halve, the last one last: it is the slowest to halve, so it should meet the smallest grid."""
    totals = stencil.coefficients.reshape(len(stencil.offsets), -1)[1:].sum(axis=1)
    strengths = np.abs(totals @ (np.abs(stencil.offsets[1:]) == 1))
    long_enough = np.array(stencil.shape) > 1
    return np.flatnonzero(long_enough & (strengths >= _STRONG_AXIS * strengths.max())).tolist()


@vector_kernel
def _step_from_zero(b: Floats, scale: Floats, step: float, x: Floats, start: int, stop: int) -> None:
    out, target, weight = x[start:stop], b[start:], scale[start:]
    for i in range(len(out)):
        out[i] = step * weight[i] * target[i]


@vector_kernel
def _copy_scaled(values: Floats, factor: float, out: Floats, start: int, stop: int) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = factor * values[i]
