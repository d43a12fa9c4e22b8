"""`analyse_ratings`: the paper's analysis of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from applications.evaluation.survey import statistics
from applications.evaluation.survey.ratings import Ratings
from applications.evaluation.survey.sdo import fewest_needed, sdo_map
from applications.images.arrays import whole_number
from gmodels._arrays import Array, Floats

Row = dict[str, Any]
_FEWEST_TO_DROP_ONE = 4  # The correlation of the two methods that three would leave is always 1 or -1.


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyse_ratings` found. A number that the ratings cannot give is NaN.

    Attributes
    ----------
    title : str
    images, raters : list of str
        Those with ratings that were used.
    used, left_out : int
        Ratings. Those of a rater who scored only some of an image's results are left out.
    methods : list of dict
        From the best to the worst: ``method``, ``mean``, ``margin`` (half the 95% interval), ``first_places``, and
        over the images whose errors are known, ``rmse`` and ``mean_where_rmse``.
    pairs : list of dict
        The paired t-tests: ``better``, ``worse``, ``difference``, ``t``, ``p`` and ``p_holm``.
    groups : list of list of str
        The ranking. Methods that do not differ significantly share a group.
    sdo : ndarray or None
        SDO for n images and h raters, at ``[n - 1, h - 1]``. None if all the methods are in one group.
    draws : int
        How many random choices each cell of `sdo` is the mean of.
    images_needed, raters_needed : int or None
        For 95% agreement with the ranking: the fewest images with all the raters, and the reverse.
    correlations : list of dict
        For each image whose errors are known: ``image``, the correlation ``r`` of RMSE with mean score over the
        methods, and, given four methods or more, ``r_without_worst``.
    """

    title: str
    images: list[str] = field(repr=False)
    raters: list[str] = field(repr=False)
    used: int
    left_out: int
    methods: list[Row]
    pairs: list[Row] = field(repr=False)
    groups: list[list[str]]
    sdo: Floats | None = field(repr=False)
    draws: int
    images_needed: int | None
    raters_needed: int | None
    correlations: list[Row] = field(repr=False)


def analyse_ratings(ratings: Ratings, *, draws: int = 10_000, seed: int = 0) -> Analysis:
    """Rank the methods, test their differences, and find how small a survey would have done.

    Each image's scores are averaged over its raters first, so every image weighs the same.

    Parameters
    ----------
    ratings : Ratings
    draws : int
        Random choices of images and raters for each cell of the SDO map.
    seed : int
        Fixes those choices.

    Raises
    ------
    ValueError
        If there are fewer than two methods, or no rater has scored all the results of any image.

    Examples
    --------
    One synthetic rater, and four images:

    >>> scores = [[[2, 4]], [[1, 4]], [[3, 5]], [[2, 5]]]
    >>> found = analyse_ratings(Ratings(list("abcd"), ["synthetic"], ["smooth", "patches"], scores))
    >>> found.groups, found.methods[0]["mean"], round(found.pairs[0]["p"], 4)
    ([['patches'], ['smooth']], 4.5, 0.0032)
    """
    whole_number("draws", draws, 1)
    whole_number("seed", seed, 0)
    whole = _whole_sets(ratings)
    images, raters = (np.flatnonzero(whole.any(axis=other)).tolist() for other in (1, 0))
    scores = np.where(whole[..., None], ratings.scores, np.nan)[np.ix_(images, raters)]
    order = np.argsort(-np.nanmean(scores, axis=1).mean(axis=0).round(10), kind="stable")
    scores, methods = scores[..., order], [ratings.methods[method] for method in order]
    means, image_names = np.nanmean(scores, axis=1), [ratings.images[image] for image in images]
    errors = np.full(means.shape, np.nan) if ratings.rmse is None else ratings.rmse[images][:, order]

    pairs, p_values = _test_pairs(means, methods)
    groups = statistics.rank_groups(p_values)
    sdo = sdo_map(scores, groups, draws=draws, seed=seed) if len(groups) > 1 else None
    used = int(whole.sum()) * len(methods)
    return Analysis(
        title=ratings.title,
        images=image_names,
        raters=[ratings.raters[rater] for rater in raters],
        used=used,
        left_out=ratings.count - used,
        methods=_summarise(means, errors, methods),
        pairs=pairs,
        groups=[[methods[method] for method in group] for group in groups],
        sdo=sdo,
        draws=draws,
        images_needed=None if sdo is None else fewest_needed(sdo[:, -1]),
        raters_needed=None if sdo is None else fewest_needed(sdo[-1]),
        correlations=_correlate(means, errors, image_names),
    )


def _whole_sets(ratings: Ratings) -> Array:
    """Where a rater has scored all of an image's results. Elsewhere a harsh rater would count against some methods."""
    if not ratings.count:
        raise ValueError("there are no ratings yet")
    if len(ratings.methods) < 2:
        raise ValueError(f"only {ratings.methods[0]} has been rated, and a comparison needs two methods")
    whole = ~np.isnan(ratings.scores).any(axis=2)
    if not whole.any():
        counts = np.count_nonzero(~np.isnan(ratings.scores), axis=(0, 1))
        rarest = ratings.methods[int(counts.argmin())]  # perhaps a misspelling of another
        raise ValueError(
            f"no rater has scored all the methods on any one image; the least rated of the {len(counts)} is "
            f"{rarest!r}, with {counts.min()} of the {ratings.count} ratings"
        )
    return np.asarray(whole)


def _test_pairs(means: Floats, methods: Sequence[str]) -> tuple[list[Row], Floats]:
    """The tests as rows, and their p-values above the diagonal of a matrix."""
    rows: list[Row] = []
    p_values = np.ones((len(methods), len(methods)))
    for better, worse in combinations(range(len(methods)), 2):
        differences = means[:, better] - means[:, worse]
        t, p = statistics.paired_t_test(differences)
        p_values[better, worse] = p
        gap = abs(float(differences.mean()))
        rows.append({"better": methods[better], "worse": methods[worse], "difference": gap, "t": t, "p": p})
    corrected = statistics.holm([row["p"] for row in rows]).tolist()
    return [{**row, "p_holm": p} for row, p in zip(rows, corrected, strict=True)], p_values


def _summarise(means: Floats, errors: Floats, methods: Sequence[str]) -> list[Row]:
    known, unknown = ~np.isnan(errors).any(axis=1), np.full(len(methods), np.nan)
    return _rows(
        method=methods,
        mean=means.mean(axis=0),
        margin=statistics.margins(means),
        first_places=statistics.first_places(means),
        rmse=errors[known].mean(axis=0) if known.any() else unknown,
        mean_where_rmse=means[known].mean(axis=0) if known.any() else unknown,
    )


def _correlate(means: Floats, errors: Floats, images: Sequence[str]) -> list[Row]:
    known = np.flatnonzero(~np.isnan(errors).any(axis=1))
    means, errors = means[known], errors[known]
    # As in the paper: one poor method is enough to make the correlation look strong.
    rest = statistics.row_correlations(errors[:, :-1], means[:, :-1])
    return _rows(
        image=[images[image] for image in known.tolist()],
        r=statistics.row_correlations(errors, means),
        r_without_worst=rest if means.shape[1] >= _FEWEST_TO_DROP_ONE else np.full(len(known), np.nan),
    )


def _rows(**columns: Sequence[str] | Floats) -> list[Row]:
    plain = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]
