"""Sorting the rows of an array into kinds."""

from collections.abc import Iterator

import numpy as np

from gmodels._arrays import Array, Ints


def distinct_rows(rows: Array) -> tuple[Ints, Ints]:
    """Where each distinct row first occurs, in sorted order, and which of them each row is."""
    if not rows.size or (rows == rows[0]).all():
        return np.zeros(min(len(rows), 1), np.int64), np.zeros(len(rows), np.int64)
    order = np.lexsort(rows.T[::-1])
    is_new = np.concatenate([[True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)])
    kinds = np.empty(len(rows), np.int64)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def by_kind(rows: Array) -> Iterator[tuple[Array, Ints]]:
    """Each distinct row, and where it occurs."""
    first, kinds = distinct_rows(rows)
    members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    return zip(rows[first], members, strict=False)  # No rows at all still split into one empty piece.
