import numpy as np
import pytest
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.images import scratch_mask, text_mask

pytestmark = pytest.mark.filterwarnings("ignore:the mask covers")

BRICK = data.brick()[:150, :160]


def square(top, left, side):
    mask = np.zeros(BRICK.shape, bool)
    mask[top : top + side, left : left + side] = True
    return mask


@pytest.mark.parametrize("mask", [text_mask(BRICK.shape), square(50, 50, 20), square(0, 0, 0)])
def test_thin_holes_go_to_adaptive(mask):
    done = inpaint(BRICK, mask)
    assert (done.method, done.parameters["adaptive"]["pixels"], done.parameters["wide_holes"]) == (
        "auto",
        mask.sum(),
        [],
    )
    assert np.array_equal(done.image, inpaint(BRICK, mask, method="adaptive").image)


@pytest.mark.parametrize(("top", "left", "side"), [(50, 60, 40), (0, 0, 20), (120, 130, 30)])
def test_a_wide_hole_in_texture_goes_to_kawai(top, left, side):
    done = inpaint(BRICK, square(top, left, side))
    (report,) = done.parameters["wide_holes"]
    assert (report["method"], report["box"]) == ("kawai", [top, left, top + side, left + side])
    assert np.array_equal(done.image, inpaint(BRICK, square(top, left, side), method="kawai").image)


def test_each_hole_is_judged_by_its_own_surroundings():
    ramp = np.add.outer(np.arange(150) * 0.7, np.arange(160) * 0.6).astype(np.uint8)
    image, mask = np.hstack([ramp, BRICK]), np.hstack([square(50, 50, 40)] * 2)
    done = inpaint(image, mask)
    assert [report["method"] for report in done.parameters["wide_holes"]] == ["adaptive", "kawai"]
    assert done.parameters["adaptive"]["pixels"] == done.parameters["kawai"]["pixels"] == 1600
    assert np.abs(done.image[:, :160] - ramp.astype(int)).max() <= 2


def test_scratches_that_run_into_a_wide_hole_stay_thin():
    thin, wide = scratch_mask(BRICK.shape), square(50, 60, 40)
    thin[69:71] = True
    done = inpaint(np.where(thin | wide, np.nan, BRICK), thin | wide)
    assert 1600 <= done.parameters["kawai"]["pixels"] < 2200
    assert psnr(BRICK, done.image, mask=thin & ~wide) > 30
    assert np.array_equal(done.image[~(thin | wide)], BRICK[~(thin | wide)])


def test_with_nothing_to_copy_adaptive_takes_over():
    image = BRICK[:40, :40].copy()
    mask = np.pad(np.ones((36, 36), bool), 2)
    done = inpaint(image, mask)
    assert (done.parameters["adaptive"]["pixels"], "kawai" in done.parameters) == (36 * 36, False)
