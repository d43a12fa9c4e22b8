import imagecodecs
import numpy as np
import pytest
from PIL import Image

from applications import read_image, read_mask, write_image


def test_valid_pngsuite_files_match_libpng_and_round_trip(reference_data, tmp_path):
    paths = sorted((reference_data / "formats/pngsuite").glob("[!x]*.png"))
    assert len(paths) > 150
    for path in paths:
        picture = read_image(path)
        pixels = picture.pixels * np.uint8(255) if picture.pixels.dtype == bool else picture.pixels
        np.testing.assert_array_equal(pixels, imagecodecs.png_decode(path.read_bytes()), path.name, strict=True)
        write_image(tmp_path / "copy.png", picture)
        copy = read_image(tmp_path / "copy.png")
        np.testing.assert_array_equal(copy.pixels, picture.pixels, path.name, strict=True)
        assert copy.resolution == picture.resolution


def test_valid_pngsuite_files_are_read_quietly(reference_data, caplog):
    for path in (reference_data / "formats/pngsuite").glob("[!x]*.png"):
        read_image(path)
    assert not caplog.records


def test_corrupt_pngsuite_files_are_refused(reference_data):
    paths = sorted((reference_data / "formats/pngsuite").glob("x*.png"))
    assert len(paths) == 14
    for path in paths:
        with pytest.raises(ValueError, match=path.name):
            read_image(path)


@pytest.mark.parametrize(
    ("pnm", "dtype"),
    [
        ("minisblack-1c-8b.pgm", np.uint8),
        ("miniswhite-1c-1b.pbm", bool),
        ("rgb-3c-8b.ppm", np.uint8),
        ("rgb-3c-16b.ppm", np.uint16),
    ],
)
def test_pnm_and_tiff_twins_agree(reference_data, pnm, dtype):
    path = reference_data / "formats/libtiff" / pnm
    pixels = read_image(path).pixels
    assert pixels.dtype == dtype
    np.testing.assert_array_equal(pixels, read_image(path.with_suffix(".tiff")).pixels, strict=True)


@pytest.mark.parametrize(("variant", "white"), [("12bps", 65535), ("predictor3", 1), ("tiled_planar", 255)])
def test_tiff_layouts_show_the_same_picture(reference_data, variant, white):
    folder = reference_data / "formats/exampletiffs"
    plain = read_image(folder / "shapes_uncompressed.tif").pixels
    pixels = read_image(folder / f"shapes_lzw_{variant}.tif").pixels
    np.testing.assert_allclose(pixels / white, plain / 255, atol=1 / 255)


@pytest.mark.parametrize("name", ["palette-1c-1b", "palette-1c-4b", "palette-1c-8b", "quad-tile.jpg", "testfax4"])
def test_tiffs_look_as_pillow_shows_them(reference_data, name):
    path = reference_data / f"formats/libtiff/{name}.tiff"
    pixels = read_image(path).pixels
    with Image.open(path) as image:
        expected = np.asarray(image.convert("RGB") if image.mode == "P" else image)
    assert np.array_equal(pixels >> 8 if pixels.dtype == np.uint16 else pixels, expected)


def test_a_jpeg_mask_matches_its_png_twin_in_area(reference_data):
    jpeg, png = (next(reference_data.rglob(name)) for name in ("bungee_mask.jpg", "bungee_mask_resized.png"))
    assert read_mask(jpeg).mean() == pytest.approx(read_mask(png).mean(), abs=0.002)


def test_every_jpeg_process_shows_the_same_picture(reference_data):
    folder = reference_data / "formats/jpegsuite"
    plain = read_image(folder / "lossless_huffman/32x32x16_grayscale.jpg").pixels / 65535
    paths = [*folder.glob("*/32x32x*_grayscale.jpg"), folder / "baseline/32x32x8_dnl.jpg"]
    for path in paths:
        if path.parent.name == "lossless_arithmetic":
            with pytest.raises(ValueError, match="arithmetic coding"):
                read_image(path)
        else:
            pixels = read_image(path).pixels
            assert pixels.dtype == (np.uint8 if "x8_" in path.name else np.uint16)
            np.testing.assert_allclose(pixels / np.iinfo(pixels.dtype).max, plain, atol=2 / 255, err_msg=str(path))
    colour, lossless = (read_image(folder / kind / "32x32x8_ycbcr.jpg") for kind in ("baseline", "lossless_huffman"))
    np.testing.assert_allclose(lossless.pixels, colour.pixels.astype(int), atol=4)


def test_every_tiff_page_round_trips(reference_data, tmp_path):
    for path in sorted((reference_data / "formats").rglob("*.tif*")):
        picture = read_image(path, page=0)
        write_image(tmp_path / "copy.tif", picture)
        copy = read_image(tmp_path / "copy.tif")
        np.testing.assert_array_equal(copy.pixels, picture.pixels, path.name, strict=True)
        assert (copy.is_cmyk, copy.colour_profile) == ("cmyk" in path.name, picture.colour_profile)
        assert copy.resolution == pytest.approx(picture.resolution)
