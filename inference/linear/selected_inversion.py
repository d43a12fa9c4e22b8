"""The diagonal of an inverse, at about the cost of the factorisation (Takahashi, Fagan and Chen, 1973).

With A = L D L', the inverse S obeys, column by column from the last,

    S[i, j] = -sum over k > j of S[i, k] L[k, j],        S[j, j] = 1 / D[j] - sum over k > j of S[k, j] L[k, j]

and the entries of S where L is nonzero need only each other.
"""

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel


def inverse_diagonal(below: sparse.csc_array, pivots: Floats) -> Floats:
    """The diagonal of the inverse, from D and the part of L below its diagonal: sorted, with all fill stored."""
    starts, rows = below.indptr.astype(np.int64), below.indices.astype(np.uint32)
    inverse, diagonal = np.zeros(len(rows)), np.empty(len(pivots))
    # In stretches, so that Ctrl-C is heard.
    spent = np.cumsum(np.square(np.diff(starts), dtype=float)) // 2e8
    cuts = [0, *np.flatnonzero(np.diff(spent)) + 1, len(pivots)]
    for first, last in zip(cuts[-2::-1], cuts[:0:-1], strict=True):
        _invert_columns(starts, rows, below.data, np.array(pivots), inverse, diagonal, first, last)
    return diagonal


def with_all_fill(lower: sparse.csc_array) -> sparse.csc_array:
    """The part of L below the diagonal, storing also the fill that happened to cancel to zero."""
    return sparse.csc_array(_close(lower.indptr, lower.indices, lower.data), shape=lower.shape)


@kernel
def _close(starts: Ints, rows: Ints, values: Floats) -> tuple[Floats, Ints, Ints]:
    """A column's rows are its own, and those of each earlier column whose first row it is."""
    count = len(starts) - 1
    new_starts, new_rows = np.zeros(count + 1, np.int64), np.empty(len(rows) + count, np.int64)
    new_values = np.empty(len(new_rows))
    child, sibling, seen, dense = np.full(count, -1), np.full(count, -1), np.full(count, -1), np.zeros(count)
    for j in range(count):
        begin = end = new_starts[j]
        if begin + count > len(new_rows):
            new_rows, new_values = (
                np.concatenate((new_rows, new_rows)),
                np.concatenate((new_values, new_values)),
            )
        seen[j], earlier = j, child[j]
        while earlier >= 0:
            for row in new_rows[new_starts[earlier] : new_starts[earlier + 1]]:
                if seen[row] != j:
                    seen[row], dense[row], new_rows[end] = j, 0.0, row
                    end += 1
            earlier = sibling[earlier]
        for entry in range(starts[j], starts[j + 1]):
            row = rows[entry]
            dense[row] = values[entry]
            if seen[row] != j:
                seen[row], new_rows[end] = j, row
                end += 1
        for entry in range(begin, end):  # Insertion sort: the rows come in a few sorted runs.
            row, slot = new_rows[entry], entry
            while slot > begin and new_rows[slot - 1] > row:
                new_rows[slot] = new_rows[slot - 1]
                slot -= 1
            new_rows[slot] = row
        for entry in range(begin, end):
            new_values[entry] = dense[new_rows[entry]]
        new_starts[j + 1] = end
        if end > begin:
            sibling[j], child[new_rows[begin]] = child[new_rows[begin]], j
    return new_values[: new_starts[count]], new_rows[: new_starts[count]], new_starts


@vector_kernel
def _invert_columns(
    starts: Ints,
    rows: Ints,
    factor: Floats,
    pivots: Floats,
    inverse: Floats,
    diagonal: Floats,
    first: int,
    last: int,
) -> None:
    for j in range(last - 1, first - 1, -1):
        begin, end = starts[j], starts[j + 1]
        for a in range(begin, end):
            k, weight = rows[a], factor[a]
            total, theirs = diagonal[k] * weight, np.uint64(starts[k])
            ours, count = np.uint64(a + 1), np.uint64(end - a - 1)
            # Column k holds all of our later rows. If it starts with exactly them, no search is needed.
            if count and rows[theirs + count - np.uint64(1)] == rows[end - 1]:
                for i in range(count):
                    total += inverse[theirs + i] * factor[ours + i]
                    inverse[ours + i] -= inverse[theirs + i] * weight
            else:
                for b in range(ours, ours + count):
                    while rows[theirs] != rows[b]:
                        theirs += np.uint64(1)
                    total += inverse[theirs] * factor[b]
                    inverse[b] -= inverse[theirs] * weight
            inverse[a] -= total
        total = 1 / pivots[j]
        for a in range(begin, end):
            total -= inverse[a] * factor[a]
        diagonal[j] = total
