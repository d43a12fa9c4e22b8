from functools import partial

import numpy as np
import pytest
from skimage import data

from applications.evaluation import psnr
from applications.images import add_camera_noise, add_impulses, add_poisson_noise, compress_jpeg

PHOTO = data.chelsea()[80:160, 120:220]
RANDOM = [partial(add_poisson_noise, peak=100), partial(add_impulses, rate=0.01), add_camera_noise]
EVERY = [*RANDOM, partial(compress_jpeg, quality=70)]


@pytest.mark.parametrize("degrade", EVERY)
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1), (np.int64, 4000)])
@pytest.mark.parametrize("channels", [1, 3])
def test_dtype_scale_and_alpha_are_kept(degrade, dtype, white, channels):
    image = (np.dstack([PHOTO[..., :channels], PHOTO[..., 0]]) / 255 * white).astype(dtype)
    before = image.copy()
    noisy = degrade(image)
    assert (noisy.shape, noisy.dtype) == (image.shape, dtype)
    assert np.array_equal(image, before)
    assert np.array_equal(noisy[..., -1], image[..., -1])
    assert not np.array_equal(noisy, image)
    assert noisy.mean() == pytest.approx(image.mean(), rel=0.02)


@pytest.mark.parametrize("degrade", RANDOM)
def test_noise_follows_the_seed(degrade):
    assert np.array_equal(degrade(PHOTO, seed=1), degrade(PHOTO, seed=1))
    assert not np.array_equal(degrade(PHOTO, seed=1), degrade(PHOTO, seed=2))


@pytest.mark.parametrize("degrade", EVERY)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5, 3), (3, 1, 3)])
def test_tiny_black_images_stay_finite(degrade, shape):
    noisy = degrade(np.zeros(shape))
    assert noisy.shape == shape
    assert np.isfinite(noisy).all()


def test_the_variance_of_photon_noise_is_the_gain_times_the_mean():
    noisy = add_poisson_noise(np.repeat([[20.0], [80.0]], 20000, axis=1), peak=40)
    assert noisy.var(axis=1) == pytest.approx([40, 160], rel=0.05)


@pytest.mark.parametrize(
    ("kind", "count", "mean"), [("salt-and-pepper", 2, 127), ("random", 255, 127), ("hot", 1, 255)]
)
def test_impulses_have_their_rate_and_values(kind, count, mean):
    noisy = add_impulses(np.full((200, 200), 100, np.uint8), 0.2, kind=kind)
    hit = noisy[noisy != 100]
    assert hit.size / noisy.size == pytest.approx(0.2, abs=0.01)
    assert (len(np.unique(hit)), hit.mean()) == (count, pytest.approx(mean, abs=5))


def test_camera_noise_is_correlated_between_pixels_and_colours():
    noise = add_camera_noise(np.full((128, 128, 3), 118, np.uint8)) - 118.0
    assert 7 < noise.std() < 11
    assert np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1] > 0.2
    assert np.corrcoef(noise[..., 0].ravel(), noise[..., 1].ravel())[0, 1] > 0.2


def test_a_camera_without_noise_keeps_the_picture_and_jpeg_follows_its_quality():
    assert psnr(PHOTO, add_camera_noise(PHOTO, 0)) > 32
    assert psnr(PHOTO, compress_jpeg(PHOTO, 95)) > psnr(PHOTO, compress_jpeg(PHOTO, 30)) + 5
    assert np.array_equal(add_camera_noise(PHOTO, quality=60), compress_jpeg(add_camera_noise(PHOTO), 60))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: add_poisson_noise(PHOTO, 0), "peak must be a positive"),
        (lambda: add_poisson_noise([[-1.0]], 5), "not negative"),
        (lambda: add_impulses(PHOTO, 2), "at most 1"),
        (lambda: add_impulses(PHOTO, 0.1, kind="cold"), "the kinds are"),
        (lambda: add_camera_noise(PHOTO, 15), "at most 1"),
        (lambda: add_camera_noise(np.ones((4, 4, 5))), "grey or RGB"),
        (lambda: compress_jpeg([[np.nan]], 50), "finite"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
