import math

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from applications.evaluation import hamming, mse, psnr, rmse, ssim, texture_score


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_psnr_in_the_hole_agrees_with_scikit_image(dtype):
    random = np.random.default_rng(0)
    original, restored = random.integers(0, np.iinfo(dtype).max, (2, 8, 9, 3), dtype)
    hole = random.random((8, 9)) < 0.3
    assert psnr(original, restored) == pytest.approx(peak_signal_noise_ratio(original, restored))
    expected = peak_signal_noise_ratio(original[hole], restored[hole])
    assert psnr(original, restored, mask=hole) == pytest.approx(expected)


def test_equal_images_score_infinity():
    assert psnr(np.eye(3), np.eye(3), data_range=1) == math.inf


@pytest.mark.parametrize(
    ("restored", "options", "cause"),
    [
        (np.eye(2), {"data_range": 1}, "differ in shape"),
        (np.eye(3), {}, "data_range"),
        (np.eye(3), {"data_range": 1, "mask": np.zeros((3, 3))}, "no pixels"),
        (np.eye(3), {"data_range": 1, "mask": np.ones((2, 3))}, "mask has shape"),
        (np.full((3, 3), np.nan), {"data_range": 1}, "NaN"),
    ],
)
def test_bad_input_is_named(restored, options, cause):
    with pytest.raises(ValueError, match=cause):
        psnr(np.eye(3), restored, **options)


def test_a_worked_case_does_not_wrap_round():
    original, restored = np.uint8([[0, 255], [10, 10]]), np.uint8([[255, 0], [10, 13]])
    assert mse(original, restored) == (2 * 255**2 + 9) / 4
    assert rmse(original, restored, mask=[[0, 0], [0, 7]]) == 3
    assert hamming(original, restored) == 3
    assert hamming(np.dstack([original] * 3), np.dstack([restored] * 3), mask=[[0, 0], [1, 1]]) == 1


def test_a_boolean_from_pillow_is_one():
    raw = np.uint8([[255, 0]]).view(bool)
    assert (mse(raw, [[True, True]]), hamming(raw, [[True, True]]), mse([[0, 0]], [[2, 9]], mask=raw)) == (0.5, 1, 4)


@pytest.mark.parametrize("image", [data.camera()[:90, :80], data.astronaut()[:90, :80]])
def test_ssim_agrees_with_scikit_image(image):
    blurred, hole = ndimage.uniform_filter(image, 3, axes=(0, 1)), np.pad(np.ones((20, 10), bool), 35)
    whole, local = structural_similarity(image, blurred, channel_axis=2 if image.ndim == 3 else None, full=True)
    assert ssim(image, blurred) == pytest.approx(whole)
    assert ssim(image, blurred, mask=hole) == pytest.approx(local[hole].mean())
    assert ssim(image[:4, :6], image[:4, :6]) == 1


def test_the_texture_score_forgives_a_shift_but_not_blur_noise_or_a_turn():
    wall, hole = data.brick()[:200, :200].astype(float), np.pad(np.ones((120, 120), bool), 40)
    shifted, blurred = np.roll(wall, (9, 11), (0, 1)), ndimage.gaussian_filter(wall, 4)
    noisy = wall + np.random.default_rng(0).normal(0, 20, wall.shape)
    assert rmse(wall, shifted, mask=hole) > rmse(wall, blurred, mask=hole)
    assert texture_score(wall, wall, mask=hole) == 1
    assert texture_score(wall, shifted, mask=hole) > 0.9
    assert all(texture_score(wall, wrong, mask=hole) < 0.85 for wrong in (blurred, noisy, wall.T))
    assert texture_score(np.ones((2, 2)), np.ones((2, 2))) == 1
