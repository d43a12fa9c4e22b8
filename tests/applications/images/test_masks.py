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
        (np.dstack([BLACK, WHITE]), "black and transparent"),
        (skimage.data.camera(), "neither black nor white"),
    ],
    ids=["nan", "ambiguous", "photograph"],
)
def test_what_is_not_a_mask_is_refused(tmp_path, pixels, cause):
    write_image(tmp_path / "mask.npy", pixels)
    with pytest.raises(ValueError, match=f"mask.npy.*{cause}"):
        read_mask(tmp_path / "mask.npy")
