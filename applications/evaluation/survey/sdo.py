"""SDO: how far a smaller survey's ranking lies from the whole survey's (equation 7 of the paper).

    SDO(n, h) = the mean, over random choices of n images and h raters, of  sum over methods |true rank - rank|

Methods of one group may take the group's ranks in whichever order is nearest.

The first n of a shuffled list are a random choice of n. So one shuffle of the images and one of the raters give a draw
for every cell of the map, and running sums give all those draws' scores for little more than the cost of the largest.
Each cell's draws are independent of each other; neighbouring cells share theirs, which keeps the contours smooth.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from gmodels._arrays import Array, Floats

# A wrong ranking is at a distance of at least 2, so up to this SDO at least 95% of rankings are right.
AGREEMENT_SDO = 0.1
_TIE_BREAK = 1e-9  # above the rounding error of the sums, and below the differences that scores make
_BATCH_VALUES = 90_000  # so that a batch of draws stays in the processor's cache


def sdo_map(scores: Floats, groups: Sequence[Sequence[int]], *, draws: int, seed: int) -> Floats:
    """Return SDO for n images and h raters at ``[n - 1, h - 1]``.

    `scores` has the axes image, rater and method; a rater has scored either all of an image's results or, with NaN,
    none. `groups` lists the methods, from the best group to the worst. Methods that tie in a draw are ranked at random.
    """
    images, raters, _ = scores.shape
    rng = np.random.default_rng(seed)
    # A last "method" counts the raters who scored the image.
    present = ~np.isnan(scores[..., :1])
    table = np.concatenate([np.nan_to_num(scores), present], axis=2).reshape(images * raters, -1).T.copy()
    batch = max(_BATCH_VALUES // (raters * len(table)), 16)
    distances = sum(
        _summed_distances(table, scores.shape, groups, min(batch, draws - done), rng) for done in range(0, draws, batch)
    )
    return np.asarray(distances / draws)


def _summed_distances(
    table: Floats, shape: Sequence[int], groups: Sequence[Sequence[int]], draws: int, rng: np.random.Generator
) -> Array:
    images, raters, methods = shape
    image_orders, rater_orders, tie_breaks = (
        rng.permuted(np.tile(np.arange(size)[:, None], draws), axis=0) for size in shape
    )
    # For each method, number of raters and draw: the sum of the mean scores of the images so far.
    totals = np.repeat(_TIE_BREAK * tie_breaks[:, None], raters, axis=1)
    distances = np.empty((images, raters), np.int64)
    for count, chosen in enumerate(image_orders):
        sums = table.take(chosen * raters + rater_orders, axis=1)
        for rater in range(1, raters):  # Several times faster than `cumsum`, which adds one number at a time.
            sums[:, rater] += sums[:, rater - 1]
        totals += sums[:methods] / np.maximum(sums[methods], 1)
        distances[count] = _rank_errors(totals, groups).sum(axis=(0, 2))
    return distances


def _rank_errors(totals: Floats, groups: Sequence[Sequence[int]]) -> Array:
    """How many ranks each method is from its own, without sorting.

    The nearest true ranking keeps each group in the order drawn. So a method falls a rank for each method of a worse
    group that beats it, and rises one for each method of a better group that it beats.
    """
    shifts = np.zeros(totals.shape, np.min_scalar_type(-len(totals)))
    for better, worse in combinations(groups, 2):
        for upper, lower in product(better, worse):
            swapped = (totals[lower] > totals[upper]).view(np.int8)
            shifts[upper] += swapped
            shifts[lower] -= swapped
    return np.asarray(np.abs(shifts))


def fewest_needed(line: Floats) -> int:
    """The count from which on a row or a column of the map stays at 95% agreement.

    Examples
    --------
    >>> fewest_needed(np.array([2, 0.09, 0.11, 0.1, 0]))
    4
    """
    return int(np.flatnonzero(line > AGREEMENT_SDO).max(initial=-1)) + 2
