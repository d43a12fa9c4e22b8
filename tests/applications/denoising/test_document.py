import numpy as np
import pytest
from scipy import ndimage

from applications import denoise
from applications.denoising import document_model
from inference import Guarantee, MinCut
from tests.applications.denoising.pages import faults, stained, writing

INK = writing()
PAGE = stained(INK)


def binarised(page, **options):
    return denoise(page, method="document", **options).image


def test_a_stained_page_becomes_black_on_white_by_an_exact_cut():
    done = denoise(PAGE, method="document")
    assert np.unique(done.image).tolist() == [0, 255]
    assert faults(done.image, INK) < 0.02
    assert isinstance(done.engine, MinCut)
    assert Guarantee.OPTIMAL in done.result.guarantees
    assert np.array_equal(binarised(PAGE, **done.parameters), done.image)


def test_the_graph_is_public_and_evidence_moves_the_neighbours():
    model = document_model(stained(np.pad(INK, [(0, 30), (0, 0)])))
    square = model.variables[170:178, 20:28]
    assert not MinCut().run(model.graph).state[square].any()
    observed = model.graph.observe(square[::2], 1)
    assert MinCut().run(observed).state[square[1:-1:2]].mean() > 0.7


@pytest.mark.parametrize(
    ("page", "white"),
    [(PAGE * np.uint16(16), 65535), (PAGE / np.float32(255), 1), (PAGE * 1e-30, 1)],
)
def test_any_dtype_and_range(page, white):
    image = binarised(page)
    assert (image.dtype, np.unique(image).tolist()) == (page.dtype, [0, white])
    assert np.mean((image == 0) != (binarised(PAGE) == 0)) < 1e-3


def test_negative_values_have_no_black_to_measure_stains_from():
    assert np.mean((binarised(PAGE - 300.0) == 0) != (binarised(PAGE, paper=0) == 0)) < 1e-3


def test_colour_becomes_black_and_white_and_alpha_is_kept():
    page = np.dstack([PAGE, PAGE * 0.9, PAGE * 0.6, PAGE[::-1]]).astype(np.uint8)
    image = binarised(page)
    assert np.array_equal(image[..., 3], page[..., 3])
    assert (image[..., :3] == image[..., :1]).all()
    assert faults(image, INK) < 0.02


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_a_clean_page_keeps_its_hairlines_and_its_bold_strokes(dtype):
    ink = INK.copy()
    ink[100:] = False
    ink[105, 10:200] = ink[115:155, 20:120] = True
    assert np.mean((binarised(np.where(ink, 0, 255).astype(dtype)) == 0) != ink) < 1e-3


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 2, 3), (40, 40)])
@pytest.mark.parametrize("value", [0, 140])
def test_a_constant_page_is_white(shape, value):
    assert (binarised(np.full(shape, value, np.uint8)) == 255).all()


@pytest.mark.parametrize("grain", [0, 3, 12])
def test_a_blank_stained_page_is_white_and_says_so(grain):
    with pytest.warns(UserWarning, match="taken to be blank"):
        assert (binarised(stained(np.zeros((300, 400), bool), grain=grain)) == 255).all()


def test_one_word_on_a_large_page_is_found():
    ink = np.pad(INK[:40, :70], 200)
    assert faults(binarised(stained(ink)), ink) < 0.02


def test_bleed_through_stays_paper():
    back = ndimage.gaussian_filter(writing(seed=1)[::-1, ::-1] * 1.0, 1.5)
    assert faults(binarised((PAGE * (1 - 0.25 * back)).astype(np.uint8)), INK) < 0.02


def test_a_dark_border_is_dropped_and_does_not_hide_faint_writing():
    image = binarised(np.pad(stained(INK, contrast=0.2, grain=1), 12, constant_values=8))
    assert faults(image, np.pad(INK, 12)) < 0.02


def test_writing_in_strong_noise_is_not_taken_for_a_blank():
    ink = writing((200, 300), font_size=60)
    assert faults(binarised(stained(ink, contrast=0.3, grain=18)), ink) < 0.1


def test_a_fine_scan_gets_a_larger_scale():
    ink = writing((330, 450), font_size=130)
    done = denoise(stained(ink, blur=2), method="document")
    assert done.parameters["scale"] > 1.5
    assert faults(done.image, ink, rim=2) < 0.02


def test_parameters_can_be_fixed():
    done = denoise(PAGE, method="document", edge_threshold=200, smoothness=500)
    assert (done.parameters["edge_threshold"], done.parameters["smoothness"]) == (200, 500)
    assert (done.image == 255).all()


def test_tiles_share_the_parameters_and_show_no_seams():
    page = stained(writing((300, 420)))
    whole, tiled = (denoise(page, method="document", tile=tile) for tile in (0, 160))
    assert tiled.parameters == whole.parameters
    assert np.mean(tiled.image != whole.image) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 50}, "scale must be from"),
        ({"smoothness": -1}, "smoothness must be a positive"),
        ({"sigma": 5}, "not of 'document'"),
        ({"uncertainty": True}, "no uncertainty"),
        ({"uncertainty": True, "engine": MinCut()}, "no uncertainty"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        binarised(PAGE[:40, :40], **options)
