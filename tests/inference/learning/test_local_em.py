import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, UnsupportedModelError, grid_edges
from inference import ConvergenceWarning, GaussSeidel, LinearSolve
from inference.imaging.local_patches import patches
from inference.imaging.local_patches.tiles import Tiles
from inference.learning import LocalEM


def membrane(shape, precision=1.0, **layout):
    graph = FactorGraph()
    x = graph.add_continuous(shape)
    return graph, x, graph.add(GaussianPairwise(grid_edges(x, **layout), precision))


@pytest.mark.parametrize("hidden", [0, 0.4])
def test_precisions_are_recovered_from_a_sample(hidden):
    _, x, edges = membrane((40, 80))
    columns = np.asarray(edges.scopes)[:, 0] % 80
    true, _, _ = membrane(x.shape, np.where(columns < 40, 1.0, 25.0))
    sample = LinearSolve(samples=1).run(true.observe(0, 0.0)).samples[0]
    graph, _, edges = membrane(x.shape)
    seen = np.flatnonzero(np.random.default_rng(0).random(x.size) >= hidden)
    fitted = LocalEM(radius=4).fit(graph.observe(seen, sample[seen]), [edges])
    learnt = fitted.graph.factors[0].precision
    assert fitted.converged
    assert_allclose([np.median(learnt[columns < 28]), np.median(learnt[columns > 52])], [1, 25], rtol=0.15)


def test_a_step_under_noise_stays_sharper_and_channels_share_their_precisions():
    clean = np.broadcast_to(np.repeat([0.0, 10.0], 12), (2, 24, 24))
    graph, x, edges = membrane(clean.shape, axes=(1, 2))
    graph.add(GaussianUnary(x, np.random.default_rng(0).normal(clean), 1.0))
    fitted = LocalEM(radius=1).fit(graph, [edges])
    before, after = (np.mean((LinearSolve().run(each).mean[x] - clean) ** 2) for each in (graph, fitted.graph))
    assert after < before / 2
    directions = fitted.graph.factors[0].precision.reshape(2, 2, -1)
    assert np.array_equal(directions[:, 0], directions[:, 1])


def test_constant_data_and_too_few_rounds_are_reported():
    graph, x, edges = membrane((6, 6))
    with pytest.warns(ConvergenceWarning, match="cannot fix"):
        assert LocalEM().fit(graph.observe(x, 3.0), [edges]).undetermined == ("group 0",)
    with pytest.warns(ConvergenceWarning, match="after 1 rounds"):
        assert not LocalEM(max_iterations=1).fit(graph.observe(x, x**2), [edges]).converged


def test_bad_input_names_its_cause():
    graph, x, _ = membrane((4, 4))
    with pytest.raises(UnsupportedModelError, match="factor group 1"):
        LocalEM().fit(graph, [graph.add(GaussianUnary(x, 0, 1))])
    with pytest.raises(ValueError, match="not in the graph"):
        LocalEM().fit(graph, [membrane((4, 4))[2]])
    for options in [{"radius": 0}, {"floor": -1}, {"engine": GaussSeidel()}]:
        with pytest.raises(ValueError, match=next(iter(options))):
            LocalEM(**options)


@pytest.mark.parametrize(("shape", "side"), [((13, 15), 5), ((3, 18), 4), ((9, 6), 2)])
def test_the_patch_kernels_match_plain_algebra(shape, side):
    generator = np.random.default_rng(0)
    image, mask = generator.random((2, *shape)), generator.random(shape) < 0.3
    flat, missing = image.reshape(2, -1), np.flatnonzero(mask)
    tiles = Tiles(shape, missing)
    field = patches._PatchField(tiles, flat[:, tiles.known_pixels], flat[:, missing], side)
    field.maximise()
    found = np.empty((len(missing), 2, len(missing)))
    for unit, column in zip(np.eye(len(missing)), found, strict=True):
        field.rows.multiply(np.tile(unit, 2), column.reshape(-1))

    windows = np.lib.stride_tricks.sliding_window_view(np.arange(mask.size).reshape(shape), np.minimum(side, shape))
    homes = np.indices(windows.shape[:2]).reshape(2, -1).T // 4
    windows = windows.reshape(len(homes), -1)
    size, teaches = windows.shape[1], ~mask.ravel()[windows].all(axis=1)
    x = flat[:, windows] - flat[:, windows].mean(axis=2, keepdims=True)
    moments = np.einsum("cpi,cpj->pij", x, x) / 2
    usual, whole = moments[teaches].mean(axis=0), patches._WHOLE_IMAGE / 2
    expected = np.zeros((mask.size, mask.size))
    for window, home in zip(windows, homes, strict=True):
        apart = np.abs(homes - home)
        weights = teaches * (apart.max(axis=1) <= 1) * patches._NEXT_TILE ** apart.sum(axis=1)
        covariance = (np.tensordot(weights, moments, 1) + whole * usual) / (weights.sum() + whole)
        noise = (patches._OWN_NOISE * covariance.trace() + patches._COMMON_NOISE * usual.trace()) / size
        inverse = np.linalg.inv(covariance + noise * np.eye(size))
        pull = inverse.sum(axis=0)
        expected[np.ix_(window, window)] += (inverse - np.outer(pull, pull) / pull.sum()) / size
    tolerance = 1e-3 * expected.max()
    assert_allclose(found[:, 1], expected[np.ix_(missing, missing)], atol=tolerance)
    assert_allclose(field.rows.gradient(field.means).reshape(2, -1), flat @ expected[:, missing], atol=tolerance)
