"""`denoise` as a whole: its choice of method, and the plain Gaussian field."""

import numpy as np
import pytest
from skimage import data

from applications import denoise
from applications.evaluation import psnr
from applications.images import add_noise, flip_pixels
from inference import GaussSeidel

CLEAN = data.camera()[100:196, 200:296]
NOISY = add_noise(CLEAN, 20)
SHAPE = data.horse()[::4, ::4]


@pytest.mark.parametrize(
    ("image", "options", "method"),
    [
        (flip_pixels(SHAPE, 0.1), {}, "ising"),
        (add_noise(SHAPE, 60), {"sigma": 60, "coupling": 0.5}, "ising"),
        (NOISY, {}, "adaptive"),
        (NOISY, {"sigma": 20}, "adaptive"),
    ],
)
def test_the_method_follows_the_image_and_the_options(image, options, method):
    assert denoise(image, **options).method == method


def test_the_plain_field_learns_nearly_the_best_smoothness():
    done = denoise(NOISY, method="gaussian", uncertainty=True)
    alphas = done.parameters["alpha"] * np.array([0.25, 0.5, 2, 4])
    others = [psnr(CLEAN, denoise(NOISY, method="gaussian", alpha=alpha).image) for alpha in alphas]
    assert done.parameters["sigma"] == pytest.approx(20, rel=0.15)
    assert psnr(CLEAN, done.image) > max(psnr(CLEAN, NOISY) + 2.5, max(others) - 0.5)
    assert np.mean(np.abs(done.image - CLEAN.astype(float)) < 1.645 * done.uncertainty) == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize(
    "image",
    [np.full((9, 9), 7, np.uint8), np.ones((1, 1)), np.array([[1.0, 2, 4]]), np.zeros((40, 40, 4), np.uint16), CLEAN],
)
def test_the_plain_field_leaves_clean_and_tiny_images_almost_alone(image):
    restored = denoise(image, method="gaussian").image
    assert (restored.shape, restored.dtype) == (image.shape, image.dtype)
    assert np.abs(restored - image.astype(float)).mean() < 0.6


def test_the_plain_field_follows_the_scale_of_a_large_colour_image():
    noisy = add_noise(data.astronaut()[:300, :70] / 255, 0.1)
    small, large = (denoise(noisy * scale, method="gaussian").image / scale for scale in (1e-6, 1e6))
    np.testing.assert_allclose(small, large, atol=1e-4)


def test_uncertainty_needs_an_engine_that_has_it():
    with pytest.raises(ValueError, match="gives variances"):
        denoise(NOISY, method="gaussian", engine=GaussSeidel(), uncertainty=True)
