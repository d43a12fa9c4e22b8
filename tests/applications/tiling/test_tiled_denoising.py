import subprocess
import sys

import numpy as np
import pytest

from applications import denoise, inpaint
from applications.evaluation.metrics import psnr
from applications.images.degradations import add_noise, flip_pixels, text_mask
from applications.tiling import sampling
from inference import ICM
from tests.applications.jobs.tasks import local_cluster

GIVEN = {"flip_rate": 0.1, "coupling": 0.7}


@pytest.fixture(scope="module")
def page():
    clean = np.where(text_mask((150, 200), font_size=40), 10, 250).astype(np.uint8)
    return clean, flip_pixels(clean, 0.1)


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(sampling, "SQUARE", 32)
    monkeypatch.setattr(sampling, "MOST_PIXELS", 128**2)


def test_two_levels_match_the_untiled_result(da, page):
    whole, tiled = denoise(page[1]), denoise(da.from_array(page[1], 70), tile=64)
    assert isinstance(tiled.image, da.Array)
    assert (tiled.image.shape, tiled.image.dtype) == (page[1].shape, np.uint8)
    assert (tiled.method, tiled.parameters, tiled.engine) == ("ising", whole.parameters, whole.engine)
    assert np.count_nonzero(tiled.image.compute() != whole.image) <= 2


@pytest.mark.parametrize(("method", "channels"), [("adaptive", 0), ("adaptive", slice(3)), ("gaussian", slice(3))])
def test_photographs_are_within_a_twentieth_of_a_decibel(photo, method, channels):
    clean = photo[:96, :, channels]
    noisy = add_noise(clean, 25)
    whole, tiled = (denoise(noisy, method=method, uncertainty=True, tile=tile) for tile in (None, 112))
    assert tiled.parameters == whole.parameters
    assert abs(psnr(clean, tiled.image) - psnr(clean, whole.image)) < 0.05
    assert np.abs(tiled.uncertainty / whole.uncertainty - 1).mean() < 0.02


def test_colour_tiles_meet_without_a_step(da):
    noisy = np.random.default_rng(0).normal(100, 20, (48, 180, 4))
    noisy[:, :24, 0] += 60 * (np.arange(24) % 4 < 2)  # so that the windows find different colour axes
    tiled = denoise(da.from_array(noisy), tile=64).image.compute()
    steps = np.abs(np.diff(tiled[..., :3], axis=1)).mean(axis=(0, 2))
    for edge in (63, 64 + 15, 127, 128 + 15):  # where each fade begins and ends
        assert steps[edge] < 1.5 * (steps[edge - 1] + steps[edge + 1]) / 2
    assert np.array_equal(tiled[..., 3], noisy[..., 3])
    assert np.array_equal(tiled, denoise(noisy, tile=64).image)


@pytest.mark.parametrize("chunks", [-1, (7, 9, 1), ((1, 0, 50, 9), (69, 1), (2, 1))])
def test_any_chunks_give_the_same_bits(da, photo, chunks):
    noisy, options = add_noise(photo[:60, :70], 20), {"method": "gaussian", "tile": 32}
    assert np.array_equal(
        denoise(da.from_array(noisy, chunks), **options).image.compute(), denoise(noisy, **options).image
    )


def test_only_the_sample_is_computed_at_first(da, page, small_samples):
    seen = []

    def block(values, block_id):
        seen.append(block_id)
        return values

    image = da.from_array(np.tile(page[1], (4, 4)), 50).map_blocks(block, meta=page[1][:0])
    done = denoise(image, tile=64, **GIVEN)
    assert 0 < len(seen) <= 4 * 16 < image.npartitions
    seen.clear()
    done.image[:64, :64].compute()
    assert sorted(seen) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_blank_corner_does_not_decide(photo, small_samples):
    noisy = add_noise(np.tile(photo[..., 1], (2, 2)), 20)
    noisy[:140, :200] = 0
    assert denoise(noisy, method="gaussian", tile=256).parameters["sigma"] == pytest.approx(20, rel=0.1)


def test_a_blank_sample_leads_to_a_search(small_samples):
    image = np.full((1000, 1000), 200, np.uint8)
    image[500:510, 500:510] = image[490, 490] = 3
    expected = image.copy()
    expected[490, 490] = 200
    expected[500:510, 500:510] = 3
    assert np.array_equal(denoise(image, flip_rate=0.1, coupling=0.9).image, expected)
    assert np.array_equal(denoise(image, flip_rate=0.1, coupling=0.9, tile=256).image, expected)


def test_a_tile_of_one_level_knows_which_it_is(da):
    image = np.repeat([[False, True]], 128, axis=1).repeat(20, axis=0)
    done = denoise(da.from_array(image), uncertainty=True, tile=32, **GIVEN)
    restored, chances = da.compute(done.image, done.uncertainty)
    assert np.array_equal(restored, image)
    assert np.array_equal(chances > 0.5, image)


def test_levels_under_gaussian_noise_and_a_given_engine(page):
    options = {"method": "ising", "sigma": 90, "levels": (10, 250), "neighbours": 4}
    noisy = add_noise(page[0], 90)
    assert np.array_equal(denoise(noisy, tile=64, **options).image, denoise(noisy, **options).image)
    done = denoise(page[1], engine=ICM(), tile=64, **GIVEN)
    assert done.engine == ICM()
    assert np.mean(done.image != page[0]) < 0.07


def test_what_the_sample_missed_is_an_error_that_says_where(page, small_samples):
    image = np.tile(page[1], (4, 4)).astype(np.float32)
    image[599, 640] = 99
    with pytest.raises(ValueError, match=r"in rows 480 to 599, columns 480 to 799: .* third level"):
        denoise(image, tile=256, **GIVEN)
    image[599, 640] = np.nan
    with pytest.raises(ValueError, match=r"NaN .* at row 599, column 640"):
        denoise(image, tile=256, **GIVEN)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((9, 9), {"tile": 100}, "multiple of 16"),
        ((9, 9), {"callback": print}, "callback"),
        ((9, 9), {"method": "median"}, "unknown denoising method"),
        ((9, 9), {"sigma": -1}, "sigma must be"),
        ((9, 9, 3), {"has_alpha": True}, "last of two or four"),
        ((9,), {}, "must have shape"),
        ((0, 9), {}, "must have shape"),
        ((9000, 9000), {"method": "gaussian", "sigma": 10, "alpha": 1e4}, "margin of 8000 pixels.*give a tile of"),
    ],
)
def test_bad_input_is_refused_at_once(da, small_samples, shape, options, message):
    with pytest.raises(ValueError, match=message):
        denoise(da.random.default_rng(0).random(shape, chunks=300), **options)


def test_unknown_chunks_are_refused(da):
    image = da.ones((9, 9))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        denoise(image[image[:, 0] > 0])


@pytest.mark.parametrize("tile", [None, 32])
@pytest.mark.parametrize("method", ["adaptive", "gaussian"])
def test_a_fourth_channel_is_alpha_unless_it_is_said_not_to_be(method, tile):
    noisy = np.random.default_rng(0).normal(100, 10, (24, 40, 4))
    assert np.array_equal(denoise(noisy, method=method, tile=tile).image[..., 3], noisy[..., 3])
    done = denoise(noisy, method=method, has_alpha=False, uncertainty=True, tile=tile)
    assert (done.image.std(axis=(0, 1)) < 5).all()
    assert (done.uncertainty > 0).all()


def test_a_cluster_gives_the_same_bits(da, page, photo, scratches):
    distributed = pytest.importorskip("distributed")
    mask = scratches.copy()
    mask[90:130, 100:150] = True

    def both():
        clean = denoise(da.from_array(page[1], 90), tile=64, **GIVEN)
        return da.compute(clean.image, inpaint(da.from_array(photo, 90), mask, tile=128).image)

    here = both()
    with local_cluster(1) as cluster, distributed.Client(cluster):
        there = both()
    assert all(map(np.array_equal, here, there))


def test_numpy_input_does_not_import_dask():
    code = "import sys, applications as a; a.inpaint([[1, 2]], [[0, 0]], tile=16); sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
