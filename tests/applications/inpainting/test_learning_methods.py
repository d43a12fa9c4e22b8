import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.images import text_mask
from applications.inpainting import adaptive_model, gaussian_model
from gmodels.forms import gaussian_form
from inference import GaussSeidel, LinearSolve

pytestmark = pytest.mark.filterwarnings("ignore:the mask covers")

PHOTO = data.camera()[120:216, 200:296].astype(float)
COLOUR = data.astronaut()[90:130, 200:240]
TEXT = text_mask((256, 256))[:96, :96]
DROPOUT = np.random.default_rng(0).random(PHOTO.shape) < 0.8
each_mask = pytest.mark.parametrize("mask", [TEXT, DROPOUT], ids=["text", "dropout"])


@each_mask
def test_adaptive_is_the_default_for_uncertainty_beats_the_plate_and_knows_its_errors(mask):
    done = inpaint(PHOTO, mask, uncertainty=True)
    plate = inpaint(PHOTO, mask, method="biharmonic").image
    assert done.method == "adaptive"
    assert psnr(PHOTO, done.image, mask=mask, data_range=255) > psnr(PHOTO, plate, mask=mask, data_range=255) + 0.5
    assert 0.85 < np.mean((np.abs(done.image - PHOTO) < 1.645 * done.uncertainty)[mask]) < 0.95


def test_slanted_stripes_carry_on_through_the_hole():
    rows, columns = np.indices((48, 48))
    stripes, mask = np.sin(0.9 * rows + 0.5 * columns), (abs(rows - 24) < 3) & (abs(columns - 24) < 9)
    ours, plate = (inpaint(stripes, mask, method=method).image - stripes for method in ["adaptive", "biharmonic"])
    assert np.sum(ours**2) < np.sum(plate**2) / 20


def test_channels_share_their_weights_and_any_gaussian_engine_agrees():
    mask = TEXT[:40, :40]
    model, done = adaptive_model(COLOUR, mask), inpaint(COLOUR, mask)
    precision = gaussian_form(model.graph).precision.toarray()
    red, green, _ = (precision[np.ix_(ids, ids)] for ids in model.variables)
    assert np.array_equal(red, green)
    assert np.linalg.eigvalsh(red).min() > 0
    assert np.abs(model.to_image(GaussSeidel().run(model.graph).state) - done.image.astype(int)).max() <= 1


def test_the_ready_made_matrix_is_the_sum_of_its_pairs():
    model = adaptive_model(COLOUR, TEXT[:40, :40])
    pairs, *unaries = model.graph.factors
    listed = model.graph._with_factors([pairs._scaled(1.0), *unaries])
    ours, plain = (gaussian_form(graph).precision.toarray() for graph in (model.graph, listed))
    assert_allclose(ours, plain, atol=1e-12 * plain.max())
    assert model.graph.energy(model.init) == pytest.approx(listed.energy(model.init))


@pytest.mark.parametrize("method", ["adaptive", "gaussian", "biharmonic"])
@pytest.mark.parametrize(("scale", "level"), [(1e-30, 0), (1e30, 0), (2, 1e6)])
def test_filling_and_uncertainty_follow_the_units(method, scale, level):
    image, mask = PHOTO[:40, :40], TEXT[:40, :40]
    plain, moved = (inpaint(each, mask, method=method, uncertainty=True) for each in (image, scale * image + level))
    assert np.array_equal(plain.uncertainty > 0, mask)
    assert_allclose((moved.image - level) / scale, plain.image, atol=0.05)
    assert_allclose(moved.uncertainty / scale, plain.uncertainty, rtol=0.01)


def test_threads_do_not_change_the_bits():
    expected, threads = inpaint(PHOTO, TEXT).image, numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert np.array_equal(inpaint(PHOTO, TEXT).image, expected)
    finally:
        numba.set_num_threads(threads)


def test_a_large_hole_converges_and_is_least_sure_inside():
    image, mask = data.camera()[100:200, 150:250], np.pad(np.ones((70, 70), bool), 15)
    done = inpaint(image, mask, uncertainty=True)
    assert done.result.converged
    assert done.uncertainty[50, 50] > np.median(done.uncertainty[15, 15:-15])


@each_mask
def test_gaussian_estimates_a_near_best_alpha_and_the_size_of_its_errors(mask):
    def error(**parameters):
        return np.mean((inpaint(PHOTO, mask, method="gaussian", **parameters).image - PHOTO)[mask] ** 2)

    assert error() < 1.02 * min(error(alpha=alpha, beta=1) for alpha in np.geomspace(0.02, 5, 9))
    deviations = inpaint(PHOTO, mask, method="gaussian", uncertainty=True).uncertainty
    assert 0.5 < np.mean(deviations[mask] ** 2) / error() < 2


def test_one_given_parameter_is_kept_and_the_other_follows():
    free = gaussian_model(PHOTO, TEXT).parameters
    ratio = free["alpha"] / free["beta"]
    assert gaussian_model(PHOTO, TEXT, beta=2).parameters == pytest.approx({"alpha": 2 * ratio, "beta": 2})
    assert gaussian_model(PHOTO, TEXT, alpha=2).parameters == pytest.approx({"alpha": 2, "beta": 2 / ratio})


@pytest.mark.parametrize("image", [np.full((30, 30), 7.0), PHOTO[:3, :3]])
def test_data_that_cannot_fix_alpha_gets_the_papers_values(image, caplog):
    parameters = gaussian_model(image, np.eye(len(image))).parameters
    assert (parameters["alpha"], parameters["beta"]) == (0.65, 1)
    assert "cannot fix" in parameters["note"]
    assert parameters["note"] in caplog.text


def test_uncertainty_is_only_on_request_and_zero_without_a_hole():
    assert inpaint(COLOUR, TEXT[:40, :40]).uncertainty is None
    assert np.array_equal(inpaint([[5]], [[0]], uncertainty=True).uncertainty, [[0]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uncertainty": True, "method": "discrete"}, "'discrete' gives no uncertainty"),
        ({"uncertainty": True, "engine": GaussSeidel()}, "GaussSeidel gives no variances"),
        ({"uncertainty": "yes"}, "True or False"),
        ({"method": "adaptive", "patch": 6}, "from 2 to 5"),
        ({"method": "adaptive", "rounds": 0}, "at least 1"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        inpaint(PHOTO[:9, :9], np.eye(9), **options)
