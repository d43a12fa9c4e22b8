"""Each kind of noise, with nothing given."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, median_filter, zoom
from skimage import data

from applications import denoise, inpaint
from applications.denoising import adaptive_model
from applications.evaluation import psnr
from applications.images import add_camera_noise, add_impulses, add_noise, compress_jpeg, read_image
from gmodels.forms import gaussian_form
from inference import LinearSolve
from inference.imaging import estimate_noise
from inference.imaging.noise.jpeg import quantisation_step
from inference.linear.local_variances import LocalVariances

GREY, COLOUR = data.camera()[60:252, 150:342], data.astronaut()[20:180, 140:300]


def score(image, clean=GREY):
    return psnr(clean, image, data_range=255)


@pytest.mark.parametrize("quality", [None, 85])
def test_a_simulated_camera_is_cleaned_as_well_as_by_tuning_sigma(quality):
    noisy = add_camera_noise(COLOUR, quality=quality)
    done = denoise(noisy, uncertainty=True)
    assert "correlated" in done.parameters["noise"]
    assert score(done.image, COLOUR) > score(noisy, COLOUR) + 2
    assert score(done.image, COLOUR) > max(score(denoise(noisy, sigma=s).image, COLOUR) for s in (10, 16)) - 0.5
    assert 0.85 < np.mean(np.abs(done.image - COLOUR.astype(float)) <= 1.645 * done.uncertainty) < 0.97


def test_noise_through_jpeg_with_subsampled_colour_is_cleaned_nearly_as_well():
    noisy = add_noise(COLOUR, 15)
    done = denoise(compress_jpeg(noisy, 100))
    assert "correlated" in done.parameters["noise"]
    assert score(done.image, COLOUR) > score(denoise(noisy).image, COLOUR) - 1


def test_noise_that_was_enlarged_is_cleaned():
    clean, noisy = (zoom(each[:96, :96].astype(float), 2) for each in (GREY, add_noise(GREY, 15)))
    assert score(denoise(noisy).image, clean) > score(noisy, clean) + 4


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_salt_and_pepper_is_filled_as_if_its_mask_were_known(rate):
    noisy = add_impulses(GREY, rate)
    done, is_hit = denoise(noisy), noisy != GREY
    assert done.parameters["noise"] == "impulse"
    assert score(done.image) > score(inpaint(noisy, is_hit).image) - 1
    is_extreme = np.isin(noisy, [0, 255])
    assert np.array_equal(done.image[~is_extreme], noisy[~is_extreme])


def test_salt_and_pepper_on_whole_pixels_spares_a_saturated_channel():
    clean, draws = COLOUR[:96, :96].copy(), np.random.default_rng(0).random((96, 96))
    clean[..., 0] = np.minimum(1.3 * clean[..., 0], 255)
    noisy = clean.copy()
    noisy[draws < 0.2], noisy[draws < 0.1] = 255, 0
    is_kept = (noisy != noisy[..., :1]).any(axis=2) & (noisy[..., 0] == 255)
    assert is_kept.sum() > 500
    assert np.array_equal(denoise(noisy).image[is_kept], noisy[is_kept])


def test_a_few_hot_pixels_are_filled_and_the_rest_is_kept():
    noisy, hot = GREY.copy(), ([120, 150, 160, 170, 180], [20, 15, 10, 25, 15])
    noisy[hot] = 255
    done = denoise(noisy)
    assert done.parameters["noise"] == "impulse"
    assert np.abs(done.image[hot] - GREY[hot].astype(int)).max() < 15
    assert np.count_nonzero(done.image != noisy) == 5


def test_a_black_frame_is_no_pepper():
    clean = np.pad(GREY[:96, :96], 1)
    assert score(denoise(add_impulses(clean, 0.1)).image, clean) > 38


def test_stars_are_no_hot_pixels():
    sky = np.zeros((128, 128))
    sky[tuple(np.random.default_rng(0).integers(4, 124, (2, 40)))] = 300
    assert "impulse" not in estimate_noise(add_noise(10 + gaussian_filter(sky, 0.5), 1)).kind


def test_random_values_are_cleaned_better_than_by_a_median():
    noisy = add_impulses(GREY, 0.1, kind="random")
    assert score(denoise(noisy).image) > score(median_filter(noisy, 3)) + 1.5


def test_impulses_on_top_of_gaussian_noise():
    noisy = add_noise(GREY, 15)
    done = denoise(add_impulses(noisy, 0.1))
    assert (done.parameters["noise"], done.parameters["sigma"]) == ("white+impulse", pytest.approx(15, rel=0.1))
    assert score(done.image) > score(denoise(noisy).image) - 1.5


@pytest.mark.parametrize("peak", [10, 30])
def test_counts_are_cleaned_as_well_as_through_anscombes_transform(peak):
    rates = GREY * (peak / 255)
    counts = np.random.default_rng(0).poisson(rates).astype(np.uint16)
    model = adaptive_model(counts)
    ours = model.default_engine().run(model.graph).mean[model.variables[..., 0]]
    stabilised = denoise(2 * np.sqrt(counts + 3 / 8), sigma=1, clipped=False).image
    assert model.parameters["noise"] == "poisson"
    assert psnr(rates, ours, data_range=peak) > psnr(rates, stabilised**2 / 4 - 1 / 8, data_range=peak) - 0.3
    assert ours.mean() == pytest.approx(rates.mean(), rel=0.01)


def test_noise_in_a_part_of_the_frame_is_cleaned_where_it_is():
    noisy = GREY.astype(float)
    noisy[:, :64] = add_noise(noisy[:, :64], 20)
    done = denoise(noisy)
    assert (done.parameters["noise"], done.parameters["sigma"]) == ("white+uneven", pytest.approx(20, rel=0.1))
    assert score(done.image[:, :64], GREY[:, :64]) > score(denoise(noisy, sigma=20).image[:, :64], GREY[:, :64]) - 0.5
    assert score(done.image[:, 80:], GREY[:, 80:]) > 40


@pytest.mark.filterwarnings("ignore:next to no noise")
@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "camera", "chelsea"])
def test_texture_is_not_noise(name):
    clean = getattr(data, name)()[:200, :200]
    assert score(denoise(clean).image, clean) > 40


def test_removing_next_to_nothing_is_said_with_advice():
    with pytest.warns(UserWarning, match="next to no noise.*--noise.*--strength.*--sigma"):
        denoise(data.camera()[:128, :256])


def test_strength_scales_the_estimate():
    noisy = add_noise(GREY[:64, :64].astype(float), 15)
    done = denoise(noisy, strength=1.5)
    np.testing.assert_allclose(done.image, denoise(noisy, sigma=1.5 * done.parameters["sigma"]).image, atol=0.05)
    assert np.array_equal(denoise(noisy, strength=0).image, noisy)


@pytest.mark.parametrize(
    "kind", ["white", "correlated", "poisson", "white+uneven", "poisson+uneven", "white+impulse", "impulse", "none"]
)
def test_a_named_kind_is_kept(kind):
    noisy = add_impulses(np.random.default_rng(0).poisson(GREY[:80, :80] / 2).astype(np.uint8), 0.01)
    named, found = set(kind.split("+")), set(denoise(noisy, noise=kind).parameters["noise"].split("+"))
    assert named <= found <= named | {"white", "correlated"}


def test_the_parameters_can_be_passed_back():
    noisy = add_camera_noise(COLOUR[:96, :96])
    done = denoise(noisy)
    assert "correlated" in done.parameters["noise"]
    assert np.abs(denoise(noisy, **done.parameters).image - done.image.astype(int)).max() <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "pink"}, "one of white, correlated"),
        ({"noise": "white+correlated"}, "both"),
        ({"strength": -1}, "strength"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        denoise(GREY[:16, :16], **options)


@pytest.mark.filterwarnings("ignore:next to no noise")
@pytest.mark.parametrize("kind", [None, "correlated+poisson+uneven+impulse", "poisson"])
@pytest.mark.parametrize(
    "image",
    [
        np.full((40, 40, 3), 255, np.uint8),
        np.arange(6.0).reshape(2, 3),
        np.arange(60.0).reshape(1, 60, 1),
        np.add.outer(np.arange(50.0), np.arange(50.0)),
        add_noise(np.full((48, 48, 3), 254, np.uint8), 8),
        np.dstack([add_noise(GREY[:48, :48], 8), np.zeros((48, 48), np.uint8), np.full((48, 48), 255, np.uint8)]),
    ],
    ids=["constant", "tiny", "line", "ramp", "saturated", "one live channel"],
)
def test_odd_images_get_a_sensible_answer(image, kind):
    done = denoise(image, method="adaptive", noise=kind, uncertainty=True)
    assert np.isfinite(done.uncertainty).all()
    assert np.abs(done.image - image.astype(float)).mean() < 8


def test_observing_a_pixel_moves_its_neighbours_and_samples_are_correlated():
    model = adaptive_model(add_noise(GREY[40:80, 60:100].astype(float), 20))
    x, result = model.variables[..., 0], LinearSolve(samples=200).run(model.graph)
    moves = (LinearSolve().run(model.graph.observe(x[20, 20], result.mean[x[20, 20]] + 10)).mean - result.mean)[x]
    assert np.sort(moves[19:22, 19:22], axis=None)[-2] > 1 > 10 * abs(moves[0, 0])
    draws = (result.samples - result.mean)[:, x]
    assert np.corrcoef(draws[:, 1:].ravel(), draws[:, :-1].ravel())[0, 1] > 0.2


def test_a_window_with_colour_that_the_sample_lacked_keeps_it(monkeypatch):
    monkeypatch.setattr("applications.tiling.denoising._sample", lambda image: image[:48, :48])
    noisy = np.dstack([add_noise(GREY[:48, :160], 10)] * 3)
    noisy[10:30, 130:150] = 200, 0, 0
    assert np.abs(denoise(noisy, tile=48).image[15:25, 135:145] - [200, 0, 0]).max() < 10


@pytest.mark.parametrize(("quality", "step"), [(None, 0), (75, 8), (50, 16)])
def test_jpegs_step_is_read_from_cropped_pixels(quality, step):
    noisy = add_noise(GREY, 10)
    pixels = noisy if quality is None else compress_jpeg(noisy, quality)
    assert quantisation_step(pixels[None, 3:, 5:].astype(float), 255) == pytest.approx(step, abs=2)


def test_a_real_photograph(reference_data):
    noisy, clean = (
        read_image(reference_data / "real_noise" / "cc" / f"d800_iso6400_1_{name}.png").pixels[:256, :256]
        for name in ("real", "mean")
    )
    assert score(denoise(noisy).image, clean) > score(noisy, clean) + 5


def test_strength_does_not_shift_the_level_of_a_clipped_image():
    clean = np.tile(np.linspace(5, 60, 64), (64, 1)).astype(np.uint8)
    assert denoise(add_noise(clean, 25), strength=3).image.mean() == pytest.approx(clean.mean(), abs=1.5)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_do_not_matter_to_what_is_found(scale):
    counts = np.random.default_rng(0).poisson(GREY[:96, :96] / 4).astype(float)
    plain, scaled = estimate_noise(counts), estimate_noise(scale * counts)
    assert (scaled.kind, scaled.sigma / scale) == ("poisson", pytest.approx(plain.sigma))


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1, 1e15)])
def test_noise_that_floats_can_hardly_hold_is_left_alone(scale, shift):
    image = scale * add_noise(GREY[:64, :64].astype(float), 5) + shift
    with pytest.warns(UserWarning, match="next to no noise"):
        assert np.array_equal(denoise(image).image, image)


def test_naming_poisson_does_not_rule_out_correlation():
    assert estimate_noise(add_camera_noise(COLOUR), kind="poisson").kind == "correlated+poisson"


@pytest.mark.parametrize("kind", ["white", "correlated+poisson"])
def test_variances_along_the_colour_axes_are_those_of_the_channels(kind, monkeypatch):
    graph = adaptive_model(add_camera_noise(COLOUR[:48, :48]), noise=kind, sigma=8).graph
    turned = LocalVariances.of(gaussian_form(graph)._matrix)
    monkeypatch.setattr(type(turned.windows), "_turn_to_axes", lambda self: None)
    tied, corners = type(turned.windows)(gaussian_form(graph)._matrix), turned.windows.corners(4)[:5]
    assert turned.windows.is_turned
    np.testing.assert_allclose(turned.windows.variances(corners, 4, 2), tied.variances(corners, 4, 2), rtol=1e-6)
