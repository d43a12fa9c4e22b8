"""Direct solvers: A = L D L', as a band where that is narrow, and by SuperLU where it is not."""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gmodels._arrays import Floats
from inference.linear.selected_inversion import inverse_diagonal, with_all_fill
from inference.linear.singular import SingularRowsError, smallest_pivot

# Factorising costs about the cube of the widest separator. These take seconds, and about a minute.
QUICK_SEPARATOR = 600
AFFORDABLE_SEPARATOR = 1600


class Cholesky(Protocol):
    def solve(self, b: Floats) -> Floats: ...

    def log_determinant(self) -> float: ...

    def inverse_diagonal(self) -> Floats: ...


class DiagonalCholesky:
    """For variables that nothing ties together: L is the identity."""

    def __init__(self, diagonal: Floats) -> None:
        self.pivots = diagonal

    def solve(self, b: Floats) -> Floats:
        return b / self.pivots

    def log_determinant(self) -> float:
        return float(np.log(self.pivots).sum())

    def inverse_diagonal(self) -> Floats:
        return 1 / self.pivots


class SparseCholesky:
    """SuperLU in a minimum-degree order. With no row exchanges its U is D L'."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        try:
            self.lu = _superlu(matrix)
        except RuntimeError:  # An exact zero. Nudging the diagonal turns it into a pivot that can be found.
            nudged = _superlu(matrix + sparse.diags_array(matrix.diagonal() * 1e-12 + np.finfo(float).tiny))
            ratios = nudged.U.diagonal()[nudged.perm_c] * _reciprocal(matrix.diagonal())
            raise SingularRowsError(ratios.argmin(0, keepdims=True)) from None
        self.pivots = self.lu.U.diagonal()
        floor = smallest_pivot(np.array(matrix.shape[0])) * matrix.diagonal()
        weak = ~(self.pivots[self.lu.perm_c] > floor) | (self.lu.perm_r != self.lu.perm_c)
        if weak.any():
            raise SingularRowsError(np.where(weak, self.lu.perm_c, len(weak)).argmin(0, keepdims=True))

    def solve(self, b: Floats) -> Floats:
        x: Floats = self.lu.solve(b)
        return x

    def log_determinant(self) -> float:
        return float(np.log(self.pivots).sum())

    def inverse_diagonal(self) -> Floats:
        diagonal: Floats = inverse_diagonal(with_all_fill(self.lu.L), self.pivots)[self.lu.perm_c]
        return diagonal

    def root(self) -> sparse.csr_array:
        """A matrix R with ``R.T @ R == A``."""
        return sparse.csr_array(sparse.diags_array(np.sqrt(self.pivots)) @ self.lu.L.T[:, self.lu.perm_c])


def _superlu(matrix: sparse.csr_array) -> sparse.linalg.SuperLU:
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=4, options=options)


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
