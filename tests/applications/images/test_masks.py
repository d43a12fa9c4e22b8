import numpy as np
import pytest
import skimage.data
from PIL import Image

from applications import read_mask, write_image
from applications.images.degradations import text_mask

HOLE = text_mask((48, 64))
WHITE = HOLE.astype(np.uint8) * 255
BLACK = np.zeros_like(WHITE)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("one-bit.png", HOLE),
        ("one-bit.bmp", HOLE),
        ("zero-one.png", HOLE.astype(np.uint8)),
        ("grey.png", WHITE),
        ("deep.png", HOLE.astype(np.uint16) * 65535),
        ("float.tif", HOLE.astype(np.float32)),
        ("integers.npy", HOLE.astype(np.int64)),
        ("rgb.png", np.dstack([WHITE] * 3)),
        ("red.png", np.dstack([WHITE, BLACK, BLACK])),
        ("opaque.png", np.dstack([WHITE, WHITE, WHITE, ~BLACK])),
        ("layer.png", np.dstack([~BLACK, WHITE])),
        ("black-strokes.png", np.dstack([BLACK, WHITE])),
        ("faint-strokes.webp", np.dstack([BLACK, BLACK, BLACK + 90, WHITE // 3])),
        ("many-strokes.png", np.dstack([BLACK + np.arange(64, dtype=np.uint8) * 4, BLACK, BLACK, WHITE])),
    ],
)
def test_every_encoding_gives_the_same_clean_hole(tmp_path, name, pixels):
    write_image(tmp_path / name, pixels)
    mask = read_mask(tmp_path / name)
    assert mask.dtype == bool
    assert np.array_equal(mask.view(np.uint8), HOLE)


def test_jpeg_ringing_is_not_hole(tmp_path):
    Image.fromarray(WHITE).save(tmp_path / "mask.jpg", quality=70)
    assert np.array_equal(read_mask(tmp_path / "mask.jpg"), HOLE)


@pytest.mark.parametrize("level", [0, 255])
def test_a_uniform_mask_is_empty_or_full(tmp_path, level):
    write_image(tmp_path / "mask.png", BLACK + level)
    assert (read_mask(tmp_path / "mask.png") == bool(level)).all()


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [
        (np.where(HOLE, np.nan, 0), "NaN"),
        (skimage.data.camera(), "neither black nor white"),
        (WHITE | skimage.data.camera()[:48, :64] // 4, "neither black nor white"),
    ],
    ids=["nan", "photograph", "dark photograph with white text"],
)
def test_what_is_not_a_mask_is_refused(tmp_path, pixels, cause):
    write_image(tmp_path / "mask.npy", pixels)
    with pytest.raises(ValueError, match=f"mask.npy.*{cause}"):
        read_mask(tmp_path / "mask.npy")


def test_a_transparent_corner_does_not_make_a_layer(tmp_path):
    opacity = ~BLACK
    opacity[:3, :3] = 0
    write_image(tmp_path / "mask.png", np.dstack([WHITE, opacity]))
    assert np.array_equal(read_mask(tmp_path / "mask.png"), HOLE & (opacity > 0))


def test_a_mask_is_inverted_and_then_grown(tmp_path):
    known = np.ones((9, 9), bool)
    known[1, 4] = False
    write_image(tmp_path / "mask.png", known)
    assert np.array_equal(read_mask(tmp_path / "mask.png", invert=True), ~known)
    rows, columns = np.indices(known.shape)
    for distance, count in [(1, 9), (3, 29)]:
        hole = read_mask(tmp_path / "mask.png", invert=True, grow=distance)
        assert np.array_equal(hole, np.hypot(rows - 1, columns - 4).round() <= distance)
        assert hole.sum() == count


PHOTO = skimage.data.astronaut()[100:148, 200:264]


@pytest.mark.parametrize("colour", ["magenta", "#F0F", "255, 0, 255", (255, 0, 255)])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257), np.float32(1 / 255)])
def test_the_hole_is_taken_from_paint(tmp_path, colour, scale):
    write_image(tmp_path / "a.tif", np.where(HOLE[..., None], np.uint8([255, 0, 255]), PHOTO) * scale)
    assert np.array_equal(read_mask(tmp_path / "a.tif", colour=colour), HOLE)


def test_paint_is_matched_exactly_unless_the_file_is_lossy(tmp_path):
    write_image(tmp_path / "a.png", np.where(HOLE, np.uint8(255), np.uint8(254)))
    assert np.array_equal(read_mask(tmp_path / "a.png", colour="white"), HOLE)
    assert read_mask(tmp_path / "a.png", colour="white", tolerance=0.01).all()
    with pytest.warns(UserWarning, match="no pixel has the colour"):
        assert not read_mask(tmp_path / "a.png", colour="red").any()
    painted = PHOTO.copy()
    painted[11:30, 21:45] = 0, 255, 0
    Image.fromarray(painted).save(tmp_path / "a.jpg", quality=85)
    hole = read_mask(tmp_path / "a.jpg", colour="lime", grow=2)
    assert hole[11:30, 21:45].all()
    assert hole.sum() <= 23 * 28


def test_the_hole_is_taken_from_transparency_or_nan(tmp_path):
    write_image(tmp_path / "a.png", np.dstack([PHOTO, 255 - HOLE * np.arange(1, 255, 4, np.uint8)]))
    assert np.array_equal(read_mask(tmp_path / "a.png", source="transparency"), HOLE)
    heights = PHOTO - 50.0
    heights[HOLE, 1] = np.nan
    write_image(tmp_path / "a.tif", heights)
    assert np.array_equal(read_mask(tmp_path / "a.tif", source="nan"), HOLE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": "transparency"}, "no transparency"),
        ({"source": "nan"}, "only floats"),
        ({"source": "alpha"}, "transparency or from nan"),
        ({"source": "nan", "colour": "red"}, "not from both"),
        ({"colour": "reddish"}, "a name such as"),
        ({"colour": "300,0,0"}, "a name such as"),
        ({"colour": (0.5, 0, 0)}, "a name such as"),
        ({"colour": "red", "tolerance": 30}, "share of white"),
        ({"tolerance": 0.1}, "goes with its colour"),
        ({"grow": -1}, "grow must be"),
    ],
)
def test_options_that_make_no_sense_are_refused(tmp_path, options, cause):
    write_image(tmp_path / "a.png", PHOTO)
    with pytest.raises(ValueError, match=cause):
        read_mask(tmp_path / "a.png", **options)
