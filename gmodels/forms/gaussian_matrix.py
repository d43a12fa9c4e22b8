"""Pairwise factors that come from a sparse matrix, and so need not be summed into one again."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats, Ints, frozen
from gmodels.factors.gaussian import SignedSquares, Squares
from gmodels.scopes import Scopes


class MatrixPairs(Squares):
    """``-weight * A[i, j] / 2 * (x[i] - x[j])^2`` for each entry above the diagonal of A, and row x of `variables`.

    A is symmetric, stores its whole diagonal, and must not change. The ids in `variables` count up from 0. The pairs
    and their precisions, which take several times the memory of A, are listed only if something asks for them.
    """

    def __init__(self, variables: Ints, matrix: sparse.csr_array, weight: float) -> None:
        self.scopes = self._pairs = _UpperEntries(variables, matrix)
        self.coefficients, self.target = frozen(np.array([1.0, -1.0])), frozen(np.zeros(()))
        self._matrix, self._weight = matrix, weight

    @cached_property
    def precision(self) -> Floats:  # type: ignore[override]
        return frozen(np.tile(-self._weight * self._pairs.upper().data, len(self._pairs.variables)))

    def plus(self, diagonal: Floats) -> sparse.csr_array:
        """The precision matrix of these factors, with `diagonal` added."""
        matrix, (copies, size) = self._matrix, self._pairs.variables.shape
        index_type = np.int32 if copies * matrix.nnz < 2**31 else np.int64
        shifts = np.arange(copies, dtype=index_type)[:, None]
        values = np.tile(self._weight * matrix.data, (copies, 1))
        on_diagonal = np.flatnonzero(matrix.indices == self._pairs.rows())
        values[:, on_diagonal] += diagonal.reshape(copies, size) - self._weight * matrix.sum(axis=1)
        starts = np.append(matrix.indptr[:-1] + matrix.nnz * shifts, index_type(values.size))
        entries = values.reshape(-1), (matrix.indices + size * shifts).reshape(-1), starts
        return sparse.csr_array(entries, shape=(copies * size,) * 2)

    def _total_energy(self, state: Array) -> float:
        x = state[self._pairs.variables.T]
        x = (x - x[0]) * np.sqrt(self._weight)  # Only differences count, and a large level would cost digits.
        return float(np.sum(x * (self._matrix @ x - self._matrix.sum(axis=1)[:, None] * x))) / 2

    def _with_weights(self, weights: Floats) -> Self:
        return SignedSquares(self.scopes, self.coefficients, weights, 0)  # type: ignore[return-value]


class _UpperEntries(Scopes):
    arity = 2

    def __init__(self, variables: Ints, matrix: sparse.csr_array) -> None:
        self.variables, self.matrix = variables, matrix

    def __len__(self) -> int:
        return len(self.variables) * int(self.matrix.nnz - self.matrix.shape[0]) // 2

    @cached_property
    def ids(self) -> Ints:
        return frozen(self.variables[:, np.transpose(self.upper().coords)].reshape(-1, 2))

    @property
    def _members(self) -> Ints:
        return self.variables

    def rows(self) -> Array:
        return np.repeat(np.arange(self.matrix.shape[0], dtype=np.int32), np.diff(self.matrix.indptr))

    def upper(self) -> sparse.coo_array:
        return sparse.coo_array(sparse.triu(self.matrix, 1))
