import pickle

import numpy as np
import pytest
from skimage import data

from applications import denoise, inpaint
from applications.images import add_noise, flip_pixels, limits
from applications.tiling import layout, sampling
from applications.tiling.inpainting import bytes_to_inpaint
from inference import LinearSolve, Result

PHOTO = np.tile(data.camera()[100:140], 2)[:, :600]
NOISY = add_noise(PHOTO, 15)
DROPOUT = np.random.default_rng(0).random(PHOTO.shape) < 0.45
SMOOTH = {"method": "gaussian", "sigma": 15, "alpha": 0.005}


@pytest.fixture(autouse=True)
def _small_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNTILED_BYTES", 2e6)


def is_tiled(done):
    return "windows" in done.result.diagnostics


def test_a_large_image_goes_into_tiles_unless_they_are_forbidden():
    done, whole = denoise(NOISY, **SMOOTH), denoise(NOISY, tile=0, **SMOOTH)
    assert done.result.diagnostics == {"tile": 512, "windows": 2}
    assert not is_tiled(whole)
    assert np.array_equal(done.image, denoise(NOISY, tile=512, **SMOOTH).image)
    assert np.abs(done.image - whole.image.astype(int)).max() <= 1


def test_inpainting_is_tiled_for_dropout_but_not_for_a_scratch():
    done = inpaint(PHOTO, DROPOUT, method="biharmonic")
    assert is_tiled(done)
    assert np.abs(done.image - inpaint(PHOTO, DROPOUT, method="biharmonic", tile=0).image.astype(int)).max() <= 1
    assert not is_tiled(inpaint(PHOTO, np.eye(*PHOTO.shape), method="biharmonic"))


@pytest.mark.filterwarnings("error")
def test_the_result_tells_how_the_runs_ended_and_finds_the_rest_when_asked():
    noisy = NOISY.copy()
    result = pickle.loads(pickle.dumps(denoise(noisy, **SMOOTH))).result
    noisy[:] = 0
    assert isinstance(result, Result)
    assert result.converged
    assert "windows" in repr(result)
    with pytest.warns(UserWarning, match="solved again"):
        state = result.state
    whole = denoise(NOISY, tile=0, **SMOOTH).result
    assert np.array_equal(state, whole.state)
    assert result.energy == whole.energy


def test_a_callback_or_an_engine_keeps_the_image_whole_if_it_fits():
    sizes = []
    assert not is_tiled(denoise(NOISY, callback=lambda step: sizes.append(step.state.size), **SMOOTH))
    assert set(sizes) == {NOISY.size}
    assert not is_tiled(denoise(NOISY, engine=LinearSolve(), **SMOOTH))


def test_a_callback_gives_way_with_a_warning_if_it_does_not_fit(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 3e6)
    with pytest.warns(UserWarning, match="callback is not called"):
        assert is_tiled(denoise(NOISY, callback=print, **SMOOTH))


def test_a_hole_that_tiles_refuse_is_filled_whole(monkeypatch):
    monkeypatch.setattr(layout, "allowance", lambda tile: 1e5)
    image, hole = np.tile(PHOTO, (3, 1)), np.zeros((120, 600), bool)
    hole[20:100, 100:180] = True
    with pytest.raises(ValueError, match="too thick"):
        inpaint(image, hole, method="biharmonic", tile=512)
    assert not is_tiled(inpaint(image, hole, method="biharmonic"))


def test_the_method_is_chosen_from_the_whole_image_and_not_from_its_sample(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_PIXELS", sampling.SQUARE**2 // 4)
    monkeypatch.setattr(sampling, "SQUARE", 128)
    image = flip_pixels(np.zeros((20, 1200), np.uint8), 0.1)
    image[-1, -1] = 128
    done = denoise(image)
    assert (done.method, is_tiled(done)) == ("adaptive", True)


def test_a_terminal_shows_how_far_it_is(monkeypatch, capsys):
    denoise(NOISY, **SMOOTH)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    denoise(NOISY, **SMOOTH)
    assert "2/2" in capsys.readouterr().err


def test_dust_costs_as_much_as_the_image_that_it_covers_and_a_scratch_does_not():
    image = np.broadcast_to(np.uint8(0), (2000, 2000))
    dust, scratch = np.random.default_rng(0).random(image.shape) < 0.01, np.zeros(image.shape, bool)
    scratch[1000:1020] = True
    assert bytes_to_inpaint(image, dust, "auto", {}) > 1e9 > 5 * bytes_to_inpaint(image, scratch, "auto", {})
