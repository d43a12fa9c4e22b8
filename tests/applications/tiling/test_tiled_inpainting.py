import warnings

import numpy as np
import pytest

from applications import inpaint
from applications.inpainting import METHODS
from applications.tiling import plan, sampling
from applications.tiling.inpainting import plan_inpainting
from applications.tiling.windows import area_of

pytestmark = pytest.mark.filterwarnings("ignore:the mask covers")


def psnr(clean, image, hole):
    return 10 * np.log10(255**2 / np.mean((clean[hole].astype(float) - image[hole]) ** 2))


def pieces(mask, channels=(), **options):
    image = np.broadcast_to(np.uint8(0), (*mask.shape, *channels))
    return plan_inpainting({"image": image, "mask": mask}, **options).pieces


def disc(shape, row, column, radius):
    return np.hypot(*np.ogrid[-row : shape[0] - row, -column : shape[1] - column]) < radius


@pytest.mark.parametrize("method", METHODS)
def test_every_method_fills_thin_and_thick_holes_without_reading_them(da, photo, scratches, method):
    mask = (scratches | disc(scratches.shape, 64, 128, 16))[:100]
    clean = photo[:100, :, 1].astype(np.float32)
    options = {"levels": 32} if method == "discrete" else {}
    damaged = np.where(mask, np.nan, clean)
    done = inpaint(da.from_array(damaged, 45), da.from_array(mask, 77), method=method, tile=64, **options)
    filled = done.image.compute()
    assert (done.method, filled.dtype) == (method, np.float32)
    assert np.array_equal(filled[~mask], clean[~mask])
    assert psnr(clean, filled, mask) > psnr(clean, inpaint(damaged, mask, method=method, **options).image, mask) - 1.5
    assert np.array_equal(filled, inpaint(damaged, mask, method=method, tile=64, **options).image)


@pytest.mark.parametrize("method", ["gaussian", "biharmonic", "auto"])
def test_scratches_are_within_a_twentieth_of_a_decibel(photo, scratches, method):
    whole, tiled = (inpaint(photo, scratches, method=method, uncertainty=True, tile=tile) for tile in (None, 64))
    assert tiled.parameters == whole.parameters
    assert abs(psnr(photo, tiled.image, scratches) - psnr(photo, whole.image, scratches)) < 0.05
    assert not tiled.uncertainty[~scratches].any()
    assert np.abs(tiled.uncertainty[scratches] / whole.uncertainty[scratches] - 1).mean() < 0.1


@pytest.mark.parametrize("method", ["auto", "gaussian", "criminisi", "kawai", "edge-linking"])
def test_a_hole_that_covers_whole_tiles_is_filled_as_if_there_were_none(photo, method):
    mask = disc(photo.shape, 80, 96, 30)
    assert np.array_equal(inpaint(photo, mask, method=method, tile=16).image, inpaint(photo, mask, method=method).image)


@pytest.mark.parametrize("method", ["gaussian", "auto"])
def test_a_thick_hole_too_long_for_memory_is_cut_with_no_seam(photo, monkeypatch, method):
    clean = np.tile(photo[..., 1], (1, 12))
    mask = np.zeros(clean.shape, bool)
    mask[60:90] = True
    monkeypatch.setattr(plan, "_USUAL_ALLOWANCE", {"gaussian": 25e6, "auto": 45e6}[method])
    parts = pieces(mask, method=method, tile=256)
    assert len(parts) >= 10
    assert {part.stage for part in parts} == ({0, 1} if method == "auto" else {0})
    filled = inpaint(np.where(mask, 0, clean), mask, method=method, tile=256).image.astype(int)
    if method == "gaussian":
        assert np.abs(filled - inpaint(clean, mask, method=method).image).max() <= 1
    jumps = np.abs(np.diff(filled[60:90], axis=1)).mean(axis=0)
    assert jumps[255::256].mean() < 1.5 * jumps.mean()


def test_only_tiles_with_holes_are_worked_on():
    mask = np.zeros((3000, 3000), bool)
    assert pieces(mask) == []
    mask[np.arange(3000), np.arange(3000)] = True
    assert [part.core[0] == part.core[1] for part in pieces(mask)] == [True] * 6
    assert max(area_of(part.window) for part in pieces(mask)) == (512 + 2 * 48) ** 2


def test_dense_dropout_gets_smaller_windows():
    parts = pieces(np.random.default_rng(0).random((1024, 1024)) < 0.8, channels=(6,))
    assert len(parts) > 4
    assert sum(area_of(part.core) for part in parts) == 1024**2
    assert max(part.cost for part in parts) <= plan.allowance(512) / 2


def test_a_few_known_pixels_are_enough():
    mask = np.ones((200, 300), bool)
    mask[5, 5] = mask[150, 290] = False
    image = np.where(mask, 0, 77).astype(np.uint8)
    assert (inpaint(image, mask, method="gaussian", tile=32).image == 77).all()


def test_a_hole_that_cannot_fit_is_refused_with_a_tile_that_does():
    mask = disc((3000, 3000), 1500, 1500, 1200)
    with pytest.raises(ValueError, match=r"hole within rows 2\d\d to 27\d\d.* GB; .* a tile of \d+$") as caught:
        pieces(mask)
    assert pieces(mask, tile=int(str(caught.value).split()[-1]))


@pytest.mark.parametrize("box", [np.s_[64:96, 64:128], np.s_[100:103, 20:190]])
def test_parameters_come_from_squares_round_the_holes(photo, monkeypatch, box):
    monkeypatch.setattr(sampling, "SQUARE", 32)
    monkeypatch.setattr(sampling, "MOST_PIXELS", 64**2)
    image, mask = np.pad(photo[..., 1], (0, 600)), np.zeros((760, 800), bool)
    mask[box] = True
    found = inpaint(image, mask, method="gaussian", tile=128).parameters
    assert found.keys() == {"alpha", "beta"}
    assert 0.2 < found["alpha"] / inpaint(image, mask, method="gaussian").parameters["alpha"] < 5


def test_a_thick_hole_does_not_set_the_rounds_for_thin_ones(da, photo):
    mask = disc(photo.shape, 80, 60, 45)
    mask[:, 180:182] = True
    lazy, whole = inpaint(da.from_array(photo), mask), inpaint(photo, mask)
    assert lazy.parameters["adaptive"]["rounds"] == whole.parameters["adaptive"]["rounds"]


def test_sources_are_obeyed(da, photo, scratches):
    image, sources = photo[..., 0] // 2, np.zeros(scratches.shape, bool)
    image[110:, :100] += 128
    sources[110:, :100] = True
    filled = inpaint(da.from_array(image), scratches, method="criminisi", sources=sources, tile=128).image.compute()
    assert filled[scratches].min() >= 128


def test_an_empty_mask_and_masks_of_numbers(da, photo, scratches):
    assert np.array_equal(inpaint(da.from_array(photo, 50), np.zeros(photo.shape[:2])).image.compute(), photo)
    layered = da.from_array(255 * np.dstack([scratches] * 3).astype(np.uint8), (50, 50, 1))
    first, second = (
        inpaint(da.from_array(photo), m, method="biharmonic").image.compute() for m in (layered, scratches)
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    ("mask", "options", "message"),
    [
        (np.ones((40, 40)), {}, "covers the whole image"),
        (np.eye(41), {}, r"mask has shape \(41, 41\)"),
        (np.full((40, 40), np.nan), {}, "mask has NaN"),
        (np.eye(40), {"sources": np.eye(3)}, "mask of sources has shape"),
        (np.eye(40), {"method": "gaussian", "sources": np.eye(40)}, "sources is an option of"),
        (np.eye(40), {"method": "kawai", "uncertainty": True}, "gives no uncertainty"),
        (np.eye(40), {"method": "adaptive", "patch": 9}, "patch must be"),
        (np.eye(40), {"method": "kawai", "patch": 1}, "patch must be"),
        (np.eye(40), {"seed": -1}, "seed must be"),
        (np.eye(40)[::-1], {}, "NaN or an infinite value at row 7, column 7; add such pixels"),
    ],
)
def test_bad_input_is_refused_at_once(da, mask, options, message):
    image = np.ones((40, 40))
    image[7, 7] = np.nan
    with pytest.raises(ValueError, match=message):
        inpaint(da.from_array(image, 16), mask, **options)


@pytest.mark.parametrize("tile", [None, 16])
def test_a_mask_that_covers_most_of_the_image_warns_once(tile):
    mask = np.ones((40, 50), bool)
    mask[::5, ::2] = False
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        inpaint(np.ones(mask.shape), mask, method="biharmonic", tile=tile)
        inpaint(np.ones(mask.shape), ~mask, method="biharmonic", tile=tile)
    [warning] = heard
    assert str(warning.message).startswith("the mask covers 90% of the image and may be inverted")
    assert warning.filename == __file__
