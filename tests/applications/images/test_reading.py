import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps

from applications import read_image, write_image

RGB = np.random.default_rng(0).integers(0, 256, (24, 40, 3), np.uint8)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pixels_are_upright(tmp_path, suffix, orientation):
    path = tmp_path / f"image{suffix}"
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(RGB).save(path, exif=exif, dpi=(100, 200))
    picture = read_image(path)
    with Image.open(path) as image:
        assert np.array_equal(picture.pixels, ImageOps.exif_transpose(image))
    if suffix != ".webp":
        assert picture.resolution == pytest.approx((200, 100) if orientation > 4 else (100, 200), abs=0.02)


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".tif"])
def test_a_palette_is_expanded(tmp_path, suffix):
    image = Image.fromarray(RGB).quantize(16)
    image.save(tmp_path / f"image{suffix}")
    pixels = read_image(tmp_path / f"image{suffix}").pixels
    np.testing.assert_array_equal(pixels, np.asarray(image.convert("RGB")), strict=True)


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
def test_fax_compression(tmp_path, compression):
    page = RGB[:, :37, 0] > 100
    Image.fromarray(page).save(tmp_path / "fax.tif", compression=compression)
    np.testing.assert_array_equal(read_image(tmp_path / "fax.tif").pixels, page, strict=True)


def test_the_content_decides_the_format(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "image.jpg", "PNG")
    assert np.array_equal(read_image(tmp_path / "image.jpg").pixels, RGB)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P1 # bits\n3 1\n01 0", [[True, False, True]]),
        (b"P2\n3 1\n# comment\n15\n0 1 15\n", [[0, 17, 255]]),
        (b"P3 1 1 65535 1 2 65535", [[[1, 2, 65535]]]),
        (b"P5 2 1 255\n\n#", [[10, 35]]),
        (b"P5 2 1 1023\n\x00\x01\x03\xff", [[64, 65535]]),
    ],
)
def test_pnm_variants(tmp_path, content, expected):
    (tmp_path / "image.pnm").write_bytes(content)
    assert read_image(tmp_path / "image.pnm").pixels.tolist() == expected


def test_a_tiff_with_white_as_zero_and_a_thumbnail(tmp_path):
    with tifffile.TiffWriter(tmp_path / "scan.tif") as file:
        file.write(RGB[..., 0], photometric="miniswhite")
        file.write(RGB[::4, ::4], subfiletype=1)
    assert np.array_equal(read_image(tmp_path / "scan.tif").pixels, 255 - RGB[..., 0])


@pytest.mark.parametrize("suffix", [".png", ".webp", ".tif"])
def test_one_of_several_pages_is_read_only_when_chosen(tmp_path, suffix):
    path = tmp_path / f"pages{suffix}"
    Image.fromarray(RGB).save(path, save_all=True, append_images=[Image.fromarray(~RGB)], lossless=True)
    with pytest.raises(ValueError, match=f"pages{suffix}: it holds 2 pages.*--page"):
        read_image(path)
    for page, expected in enumerate([RGB, ~RGB]):
        assert np.array_equal(read_image(path, page=page).pixels[..., :3], expected)
    for page in (2, -1, "0"):
        with pytest.raises(ValueError, match="no page"):
            read_image(path, page=page)


def test_several_images_in_a_pnm_are_pages(tmp_path):
    (tmp_path / "pages.pgm").write_bytes(b"P5 1 1 255\nxP5 2 1 255\nyz\n")
    with pytest.raises(ValueError, match="2 pages"):
        read_image(tmp_path / "pages.pgm")
    assert read_image(tmp_path / "pages.pgm", page=1).pixels.tobytes() == b"yz"


def test_a_camera_jpeg_with_an_attached_preview_is_read_with_a_warning(tmp_path):
    image = Image.fromarray(RGB)
    image.save(tmp_path / "photo.jpg", "MPO", save_all=True, append_images=[image.reduce(2)])
    with pytest.warns(UserWarning, match="only the main photograph"):
        assert read_image(tmp_path / "photo.jpg").pixels.shape == RGB.shape
    assert read_image(tmp_path / "photo.jpg", page=1).pixels.shape == (12, 20, 3)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_is_not_mistaken_for_rgba(tmp_path, suffix):
    Image.fromarray(RGB).convert("CMYK").save(tmp_path / f"print{suffix}", quality=100 if suffix == ".jpg" else None)
    picture = read_image(tmp_path / f"print{suffix}")
    assert picture.is_cmyk
    np.testing.assert_allclose(picture.pixels[..., :3], 255 - RGB.astype(int), atol=2)
    assert not picture.pixels[..., 3].any()


def test_premultiplied_alpha_is_made_straight_and_loses_nothing(tmp_path):
    colour, opacity = np.tril_indices(256)[::-1]
    stored = np.dstack([colour, opacity]).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="minisblack", planarconfig=1, extrasamples=["assocalpha"])
    straight = read_image(tmp_path / "a.tif").pixels[0].astype(float)
    assert np.array_equal(straight[:, 1], opacity)
    assert np.array_equal(np.round(straight[:, 0] * opacity / 255), colour)


@pytest.mark.parametrize(("bits", "lossless", "error"), [(12, False, 48), (12, True, 1), (16, True, 0)])
def test_a_deep_jpeg_keeps_its_depth_and_orientation(tmp_path, bits, lossless, error):
    samples = np.random.default_rng(0).integers(0, 2**bits, (24, 40), np.uint16)
    content = bytes(imagecodecs.jpeg8_encode(samples, None if lossless else 100, bitspersample=bits, lossless=lossless))
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 3
    segment = b"\xff\xe1" + (len(exif.tobytes()) + 2).to_bytes(2) + exif.tobytes()
    (tmp_path / "deep.jpg").write_bytes(content[:2] + segment + content[2:])
    pixels = read_image(tmp_path / "deep.jpg").pixels
    assert pixels.dtype == np.uint16
    np.testing.assert_allclose(pixels[::-1, ::-1], samples * (65535 / (2**bits - 1)), atol=error)
    (tmp_path / "deep.jpg").write_bytes(content[:-300])
    with pytest.raises(ValueError, match="cut short"):
        read_image(tmp_path / "deep.jpg")


@pytest.mark.filterwarnings("ignore:.*JPEG compression")
@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif", ".bmp", ".ppm", ".npy"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.9])
def test_a_truncated_file_is_refused(tmp_path, suffix, kept):
    path = tmp_path / f"cut{suffix}"
    write_image(path, RGB)
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match=f"cannot read .*cut{suffix}"):
        read_image(path)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_image(tmp_path / "absent.png")
