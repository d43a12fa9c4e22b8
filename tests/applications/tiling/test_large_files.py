import numpy as np
import pytest
import tifffile
from PIL import Image

from applications import Picture, read_image, read_mask, write_image
from applications.images.formats.base import Request
from applications.images.limits import Limits
from applications.tiling import tiff_files
from applications.tiling.files import as_mask, open_picture, write_picture
from applications.tiling.stored import LargePicture
from applications.tiling.windows import Computed, tiles_of, whole

PLAIN = Request(None, Limits())
RANDOM = np.random.default_rng(0).integers(0, 256, (70, 90, 4), np.uint8)
TILED = {"tile": (32, 48)}


def by_boxes(array):
    result = np.empty(array.shape, array.dtype)
    for box in tiles_of(whole(array.shape), 25):
        result[box] = array[box]
    return result


def large(picture):
    return LargePicture(picture.pixels, Picture(**{**vars(picture), "pixels": picture.pixels[:1, :1]}))


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (RANDOM[..., 0], {"rowsperstrip": 8, "compression": "lzw"}),
        (RANDOM[..., 0] > 99, {**TILED, "photometric": "miniswhite"}),
        (RANDOM[..., 0], {**TILED, "colormap": np.arange(768, dtype=np.uint16).reshape(3, -1) * 80}),
        (RANDOM[..., :3].astype(np.uint16), {**TILED, "byteorder": ">", "bigtiff": True, "photometric": "rgb"}),
        (RANDOM[..., :3], {**TILED, "compression": "jpeg", "photometric": "rgb"}),
        (RANDOM.transpose(2, 0, 1), {**TILED, "planarconfig": "separate", "photometric": "rgb", "extrasamples": [1]}),
        (RANDOM, {**TILED, "photometric": "separated", "iccprofile": b"inks"}),
        (RANDOM[..., 0] / 7, {**TILED, "compression": "zlib", "predictor": True}),
        *[(RANDOM[..., 0], {**TILED, "resolution": (3, 5), "extratags": [(274, 3, 1, n)]}) for n in range(2, 9)],
    ],
)
def test_boxes_of_a_tiff_are_those_of_the_whole(tmp_path, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    expected = read_image(tmp_path / "a.tif")
    with open_picture(tmp_path / "a.tif", PLAIN) as image:
        assert image.pixels.dtype == expected.pixels.dtype
        assert np.array_equal(by_boxes(image.pixels), expected.pixels)
        assert {**vars(image.like), "pixels": 0} == {**vars(expected), "pixels": 0}


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_fax_strips(tmp_path, compression):
    Image.fromarray(RANDOM[..., 0] > 99).save(tmp_path / "a.tif", compression=compression, strip_size=200)
    with open_picture(tmp_path / "a.tif", PLAIN) as image:
        assert np.array_equal(by_boxes(image.pixels), RANDOM[..., 0] > 99)


def test_tiles_that_a_sparse_tiff_leaves_out_are_blank(tmp_path):
    tiles = iter([np.ones((16, 16), np.uint8), None])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(16, 32), dtype=np.uint8, tile=(16, 16))
    with open_picture(tmp_path / "a.tif", PLAIN) as image:
        assert by_boxes(image.pixels).tolist() == [[1] * 16 + [0] * 16] * 16


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
@pytest.mark.parametrize(
    "picture",
    [
        Picture(np.tile(RANDOM[..., 0] > 99, (8, 7)), resolution=(300.0, 600.0)),
        Picture(np.tile(RANDOM[..., :2].astype(np.uint16), (1, 7, 1)), colour_profile=b"\xffprofile"),
        Picture(RANDOM.astype(np.float32), is_cmyk=True),
    ],
)
def test_a_round_trip_keeps_everything(tmp_path, suffix, picture):
    if suffix == ".zarr":
        pytest.importorskip("zarr")
    write_picture(tmp_path / f"a{suffix}", large(picture))
    with open_picture(tmp_path / f"a{suffix}", PLAIN) as image:
        assert image.pixels.dtype == picture.pixels.dtype
        assert np.array_equal(image.pixels[whole(picture.pixels.shape)], picture.pixels)
        assert {**vars(image.like), "pixels": 0} == {**vars(picture), "pixels": 0}


def test_bigtiff_only_when_needed(tmp_path, monkeypatch):
    for limit, expected in [(2**32, False), (1000, True)]:
        monkeypatch.setattr(tiff_files, "_MOST_PLAIN_BYTES", limit)
        write_picture(tmp_path / "a.tif", large(Picture(RANDOM)))
        with tifffile.TiffFile(tmp_path / "a.tif") as file:
            assert (file.is_bigtiff, file.pages[0].is_tiled) == (expected, True)


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_an_interrupted_write_leaves_the_old_output(tmp_path, suffix):
    if suffix == ".zarr":
        pytest.importorskip("zarr")

    def failing(box):
        if box[1].start:
            raise KeyboardInterrupt
        return np.zeros((600, 600), np.uint8)[box]

    path = tmp_path / f"a{suffix}"
    write_picture(path, large(Picture(RANDOM)))
    with pytest.raises(KeyboardInterrupt):
        write_picture(path, LargePicture(Computed((600, 600), failing), Picture(RANDOM[:1, :1, 0])))
    assert list(tmp_path.iterdir()) == [path]
    with open_picture(path, PLAIN) as image:
        assert np.array_equal(by_boxes(image.pixels), RANDOM)


@pytest.mark.parametrize(
    "options", [{}, {"invert": True}, {"grow": 3}, {"source": "transparency", "grow": 1}, {"colour": "red"}]
)
def test_a_streamed_mask_is_the_mask(tmp_path, options):
    pixels = np.zeros((40, 1100, 4), np.uint8)
    pixels[..., 3] = 255
    pixels[24, 24:26, 0] = 100  # bright beside its neighbours, but not in the file as a whole
    pixels[10, 1049, 0] = pixels[26, 1075, 0] = 255
    pixels[25, 1000, 3] = 0
    write_image(tmp_path / "a.tif", pixels)
    with open_picture(tmp_path / "a.tif", PLAIN) as image:
        streamed = by_boxes(as_mask(image, tmp_path / "a.tif", **options))
    assert 0 < streamed.sum() < streamed.size
    assert np.array_equal(streamed, read_mask(tmp_path / "a.tif", **options))
