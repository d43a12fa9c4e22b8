"""Variances on a lattice, each given the variables that are far from it.

The lattice is cut into blocks, and each block is inverted together with a margin round it. That takes linear time,
and falls short of the true variance by as much as the variables beyond the margin would explain.
"""

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from inference.linear.banded import BandedCholesky
from inference.linear.parts import find_parts
from inference.linear.singular import renumbered

_BLOCK, _MARGIN = 20, 6


def local_variances(matrix: sparse.csr_array, coordinates: Ints) -> Floats:
    """Lower bounds on the diagonal of the inverse of `matrix`, whose rows lie at `coordinates`."""
    variances = np.empty(matrix.shape[0])
    pending = [(np.arange(len(variances)), np.ones(len(variances), bool), 0)]
    while pending:
        rows, is_inner, axis = pending.pop()
        if axis < len(coordinates):
            along = coordinates[axis, rows]
            for block in np.unique(along[is_inner] // _BLOCK):
                near = (along >= block * _BLOCK - _MARGIN) & (along < (block + 1) * _BLOCK + _MARGIN)
                pending.append((rows[near], is_inner[near] & (along[near] // _BLOCK == block), axis + 1))
            continue
        with renumbered(rows):
            parts = find_parts(_restricted(matrix, rows))
            factor = BandedCholesky(parts, np.arange(len(parts.sizes)))
        is_wanted = is_inner[factor.rows]
        variances[rows[factor.rows[is_wanted]]] = factor.inverse_diagonal()[is_wanted]
    return variances


def _restricted(matrix: sparse.csr_array, rows: Ints) -> sparse.csr_array:
    """``matrix[rows][:, rows]`` for rising `rows`, in a time that does not grow with the matrix."""
    wide = matrix[rows]
    columns = np.searchsorted(rows, wide.indices)
    is_kept = rows.take(columns, mode="clip") == wide.indices
    starts = np.concatenate([[0], np.cumsum(is_kept)])[wide.indptr]
    return sparse.csr_array((wide.data[is_kept], columns[is_kept], starts), shape=(len(rows), len(rows)))
