import json
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data

from applications import Picture, denoise, inpaint, read_image, write_image
from applications.images.degradations import flip_pixels
from tests.applications.jobs.tasks import local_cluster

PHOTO = np.tile(data.astronaut()[100:164, :300], (1, 2, 1))
HOLE = np.zeros(PHOTO.shape[:2], bool)
HOLE[30:33, 400:] = HOLE[10:50, 511:513] = True
NOISY = flip_pixels(PHOTO[..., 0] > 128, 0.1)
GIVEN = "--flip-rate 0.1 --coupling 0.7"


@pytest.fixture(autouse=True)
def inputs(gmodels):
    damaged = np.where(HOLE[..., None], np.uint8([255, 0, 255]), PHOTO)
    tifffile.imwrite("photo.tif", damaged, tile=(64, 64), resolution=(300, 300), iccprofile=b"profile")
    tifffile.imwrite("mask.tif", HOLE, tile=(32, 32), photometric="minisblack")
    tifffile.imwrite("page.tif", ~NOISY, tile=(64, 64), photometric="miniswhite")
    write_image("mask.png", HOLE)


@pytest.fixture
def zarr():
    return pytest.importorskip("zarr")


@pytest.fixture(scope="module")
def filled():
    return inpaint(PHOTO, HOLE, method="biharmonic").image


def entries():
    return sorted(Path().rglob("*"))


def test_a_tiled_tiff_gives_one_with_its_metadata(gmodels):
    done = gmodels("inpaint photo.tif mask.tif -o out.tif --json")
    report, picture = json.loads(done.out), read_image("out.tif")
    assert (done.status, done.err) == (0, "")
    assert (report["method"], report["hole_pixels"], report["converged"]) == ("auto", HOLE.sum(), True)
    assert (report["tile"], report["windows"], report["output"]) == (512, 2, "out.tif")
    assert (picture.resolution, picture.colour_profile) == ((300, 300), b"profile")
    assert np.array_equal(picture.pixels, inpaint(PHOTO, HOLE, tile=512).image)
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].is_tiled
    assert not list(Path().glob(".*"))


def test_one_bit_pages_and_their_uncertainty(gmodels):
    done = gmodels(f"denoise page.tif -o out.tif {GIVEN} --uncertainty doubt.png")
    expected = denoise(NOISY, flip_rate=0.1, coupling=0.7, uncertainty=True)
    assert f"{np.sum(expected.image != NOISY):,} pixels changed by ising" in done.out
    assert read_image("out.tif").pixels.dtype == bool
    assert np.array_equal(read_image("out.tif").pixels, expected.image)
    assert np.abs(read_image("doubt.png").pixels - 255 * expected.uncertainty).max() < 1


@pytest.mark.parametrize(
    "line", ["mask.png", "--mask-colour magenta", "inverse.png --invert-mask", "mask.tif --jobs 1 --tile 256"]
)
def test_ways_to_give_the_mask_and_to_run(gmodels, filled, line):
    write_image("inverse.png", ~HOLE)
    assert "in tiles of" in gmodels(f"inpaint photo.tif {line} -o out.png --method biharmonic").out
    assert np.array_equal(read_image("out.png").pixels, filled)


def test_a_grown_mask_and_a_page(gmodels):
    tifffile.imwrite("pages.tif", np.stack([0 * PHOTO, PHOTO]), tile=(64, 64))
    assert "--page" in gmodels("inpaint pages.tif mask.tif -o out.tif").err
    write_image("whole.png", PHOTO)
    for image, output in [("pages.tif --page 1", "out.tif"), ("whole.png", "out.png")]:
        assert gmodels(f"inpaint {image} mask.tif -o {output} --grow-mask 2 --method biharmonic").status == 0
    assert np.array_equal(read_image("out.tif").pixels, read_image("out.png").pixels)


def test_a_cluster_needs_no_files(gmodels, filled):
    pytest.importorskip("distributed")
    with local_cluster(2, processes=False) as cluster:
        line = f"inpaint photo.tif mask.tif -o out.tif --method biharmonic --scheduler {cluster.scheduler_address}"
        assert gmodels(line).status == 0
    assert np.array_equal(read_image("out.tif").pixels, filled)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_in_and_out_and_in_place(gmodels, zarr, filled, version):
    zarr.create_array("a.zarr", data=PHOTO, chunks=(20, 70, 1), zarr_format=version, attributes={"slide": 7})
    zarr.create_array("mask.zarr", data=HOLE)
    line = "inpaint a.zarr mask.zarr --method biharmonic -o"
    for output in ("out.zarr", "out.zarr", "a.zarr --overwrite-input"):
        assert gmodels(f"{line} {output}").status == 0
        result = zarr.open_array(output.split()[0])
        assert (dict(result.attrs), result.metadata.zarr_format) == ({"slide": 7}, version)
        assert np.array_equal(result[:], filled)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.zarr -o a.zarr", "is the input"),
        ("a.zarr -o a.zarr/inner.zarr", "lies within"),
        ("a.zarr -o notes.zarr", "not a Zarr array"),
        ("a.zarr -o group.zarr", "not a Zarr array"),
        ("a.zarr -o mixed.zarr", "holds thesis.txt"),
        ("a.zarr -o absent/out.zarr", "does not exist"),
        ("group.zarr -o out.zarr", "such as group.zarr/0"),
        ("planes.zarr -o out.zarr", "(height, width, channels)"),
        ("notes.zarr -o out.zarr", "cannot read notes.zarr"),
        ("absent.zarr -o out.zarr", "No such file"),
        ("broken.zarr -o out.zarr", "corrupt"),
        ("a.zarr -o out.zarr --page 1", "no page 1"),
    ],
)
def test_bad_zarr_arrays_are_refused_and_nothing_is_lost(gmodels, zarr, line, message):
    for name in ("a", "mixed", "broken"):
        zarr.create_array(f"{name}.zarr", data=NOISY)
    zarr.create_array("planes.zarr", shape=(3, 50, 50), dtype="u1")
    zarr.create_group("group.zarr").create_array("0", data=NOISY)
    Path("notes.zarr").mkdir()
    for name in ("notes.zarr/thesis.txt", "mixed.zarr/thesis.txt", "broken.zarr/c/0/0"):
        Path(name).write_text("words")
    before, done = entries(), gmodels(f"denoise {line} {GIVEN}")
    assert (done.status, done.err.count("\n"), entries()) == (2, 1, before)
    assert message in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("photo.tif mask.tif -o photo.tif", "is the input"),
        ("photo.tif mask.tif -o out.tif --tile 100", "multiple of 16"),
        ("photo.tif mask.tif -o out.xyz", "no known format"),
        ("photo.tif mask.tif -o out.tif --max-pixels 1k", "the limit is 1,000"),
        ("photo.tif mask.tif -o out.tif --max-memory 1M", "smaller --tile"),
        ("photo.tif mask.tif -o out.png --max-memory 100k", "write .tif or .zarr"),
        ("photo.tif mask.tif -o out.tif --method edge-linking --links l.png --tile 64", "--links"),
        ("photo.tif photo.tif -o out.tif", "neither black nor white"),
        ("short.tif mask.tif -o out.tif", "cut short"),
        ("plain.png mask.tif -o out.tif --max-memory 200k", "or work in tiles with --tile 512"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_left(gmodels, line, message):
    Path("short.tif").write_bytes(Path("photo.tif").read_bytes()[:-5000])
    write_image("plain.png", PHOTO)
    before, done = entries(), gmodels(f"inpaint {line}")
    assert (done.status, done.err.count("\n"), entries()) == (2, 1, before)
    assert message in done.err


def test_tiff_needs_no_extra_and_zarr_names_it(gmodels, monkeypatch):
    for module in ("dask", "dask.array", "distributed", "zarr"):
        monkeypatch.setitem(sys.modules, module, None)
    assert gmodels(f"denoise page.tif -o out.tif {GIVEN}").status == 0
    done = gmodels(f"denoise page.tif -o out.zarr {GIVEN}")
    assert done.status == 2
    assert 'pip install ".[dask]"' in done.err


def test_a_folder_may_mix_tiled_and_ordinary_images(gmodels, zarr, filled):
    Path("in").mkdir()
    Path("photo.tif").rename("in/a.tif")
    write_image("in/b.png", PHOTO)
    zarr.create_array("in/c.zarr", data=PHOTO)
    zarr.create_array("in/d.zarr", data=PHOTO[1:])
    line = "inpaint in mask.tif -o out --method biharmonic --json"
    for expected in (["written"] * 3, ["skipped"] * 3):
        assert [each["status"] for each in json.loads(gmodels(line).out)["files"]] == [*expected, "failed"]
    results = read_image("out/a.tif").pixels, read_image("out/b.png").pixels, zarr.open_array("out/c.zarr")[:]
    assert all(np.array_equal(result, filled) for result in results)


@pytest.mark.parametrize("tile", ["", "--tile 32"])
def test_all_four_inks_are_denoised(gmodels, tile):
    inks = np.random.default_rng(0).normal(100, 10, (24, 40, 4)).astype(np.uint8)
    write_image("inks.tif", Picture(inks, is_cmyk=True))
    assert gmodels(f"denoise inks.tif -o out.tif --uncertainty doubt.tif {tile}").status == 0
    restored, doubt = read_image("out.tif"), read_image("doubt.tif")
    assert restored.is_cmyk
    assert (restored.pixels.std(axis=(0, 1)) < 5).all()
    assert doubt.pixels.shape == inks.shape
    assert "uncertainty of a CMYK image" in gmodels(f"denoise inks.tif -o out.tif --uncertainty doubt.png {tile}").err


def test_a_rerun_in_place_leaves_a_finished_zarr_array_alone(gmodels, zarr):
    Path("in").mkdir()
    zarr.create_array("in/a.zarr", data=NOISY)
    line = f"denoise in -o in --overwrite-input {GIVEN}"
    assert "1 written" in gmodels(line).out
    assert "1 skipped" in gmodels(line).out
    write_image("once.png", zarr.open_array("in/a.zarr")[:])
    assert json.loads(gmodels("score in/a.zarr once.png --json").out)["hamming"] == 0
    zarr.open_array("in/a.zarr")[:] = NOISY
    assert "1 written" in gmodels(line).out
