import json

import numpy as np
import pytest
from skimage import data

from applications import inpaint, read_image, write_image
from applications.evaluation import psnr
from applications.inpainting import METHODS

IMAGE = data.brick()[:90, :100]
MASK = np.pad(np.ones((30, 30), bool), [(30, 30), (35, 35)])


@pytest.fixture(autouse=True)
def files(gmodels):
    write_image("original.png", IMAGE)
    write_image("damaged.png", IMAGE * ~MASK)
    write_image("mask.png", MASK)


def test_every_method_is_timed_scored_and_drawn(gmodels):
    run = gmodels("compare damaged.png mask.png --original original.png --json")
    rows = {row["method"]: row for row in json.loads(run.out)["methods"]}
    assert list(rows) == list(METHODS)
    assert all(row["seconds"] > 0 for row in rows.values())
    assert rows["kawai"]["psnr"] == psnr(IMAGE, inpaint(IMAGE, MASK, method="kawai").image, mask=MASK)
    assert read_image("comparison.png").pixels.shape[1] > 4 * 300


def test_a_method_with_nothing_to_copy_does_not_stop_the_rest(gmodels):
    write_image("lines.png", np.indices(IMAGE.shape)[0] % 2 == 0)
    run = gmodels("compare damaged.png lines.png --method kawai --method gaussian -o side.png")
    assert run.status == 0
    assert "gaussian" in run.out
    assert "kawai: there is no patch to copy" in run.err


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("--method best", "unknown inpainting method"),
        ("--original mask.png", "the original is bool"),
        ("-o mask.png", "is the input"),
    ],
)
def test_bad_input(gmodels, rest, message):
    run = gmodels(f"compare damaged.png mask.png {rest}")
    assert (run.status, message in run.err) == (2, True)


def test_inpaint_reports_its_choice_and_passes_on_the_options(gmodels):
    assert "by auto (kawai 900)" in gmodels("inpaint damaged.png mask.png -o out.png").out
    write_image("left.png", np.indices(IMAGE.shape)[1] < 30)
    run = gmodels("inpaint damaged.png mask.png -o out.png --method kawai --no-locality --sources left.png --seed 4")
    expected = inpaint(IMAGE, MASK, method="kawai", locality=False, sources=read_image("left.png").pixels, seed=4)
    assert run.status == 0
    assert np.array_equal(read_image("out.png").pixels, expected.image)


def test_inpaint_draws_the_links(gmodels):
    run = gmodels("inpaint damaged.png mask.png -o out.png --method edge-linking --curved --links links.png --json")
    report = json.loads(run.out)
    assert (report["engine"], report["parameters"]["curved"]) == (None, True)
    assert (read_image("links.png").pixels == (255, 220, 0)).all(axis=2).any()
    assert gmodels("inpaint damaged.png mask.png -o out.png --links links.png").status == 2
