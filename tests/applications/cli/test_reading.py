import json
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import ExifTags, Image

from applications import Picture, inpaint, read_image, write_image

PHOTO = skimage.data.astronaut()[100:124, 200:232]
HOLE = np.zeros((24, 32), bool)
HOLE[5:9, 6:12] = True
FILL = "-o out.tif --method biharmonic"


def filled(pixels=PHOTO, hole=HOLE):
    return inpaint(pixels, hole, method="biharmonic").image


@pytest.mark.parametrize(
    ("pixels", "flags"),
    [
        (np.where(HOLE[..., None], np.uint8([255, 0, 255]), PHOTO), "--mask-colour magenta"),
        (np.where(HOLE[..., None], np.uint8([250, 3, 255]), PHOTO), "--mask-color 255,0,255 --mask-tolerance 0.05"),
        (np.dstack([PHOTO, ~HOLE * np.uint8(255)]), "--mask-from transparency"),
        (np.where(HOLE, np.nan, PHOTO[..., 0] - 50.0), "--mask-from NaN"),
    ],
)
def test_an_image_may_show_its_own_hole(gmodels, pixels, flags):
    Path("scans").mkdir()
    write_image("scans/image.tif", pixels)
    run = gmodels(f"inpaint scans/image.tif {FILL} {flags}")
    assert (run.status, run.err) == (0, "")
    np.testing.assert_array_equal(read_image("out.tif").pixels, filled(pixels), strict=True)
    assert gmodels(f"inpaint scans -o restored --method biharmonic {flags}").status == 0
    assert Path("restored/image.tif").read_bytes() == Path("out.tif").read_bytes()
    assert "1 written" in gmodels(f"inpaint scans -o restored --method biharmonic {flags} --grow-mask 1").out


def test_a_mask_is_inverted_and_grown(gmodels):
    write_image("image.png", PHOTO)
    write_image("mask.png", ~HOLE)
    assert "covers 97% of the image and may be inverted" in gmodels(f"inpaint image.png mask.png {FILL}").err
    run = gmodels(f"inpaint image.png mask.png {FILL} --invert-mask --grow-mask 1 --json")
    assert (json.loads(run.out)["hole_pixels"], run.err) == (6 * 8, "")
    scores = json.loads(gmodels("score out.tif image.png --mask mask.png --invert-mask --grow-mask 1 --json").out)
    assert scores["pixels"] == 6 * 8


def test_a_turned_photograph_lines_up_with_a_mask_painted_in_a_viewer(gmodels):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(np.rot90(PHOTO)).save("image.png", exif=exif)
    write_image("mask.png", HOLE)
    assert gmodels(f"inpaint image.png mask.png {FILL}").status == 0
    assert np.array_equal(np.asarray(Image.open("out.tif")), filled())


def test_cmyk_is_restored_as_inks(gmodels):
    inks = np.dstack([~PHOTO, PHOTO[..., 0] // 2])
    write_image("image.tif", Picture(inks, is_cmyk=True))
    write_image("mask.png", HOLE)
    assert gmodels(f"inpaint image.tif mask.png {FILL}").status == 0
    assert read_image("out.tif").is_cmyk
    assert np.array_equal(read_image("out.tif").pixels, filled(inks))


def test_a_page_is_chosen_and_never_replaces_the_rest(gmodels):
    Image.fromarray(~PHOTO).save("pages.tif", save_all=True, append_images=[Image.fromarray(PHOTO)])
    write_image("mask.png", HOLE)
    assert "--page" in gmodels(f"inpaint pages.tif mask.png {FILL}").err
    assert gmodels(f"inpaint pages.tif mask.png {FILL} --page 1").status == 0
    assert np.array_equal(read_image("out.tif").pixels, filled())
    before = Path("pages.tif").read_bytes()
    for command in ("inpaint pages.tif mask.png", "denoise pages.tif", "degrade pages.tif --text"):
        assert gmodels(f"{command} -o pages.tif --page 1 --overwrite-input").status == 2
    assert Path("pages.tif").read_bytes() == before


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "paper"])
def test_a_two_level_scan_is_recognised_however_it_is_stored(gmodels, mode):
    disc = np.hypot(*np.ogrid[-24:24, -24:24]) < 15
    noisy = disc ^ (np.random.default_rng(0).random(disc.shape) < 0.1)
    scan = Image.fromarray(np.where(noisy, np.uint8(250), np.uint8(7))) if mode == "paper" else Image.fromarray(noisy)
    (scan if mode == "paper" else scan.convert(mode)).save("scan.png")
    assert json.loads(gmodels("denoise scan.png -o out.png --json").out)["method"] == "ising"
    restored = read_image("out.png").pixels
    assert np.array_equal(np.unique(restored), np.unique(read_image("scan.png").pixels))
    assert np.mean((np.atleast_3d(restored)[..., 0] > restored.max() / 2) != disc) < 0.02


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inpaint image.png", "give a MASK"),
        ("inpaint image.png --invert-mask", "give a MASK"),
        ("inpaint image.png --mask-from alpha", "transparency or from nan"),
        ("inpaint image.png mask.png --mask-tolerance 0.1", "goes with its colour"),
        ("inpaint image.png mask.png --max-pixels 0.5k", "768 pixels, and the limit is 500"),
        ("inpaint image.png mask.png --max-memory 8KiB", "restoring it needs about 38.3 kB"),
        ("denoise image.png --max-memory 100kB", "restoring it needs about 140.5 kB"),
        ("denoise image.png --max-memory lots", "not a positive amount"),
        ("denoise image.png --max-pixels 0", "not a positive amount"),
        ("degrade image.png --text --max-pixels 100", "--max-pixels"),
        ("compare image.png mask.png --max-pixels 100", "--max-pixels"),
    ],
)
def test_what_cannot_be_read_is_one_line(gmodels, line, message):
    write_image("image.png", PHOTO)
    write_image("mask.png", HOLE)
    run = gmodels(f"{line} -o out.png")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err
    assert not Path("out.png").exists()


def test_fitting_two_levels_is_refused_once_they_are_seen(gmodels):
    write_image("scan.png", HOLE)
    assert "restoring it needs about 308.0 kB" in gmodels("denoise scan.png -o out.png --max-memory 100k").err
    assert gmodels("denoise scan.png -o out.png --max-memory 100k --flip-rate 0.1 --coupling 1").status == 0


def test_a_mask_of_several_pages_follows_the_image(gmodels):
    Image.fromarray(~PHOTO).save("pages.tif", save_all=True, append_images=[Image.fromarray(PHOTO)])
    Image.fromarray(HOLE[::-1]).save("masks.tif", save_all=True, append_images=[Image.fromarray(HOLE)])
    for tiles in ("", "--tile 64"):
        assert gmodels(f"inpaint pages.tif masks.tif {FILL} --page 1 {tiles}").status == 0
        assert np.array_equal(read_image("out.tif").pixels, filled())


def test_cmyk_is_never_converted_unsaid(gmodels):
    Path("in").mkdir()
    Image.fromarray(PHOTO).convert("CMYK").save("in/print.jpg")
    write_image("mask.png", HOLE)
    assert gmodels("inpaint in mask.png -o out --method biharmonic").err == ""
    assert np.array_equal(read_image("out/print.tif").pixels, filled(read_image("in/print.jpg").pixels))
    assert "CMYK is converted" in gmodels("degrade out/print.tif -o noisy.tif --sigma 5").err
    assert gmodels("degrade out/print.tif -o out/print.tif --sigma 5 --overwrite-input").status == 2


@pytest.mark.parametrize("files", ["floats.tif whole.png", "whole.png floats.tif"])
def test_scoring_floats_against_whole_numbers(gmodels, files):
    write_image("whole.png", PHOTO)
    for white, is_rescaled in [(255, True), (1, False)]:
        write_image("floats.tif", PHOTO / white)
        run = gmodels(f"score {files} --json")
        assert json.loads(run.out)["mse"] < 1e-20
        assert ("rescaled" in run.err) == is_rescaled


def test_a_named_engine_gets_the_seed_and_the_wish_for_variances(gmodels):
    write_image("image.tif", PHOTO[..., 0].astype(float))
    write_image("mask.png", HOLE)
    for seed in (1, 2):
        gmodels(f"inpaint image.tif mask.png -o {seed}.tif --method gaussian --engine gibbs --seed {seed}")
    assert not np.array_equal(read_image("1.tif").pixels, read_image("2.tif").pixels)
    assert gmodels("denoise image.tif -o out.tif --sigma 5 --engine linear-solve --uncertainty u.tif").status == 0
    assert (read_image("u.tif").pixels > 0).all()
    assert gmodels("inpaint image.tif mask.png -o out.tif --seed 1 --uncertainty u.tif").status == 0
