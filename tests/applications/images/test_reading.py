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
def test_several_pages_are_refused(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / f"pages{suffix}", save_all=True, append_images=[Image.fromarray(~RGB)])
    with pytest.raises(ValueError, match=f"pages{suffix}: it holds 2 pages"):
        read_image(tmp_path / f"pages{suffix}")


def test_several_images_in_a_pnm_are_refused(tmp_path):
    (tmp_path / "pages.pgm").write_bytes(b"P5 1 1 255\nx" * 2)
    with pytest.raises(ValueError, match="several images"):
        read_image(tmp_path / "pages.pgm")


def test_a_camera_jpeg_with_an_attached_preview_is_read_with_a_warning(tmp_path):
    image = Image.fromarray(RGB)
    image.save(tmp_path / "photo.jpg", "MPO", save_all=True, append_images=[image.reduce(2)])
    with pytest.warns(UserWarning, match="only the main photograph"):
        assert read_image(tmp_path / "photo.jpg").pixels.shape == RGB.shape


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_is_not_mistaken_for_rgba(tmp_path, suffix):
    Image.fromarray(RGB).convert("CMYK").save(tmp_path / f"print{suffix}")
    with pytest.raises(ValueError, match="CMYK; convert it"):
        read_image(tmp_path / f"print{suffix}")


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
