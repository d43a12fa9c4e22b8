import json

import numpy as np
import pytest
from skimage import data

from applications import write_image
from applications.evaluation import psnr, ssim

IMAGE = data.camera()[100:140, 200:250]
HOLE = np.pad(np.ones((10, 20), bool), 15)
RESULT = np.where(HOLE, IMAGE ^ 4, IMAGE)


def test_scores_over_the_hole_and_over_everything(gmodels):
    for name, image in [("result", RESULT), ("original", IMAGE), ("mask", HOLE)]:
        write_image(f"{name}.png", image)
    scores = json.loads(gmodels("score result.png original.png --mask mask.png --json").out)
    assert (scores["mse"], scores["rmse"], scores["hamming"], scores["pixels"]) == (16, 4, 200, 200)
    assert (scores["psnr"], scores["ssim"]) == (psnr(IMAGE, RESULT, mask=HOLE), ssim(IMAGE, RESULT, mask=HOLE))
    text = gmodels("score result.png original.png").out
    assert "MSE      1.6\n" in text
    assert "not validated against people" in text


@pytest.mark.parametrize(
    ("original", "same"),
    [
        (IMAGE, IMAGE * np.uint16(257)),
        (IMAGE, np.dstack([IMAGE] * 3)),
        (np.dstack([IMAGE, np.full_like(IMAGE, 255)]), IMAGE),
        (HOLE, HOLE * np.uint8(255)),
        (HOLE * np.uint8(255), HOLE),
        (IMAGE[:1], IMAGE[:1]),
    ],
)
def test_one_picture_stored_in_two_ways_has_no_error(gmodels, original, same):
    write_image("a.png", same)
    write_image("b.png", original)
    scores = json.loads(gmodels("score a.png b.png --json").out)
    assert (scores["mse"], scores["hamming"], scores["psnr"], scores["texture"]) == (0, 0, None, 1)


def test_images_of_different_sizes_are_refused(gmodels):
    write_image("a.png", IMAGE)
    write_image("b.png", IMAGE[1:])
    run = gmodels("score a.png b.png")
    assert (run.status, "differ in shape" in run.err) == (2, True)
