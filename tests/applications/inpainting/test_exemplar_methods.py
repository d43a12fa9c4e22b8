from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.inpainting import kawai_model
from inference import GaussSeidel

each_method = pytest.mark.parametrize("method", ["criminisi", "wexler", "kawai"])
PHOTO = data.astronaut()[40:160, 150:280]
GRASS = data.grass()[:140, :140]


def mask_of(image, *boxes):
    mask = np.zeros(image.shape[:2], bool)
    for box in boxes:
        mask[box] = True
    return mask


def roughness(image, mask):
    return np.abs(ndimage.laplace(image.astype(float))[ndimage.binary_erosion(mask)]).mean()


@each_method
@pytest.mark.parametrize(
    "tile",
    [
        np.random.default_rng(0).integers(0, 256, (5, 3, 3), np.uint8),
        np.random.default_rng(0).integers(0, 256, (23, 17), np.uint8),
        np.kron([[0, 255], [255, 0]], np.ones((20, 20))).astype(np.uint8),
        np.pad(np.uint8([[255]]), (0, 14)),
        np.uint8([128 + 100 * np.sin(np.arange(19) * 2 * np.pi / 19)]),
    ],
    ids=["fine", "coarse", "chessboard", "dots", "waves"],
)
@pytest.mark.parametrize("box", [np.s_[50:98, 45:90], np.s_[:30, -40:]], ids=["middle", "corner"])
def test_a_periodic_pattern_comes_back(method, tile, box):
    pattern = tile[np.arange(150) % len(tile)][:, np.arange(160) % tile.shape[1]]
    mask, damaged = mask_of(pattern, box), pattern.copy()
    damaged[mask] = 77
    assert np.array_equal(inpaint(damaged, mask, method=method).image, pattern)


@each_method
def test_waves_of_no_whole_period_carry_on(method):
    rows, columns = np.indices((150, 150))
    waves = np.uint8(128 + 50 * np.sin(0.37 * columns + 0.11 * rows) + 50 * np.sin(0.29 * rows))
    mask = mask_of(waves, np.s_[55:95, 55:95])
    assert psnr(waves, inpaint(waves, mask, method=method).image, mask=mask) > 30


@each_method
def test_texture_is_kept_and_the_seed_fixes_the_picture(method):
    mask = mask_of(GRASS, np.s_[50:90, 50:90])
    first, again, other = (inpaint(GRASS, mask, method=method, seed=seed).image for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert 0.8 < roughness(first, mask) / roughness(GRASS, mask) < 1.5


@pytest.mark.parametrize("brightness", [False, True])
@pytest.mark.parametrize("locality", [False, True])
@pytest.mark.parametrize("options", [{}, {"detail": False}, {"rounds": 6}])
def test_the_energy_never_rises_within_a_scale(brightness, locality, options):
    mask = mask_of(PHOTO, np.s_[40:85, 45:90])
    done = inpaint(PHOTO, mask, method="kawai", brightness=brightness, locality=locality, **options)
    assert len(done.parameters["energies"]) > 1
    for energies in done.parameters["energies"]:
        assert energies[-1] < energies[0]
        assert all(later <= earlier for earlier, later in pairwise(energies))


def test_wexler_is_kawai_without_its_two_additions():
    mask = mask_of(PHOTO, np.s_[40:70, 45:70])
    plain = inpaint(PHOTO, mask, method="kawai", brightness=False, locality=False).image
    assert np.array_equal(inpaint(PHOTO, mask, method="wexler").image, plain)


def test_brightness_follows_a_change_of_light():
    lit = np.tile(np.random.default_rng(0).uniform(60, 200, (6, 6)), (12, 12)) * np.linspace(0.9, 1.1, 72)
    mask = mask_of(lit, np.s_[:, 30:42])
    fixed, free = (
        inpaint(lit, mask, method="kawai", brightness=on, locality=False, detail=False, search="exhaustive").image
        for on in (False, True)
    )
    assert np.abs(free - lit).mean() < np.abs(fixed - lit).mean()


@each_method
def test_nothing_is_copied_from_the_hole_or_from_outside_the_sources(method):
    image = np.random.default_rng(0).uniform(0, 1, (70, 120))
    image[:, :80] += 100
    mask, sources = mask_of(image, np.s_[20:50, 20:50]), mask_of(image, np.s_[:, 80:], np.s_[20:50, 20:50])
    options = {} if method == "criminisi" else {"detail": False}
    filled = inpaint(np.where(mask, np.nan, image), mask, method=method, sources=sources, **options).image
    assert filled[mask].max() < 1.1
    assert np.array_equal(filled[~mask], image[~mask])
    if method == "criminisi":
        assert np.isin(filled[mask], image[:, 80:]).all()


@each_method
def test_sources_far_from_the_hole_are_found(method):
    image = np.random.default_rng(0).integers(0, 256, (40, 1500), np.uint8)
    done = inpaint(image, mask_of(image, np.s_[10:20, 10:20]), method=method, sources=mask_of(image, np.s_[:, -20:]))
    assert done.parameters["patch"] >= 7


@each_method
@pytest.mark.parametrize(
    "boxes",
    [
        [np.s_[:25, :25], np.s_[-25:, -25:], np.s_[:20, -1:]],
        [np.s_[:, 60:75]],
        [np.s_[row : row + 6, column : column + 6] for row in range(0, 120, 19) for column in range(0, 130, 19)],
        [np.s_[:15], np.s_[-15:], np.s_[:, :15], np.s_[:, -15:]],
        [np.s_[7:8, 9:10]],
    ],
    ids=["corners", "band", "many", "frame", "pixel"],
)
def test_holes_anywhere(method, boxes):
    mask = mask_of(PHOTO, *boxes)
    black, white = (
        inpaint(np.where(mask[..., None], np.uint8(paint), PHOTO), mask, method=method) for paint in (0, 255)
    )
    assert np.array_equal(black.image, white.image)
    assert np.array_equal(black.image[~mask], PHOTO[~mask])
    flat = np.broadcast_to(PHOTO[~mask].mean(axis=0), PHOTO.shape)
    assert psnr(PHOTO, black.image, mask=mask) > psnr(PHOTO, flat, mask=mask) - 1


@each_method
def test_distant_holes_are_filled_apart_and_neither_is_read(method):
    image = np.tile(data.brick()[:60], (1, 2)).astype(float)
    mask = mask_of(image, np.s_[20:40, 30:50], np.s_[20:40, 230:250], np.s_[25:30, 990:1000])
    filled = inpaint(np.where(mask, np.nan, image), mask, method=method).image
    assert psnr(image, filled, mask=mask, data_range=255) > 18


@each_method
@pytest.mark.parametrize("level", [0.5, np.uint8(128), np.uint16(40000), 0.0, True])
def test_a_constant_image_stays_constant(method, level):
    image = np.full((40, 40), level)
    assert np.array_equal(inpaint(image, mask_of(image, np.s_[10:30, 10:30]), method=method).image, image)


@each_method
@pytest.mark.parametrize(("gain", "offset"), [(12, -50), (1e-9, 0), (1, 1e9), (1e100, 0)])
def test_floats_of_any_range_keep_it(method, gain, offset):
    heights, mask = (
        np.asfortranarray(GRASS[:70, :70] * float(gain) + offset),
        mask_of(GRASS[:70, :70], np.s_[25:45, 25:45]),
    )
    filled = inpaint(np.where(mask, np.nan, heights), mask, method=method).image
    assert heights.min() <= filled.min() <= filled.max() <= heights.max()
    assert 0.5 < filled[mask].std() / heights.std() < 1.5


def test_opaque_stays_opaque_beside_transparency():
    image = np.dstack([PHOTO, np.full(PHOTO.shape[:2], 255, np.uint8)])
    image[:5, :5, 3] = 0
    assert np.array_equal(
        inpaint(image, mask_of(image, np.s_[50:90, 50:90]), method="kawai").image[..., 3], image[..., 3]
    )


@each_method
def test_the_patch_shrinks_to_fit_and_an_empty_mask_changes_nothing(method):
    tiny = PHOTO[:5, :6]
    assert inpaint(tiny, mask_of(tiny, np.s_[2:4, 4:5]), method=method).parameters["patch"] == 4
    assert np.array_equal(inpaint(tiny, mask_of(tiny), method=method).image, tiny)


@each_method
@pytest.mark.parametrize(
    ("image", "box", "options"),
    [
        (PHOTO[:2], np.s_[0, 5], {}),
        (PHOTO, np.s_[::2], {}),
        (PHOTO[:12, :12], np.s_[6, 6], {"patch": 9}),
        (PHOTO, np.s_[6, 6], {"sources": mask_of(PHOTO)}),
    ],
)
def test_with_no_source_the_error_names_a_method_that_works(method, image, box, options):
    with pytest.raises(ValueError, match=r"no patch to copy.*'adaptive'"):
        inpaint(image, mask_of(image, box), method=method, **options)
    assert inpaint(image, mask_of(image, box), method="adaptive").image.shape == image.shape


def test_another_engine_solves_the_same_graph():
    mask = mask_of(PHOTO, np.s_[40:60, 45:60])
    model = kawai_model(PHOTO, mask)
    swept = model.to_image(GaussSeidel().run(model.graph, init=model.init).state)
    assert np.abs(swept - inpaint(PHOTO, mask, method="kawai").image.astype(int)).max() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kawai", "patch": 2}, "patch must be"),
        ({"method": "kawai", "brightness": 1.5}, "below 1"),
        ({"method": "kawai", "locality": "near"}, "locality must be"),
        ({"method": "kawai", "rounds": 0}, "rounds must be"),
        ({"method": "kawai", "detail": "no"}, "True or False"),
        ({"method": "kawai", "uncertainty": True}, "gives no uncertainty"),
        ({"method": "wexler", "brightness": True}, "option of method 'kawai'"),
        ({"method": "criminisi", "search": "all"}, "'quick' or 'exhaustive'"),
        ({"method": "criminisi", "engine": GaussSeidel()}, "builds no graph"),
        ({"seed": -1}, "seed must be"),
        ({"sources": np.ones((3, 3))}, "mask of sources has shape"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        inpaint(PHOTO, mask_of(PHOTO, np.s_[5:9, 5:9]), **options)
