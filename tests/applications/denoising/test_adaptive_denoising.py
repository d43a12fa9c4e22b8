import numpy as np
import pytest
from skimage import data
from skimage.restoration import denoise_nl_means

from applications.denoising.adaptive import adaptive_model
from applications.images.degradations import add_noise
from inference import GaussSeidel

pytestmark = pytest.mark.filterwarnings("ignore:next to no noise")

GREY, COLOUR = data.camera()[100:196, 200:296].astype(float), data.astronaut()[80:144, 170:234].astype(float)


def restore(image, **options):
    model = adaptive_model(image, **options)
    result = model.default_engine(uncertainty=True).run(model.graph)
    return model.to_image(result.state), model.to_uncertainty(result)


def error(restored, clean):
    return np.sqrt(np.mean((restored - clean.astype(float)) ** 2))


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_beats_tuned_non_local_means_and_knows_its_error(clean):
    noisy, axis = add_noise(clean, 25), 2 if clean.ndim == 3 else None
    restored, deviation = restore(noisy)
    rivals = [denoise_nl_means(noisy, 5, 6, h, sigma=25, channel_axis=axis) for h in (10, 15, 20)]
    assert error(restored, clean) < 0.95 * min(error(rival, clean) for rival in rivals)
    assert 0.85 < np.mean(np.abs(restored - clean) < 1.645 * deviation) < 0.95


def test_colours_help_each_other():
    noisy = add_noise(COLOUR, 25)
    apart = np.dstack([restore(noisy[..., channel], sigma=25)[0] for channel in range(3)])
    assert error(restore(noisy, sigma=25)[0], COLOUR) < 0.9 * error(apart, COLOUR)


def test_grey_stored_as_colour_is_denoised_as_grey():
    noisy = add_noise(GREY[:40, :40], 20)
    np.testing.assert_allclose(restore(np.dstack([noisy] * 3))[0], np.dstack([restore(noisy)[0]] * 3))


def test_more_rounds_leave_less_noise():
    errors = [error(restore(add_noise(GREY, 25), rounds=rounds)[0], GREY) for rounds in (1, 2, 3)]
    assert errors[0] > errors[1] > errors[2]


def test_the_bias_of_clipping_is_undone():
    clean = np.kron([[5, 250]], np.ones((48, 32))).astype(np.uint8)
    noisy = add_noise(clean, 40)
    restored = restore(noisy)[0]
    assert error(restored, clean) < 0.5 * error(restore(noisy, clipped=False)[0], clean)
    np.testing.assert_array_equal(restore(noisy, clipped=True)[0], restored)


def test_another_engine_finds_the_same_image():
    model = adaptive_model(add_noise(GREY[:20, :20], 10))
    np.testing.assert_allclose(GaussSeidel().run(model.graph).state, model.default_engine().run(model.graph).state)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_clean_image_is_almost_unchanged(clean):
    assert error(restore(clean)[0], clean) < 1.5
    np.testing.assert_allclose(restore(clean, sigma=0)[0], clean)


@pytest.mark.parametrize("level", [0, 0.5, 128, 40000])
@pytest.mark.parametrize("options", [{}, {"sigma": 3}, {"sigma": 3, "clipped": True}])
def test_a_constant_image_stays_constant(level, options):
    restored, deviation = restore(np.full((12, 14), level), **options)
    np.testing.assert_allclose(restored, level, atol=1e-9)
    assert (deviation <= 3).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (2, 2), (1, 40), (40, 1, 2), (3, 5, 4), (9, 7, 5)])
@pytest.mark.parametrize("sigma", [None, 1])
def test_tiny_images_get_no_worse(shape, sigma):
    noisy = np.random.default_rng(0).normal(size=shape)
    restored, deviation = restore(noisy, sigma=sigma)
    assert restored.shape == deviation.shape == shape
    assert np.isfinite(deviation).all()
    assert np.linalg.norm(restored) <= np.linalg.norm(noisy) * (1 + 1e-9)


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1 / 255, -3), (1e100, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    noisy = add_noise(GREY[:32, :32], 15)
    (restored, deviation), (scaled, scaled_deviation) = restore(noisy), restore(scale * noisy + shift)
    np.testing.assert_allclose((scaled - shift) / scale, restored, atol=1e-3)
    np.testing.assert_allclose(scaled_deviation / scale, deviation, atol=1e-3)


def test_a_huge_range_does_not_break_the_algebra():
    clean = np.kron([[0, 1e11], [1e11, 0]], np.ones((20, 20)))
    assert error(restore(add_noise(clean, 1), sigma=1)[0], clean) < 1


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, ">u2", np.float16, np.float32])
def test_dtype_and_alpha_are_kept(dtype):
    alpha = np.random.default_rng(0).integers(256, size=(24, 24))
    noisy = np.asfortranarray(np.dstack([add_noise(COLOUR[:24, :24].astype(np.uint8), 20), alpha]).astype(dtype))
    restored, deviation = restore(noisy)
    assert restored.dtype == noisy.dtype
    assert error(restored[..., :3], COLOUR[:24, :24]) < 12
    np.testing.assert_array_equal(restored[..., 3], alpha)
    assert not deviation[..., 3].any()


@pytest.mark.parametrize(
    ("image", "options", "word"),
    [
        ([[1, np.nan]], {}, "inpaint"),
        ([[1e200]], {}, "scale"),
        ([[1]], {"sigma": -1}, "sigma"),
        ([[1]], {"rounds": 4}, "rounds"),
        ([[1]], {"clipped": "yes"}, "clipped"),
    ],
)
def test_bad_input_is_named(image, options, word):
    with pytest.raises(ValueError, match=word):
        adaptive_model(image, **options)
