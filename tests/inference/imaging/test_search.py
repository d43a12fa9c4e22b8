import numba
import numpy as np
import pytest
from skimage import data

from gmodels import FactorGraph, GaussianUnary
from inference import LinearSolve
from inference.imaging.patches.field import PatchCosts, PatchField
from inference.imaging.patches.greedy import GreedyFilling
from inference.imaging.patches.scales import Scale, pyramid
from inference.imaging.patches.search import Matches, make_space, patches_within, search_list, whole_patch


def scale_of(image, hole, side):
    is_missing = np.zeros(image.shape[:2], bool)
    is_missing[hole] = True
    return Scale(np.atleast_3d(image).astype(np.float32), is_missing, ~is_missing, side)


def patch_at(image, position, side):
    row, column = divmod(position, image.shape[1])
    return image[row : row + side, column : column + side].astype(float)


def plain_cost(image, side, target, source, most_gain, penalties, known=1):
    own, other = (known * patch_at(image, position, side) for position in (target, source))
    gain = np.clip((own * other).sum() / (other**2).sum(), 1 - most_gain, 1 + most_gain)
    squared_distance = np.sum(np.subtract(divmod(target, image.shape[1]), divmod(source, image.shape[1])) ** 2)
    return ((own - gain * other) ** 2).sum() + penalties[min(squared_distance, len(penalties) - 1)]


@pytest.mark.parametrize(("channels", "side"), [(1, 3), (3, 7), (4, 4), (18, 3)])
@pytest.mark.parametrize(("most_gain", "penalties"), [(0, np.zeros(1)), (0.2, np.linspace(0, 2, 90))])
@pytest.mark.parametrize("is_partial", [False, True])
def test_the_exhaustive_search_finds_what_plain_loops_find(channels, side, most_gain, penalties, is_partial):
    generator = np.random.default_rng(side)
    scale = scale_of(generator.random((17, 20, channels)), np.s_[7:10, 8:11], side)
    space = make_space(scale.image, scale.is_source, side, most_gain, penalties)
    known, counted = generator.random((side, side, 1)) < (0.6 if is_partial else 1), whole_patch(space)
    counted[:, : side * channels] = known.repeat(channels, axis=2).reshape(side, -1)
    targets, best = np.array([5 * 20 + 6, 7 * 20 + 8]), Matches.untried(np.zeros(2, np.int64))
    search_list(space, targets, np.arange(-16500, 16500 if is_partial else 400), counted, best)
    for target, source, cost in zip(targets, best.sources, best.costs, strict=True):
        costs = [plain_cost(scale.image, side, target, each, most_gain, penalties, known) for each in space.sources]
        assert (source, cost) == (space.sources[np.argmin(costs)], pytest.approx(min(costs), rel=1e-4))


def test_a_source_lies_wholly_inside():
    marks = np.random.default_rng(0).random((12, 14)) < 0.93
    expected = [[marks[y : y + 3, x : x + 3].sum() == 9 for x in range(14)] for y in range(12)]
    assert patches_within(marks, 3).tolist() == expected
    assert not patches_within(marks, 13).any()


PHOTO = data.astronaut()[100:164, 200:264] / 255


@pytest.mark.parametrize("costs", [PatchCosts(0, None), PatchCosts(0.1, 10)])
def test_patch_match_converges_toward_the_exhaustive_search_and_never_below(costs):
    quick, full = (PatchField(scale_of(PHOTO, np.s_[20:40, 25:40], 5), costs, np.random.default_rng(0)) for _ in "ab")
    least, energies = full.match(is_exhaustive=True), [quick.match() for _ in range(60)]
    assert energies == sorted(energies, reverse=True)
    assert (quick.matches.costs >= full.matches.costs).all()
    assert energies[-1] < 1.05 * least


def test_the_vote_solves_the_gaussian_model_of_the_matches():
    scale = scale_of(PHOTO[:24, :24], np.s_[:6, 9:14], 4)
    field = PatchField(scale, PatchCosts(0.1, 5), np.random.default_rng(0))
    energy, graph = field.match(), FactorGraph()
    x = graph.add_continuous(scale.image.shape)
    for target, weight, source, gain, _ in zip(field.targets, field.weights, *field.matches, strict=True):
        graph.add(
            GaussianUnary(patch_at(x, target, 4).astype(int), gain * patch_at(scale.image, source, 4), 2 * weight)
        )
    graph = graph.observe(x[~scale.is_missing], scale.image[~scale.is_missing])
    assert graph.energy(scale.image.reshape(-1)) < energy  # The rest is the penalties.
    field.vote()
    np.testing.assert_allclose(field.image.reshape(-1), LinearSolve().run(graph).state, atol=1e-5)


def test_the_matches_do_not_depend_on_the_number_of_threads():
    scale, found, threads = (
        scale_of(data.camera()[:160, :160] / 255, np.s_[40:120, 40:120], 7),
        [],
        numba.get_num_threads(),
    )
    for count in (1, threads):
        numba.set_num_threads(count)
        field = PatchField(scale, PatchCosts(0.1, 20), np.random.default_rng(3))
        found.append([field.match(), field.vote().sum(), field.match(), field.matches.sources.tolist()])
    assert found[0] == found[1]


def test_no_source_at_any_scale_holds_a_missing_pixel():
    finest = scale_of(data.camera()[:201, :187] / 255, np.s_[61:133, 50:121], 5)
    scales = pyramid(finest)[::-1]
    assert len(scales) > 2
    for level, scale in enumerate(scales):
        for row, column in np.argwhere(scale.is_source):
            assert not finest.is_missing[row << level : row + 5 << level, column << level : column + 5 << level].any()


def test_the_greedy_filling_starts_where_an_edge_meets_the_hole():
    image = np.zeros((60, 60))
    image[:, 30:] = 1
    copies = GreedyFilling(scale_of(image, np.s_[20:40, 15:45], 5), np.random.default_rng(0))
    next(iter(copies))
    columns = copies.scale.pixels[copies.origins >= 0] % 60
    assert 25 <= columns.min() <= 30 <= columns.max() + 1 <= 35
    assert np.array_equal(image.reshape(-1)[copies.finish()], image[20:40, 15:45].reshape(-1))
