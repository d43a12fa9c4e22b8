"""Gaussian factors on any graph, lowered by sparse matrix products."""

import numpy as np
from scipy import sparse

from gmodels._arrays import Bools, Floats, Ints
from gmodels.factors.gaussian import Squares
from gmodels.forms.gaussian_matrix import Repeated


def lower_sparse(groups: list[Squares], free: Bools, evidence: tuple[Ints, Floats]) -> tuple[Repeated, Floats, float]:
    """Return the precision, information and constant of `groups` over the free variables."""
    rows = coefficient_rows(groups, len(free))
    precisions, targets = for_each_row(groups, "precision"), for_each_row(groups, "target")
    observed, values = evidence
    if len(observed):
        known = np.zeros(len(free))
        known[observed] = values
        targets -= rows @ known
        rows = rows[:, free]
    weighted = rows.T.tocsr()
    weighted.data *= precisions[weighted.indices]
    return Repeated(weighted @ rows), weighted @ targets, float(np.sum(precisions * targets**2)) / 2


def coefficient_rows(groups: list[Squares], variable_count: int) -> sparse.csr_array:
    """A row for each factor, holding its coefficients in its variables' columns."""
    entries = sum(len(group) * group.scopes.arity for group in groups)
    index_type = np.int32 if max(entries, variable_count) < 2**31 else np.int64
    values, columns = np.empty(entries), np.empty(entries, index_type)
    starts = np.full(sum(map(len, groups)) + 1, entries, index_type)
    row = entry = 0
    for group in groups:
        count, arity = shape = group.scopes.shape
        block = slice(entry, entry + count * arity)
        values[block].reshape(shape)[...] = group.coefficients
        columns[block] = group.scopes.ids.reshape(-1)
        starts[row : row + count] = entry + arity * np.arange(count)
        row, entry = row + count, block.stop
    return sparse.csr_array((values, columns, starts), shape=(row, variable_count))


def for_each_row(groups: list[Squares], attribute: str) -> Floats:
    """The precision or the target of every factor."""
    return np.concatenate([np.empty(0), *(np.broadcast_to(getattr(g, attribute), len(g)) for g in groups)])
