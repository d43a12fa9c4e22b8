"""The ratings here are synthetic."""

import math
import re
from dataclasses import replace
from itertools import chain, combinations, pairwise, product

import numpy as np
import pytest
from scipy import stats

from applications.evaluation.survey import Ratings, analyse_ratings, write_report
from applications.evaluation.survey.sdo import sdo_map
from applications.evaluation.survey.statistics import holm, rank_groups
from tests.applications.evaluation.survey.synthetic import plain_distances, synthetic_ratings

QUALITIES = [2.2, 3.0, 3.4, 3.4, 3.9]
NAN = np.nan


def small(scores, rmse=None):
    names = ([f"{kind}{n}" for n in range(size)] for kind, size in zip("irm", np.shape(scores), strict=True))
    return Ratings(*names, scores, rmse)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_statistics_agree_with_scipy(missing):
    ratings = synthetic_ratings(30, 8, QUALITIES, missing=missing)
    found, means = analyse_ratings(ratings, draws=1), np.nanmean(ratings.scores, axis=1)
    column = dict(zip(ratings.methods, means.T, strict=True))
    assert len(found.pairs) == 10
    for row in found.pairs:
        test = stats.ttest_rel(column[row["better"]], column[row["worse"]])
        assert (row["t"], row["p"]) == pytest.approx((test.statistic, test.pvalue), rel=1e-9, abs=0)
    for row in found.methods:
        interval = stats.ttest_1samp(column[row["method"]], 0).confidence_interval()
        assert (row["mean"] - row["margin"], row["mean"] + row["margin"]) == pytest.approx(tuple(interval))
    for key, first in ("r", 0), ("r_without_worst", 1):
        expected = stats.pearsonr(ratings.rmse[:, first:], means[:, first:], axis=1).statistic
        np.testing.assert_allclose([row[key] for row in found.correlations], expected)

    def any_differ(methods):
        return any(stats.ttest_rel(column[a], column[b]).pvalue < 0.05 for a, b in combinations(methods, 2))

    assert not any(map(any_differ, found.groups))
    assert all(any_differ(upper + lower) for upper, lower in pairwise(found.groups))
    assert list(chain(*found.groups)) == sorted(column, key=lambda method: -column[method].mean())
    assert found.sdo[-1, -1] == 0


def test_a_worked_case():
    # The images' means are (4, 3, 1), (5, 3, 2) and (4, 4, 1). The differences of the first two methods, 1, 2 and 0,
    # have a mean of 1 and a deviation of 1, so t is the root of 3; with two degrees of freedom p = 1 - t / √(2 + t²).
    scores = [[[5, 3, 1], [3, 3, 1]], [[5, 2, 2], [5, 4, 2]], [[4, 4, 1], [1, NAN, 5]]]
    found = analyse_ratings(small(scores, [[1, 2, 4], [3, 2, 1], [1, NAN, 1]]), draws=1)
    assert (found.used, found.left_out) == (15, 2)
    table = [[row[key] for key in ("mean", "first_places", "rmse", "mean_where_rmse")] for row in found.methods]
    np.testing.assert_allclose(table, [[13 / 3, 2.5, 2, 4.5], [10 / 3, 0.5, 2, 3], [4 / 3, 0, 2.5, 1.5]])
    assert (found.pairs[0]["t"], found.pairs[0]["p"]) == pytest.approx((math.sqrt(3), 1 - math.sqrt(3 / 5)))
    assert (found.pairs[1]["t"], found.pairs[1]["p"]) == (math.inf, 0.25)  # 3, 3 and 3: three heads in a row
    assert [row["p_holm"] for row in found.pairs] == pytest.approx([2 - 2 * 0.6**0.5] * 2 + [3 - 3 * (6 / 7) ** 0.5])
    assert [row["r"] for row in found.correlations] == pytest.approx([-1, 3 / math.sqrt(28 / 3)])


def test_holm_steps_down_and_stops_at_one():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
    np.testing.assert_array_equal(holm([0.6, 0.7]), [1, 1])


def test_methods_that_differ_never_share_a_group():
    assert rank_groups(np.array([[1, 0.2, 0.01], [1, 1, 0.6], [1, 1, 1]])) == [[0], [1, 2]]
    assert rank_groups(np.array([[1, 0.6, 0.01], [1, 1, 0.2], [1, 1, 1]])) == [[0, 1], [2]]
    assert rank_groups(np.array([[1, 0.6, 0.1], [1, 1, 0.2], [1, 1, 1]])) == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("scores", "groups", "distance"),
    [
        ([5, 4, 3, 2, 1], [[0], [1], [2], [3], [4]], 0),
        ([4, 5, 3, 2, 1], [[0], [1], [2], [3], [4]], 2),
        ([1, 2, 3, 4, 5], [[0], [1], [2], [3], [4]], 12),
        ([5, 3, 4, 2, 1], [[0], [1, 2], [3], [4]], 0),
        ([5, 2, 1, 4, 3], [[0], [1, 2], [3], [4]], 8),
    ],
)
def test_the_distance_of_one_ranking(scores, groups, distance):
    assert sdo_map(np.array([[scores]], float), groups, draws=3, seed=0).tolist() == [[distance]]


def test_a_worked_map():
    # The first method leads by these margins. Of single ratings one is wrong and one a tie, which is wrong half the
    # time; the second image's sum is wrong; and each rater's sum is right or a tie.
    margins = np.array([[2, 1], [0, -1]])
    scores = np.dstack([3.0 + margins, np.full((2, 2), 3)])
    expected = 2 * np.array([[1.5 / 4, 1 / 2], [0.5 / 2, 0]])
    np.testing.assert_allclose(sdo_map(scores, [[0], [1]], draws=100_000, seed=0), expected, atol=0.012)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_map_agrees_with_a_plain_loop(missing):
    scores, groups = synthetic_ratings(9, 5, QUALITIES, missing=missing).scores, [[4], [2, 3], [1], [0]]
    fast, rng = sdo_map(scores, groups, draws=20_000, seed=1), np.random.default_rng(2)
    for images, raters in product([1, 4, 9], [1, 2, 5]):
        slow = plain_distances(scores, groups, images, raters, 1000, rng)
        assert fast[images - 1, raters - 1] == pytest.approx(slow.mean(), abs=4 * stats.sem(slow) + 1e-12)


def test_the_numbers_needed_give_95_percent_agreement():
    ratings = synthetic_ratings(40, 10, QUALITIES)
    found, rng = analyse_ratings(ratings, draws=3000), np.random.default_rng(0)
    groups = [[ratings.methods.index(method) for method in group] for group in found.groups]
    assert found.sdo[found.images_needed - 2, -1] > 0.1 >= found.sdo[found.images_needed - 1, -1]
    for cell in (found.images_needed, 10), (40, found.raters_needed):
        assert np.mean(plain_distances(ratings.scores, groups, *cell, 2000, rng) == 0) > 0.94


def test_the_seed_fixes_the_map():
    first, again, other = (analyse_ratings(synthetic_ratings(9, 3, QUALITIES), draws=50, seed=s).sdo for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("scores", "groups", "figures", "words"),
    [
        (np.full((4, 3, 3), 3), 1, 1, "No two methods differ"),
        ([[[1, 5]]], 1, 2, "needs at least two images"),
        (np.tile([5, 1], (8, 1, 1)), 2, 3, "p is the sign test"),
        (np.tile([5, 1], (8, 2, 1)), 2, 3, "takes 1 image with all the raters, or 1 rater with"),
    ],
)
def test_thin_ratings_still_give_a_report(tmp_path, scores, groups, figures, words):
    images, _, methods = np.shape(scores)
    found = analyse_ratings(small(scores, np.tile(np.arange(methods), (images, 1))), draws=20)
    write_report(tmp_path / "report.html", found)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (len(found.groups), page.count("<img")) == (groups, figures)
    assert words in page
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", page))


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        ([[[NAN, NAN]]], {}, "no ratings yet"),
        ([[[3]]], {}, "needs two methods"),
        ([[[3, NAN], [3, NAN], [NAN, 4]]], {}, "no rater has scored all the methods.* 'm1', with 1 of the 3"),
        ([[[3, 4]]], {"draws": 0}, "draws must be"),
    ],
)
def test_what_cannot_be_analysed_is_refused(scores, options, message):
    with pytest.raises(ValueError, match=message):
        analyse_ratings(small(scores), **options)


def test_the_report_stands_alone_and_names_stay_text(tmp_path):
    ratings = synthetic_ratings(12, 4, QUALITIES)
    names = {axis: [f"<script>$x^{{{name}$" for name in getattr(ratings, axis)] for axis in ("images", "methods")}
    found = analyse_ratings(replace(ratings, title="<script>$sdo", **names), draws=50)
    write_report(tmp_path / "report.html", found)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<h1>&lt;script&gt;$sdo</h1>" in page
    assert f'&lt;script&gt;$x^{{E$</td><td class="number">{found.methods[0]["mean"]:.2f}<' in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 3
