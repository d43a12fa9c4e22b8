"""Pairwise factors that come from a sparse matrix, and so need not be summed into one again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats, Ints, frozen
from gmodels.factors.gaussian import SignedSquares, Squares
from gmodels.scopes import Scopes


@dataclass(frozen=True, eq=False)
class Repeated:
    """A matrix that is `copies` of `block` down its diagonal, as the channels of an image make."""

    block: sparse.csr_array
    copies: int = 1

    def diagonal(self) -> Floats:
        return np.tile(self.block.diagonal(), self.copies)

    def to_sparse(self) -> sparse.csr_array:
        block, size = self.block, self.block.shape[0]
        if self.copies == 1:
            return block
        index_type = np.int32 if self.copies * block.nnz < 2**31 else np.int64
        shifts = np.arange(self.copies, dtype=index_type)[:, None]
        starts = np.append(block.indptr[:-1] + block.nnz * shifts, index_type(self.copies * block.nnz))
        entries = np.tile(block.data, self.copies), (block.indices + size * shifts).reshape(-1), starts
        return sparse.csr_array(entries, shape=(self.copies * size,) * 2)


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

    def plus(self, diagonal: Floats) -> Repeated:
        """The precision matrix of these factors, with `diagonal` added."""
        matrix, diagonals = self._matrix, diagonal.reshape(self._pairs.variables.shape)
        block = sparse.csr_array((self._weight * matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
        is_shared = (diagonals == diagonals[0]).all()
        on_diagonal = np.flatnonzero(matrix.indices == self._pairs.rows())
        block.data[on_diagonal] += (diagonals[0] if is_shared else 0) - self._weight * matrix.sum(axis=1)
        repeated = Repeated(block, len(diagonals))
        return repeated if is_shared else Repeated(repeated.to_sparse() + sparse.diags_array(diagonal))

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
