import numpy as np
import pytest
from skimage import data

from inference.imaging.noise.clipping import Clipping
from inference.imaging.noise.white import noise_level

GREY, COLOUR = data.camera()[::2, ::2], data.astronaut()[:200, 100:300]


def noisy(image, sigma):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


@pytest.mark.parametrize("image", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("sigma", [10, 50])
def test_the_level_is_found_with_and_without_clipping(image, sigma):
    assert noise_level(noisy(image, sigma)) == pytest.approx(sigma, rel=0.05)
    assert noise_level(noisy(image, sigma).round().clip(0, 255).astype(np.uint8)) == pytest.approx(sigma, rel=0.05)


def test_fine_texture_everywhere_is_not_noise():
    rows, columns = np.indices((128, 128))
    assert noise_level(noisy(60 * np.sin(2.5 * rows + 2 * columns), 5)) == pytest.approx(5, rel=0.05)


def test_frames_and_copied_or_constant_channels_do_not_hide_the_noise():
    image = noisy(GREY, 20)
    for variant in np.pad(image, 40), np.dstack([image] * 3), np.dstack([0 * image, image, 0 * image]):
        assert noise_level(variant) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_level_follows_the_scale(scale):
    image = noisy(GREY[:64, :64], 10)
    assert noise_level(scale * image) / scale == pytest.approx(noise_level(image))


def test_clean_images_have_next_to_none():
    assert noise_level(GREY) < 2
    assert noise_level(COLOUR) < 2
    for image in np.full((30, 30), 7), data.horse(), np.zeros((9, 9, 3)), [[3]], [[1, 9], [5, 2]]:
        assert noise_level(image) == 0


@pytest.mark.parametrize(("image", "word"), [([1, 2], "shape"), ([["a"]], "real"), ([[np.nan]], "finite")])
def test_bad_images_are_refused(image, word):
    with pytest.raises(ValueError, match=word):
        noise_level(image)


def test_clipping_is_seen_only_where_values_pile_up():
    values = noisy(np.zeros(10_000), 10)
    assert Clipping.seen_in(values) == Clipping.seen_in(values.round()) == Clipping()
    assert Clipping.seen_in(np.minimum(values, 12)) == Clipping(high=12)
    assert Clipping.seen_in(values.round().clip(-5, 9)) == Clipping(-5, 9)


def test_clipped_moments_agree_with_simulation():
    levels, clipping = np.array([2.0, 20, 128, 250]), Clipping(0, 255)
    values = noisy(np.tile(levels, (200_000, 1)), 40).clip(0, 255)
    np.testing.assert_allclose(clipping.level(values.mean(axis=0), 40), levels, atol=0.4)
    np.testing.assert_allclose(clipping.variance_share(values.mean(axis=0), 40), values.var(axis=0) / 40**2, atol=0.01)
