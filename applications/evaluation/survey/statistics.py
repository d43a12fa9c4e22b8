"""The tests and measures of the analysis. They take tables with a row for each image and a column for each method."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from gmodels._arrays import Floats

LEVEL = 0.05
_NOISE = 1e-10  # Means of whole scores that differ by less than this differ only by rounding.


def margins(table: Floats) -> Floats:
    """Half the width of each column's 95% confidence interval; NaN for a single row."""
    rows = len(table)
    if rows < 2:
        return np.full(table.shape[1], np.nan)
    return np.asarray(stdtrit(rows - 1, 1 - LEVEL / 2) * table.std(axis=0, ddof=1) / math.sqrt(rows))


def first_places(table: Floats) -> Floats:
    """In how many rows each column is highest. Columns that tie share the row.

    Examples
    --------
    >>> first_places(np.array([[5, 1, 1], [3, 3, 2]])).tolist()
    [1.5, 0.5, 0.0]
    """
    wins = table > table.max(axis=1, keepdims=True) - _NOISE
    return np.asarray((wins / wins.sum(axis=1, keepdims=True)).sum(axis=0))


def paired_t_test(differences: Floats) -> tuple[float, float]:
    """Student's t and its two-sided p-value; NaN for a single difference.

    If every difference is the same, t is infinite, and its p-value of 0 would make two images a proof. The sign
    test's p-value stands in for it.
    """
    count, mean = len(differences), float(differences.mean())
    if count < 2:
        return math.nan, math.nan
    if abs(mean) < _NOISE:
        return 0.0, 1.0
    if np.ptp(differences) < _NOISE:
        return math.copysign(math.inf, mean), 0.5 ** (count - 1)
    t = mean * math.sqrt(count) / float(differences.std(ddof=1))
    return t, float(2 * stdtr(count - 1, -abs(t)))


def holm(p_values: Sequence[float]) -> Floats:
    """P-values corrected by Holm's step-down rule, which holds however the tests depend on each other.

    Examples
    --------
    >>> holm([0.04, 0.01, 0.03]).tolist()
    [0.06, 0.03, 0.06]
    """
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def rank_groups(p_values: Floats) -> list[list[int]]:
    """Split methods, numbered from the best, into runs within which no two differ significantly.

    Not differing is not transitive, so the neighbours that are hardest to tell apart are joined first.
    """
    groups = [[method] for method in range(len(p_values))]
    for upper in np.argsort(-np.diagonal(p_values, 1), kind="stable"):
        place = next(place for place, group in enumerate(groups) if group[-1] == upper)
        joined = groups[place] + groups[place + 1]
        if not (p_values[np.ix_(joined, joined)] < LEVEL).any():
            groups[place : place + 2] = [joined]
    return groups


def row_correlations(first: Floats, second: Floats) -> Floats:
    """Pearson's coefficient for each row (equation 8 of the paper); NaN where either is constant."""
    varied = np.all([np.ptp(each, axis=1) > _NOISE * np.abs(each).max(axis=1) for each in (first, second)], axis=0)
    x, y = (each[varied] - each[varied].mean(axis=1, keepdims=True) for each in (first, second))
    coefficients = np.full(len(first), np.nan)
    coefficients[varied] = np.vecdot(x, y) / np.linalg.norm(x, axis=1) / np.linalg.norm(y, axis=1)
    return np.asarray(np.clip(coefficients, -1, 1))
