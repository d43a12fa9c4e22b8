"""`patch_field` as a user puts it to work."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from skimage import data

from gmodels import FactorGraph, GaussianLinear, GaussianStencil, GaussianUnary, ModelError, grid_windows
from inference import LinearSolve
from inference.imaging import NoisyImage, estimate_noise, patch_field

GREY, COLOUR = data.camera()[100:164, 210:274].astype(float), data.astronaut()[90:138, 190:238].astype(float)


def with_prior(guide, **options):
    graph = FactorGraph()
    x = graph.add_continuous(guide.shape)
    graph.add(patch_field(x, guide, **options))
    return graph, x


def error(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_field_and_a_noise_factor_improve_on_a_blurred_guide(clean):
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    guide = uniform_filter(noisy, 3, axes=(0, 1))
    graph, x = with_prior(guide, sigma=15)
    graph.add(GaussianUnary(x, noisy, 15**-2))
    assert error(LinearSolve().run(graph).mean[x], clean) < 0.9 * min(error(guide, clean), error(noisy, clean))


def test_the_field_and_a_blur_factor_deblur():
    blurred = uniform_filter(GREY, 3) + np.random.default_rng(0).normal(0, 1, GREY.shape)
    graph, x = with_prior(blurred, sigma=20)
    graph.add(GaussianLinear(grid_windows(x, (3, 3)), np.full(9, 1 / 9), 1.0, blurred[1:-1, 1:-1].ravel()))
    assert error(LinearSolve().run(graph).mean[x], GREY) < 0.7 * error(blurred, GREY)


def test_it_is_one_public_factor_in_float32():
    [prior] = with_prior(COLOUR)[0].factors
    assert type(prior) is GaussianStencil
    assert (prior.precision.dtype, prior.precision.shape) == (np.float32, (3, 61, 48, 48))


@pytest.mark.parametrize("guide", [np.zeros((9, 9)), np.full((1, 1), 7), np.ones((2, 30, 3))])
def test_a_constant_guide_is_its_own_mean(guide):
    graph, x = with_prior(guide)
    np.testing.assert_allclose(LinearSolve().run(graph).mean[x], guide, atol=1e-9)


def test_bad_input_names_its_cause():
    x, noise = np.arange(GREY.size).reshape(GREY.shape), estimate_noise(GREY, sigma=5)
    with pytest.raises(ModelError, match="but x has"):
        patch_field(x[1:], GREY)
    with pytest.raises(ValueError, match="guide must be finite"):
        patch_field(x, GREY * np.nan)
    with pytest.raises(ValueError, match="sigma must be positive"):
        patch_field(x, GREY, sigma=0)
    with pytest.raises(ValueError, match="not both"):
        patch_field(x, GREY, sigma=1, noisy=NoisyImage(GREY, noise))
    with pytest.raises(ValueError, match="3 channels"):
        NoisyImage(COLOUR, noise)
    with pytest.raises(ValueError, match="observe them"):
        NoisyImage(GREY, noise.scaled(0))
