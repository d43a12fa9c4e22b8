from functools import cache

import numpy as np
import pytest
from skimage import data, draw

from applications.denoising import ising_model
from applications.images import add_noise, flip_pixels
from inference import BeliefPropagation, MinCut

pytestmark = pytest.mark.filterwarnings("error")

HORSE = data.horse()[::3, ::3]
SMALL = flip_pixels(HORSE[20:68, 20:68], 0.1)
ROWS, COLUMNS = np.indices((48, 48))


def restore(model):
    return model.to_image(model.default_engine().run(model.graph).state)


def thin_lines():
    image = np.ones((64, 64), bool)
    for ends in np.random.default_rng(0).integers(64, size=(8, 4)):
        image[draw.line(*ends)] = False
    return image


IMAGES = {"horse": HORSE, "lines": thin_lines(), "print": data.page()[10:70, :90] > 90}


@cache
def blind(name, flip_rate):
    noisy = flip_pixels(IMAGES[name], flip_rate)
    return noisy, ising_model(noisy)


@pytest.mark.parametrize("flip_rate", [0.1, 0.2])
def test_over_several_images_it_beats_the_cut_that_knows_the_truth(flip_rate):
    ours = theirs = 0
    for name, clean in IMAGES.items():
        noisy, model = blind(name, flip_rate)
        cuts = (ising_model(noisy, flip_rate=flip_rate, coupling=coupling) for coupling in np.arange(0.3, 1.5, 0.1))
        ours += np.sum(restore(model) != clean)
        theirs += min(np.sum(restore(cut) != clean) for cut in cuts)
    assert ours <= theirs
    assert blind("horse", flip_rate)[1].parameters["flip_rate"] == pytest.approx(flip_rate, rel=0.15)


@pytest.mark.parametrize("flip_rate", [0.1, 0.2])
def test_the_probabilities_foretell_the_mistakes(flip_rate):
    _, model = blind("horse", flip_rate)
    light = model.to_uncertainty(model.default_engine(uncertainty=True).run(model.graph))
    assert light.shape == HORSE.shape
    assert np.minimum(light, 1 - light).sum() == pytest.approx(np.sum((light > 0.5) != HORSE), rel=0.3)


def test_the_parameters_rebuild_the_model():
    noisy, model = blind("horse", 0.1)
    again = ising_model(noisy, **model.parameters)
    assert (again.parameters, again.default_engine()) == (model.parameters, model.default_engine())
    assert again.graph.energy(HORSE) == model.graph.energy(HORSE)


@pytest.mark.parametrize(
    "given",
    [{"flip_rate": 0.12}, {"coupling": 0.7}, {"coupling": (0.8, 0.6)}, {"neighbours": 8}, {"neighbours": 20}],
    ids=str,
)
def test_any_parameter_can_be_fixed(given):
    model = ising_model(SMALL, **given)
    assert given.items() <= model.parameters.items()
    assert isinstance(model.default_engine(), BeliefPropagation)
    assert np.mean(restore(model) != HORSE[20:68, 20:68]) < 0.025


def test_with_everything_given_the_engine_is_the_cut():
    model = ising_model(SMALL, flip_rate=0.1, coupling=0.7)
    assert model.parameters == {"flip_rate": 0.1, "coupling": 0.7, "neighbours": 4}
    assert model.default_engine() == MinCut()
    assert model.to_uncertainty(model.default_engine(uncertainty=True).run(model.graph)).shape == SMALL.shape
    with pytest.raises(ValueError, match="finds marginals"):
        model.to_uncertainty(MinCut().run(model.graph))


@pytest.mark.parametrize("dtype", [np.uint8, np.float64], ids=["clipped", "unclipped"])
def test_couplings_are_estimated_under_heavy_gaussian_noise(dtype):
    clean = (255 * HORSE).astype(dtype)
    model = ising_model(add_noise(clean, 200), sigma=200, levels=(0, 255))
    assert np.mean(restore(model) != clean) < 0.025


@pytest.mark.parametrize(
    "image",
    [*IMAGES.values(), (ROWS + COLUMNS) % 2 == 0, np.eye(12, dtype=bool)],
    ids=["shape", "lines", "print", "chequers", "diagonal"],
)
def test_a_clean_image_is_kept(image):
    assert np.mean(restore(ising_model(image)) != image) < 0.001


@pytest.mark.parametrize(
    ("image", "share"), [(thin_lines(), 0.6), (ROWS % 2 == 0, 0.1), (ROWS < 0, 0.02)], ids=["lines", "stripes", "blank"]
)
def test_other_kinds_of_image_are_restored(image, share):
    noisy = flip_pixels(image, 0.1)
    assert np.sum(restore(ising_model(noisy)) != image) <= share * np.sum(noisy != image)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 2), (1, 40), (40, 1), (48, 48)])
def test_noise_and_constants_are_left_alone(shape):
    for image in (np.random.default_rng(0).integers(2, size=shape), np.full(shape, 128, np.uint8)):
        model = ising_model(image)
        result = model.default_engine().run(model.graph)
        assert np.array_equal(model.to_image(result.state), image)
        assert np.isfinite(model.to_uncertainty(result)).all()
