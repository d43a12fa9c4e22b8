import numpy as np
import pytest
from PIL import Image
from scipy.stats import norm
from skimage import data

import inference
from applications import denoise
from applications.denoising import ising_model
from applications.images import add_noise, flip_pixels

HORSE = data.horse()[::3, ::3]
NOISY = flip_pixels(HORSE, 0.1)
ENGINES = ["MinCut", "BeliefPropagation", "Gibbs", "Metropolis", "SimulatedAnnealing", "MeanField"]


@pytest.mark.parametrize("name", [*ENGINES, "MeanFieldAnnealing", "ICM"])
def test_every_engine_removes_most_of_the_noise(name):
    done = denoise(NOISY, flip_rate=0.1, coupling=0.7, engine=getattr(inference, name)())
    assert np.mean(done.image != HORSE) < 0.03
    assert done.result.energy >= denoise(NOISY, flip_rate=0.1, coupling=0.7).result.energy - 1e-9


def test_the_energy_is_the_papers():
    model = ising_model(NOISY, flip_rate=0.1, coupling=0.4)
    g, s = 2.0 * NOISY - 1, 2.0 * HORSE - 1
    agreement = (s[1:] * s[:-1]).sum() + (s[:, 1:] * s[:, :-1]).sum()
    assert model.graph.energy(HORSE) == pytest.approx(-np.log(9) / 2 * (g * s).sum() - 0.4 * agreement)


def test_without_coupling_the_marginals_are_bayes_rule():
    values = np.array([[-1.0, 0.4, 2.5, 6]])
    result = denoise(values, sigma=2, levels=(1, 4), coupling=0, engine=inference.Exact()).result
    dark, light = norm.pdf(values[0], 1, 2), norm.pdf(values[0], 4, 2)
    np.testing.assert_allclose(result.marginals[:, 1], light / (dark + light))


@pytest.mark.parametrize(("white", "dtype"), [(255, np.uint8), (65535, np.uint16), (1, np.float32)])
@pytest.mark.parametrize("neighbours", [4, 8])
def test_gaussian_noise(white, dtype, neighbours):
    clean = (HORSE * white).astype(dtype)
    done = denoise(add_noise(clean, white / 2), sigma=white / 2, coupling=2 / neighbours, neighbours=neighbours)
    assert (done.image.dtype, done.parameters["levels"]) == (dtype, (0, white))
    assert np.mean(done.image != clean) < 0.025


@pytest.mark.parametrize("levels", [[0, 250], [-1.0, 1.0], [[0, 0, 90], [255, 200, 0]], [[7], [9]], [False, True]])
def test_any_two_levels_come_back(levels):
    levels = np.array(levels)
    expected = denoise(NOISY, flip_rate=0.1, coupling=0.7).image
    restored = denoise(np.asfortranarray(levels[NOISY * 1]), flip_rate=0.1, coupling=0.7).image
    assert restored.dtype == levels.dtype
    assert np.array_equal(restored, levels[expected * 1])


def test_a_one_bit_pillow_image_is_like_any_other():
    restored = (
        denoise(each, flip_rate=0.1, coupling=0.7).image for each in [NOISY, np.asarray(Image.fromarray(NOISY))]
    )
    assert np.array_equal(*restored)


@pytest.mark.parametrize("image", [np.full((4, 5), 128, np.uint8), np.ones((1, 1), bool)])
def test_a_constant_image_is_unchanged(image):
    assert np.array_equal(denoise(image, flip_rate=0.3, coupling=1).image, image)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": data.camera()}, "two levels"),
        ({"image": np.full((2, 2), np.nan)}, "NaN"),
        ({"flip_rate": 0.6}, "at most 0.5"),
        ({"flip_rate": 0}, "flip_rate must be a positive"),
        ({"sigma": 1}, "either"),
        ({"coupling": -1}, "coupling must be"),
        ({"neighbours": 6}, "4, 8, 12 or 20"),
        ({"coupling": [1, 1, 1]}, "one for each of 2 or 4 or 6 or 10 directions"),
        ({"coupling": [1, 1], "neighbours": 8}, "one for each of 4 directions"),
        ({"coupling": [1, np.nan]}, "NaN"),
        ({"levels": (0, 1)}, "goes with sigma"),
        ({"flip_rate": None, "sigma": 0.5, "image": HORSE * 255.0}, "give the levels"),
        ({"flip_rate": None, "sigma": 0.5, "levels": (1, 0)}, "the dark one and then"),
        ({"flip_rate": None, "sigma": 9, "image": data.astronaut()}, "grey image"),
        ({"method": "magic"}, "unknown denoising method"),
        ({"gamma": 1}, "no denoising method has"),
        ({"engine": inference.LinearSolve()}, "These engines can: .*MinCut"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        denoise(**{"image": NOISY, "flip_rate": 0.1, "coupling": 0.5} | changes)
