import numpy as np
import pytest
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.images.degradations import text_mask
from applications.inpainting import discrete_model
from inference import TRWS, AlphaBetaSwap, AlphaExpansion, BeliefPropagation


def test_the_energy_is_a_truncated_quadratic():
    image = np.array([[0, 9, 9], [3, 9, 9], [8, 8, 6]], np.uint8)
    mask = image == 9
    model, generator = discrete_model(image, mask, cap=4), np.random.default_rng(0)
    for state in generator.integers(9, size=(10, 4)):
        f = model.to_image(state).astype(float)
        jumps = np.append(np.diff(f, axis=0)[mask[1:] | mask[:-1]], np.diff(f)[mask[:, 1:] | mask[:, :-1]])
        assert model.graph.energy(state) == pytest.approx(np.minimum(jumps**2, 16).sum() / (2 * (8 / 32) ** 2))


@pytest.mark.parametrize(("dtype", "unit"), [("u1", 1), ("u2", 257), ("f4", 1 / 255), ("f8", 1e-200), ("f8", 1e200)])
def test_a_low_cap_keeps_an_edge_sharp(dtype, unit):
    image = (np.tile(np.repeat([20, 220], 8), (12, 1)) * unit).astype(dtype)
    mask = np.zeros(image.shape, bool)
    mask[4:8, 3:13] = True
    assert np.allclose(inpaint(image, mask, method="discrete", cap=15 * unit).image, image, rtol=1e-6, atol=0)
    assert len(np.unique(inpaint(image, mask, method="discrete", cap=200 * unit).image)) > 8


def test_levels_span_the_rim_and_not_the_image():
    row = np.array([[60000, 1000, 0, 0, 0, 1400, 7]], np.uint16)
    done = inpaint(row, row == 0, method="discrete", levels=5, cap=400)
    assert done.image[0, 2:5].tolist() == [1100, 1200, 1300]
    assert done.parameters == {"levels": 5, "cap": 400}


def test_a_flat_channel_stays_flat():
    image = np.dstack([np.full((9, 9), 0.3), np.arange(81.0).reshape(9, 9)])
    assert (inpaint(image, np.eye(9), method="discrete").image[..., 0] == 0.3).all()


@pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning")
@pytest.mark.parametrize("engine", [TRWS(), BeliefPropagation(), AlphaExpansion(truncate=True), AlphaBetaSwap()])
def test_each_engine_restores_a_photograph(engine):
    image, mask = data.astronaut()[100:140, 200:250], text_mask((512, 512))[100:140, 200:250]
    done = inpaint(image, mask, method="discrete", levels=24, engine=engine)
    smooth = inpaint(image, mask, method="gaussian")
    assert psnr(image, done.image, mask=mask) > psnr(image, smooth.image, mask=mask) - 2


def test_the_default_engine_converges():
    done = inpaint(data.camera()[:128, 150:278], text_mask((128, 128)), method="discrete")
    assert isinstance(done.engine, TRWS)
    assert done.result.converged


@pytest.mark.parametrize("options", [{"levels": 1}, {"levels": 2.5}, {"levels": 10**6}, {"cap": 0}, {"cap": np.nan}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        inpaint(np.eye(3), np.eye(3), method="discrete", **options)


def test_too_large_a_model_is_refused():
    image = np.random.default_rng(0).random((300, 300))
    with pytest.raises(ValueError, match=r"GB; use at most \d+ levels"):
        inpaint(image, image < 0.9, method="discrete", levels=4096)
