"""The whole method: the fillings, awkward input, and the options."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy.special import ndtr
from skimage import data

from applications import inpaint
from applications.images.degradations import text_mask
from applications.inpainting.edge_linking import edge_linking_model, find_links, link_edges
from inference import GaussSeidel, LinearSolve

Y, X = np.mgrid[-32:33, -32:33]
DISC = np.hypot(X, Y) <= 10.4
STYLES = [{}, {"curved": True, "noise": True}, {"fill": "graph"}]
every_style = pytest.mark.parametrize("style", STYLES, ids=["bands", "curved-noisy", "graph"])


def filled(image, mask, **options):
    done = link_edges(image, mask, **options)
    if options.get("fill") != "graph":
        return done.image
    return done.to_image(LinearSolve().run(done.graph).state if done.variables.size else done.init)


def gain_over_gaussian(image, mask, **options):
    """In decibels, in the hole."""
    fillings = inpaint(image, mask, method="gaussian").image, filled(image, mask, **options)
    theirs, ours = (np.mean((each - image)[mask] ** 2) for each in fillings)
    return 10 * np.log10(theirs / (ours + 1e-12))


@pytest.mark.parametrize(
    ("blur", "grain", "fill"),
    [(1e-9, 0, "bands"), (2.5, 0, "bands"), (0.4, 0.1, "bands"), (1.5, 0.05, "bands"), (1e-9, 0.02, "graph")],
)
def test_a_slanted_edge_gains_three_decibels(blur, grain, fill):
    random = np.random.default_rng(7)
    for slant, offset, contrast in random.uniform([0, -8, 5], [2 * np.pi, 8, 200], (8, 3)):
        edge = ndtr((X * np.cos(slant) + Y * np.sin(slant) - offset) / blur)
        assert gain_over_gaussian(contrast * random.normal(edge, grain), DISC, fill=fill) > 3


def test_edges_cross_lost_scan_lines():
    image = ndtr(X - 0.8 * Y) + ndtr(-X - 0.3 * Y - 25) * 0.5
    assert gain_over_gaussian(image, (Y + 20) % 40 < 5) > 3


def test_curved_links_help_on_a_round_edge():
    image = ndtr(20 - np.hypot(X, Y - 18))
    assert gain_over_gaussian(image, DISC, curved=True) > max(gain_over_gaussian(image, DISC), 0) + 3


def test_bands_are_linear_along_the_link_and_keep_its_profile():
    image, band = 200 * ndtr((Y - 0.5) / 1.5) + 0.25 * X, np.abs(X) <= 8
    beside_link = band & (np.abs(Y) < 7)
    # The mean at the rim takes in the next pixel outward, with a third of the weight.
    assert np.abs(filled(image, band) - image)[beside_link].max() < 0.25 / 3


@every_style
def test_an_upright_step_comes_back_exactly(style):
    image = np.where(X > 2, 200, 0).astype(np.uint8)
    assert np.array_equal(filled(image, DISC, **style), image)


def test_the_graph_charges_for_every_difference_but_those_across_the_link():
    image, generator = 9.0 * (X > 2), np.random.default_rng(0)
    model = edge_linking_model(image, DISC)
    state = generator.normal(size=DISC.sum())
    f = model.to_image(state)
    down, across = np.diff(f, axis=0) ** 2, np.diff(f) ** 2 * np.where(X[:, :-1] == 2, 1e-4, 1)
    assert model.graph.energy(state) == pytest.approx((down.sum() + across[DISC[:, 1:] | DISC[:, :-1]].sum()) / 2)
    assert np.allclose(model.to_image(GaussSeidel().run(model.graph, init=model.init).state), image, atol=0.02)


def test_noise_has_the_local_variance_and_follows_the_seed():
    # Each band's variance rests on a few pixels, so it takes many bands to measure.
    image = np.random.default_rng(0).normal(100.0 * (X > 0), np.where(X > 0, 6, 1), (12, *X.shape)).reshape(-1, 65)
    mask = np.tile(DISC, (12, 1))
    grainy = filled(image, mask, noise=True, seed=3)
    added = (grainy - filled(image, mask)).reshape(12, *X.shape)
    assert added[:, DISC & (X > 1)].std() == pytest.approx(6, rel=0.2)
    assert added[:, DISC & (X < 0)].std() == pytest.approx(1, rel=0.2)
    assert np.array_equal(grainy, filled(image, mask, noise=True, seed=3))
    assert not np.array_equal(grainy, filled(image, mask, noise=True, seed=4))


MASKS = {
    "corners": np.abs(X) + np.abs(Y) > 48,
    "frame": np.maximum(np.abs(X), np.abs(Y)) > 26,
    "island": (np.hypot(X, Y) < 22) & ~DISC,
    "text": text_mask(X.shape),
    "columns": X % 16 < 3,
    "every other row": Y % 2 == 0,
    "light dropout": np.random.default_rng(0).random(X.shape) < 0.05,
    "heavy dropout": np.random.default_rng(0).random(X.shape) < 0.8,
    "all but a pixel": (X != 3) | (Y != 4),
    "empty": X > 99,
}


@every_style
@pytest.mark.parametrize("name", MASKS)
def test_any_hole_is_filled_from_the_known_pixels_alone(name, style):
    image, mask = data.camera()[140:205, 230:295] * np.float32(12) - 50, MASKS[name]
    done = filled(np.where(mask, np.nan, image), mask, **style)
    assert done.dtype == np.float32
    assert np.array_equal(done[~mask], image[~mask])
    assert image[~mask].min() - 0.01 <= done.min() <= done.max() <= image[~mask].max() + 0.01
    assert np.array_equal(done, filled(np.where(mask, np.float32(1e30), image), mask, **style))


@every_style
@pytest.mark.parametrize(
    ("dtype", "dark", "light"),
    [("?", 0, 1), ("u2", 0, 65535), ("i1", -128, 127), ("f2", 0, 1), ("f8", 0, 1e-200), ("f8", -1e100, 1e100)],
)
def test_any_type_and_range_keeps_a_step(dtype, dark, light, style):
    image = np.where(Y > 2, light, dark).astype(dtype)
    done = filled(np.asfortranarray(image), DISC, **style)
    assert done.dtype == image.dtype
    assert np.abs(done.astype(float) - image).max() <= 2e-3 * (light - dark)


@every_style
@pytest.mark.parametrize("channels", [1, 2, 3, 5])
def test_channels_share_their_links(channels, style):
    image = np.where((X > 2)[..., None], [200, 3, 90, 0, 7][:channels], [0, 9, 90, 40, 0][:channels]).astype(np.uint8)
    assert np.array_equal(filled(image, DISC, **style), image)


@every_style
@pytest.mark.parametrize("level", [0, 0.5, 128, 40000])
def test_a_constant_image_stays_constant(level, style):
    assert np.allclose(filled(np.full(X.shape, float(level)), DISC, **style), level, rtol=1e-12, atol=0)


@pytest.mark.parametrize("fill", ["bands", "graph"])
def test_images_smaller_than_the_window(fill):
    row = np.array([[0, 10, 255, 255, 40, 50]], np.uint8)
    assert filled(row, row == 255, fill=fill).tolist() == [[0, 10, 20, 30, 40, 50]]
    assert filled(row.T, row.T == 255, fill=fill, window=10**9 + 1).ravel().tolist() == [0, 10, 20, 30, 40, 50]
    assert filled([[7]], [[False]], fill=fill).tolist() == [[7]]


def test_a_small_hole_in_a_large_image_takes_no_full_size_float_array():
    image, mask = np.zeros((2000, 2000), np.uint8), np.zeros((2000, 2000), bool)
    image[1000:], mask[968:1033, 968:1033] = 200, DISC
    link_edges(image[900:1100], mask[900:1100])  # Loads the kernels.
    tracemalloc.start()
    done = link_edges(image, mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(done.image, image)
    assert peak < 6 * image.size  # The copy, and the map of sites, most of which is never touched.


def test_parameters_are_the_values_as_used():
    image = np.where(X > 2, 255, 0).astype(np.uint8)
    done = link_edges(image, DISC, window=np.int64(9), weights=np.array([1, 2, 3]), noise=np.True_)
    shared = {"threshold": 100.0, "cost_limit": 3.0, "angle": 0.4, "curved": False, "links": 1}
    own = {"window": 9, "weights": [1, 2, 3], "fill": "bands", "noise": True, "seed": 0}
    assert json.loads(json.dumps(done.parameters)) == shared | own
    own = {"window": 17, "weights": [1, 1, 1], "fill": "graph"}
    assert json.loads(json.dumps(link_edges(image, DISC, fill="graph").parameters)) == shared | own


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"threshold": 0}, "threshold must be a positive"),
        ({"window": 16}, "window must be an odd"),
        ({"window": 3}, "window must be an odd"),
        ({"window": "17"}, "window must be an odd"),
        ({"cost_limit": np.nan}, "cost_limit must be"),
        ({"angle": 23}, "in radians"),
        ({"weights": 1}, "three numbers"),
        ({"weights": (1, -1, 1)}, "each of weights"),
        ({"curved": "no"}, "curved must be True or False"),
        ({"fill": "band"}, "fill must be"),
        ({"noise": 0.5}, "noise must be True or False"),
        ({"noise": True, "fill": "graph"}, "only with fill='bands'"),
        ({"seed": 1}, "needs noise=True"),
        ({"noise": True, "seed": -1}, "seed must be"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        link_edges(X, DISC, **options)


@pytest.mark.parametrize("function", [link_edges, find_links, edge_linking_model])
def test_bad_images_are_refused(function):
    with pytest.raises(ValueError, match="outside the hole"):
        function(np.where(X > 30, np.nan, 0), DISC)
    with pytest.raises(ValueError, match="covers the whole image"):
        function(X, X < 99)
