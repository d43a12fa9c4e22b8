import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from applications.evaluation import psnr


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
