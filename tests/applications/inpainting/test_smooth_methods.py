import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from skimage import data
from skimage.restoration import inpaint_biharmonic

from applications import inpaint
from applications.inpainting import biharmonic_model, gaussian_model
from gmodels.forms import gaussian_form
from inference import GaussSeidel, LinearSolve

pytestmark = pytest.mark.filterwarnings("ignore:the mask covers")

each_method = pytest.mark.parametrize("method", ["gaussian", "biharmonic", "adaptive", "discrete"])


def central_hole(shape=(12, 14)):
    mask = np.zeros(shape, bool)
    mask[3:-3, 4:-4] = True
    return mask


@pytest.mark.parametrize("engine", [LinearSolve(), GaussSeidel()])
def test_the_papers_three_by_three_example(engine):
    image = np.array([[10, 20, 30], [41, 0, 0], [70, 0, 0]], np.uint8)
    a, b, z = 0.65, 1.5, np.array([30.5, 30, 70, 0])
    precision = [[b + 2 * a, -a, -a, 0], [-a, b + 2 * a, 0, -a], [-a, 0, b + 2 * a, -a], [0, -a, -a, 2 * a]]
    form = gaussian_form(gaussian_model(image, image == 0, alpha=a, beta=b).graph)
    assert_allclose(form.precision.toarray(), precision)
    assert_allclose(form.information, b * z)
    done = inpaint(image, image == 0, method="gaussian", alpha=a, beta=b, engine=engine)
    assert done.image[1:, 1:].ravel().tolist() == np.floor(np.linalg.solve(precision, b * z) + 0.5).tolist()
    assert (done.parameters, done.engine) == ({"alpha": a, "beta": b}, engine)


@pytest.mark.parametrize("share", [0.2, 0.9])
def test_gaussian_minimises_the_papers_energy(share):
    generator = np.random.default_rng(1)
    image, mask = generator.random((9, 11)), generator.random((9, 11)) < share
    f = inpaint(image, mask, method="gaussian", alpha=2, beta=0.3).image
    for y, x in np.argwhere(mask):
        near = [(v, u) for v, u in [(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)] if 0 <= v < 9 and 0 <= u < 11]
        known = [image[site] for site in near if not mask[site]]
        slope = 2 * sum(f[y, x] - f[site] for site in near if mask[site])
        assert slope + (0.3 * (f[y, x] - np.mean(known)) if known else 0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("beta", [1, 0.3, 0.7, 49])
def test_halves_round_up(beta):
    image = np.array([[-3, 99, -2, 99, 3, 99, 4, 99, 1]])
    assert inpaint(image, image == 99, method="gaussian", beta=beta).image[0, 1::2].tolist() == [-2, 1, 4, 3]


@pytest.mark.parametrize("share", [0.001, 0.02, 0.3, 0.9])
def test_biharmonic_agrees_with_scikit_image(share):
    image = data.astronaut()[100:190, 200:300] / 255
    mask = np.random.default_rng(0).random(image.shape[:2]) < share
    expected = inpaint_biharmonic(image, mask, channel_axis=-1)
    assert_allclose(inpaint(image, mask, method="biharmonic").image, expected, atol=1e-5)


def test_a_peak_is_restored_unless_clipped():
    y, x = np.indices((12, 14))
    hill, mask = -((y - 6.0) ** 2) - (x - 7.0) ** 2, central_hole()
    assert_allclose(inpaint(hill, mask, method="biharmonic", clip=False).image, hill, atol=1e-9)
    assert inpaint(hill, mask, method="biharmonic").image.max() == hill[~mask].max()


@each_method
@pytest.mark.parametrize("dtype", [bool, "u1", "i2", ">u2", "i8", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("channels", [(), (1,), (3,)])
@pytest.mark.parametrize("order", "CF")
def test_shape_dtype_and_known_bits_are_kept(method, dtype, channels, order):
    image = (np.random.default_rng(0).normal(size=(12, 14, *channels)) ** 2 * 9).astype(int).astype(dtype, order=order)
    if dtype in ("i8", "u8"):
        image = np.iinfo(dtype).max - image
    image.flags.writeable, mask = False, central_hole()
    restored = inpaint(image, mask, method=method).image
    assert (restored.shape, restored.dtype) == (image.shape, image.dtype)
    assert restored[~mask].tobytes() == image[~mask].tobytes()
    assert restored[mask].min() >= float(image.min()) * (1 - 1e-12)


@pytest.mark.parametrize("method", ["gaussian", "biharmonic"])
def test_colour_goes_channel_by_channel(method):
    image, mask = data.astronaut()[100:140, 200:250], central_hole((40, 50))
    options = {"method": method} | ({"alpha": 0.65, "beta": 1} if method == "gaussian" else {})
    apart = [inpaint(image[..., channel], mask, **options).image for channel in range(3)]
    assert np.array_equal(inpaint(image, mask, **options).image, np.dstack(apart))


@each_method
@pytest.mark.parametrize("level", [np.float64(0.5), np.uint8(128), np.uint16(40000), np.float32(40000)])
@pytest.mark.parametrize("side", [12, 200])
def test_a_constant_image_stays_constant(method, level, side):
    mask = central_hole((side, side))
    restored = inpaint(np.where(mask, 0, level), mask, method=method).image
    assert_allclose(restored, level, rtol=1e-13)


@each_method
def test_heights_with_nan_in_the_hole(method):
    heights, mask = np.linspace(-50, 3000, 168, dtype=np.float32).reshape(12, 14), central_hole()
    restored = inpaint(np.where(mask, np.nan, heights), mask, method=method).image
    assert (restored.dtype, restored.min(), restored.max()) == (np.float32, -50, 3000)
    assert np.array_equal(restored[~mask], heights[~mask])
    assert np.abs(restored - heights).max() < 200


@each_method
@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (2, 2), (1, 9), (70, 70)])
def test_one_known_pixel_is_enough(method, shape):
    image = np.zeros(shape, np.uint8)
    image[-1, -1] = 77
    assert (inpaint(image, image == 0, method=method).image == 77).all()


@each_method
def test_an_empty_mask_returns_a_copy(method):
    image = data.camera()[:9, :9]
    done = inpaint(image, np.zeros((9, 9), bool), method=method)
    assert np.array_equal(done.image, image)
    assert not np.shares_memory(done.image, image)


@each_method
def test_masks_of_every_kind_agree(method):
    image, mask = data.camera()[200:212, 200:214], central_hole()
    expected = inpaint(image, mask, method=method).image
    from_pillow = np.asarray(Image.fromarray(mask))
    assert from_pillow.view(np.uint8).max() == 255
    for other in [from_pillow, mask * 255, mask * 1.0, mask.tolist(), np.dstack([mask] * 3), np.asfortranarray(mask)]:
        assert np.array_equal(inpaint(image, other, method=method).image, expected)


@each_method
def test_cost_follows_the_hole(method):
    image, mask = np.zeros((3000, 3000), np.uint8), np.zeros((3000, 3000), bool)
    mask[:5, :40] = mask[-30:, -4:] = True
    inpaint(image, mask, method=method)
    tracemalloc.start()
    inpaint(image, mask, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * image.nbytes


def test_any_engine_can_run_a_methods_graph():
    image, mask = data.camera()[200:212, 200:214], central_hole()
    model = biharmonic_model(image, mask)
    expected = inpaint(image, mask, method="biharmonic").image
    assert np.array_equal(model.to_image(GaussSeidel().run(model.graph).state), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": np.where(np.eye(12, 14), np.nan, 0)}, r"NaN at index \(0, 0\), outside the hole"),
        ({"image": np.full((12, 14, 3), np.inf)}, "inf at index"),
        ({"image": np.zeros(12)}, "must have shape"),
        ({"image": np.zeros((12, 14), complex)}, "real numbers"),
        ({"mask": np.ones((12, 14))}, "covers the whole image"),
        ({"mask": np.ones((14, 12))}, r"mask has shape \(14, 12\)"),
        ({"mask": np.full((12, 14), np.nan)}, "mask has NaN"),
        ({"mask": np.dstack([central_hole(), ~central_hole()])}, "differs between channels"),
        ({"method": "magic"}, "the methods are gaussian, biharmonic"),
        ({"method": "gaussian", "alpha": -1}, "alpha must be a positive number"),
        ({"method": "gaussian", "beta": np.nan}, "beta must be a positive number"),
        ({"method": "biharmonic", "alpha": 1}, "option of method 'gaussian', not of 'biharmonic'"),
        ({"alpha": 1}, "name that method"),
        ({"gamma": 1}, "no inpainting method has"),
        ({"engine": GaussSeidel}, r"GaussSeidel\(\)"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        inpaint(**{"image": np.zeros((12, 14)), "mask": central_hole()} | changes)
