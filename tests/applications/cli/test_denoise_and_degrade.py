import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from applications import read_image, read_mask, write_image
from applications.images import add_camera_noise, add_impulses, add_poisson_noise, compress_jpeg

HORSE = data.horse()[::2, ::2]


@pytest.fixture(autouse=True)
def _inputs(gmodels):
    write_image("horse.png", HORSE)
    write_image("photo.png", np.dstack([data.astronaut()[:100, :120], np.full((100, 120), 200, np.uint8)]))


@pytest.mark.parametrize(
    ("noise", "options"),
    [("--flip-rate 0.1", ""), ("--sigma 100", ""), ("--flip-rate 0.1", "--engine simulated-annealing --seed 3")],
)
def test_degrade_then_denoise(gmodels, noise, options):
    assert gmodels(f"degrade horse.png -o noisy.png {noise}").status == 0
    noisy = read_image("noisy.png").pixels
    assert np.mean((noisy > noisy.max() / 2) != HORSE) == pytest.approx(0.1, abs=0.01)
    run = gmodels(f"denoise noisy.png -o clean.png {noise} --coupling 0.7 --json {options}")
    restored, report = read_image("clean.png").pixels, json.loads(run.out)
    assert np.mean((restored > 0) != HORSE) < 0.015
    assert (report["changed_pixels"], report["parameters"]["coupling"]) == ((restored != noisy).sum(), 0.7)


@pytest.mark.parametrize("damage", ["--text", "--scratches 3", "--holes 2 --text"])
def test_damage_comes_with_its_mask(gmodels, damage):
    report = json.loads(gmodels(f"degrade photo.png -o bad.png {damage} --json").out)
    hole, damaged = read_mask("bad-mask.png"), read_image("bad.png").pixels
    assert report["hole_pixels"] == hole.sum() > 0
    assert np.array_equal(damaged, np.where(hole[..., None], 255, read_image("photo.png").pixels))


def test_round_holes_are_separate_and_of_the_papers_size(gmodels):
    gmodels("degrade horse.png -o bad.png --holes 5 --mask m.png")
    assert np.bincount(ndimage.label(read_mask("m.png"))[0].ravel())[1:].tolist() == [341] * 5


def test_kinds_of_noise_combine_in_the_order_of_a_camera(gmodels):
    line = "degrade photo.png -o x.png --jpeg 80 --impulses 0.01 --impulse-kind hot --camera 0.02 --poisson 90 --seed 3"
    assert gmodels(line).status == 0
    noisy = add_camera_noise(add_poisson_noise(read_image("photo.png").pixels, 90, seed=3), 0.02, seed=3)
    assert np.array_equal(read_image("x.png").pixels, compress_jpeg(add_impulses(noisy, 0.01, kind="hot", seed=3), 80))


def test_noise_follows_the_seed_and_spares_alpha(gmodels):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        gmodels(f"degrade photo.png -o {name}.png --sigma 9 --seed {seed}")
    a, b, c = (read_image(f"{name}.png").pixels for name in "abc")
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)
    assert (a[..., 3] == 200).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("degrade horse.png -o x.png", "choose some damage"),
        ("degrade photo.png -o x.png --flip-rate 0.1", "two levels"),
        ("degrade horse.png -o x.png --flip-rate 2", "at most 1"),
        ("degrade photo.png -o x.png --sigma 2 --impulse-kind hot", "goes with --impulses"),
        ("degrade photo.png -o x.png --jpeg 0", "from 1 to 100"),
        ("degrade horse.png -o x.png --holes 500", "do not fit"),
        ("degrade horse.png -o x.png --text --radius 3", "goes with --holes"),
        ("degrade horse.png -o x.png --text --mask x.png", "same file"),
        ("degrade horse.png -o x.nope --text", "nope"),
        ("degrade horse.png -o horse.png --text", "is the input"),
        ("denoise horse.png -o x.png --uncertainty x.png", "same file"),
        ("denoise horse.png -o x.png --uncertainty horse.png", "is the input"),
        ("denoise horse.png -o x.png --uncertainty u.nope", "nope"),
        ("denoise photo.png -o x.png --flip-rate 0.1 --coupling 1", "two levels"),
        ("denoise horse.png -o horse.png --flip-rate 0.1 --coupling 1", "is the input"),
        ("denoise horse.png -o x.png --flip-rate 0.1 --coupling 1 --seed 1", "--engine"),
        ("denoise horse.png -o x.png --flip-rate 0.1 --coupling 1 --engine icm --seed 1", "does not apply"),
        ("denoise horse.png -o x.png --flip-rate 0.1 --coupling 1 --engine exact", "MinCut"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(gmodels, line, message):
    run = gmodels(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert sorted(path.name for path in Path().iterdir()) == ["horse.png", "photo.png"]


def test_blind_denoising_with_a_map_of_probabilities(gmodels):
    gmodels("degrade horse.png -o noisy.png --flip-rate 0.1")
    report = json.loads(gmodels("denoise noisy.png -o clean.png --uncertainty odds.png --json").out)
    assert report["parameters"]["flip_rate"] == pytest.approx(0.1, abs=0.02)
    assert np.mean((read_image("odds.png").pixels > 127) != read_image("clean.png").pixels) < 1e-3


@pytest.mark.parametrize(("name", "dtype"), [("spread.npy", np.float32), ("spread.png", np.uint8)])
def test_a_map_of_deviations_leaves_alpha_out(gmodels, name, dtype):
    gmodels("degrade photo.png -o noisy.png --sigma 20")
    assert gmodels(f"denoise noisy.png -o clean.png --method gaussian --uncertainty {name}").status == 0
    deviations = read_image(name).pixels
    assert (deviations.shape, deviations.dtype) == ((100, 120, 3), dtype)
    assert 5 < deviations.mean() < 20
    assert (read_image("clean.png").pixels[..., 3] == 200).all()


def test_a_page_is_binarised_with_parameters_given_by_hand(gmodels):
    write_image("page.png", data.page())
    options = "--edge-threshold 20 --smoothness 90 --scale 1 --paper 0"
    run = gmodels(f"denoise page.png -o ink.png --method document {options} --json")
    assert json.loads(run.out)["parameters"] == {"edge_threshold": 20, "smoothness": 90, "scale": 1, "paper": 0}
    assert 0.05 < np.mean(read_image("ink.png").pixels == 0) < 0.25


def test_a_two_level_jpeg_file_is_recognised(gmodels):
    gmodels("degrade horse.png -o noisy.jpg --flip-rate 0.05")
    assert json.loads(gmodels("denoise noisy.jpg -o clean.png --json").out)["method"] == "ising"
    assert np.mean(read_image("clean.png").pixels != 255 * HORSE) < 0.01


def test_the_noise_is_named_and_can_be_fixed(gmodels):
    assert gmodels("degrade photo.png -o noisy.png --sigma 12 --impulses 0.05").status == 0
    assert "(noise: white+impulse, sigma 12" in gmodels("denoise noisy.png -o a.png").out
    report = json.loads(gmodels("denoise noisy.png -o b.png --noise impulse --strength 2 --json").out)
    assert (report["parameters"]["noise"], report["parameters"]["strength"]) == ("impulse", 2)
    assert "one of white, correlated" in gmodels("denoise noisy.png -o c.png --noise pink").err


def test_removing_next_to_nothing_is_said_in_the_terminal(gmodels):
    write_image("sky.png", data.camera()[:128, :256])
    run = gmodels("denoise sky.png -o clean.png")
    assert run.status == 0
    assert "next to no noise" in run.err
