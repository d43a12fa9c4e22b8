import json
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from applications import Picture, read_image, write_image
from applications.images import add_noise, limits

PHOTO = np.tile(data.camera()[100:140], 2)[:, :600]
SMOOTH = "--method gaussian --sigma 15 --alpha 0.005"


@pytest.fixture(autouse=True)
def _inputs(gmodels, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNTILED_BYTES", 2e5)
    Path("in").mkdir()
    write_image("in/wide.png", Picture(add_noise(PHOTO, 15), resolution=(254, 254)))
    write_image("in/small.png", PHOTO[:, :40])


def test_a_large_file_is_tiled_within_a_limit_that_it_would_not_fit_whole(gmodels):
    line = f"denoise in/wide.png -o out.png {SMOOTH} --json"
    report = json.loads(gmodels(f"{line} --max-memory 500k --uncertainty u.npy").out)
    assert (report["tile"], report["windows"], report["converged"], report["energy"]) == (512, 2, True, None)
    assert read_image("out.png").resolution == pytest.approx((254, 254))
    assert (np.load("u.npy") > 0).all()
    assert "restoring it needs" in gmodels(f"{line} --max-memory 500k --tile 0").err
    assert "tile" not in json.loads(gmodels(f"{line} --tile 0").out)


def test_in_a_folder_only_the_large_image_is_tiled_and_a_terminal_shows_both_counts(gmodels, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run = gmodels(f"denoise in -o out {SMOOTH} --json")
    assert [each.get("windows") for each in json.loads(run.out)["files"]] == [None, 2]
    assert "Tiles" in run.err
    assert "Denoising" in run.err


def test_the_terminals_own_callback_does_not_keep_an_image_whole(gmodels, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "in tiles of 512" in gmodels(f"denoise in/wide.png -o out.png {SMOOTH}").out


def test_links_are_still_drawn(gmodels):
    hole = np.zeros(PHOTO.shape, bool)
    hole[15:25, 200:230] = hole[15:25, 500:530] = True
    write_image("mask.png", hole)
    assert "in tiles" in gmodels("inpaint in/wide.png mask.png -o out.png --method edge-linking --links links.png").out
    assert read_image("links.png").pixels.shape == (*PHOTO.shape, 3)


def test_zarr_cannot_be_written_without_tiles(gmodels):
    assert "does not go with --tile 0" in gmodels("denoise in/wide.png -o out.zarr --tile 0").err
