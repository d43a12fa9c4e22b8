import errno
import os
import stat
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageCms

from applications import Picture, read_image, write_image
from applications.images.formats import FORMATS

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
LOSSLESS = [
    (file_format.suffixes[0], dtype, count)
    for file_format in FORMATS
    if not file_format.lossy
    for dtype, counts in (file_format.channels or {"float64": (1, 5), "int64": (3,)}).items()
    for count in counts
]


def noise(dtype="uint8", channels=3, size=(5, 11)):
    shape = size if channels == 1 else (*size, channels)
    random = np.random.default_rng(0)
    if np.dtype(dtype).kind in "iu":
        return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)
    values = random.normal(0, 1000, shape)
    return values > 0 if dtype == "bool" else values.astype(dtype)


@pytest.mark.parametrize(("suffix", "dtype", "channels"), LOSSLESS)
def test_pixels_survive_bit_for_bit(tmp_path, suffix, dtype, channels):
    path = tmp_path / f"image{suffix}"
    for size in (5, 11), (1, 1), (3, 4), (4, 1):
        pixels = np.asfortranarray(noise(dtype, channels, size))[::-1]
        write_image(path, pixels)
        picture = read_image(path)
        np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
        assert picture.pixels.flags.writeable
        assert (picture.colour_profile, picture.resolution) == (None, None)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_cmyk_survives_in_tiff_and_is_converted_aloud_elsewhere(tmp_path, dtype):
    white = np.iinfo(dtype).max
    inks = Picture(np.array([[[white, 0, 0, 0], [0, 0, 0, white], [0, 0, 0, 0]]], dtype), is_cmyk=True)
    write_image(tmp_path / "a.tif", replace(inks, colour_profile=PROFILE))
    copy = read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(copy.pixels, inks.pixels, strict=True)
    assert (copy.is_cmyk, copy.colour_profile) == (True, PROFILE)
    with pytest.warns(UserWarning, match="CMYK is converted to RGB"):
        write_image(tmp_path / "a.png", copy)
    shown = read_image(tmp_path / "a.png")
    assert shown.pixels.tolist() == [[[0, white, white], [0, 0, 0], [white] * 3]]
    assert (shown.is_cmyk, shown.colour_profile) == (False, None)


@pytest.mark.filterwarnings("ignore:.*JPEG compression")
def test_cmyk_stays_cmyk_in_jpeg(tmp_path):
    inks = np.full((8, 8, 4), (10, 200, 90, 30), np.uint8)
    write_image(tmp_path / "a.jpg", Picture(inks, is_cmyk=True))
    copy = read_image(tmp_path / "a.jpg")
    assert copy.is_cmyk
    np.testing.assert_allclose(copy.pixels, inks.astype(int), atol=1)


@pytest.mark.parametrize(("dtype", "channels", "mode"), [("bool", 1, "RGB"), ("uint8", 1, "RGB"), ("uint8", 2, "RGBA")])
def test_webp_takes_grey_as_rgb(tmp_path, dtype, channels, mode):
    pixels = noise(dtype, channels)
    write_image(tmp_path / "a.webp", pixels)
    assert np.array_equal(read_image(tmp_path / "a.webp").pixels, Image.fromarray(pixels).convert(mode))


def test_big_endian_pixels_with_one_channel_are_grey(tmp_path):
    pixels = noise("uint16", 1)
    write_image(tmp_path / "IMAGE.PNG", pixels.astype(">u2")[..., None])
    np.testing.assert_array_equal(read_image(tmp_path / "IMAGE.PNG").pixels, pixels, strict=True)


@pytest.mark.filterwarnings("ignore:.*JPEG compression")
@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [(".png", "uint8"), (".png", "uint16"), (".tif", "uint16"), (".jpg", "uint8"), (".webp", "uint8")],
)
def test_profile_and_resolution_survive(tmp_path, suffix, dtype):
    path = tmp_path / f"image{suffix}"
    write_image(path, Picture(noise(dtype), colour_profile=PROFILE, resolution=(300, 150)))
    picture = read_image(path)
    assert picture.colour_profile == PROFILE
    assert picture.resolution == pytest.approx((300, 150), abs=0.02)
    with Image.open(path) as image:
        assert image.info["icc_profile"] == PROFILE


@pytest.mark.parametrize(
    ("name", "metadata", "loss"),
    [
        ("a.jpg", {}, "changes pixels"),
        ("a.bmp", {"colour_profile": PROFILE}, "colour profile"),
        ("a.jpg", {"resolution": (101600, 101600)}, "resolution"),
        ("a.png", {"resolution": (2.54e8, 2.54e8)}, "resolution"),
        ("a.bmp", {"resolution": (2.54e8, 2.54e8)}, "resolution"),
        ("a.npy", {"resolution": (72, 72)}, "resolution"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*JPEG compression")
def test_a_format_that_gives_something_up_says_so(tmp_path, name, metadata, loss):
    with pytest.warns(UserWarning, match=loss):
        write_image(tmp_path / name, Picture(noise(), **metadata))
    assert read_image(tmp_path / name).pixels.shape == noise().shape


@pytest.mark.parametrize(
    ("name", "pixels", "message"),
    [
        ("a.jpg", noise("uint16"), r"a.jpg: JPEG cannot hold uint16 RGB.*use \.png"),
        ("a.bmp", noise(channels=4), "BMP cannot hold uint8 RGBA"),
        ("a.png", noise("float32"), r"PNG cannot hold float32.*use \.tif"),
        ("a.tif", noise(channels=5), r"5-channel pixels; use \.npy"),
        ("a.webp", noise(size=(1, 16384)), "16383 pixels a side"),
        ("a.xyz", noise(), "no known format"),
        ("missing/a.png", noise(), "does not exist"),
        ("", noise(), "is a folder"),
        ("a.npy", np.zeros(4), "has shape"),
        ("a.npy", np.zeros((2, 2), complex), "not complex128"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, name, pixels, message):
    with pytest.raises(ValueError, match=message):
        write_image(tmp_path / name, pixels)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_only_the_old_file(tmp_path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    path = tmp_path / "a.png"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        write_image(path, noise())
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_new_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").touch()
    write_image(tmp_path / "a.png", noise())
    assert (tmp_path / "a.png").stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_a_replaced_file_keeps_its_permissions_and_symbolic_links(tmp_path):
    target, link = tmp_path / "a.png", tmp_path / "link.png"
    target.touch(0o600)
    link.symlink_to(target)
    write_image(link, noise())
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert np.array_equal(read_image(target).pixels, noise())
