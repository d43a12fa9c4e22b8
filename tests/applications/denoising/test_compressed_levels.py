import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from applications import denoise
from applications.denoising.compressed_levels import is_compressed_two_level
from applications.images import add_impulses, add_noise, compress_jpeg, flip_pixels
from tests.applications.denoising.pages import stained, writing

IS_LIGHT = ~writing((120, 171), font_size=44)
GREYS, COLOURS = [40, 210], [[20, 30, 140], [250, 240, 200]]


def page(levels, flip_rate, quality):
    return compress_jpeg(np.array(levels, np.uint8)[1 * flip_pixels(IS_LIGHT, flip_rate)], quality)


@pytest.mark.parametrize("levels", [[0, 255], GREYS, COLOURS])
@pytest.mark.parametrize("flip_rate", [0, 0.05])
@pytest.mark.parametrize("quality", [30, 77, 100])
def test_two_levels_are_recognised_after_jpeg(levels, flip_rate, quality):
    assert is_compressed_two_level(page(levels, flip_rate, quality))


@pytest.mark.parametrize(("levels", "options"), [(GREYS, {}), (COLOURS, {}), (GREYS, {"tile": 96})])
def test_the_page_is_cleaned_and_gets_its_levels_back(levels, options):
    done = denoise(page(levels, 0.05, 60), **options)
    assert done.method == "ising"
    assert done.parameters["flip_rate"] == pytest.approx(0.05, abs=0.01)
    assert np.mean(np.abs(done.image - np.array(levels)[1 * IS_LIGHT]) > 2) < 0.01


def test_naming_the_method_also_takes_a_page_that_was_cropped_off_the_grid_of_blocks():
    restored = denoise(page(GREYS, 0.05, 60)[3:, 5:], method="ising").image
    assert len(np.unique(restored)) == 2
    assert np.mean((restored > 128) != IS_LIGHT[3:, 5:]) < 0.01


def _with_a_grey_panel():
    panel = np.full((120, 32), 200, np.uint8)
    return np.hstack([panel, IS_LIGHT * np.uint8(255)])


OTHERS = {
    "photograph": lambda: data.camera()[::2, ::2],
    "dark photograph": lambda: add_impulses(add_noise(data.camera()[::2, ::2] // 10, 6), 0.01, kind="hot"),
    "stars": lambda: data.hubble_deep_field()[:200, :200],
    "grey scan": lambda: stained(~IS_LIGHT),
    "anti-aliased drawing": lambda: ndimage.gaussian_filter(IS_LIGHT * 255.0, 0.6).round().astype(np.uint8),
    "Gaussian noise": lambda: add_noise(IS_LIGHT, 25),
    "grey panel": _with_a_grey_panel,
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_images_are_not_mistaken_for_it(name):
    image = OTHERS[name]()
    assert not any(map(is_compressed_two_level, [image, compress_jpeg(image, 50), compress_jpeg(image, 90)]))


def test_a_photograph_is_refused_with_advice_that_can_be_followed():
    with pytest.raises(ValueError, match="method document"):
        denoise(data.astronaut()[:100, :100], method="ising")
