import io
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from applications.evaluation.survey import create_survey

RAMP = np.tile(np.arange(0, 256, 17, dtype=np.uint8), (16, 1))
HOLE = np.zeros(RAMP.shape, bool)
HOLE[4:8, 4:8] = True


@pytest.fixture
def create(tmp_path):
    """Make a survey of one image, and return its PNG files, their pixels, and the errors."""

    def run(source, *results, mask=None, original=None):
        path = tmp_path / "survey.db"
        extras = {key: {"a": each} for key, each in (("masks", mask), ("originals", original)) if each is not None}
        create_survey(path, {"a": source}, {f"m{n}": {"a": each} for n, each in enumerate(results)}, **extras)
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT png, NULL FROM images UNION ALL SELECT png, rmse FROM results").fetchall()
        files = [row[0] for row in rows]
        return files, [np.asarray(Image.open(io.BytesIO(each))) for each in files], [row[1] for row in rows[1:]]

    return run


def chunk_kinds(png):
    kinds, place = [], 8
    while place < len(png):
        length, kind = struct.unpack_from(">I4s", png, place)
        kinds.append(kind.decode())
        place += length + 12
    return kinds


def test_files_differ_only_in_their_pixels(create, tmp_path):
    notes, noise = PngImagePlugin.PngInfo(), np.random.default_rng(0).integers(0, 256, (16, 16, 3), np.uint8)
    notes.add_text("Software", "kawai")
    Image.fromarray(RAMP).save(tmp_path / "kawai.png", pnginfo=notes, dpi=(300, 300), icc_profile=b"kawai")
    files, pixels, _ = create(RAMP, tmp_path / "kawai.png", noise)
    assert len(files[1]) == len(files[2])
    assert files[1][:33] == files[2][:33]
    assert chunk_kinds(files[1]) == chunk_kinds(files[2]) == ["IHDR", "IDAT", "paDd", "IEND"]
    np.testing.assert_array_equal(pixels[1:], [np.dstack([RAMP] * 3), noise])


KINDS = {
    "8 bits": RAMP,
    "16 bits": RAMP.astype(np.uint16) * 257,
    "floats to 1": RAMP / 255,
    "floats to 255": RAMP.astype(np.float32),
    "RGB": np.dstack([RAMP] * 3),
    "opaque": np.dstack([RAMP, np.full_like(RAMP, 255)]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_results_of_any_type_look_alike_and_score_alike(create, kind):
    _, pixels, errors = create(KINDS[kind], *KINDS.values(), original=KINDS[kind])
    for shown in pixels:
        np.testing.assert_array_equal(shown, KINDS["RGB"])
    np.testing.assert_allclose(errors, 0, atol=1e-9)


@pytest.mark.parametrize(
    "whole", [RAMP.astype(np.uint16) * 16, RAMP * 12.0 - 50, RAMP.astype(np.int16) - 99, RAMP / 1e4]
)
def test_other_ranges_are_stretched_whatever_the_hole_holds(create, whole):
    damaged, wild = np.where(HOLE, 30000, whole).astype(whole.dtype), whole.copy()
    wild[5, 5] = 30000
    _, pixels, _ = create(damaged, whole, whole, wild, mask=HOLE)
    for shown in pixels:
        np.testing.assert_array_equal(shown[~HOLE], KINDS["RGB"][~HOLE])
    assert (pixels[0][HOLE] == (255, 0, 255)).all()


@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_two_levels_are_black_and_white(create, dtype):
    _, pixels, _ = create(HOLE.astype(dtype), HOLE.astype(dtype), HOLE)
    np.testing.assert_array_equal(np.array(pixels)[..., 0], [255 * HOLE] * 3)


def test_a_dim_picture_is_not_brightened(create):
    dim = (RAMP // 2).astype(np.uint16) * 257
    np.testing.assert_array_equal(create(dim, dim, dim)[1][1][..., 0], RAMP // 2)


def test_transparency_shows_a_chequerboard_and_nan_a_hole(create):
    layered = np.dstack([RAMP / 255, ~HOLE & (RAMP < 200)])
    _, pixels, _ = create(np.where(HOLE, np.nan, RAMP / 255), layered, layered)
    assert (pixels[0][HOLE] == (255, 0, 255)).all()
    assert set(pixels[1][layered[..., 1] == 0].ravel()) == {153, 204}
    np.testing.assert_array_equal(pixels[1][:4, :8, 0], RAMP[:4, :8])


def test_a_diverged_result_is_not_taken_for_another_scale(create):
    errors = create(RAMP / 255, RAMP / 255, RAMP / 255 + 1e6 * HOLE, mask=HOLE, original=RAMP / 255)[2]
    assert errors == pytest.approx([0, 255e6])


@pytest.mark.parametrize("kind", KINDS)
def test_rmse_is_over_the_hole_and_in_levels_of_255(create, kind):
    results = RAMP + 3 * HOLE.astype(np.uint8), np.where(HOLE, RAMP, 0)
    assert create(RAMP, *results, mask=HOLE, original=KINDS[kind])[2] == pytest.approx([3, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        ([RAMP], {}, "at least two methods"),
        ([RAMP, RAMP[:8]], {}, "a: the result of m1 is 16 x 8 pixels, but the input 16 x 16"),
        ([RAMP, RAMP * np.nan], {}, "the result of m1 holds NaN"),
        ([RAMP, "absent.png"], {}, "cannot read the result of m1, absent.png"),
        ([RAMP, RAMP], {"mask": HOLE[:3]}, "the mask is 16 x 3"),
        ([RAMP, RAMP], {"original": RAMP[:3]}, "the original is 16 x 3"),
    ],
)
def test_bad_input_leaves_no_file(create, tmp_path, results, options, message):
    with pytest.raises(ValueError, match=message):
        create(RAMP, *results, **options)
    assert not list(tmp_path.iterdir())


def test_names_are_checked(tmp_path):
    path, one = tmp_path / "survey.db", {"a": RAMP}
    with pytest.raises(ValueError, match="y has no result for a"):
        create_survey(path, one, {"x": one, "y": {}})
    with pytest.raises(ValueError, match="x and X differ only in letter case"):
        create_survey(path, one, {"x": one, "X": one})
    with pytest.raises(ValueError, match="no input of that name"):
        create_survey(path, one, {"x": one, "y": one}, originals={"b": RAMP})
    with pytest.warns(UserWarning, match="raters will read the method's name kawai") as heard:
        create_survey(path, one, {"a": one, "kawai": one}, title="Is Kawai's a good one?")
    assert len(heard) == 1
