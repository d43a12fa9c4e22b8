"""Conjugate gradients that climbs a ladder of preconditioners, from cheap to sure, when progress is slow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import log

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from gmodels.forms import Stencil
from inference.linear.cholesky import SparseCholesky
from inference.linear.conjugate_gradients import Preconditioner, conjugate_gradients
from inference.linear.operators import Operator
from inference.linear.residuals import Residual
from inference.linear.singular import EPSILON

# The rate of convergence is judged over this many iterations.
_WINDOW = 10


@dataclass(frozen=True)
class Rung:
    """A preconditioner, and how many further iterations with it cost as much as moving to the next."""

    name: str
    build: Callable[[], Preconditioner]
    patience: int = 0


class IterativeSolver:
    """Solves A x = b for one b after another, keeping the preconditioner that it has reached.

    `refuse_flat` is as in `conjugate_gradients`, for a matrix that is not known to be a sum of squares.
    """

    def __init__(self, operator: Operator, ladder: list[Rung], *, refuse_flat: bool = False) -> None:
        self.operator, self.ladder, self.refuse_flat = operator, ladder, refuse_flat
        self._precondition: Preconditioner | None = None

    @property
    def name(self) -> str:
        return self.ladder[0].name

    def iterate(self, b: Floats, x: Floats, tolerance: float) -> Iterator[tuple[float, float]]:
        """Improve `x` in place, yielding each iteration's fall in energy and residual, until `tolerance`."""
        residual = Residual(self.operator, b, x)
        if residual.size <= tolerance:
            yield 0.0, residual.size
        while residual.size > tolerance:
            self._precondition = self._precondition or self.ladder[0].build()
            sizes = [residual.size]
            for fall in conjugate_gradients(
                self.operator, self._precondition, residual, x, refuse_flat=self.refuse_flat
            ):
                sizes.append(min(sizes[-1], residual.size))
                arrived = residual.size <= max(tolerance, EPSILON) or fall == 0
                if arrived:  # The running residual drifts from the true one, which has the last word.
                    residual.refresh(x)
                yield fall, residual.size
                can_climb = residual.size > tolerance and len(self.ladder) > 1
                if can_climb and (fall == 0 or self._is_slow(sizes, tolerance)):
                    self.ladder, self._precondition = self.ladder[1:], None
                    break
                if arrived:
                    break

    def _is_slow(self, sizes: list[float], tolerance: float) -> bool:
        if len(sizes) <= _WINDOW:
            return False
        window = max(_WINDOW, len(sizes) // 2)
        gain_per_iteration = log(sizes[-1 - window] / sizes[-1]) / window
        return gain_per_iteration * self.ladder[0].patience < log(sizes[-1] / max(tolerance, EPSILON))


def jacobi(diagonal: Floats) -> Preconditioner:
    scale = 1 / diagonal

    def precondition(r: Floats, z: Floats) -> None:
        np.multiply(r, scale, out=z)

    return precondition


def algebraic_multigrid(matrix: sparse.csr_array) -> Preconditioner:
    import pyamg  # Slow to import, and most runs never need it.

    scale = 1 / matrix.diagonal().max()  # PyAMG has absolute thresholds.
    matrix = sparse.csr_array((matrix.data * scale, *_int32(matrix.indices, matrix.indptr)), shape=matrix.shape)
    if has_only_attraction(matrix):
        splitting = ("RS", {"second_pass": True})  # Without it, very uneven weights stall.
        levels = pyamg.ruge_stuben_solver(matrix, CF=splitting, max_coarse=200, coarse_solver="splu")
    else:
        # Local weights need no eigenvalue estimate, which would draw on NumPy's global random numbers.
        smooth = ("jacobi", {"weighting": "local"})
        levels = pyamg.smoothed_aggregation_solver(matrix, smooth=smooth, max_coarse=200, coarse_solver="splu")
    cycle = levels.aspreconditioner()
    return _assigning(lambda r: cycle.matvec(scale * r))


def factorisation(matrix: sparse.csr_array) -> Preconditioner:
    return _assigning(SparseCholesky(matrix).solve)


def on_sites(stencil: Stencil, build: Callable[[sparse.csr_array], Preconditioner]) -> Preconditioner:
    """Use a preconditioner of sparse matrices on the flat images of a stencil."""
    inner, sites = build(stencil.to_sparse()), np.flatnonzero(stencil.sites)

    def precondition(r: Floats, z: Floats) -> None:
        answer = np.empty(len(sites))
        inner(r[sites], answer)
        z[:] = 0
        z[sites] = answer

    return precondition


def has_only_attraction(matrix: sparse.csr_array) -> bool:
    """Whether no entry off the diagonal is positive, as in a membrane. Classical multigrid is made for these."""
    return bool(np.count_nonzero(matrix.data > 0) <= matrix.shape[0])


def _assigning(solve: Callable[[Floats], Floats]) -> Preconditioner:
    return lambda r, z: np.copyto(z, solve(r))


def _int32(*arrays: Ints) -> list[Ints]:
    return [array.astype(np.int32) for array in arrays]
