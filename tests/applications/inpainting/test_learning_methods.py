import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

from applications import inpaint
from applications.evaluation import psnr
from applications.images import text_mask
from applications.inpainting import adaptive_model, gaussian_model
from gmodels import GaussianStencil
from gmodels.forms import gaussian_form
from inference import GaussSeidel, LinearSolve
from inference.imaging import hole_field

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
    form = gaussian_form(model.graph)
    rows = np.searchsorted(form.variables, model.variables)
    red, green, _ = (form.precision.toarray()[np.ix_(ids, ids)] for ids in rows)
    assert np.array_equal(red, green)
    assert np.linalg.eigvalsh(red).min() > 0
    assert np.abs(model.to_image(GaussSeidel().run(model.graph).state) - done.image.astype(int)).max() <= 1


@each_mask
def test_the_graph_is_one_float32_stencil_with_the_known_pixels_observed(mask):
    mask = mask[:40, :40]
    model = adaptive_model(COLOUR, mask)
    (field,), (observed, values) = model.graph.factors, model.graph.evidence
    assert type(field) is GaussianStencil
    assert (field.precision.dtype, field.precision.shape[:2]) == (np.float32, (1, 61))
    assert model.variables.shape == (3, mask.sum())
    assert np.array_equal(np.setdiff1d(field.variables, observed), model.variables.ravel())
    assert np.array_equal(model.init[observed], values)
    assert np.isin(values, COLOUR[~mask]).all()


def test_observing_a_missing_pixel_moves_its_neighbours():
    mask = np.pad(np.ones((5, 5), bool), 15)
    model = adaptive_model(PHOTO[:35, :35], mask)
    ids, before = model.variables.reshape(5, 5), LinearSolve().run(model.graph).mean
    after = LinearSolve().run(model.graph.observe(ids[2, 2], before[ids[2, 2]] + 20)).mean
    assert (after - before)[ids[1:4, 1:4]].mean() > 5


@each_mask
def test_the_field_improves_on_its_guide(mask):
    model = adaptive_model(PHOTO, mask)
    guide, done = (model.to_image(state) for state in (model.init, LinearSolve().run(model.graph).state))
    assert psnr(PHOTO, done, mask=mask, data_range=255) > psnr(PHOTO, guide, mask=mask, data_range=255) + 0.05


def test_a_long_scratch_is_learnt_in_stretches_at_a_cost_that_follows_it(monkeypatch):
    image, mask = data.camera().astype(float), np.eye(512, dtype=bool) | np.eye(512, k=1, dtype=bool)
    areas, learn = [], hole_field._learn
    monkeypatch.setattr(hole_field, "_learn", lambda *given: areas.append(given[-1].size) or learn(*given))
    in_stretches = adaptive_model(image, mask)
    assert len(areas) > 1
    assert sum(areas) < image.size / 2
    assert in_stretches.graph.num_variables < 10 * mask.sum()
    monkeypatch.setattr(hole_field, "_SMALL_BOX", image.size)
    ours, whole = (
        psnr(image, model.to_image(LinearSolve().run(model.graph).state), mask=mask, data_range=255)
        for model in (in_stretches, adaptive_model(image, mask))
    )
    assert ours == pytest.approx(whole, abs=0.3)


@pytest.mark.parametrize("patch", [2, 3, 4])
def test_smaller_patches_make_smaller_stencils_and_still_beat_the_membrane(patch):
    model = adaptive_model(PHOTO, TEXT, patch=patch, rounds=2)
    assert model.parameters == {"patch": patch, "rounds": 2}
    assert np.abs(model.graph.factors[0].offsets).max() == patch
    done, plain = model.to_image(LinearSolve().run(model.graph).state), inpaint(PHOTO, TEXT, method="gaussian").image
    assert np.sum((done - PHOTO) ** 2) < np.sum((plain - PHOTO) ** 2)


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
