import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from applications import read_image, read_mask, write_image

SIDE = 60_000


def saved(kind):
    buffer = io.BytesIO()
    Image.new("L", (8, 8)).save(buffer, kind)
    return bytearray(buffer.getvalue())


def huge_png(path):
    content = saved("PNG")
    content[16:24] = struct.pack(">II", SIDE, SIDE)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)


def huge_jpeg(path):
    content = saved("JPEG")
    struct.pack_into(">HH", content, content.index(b"\xff\xc0") + 5, SIDE, SIDE)
    path.write_bytes(content)


def huge_bmp(path):
    content = saved("BMP")
    struct.pack_into("<ii", content, 18, SIDE, SIDE)
    path.write_bytes(content)


def huge_tiff(path):
    path.write_bytes(saved("TIFF"))
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(SIDE)


def huge_pnm(path):
    path.write_bytes(f"P5 {SIDE} {SIDE} 255\n".encode())


def huge_npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "u1", "fortran_order": False, "shape": (SIDE, SIDE)})


@pytest.mark.parametrize("write", [huge_png, huge_jpeg, huge_bmp, huge_tiff, huge_pnm, huge_npy])
def test_a_header_alone_is_enough_to_refuse(tmp_path, write):
    write(tmp_path / "huge")
    with pytest.raises(ValueError, match="3,600,000,000 pixels, and the limit is 268,435,456; raise it"):
        read_image(tmp_path / "huge")
    with pytest.raises(ValueError, match=r"about 3\.6 GB of memory, and the limit is 1\.0 GB; raise it"):
        read_image(tmp_path / "huge", max_pixels=np.inf, max_memory=1e9)


@pytest.mark.filterwarnings("error", "ignore:.*JPEG compression")
@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif", ".bmp", ".ppm", ".npy"])
@pytest.mark.parametrize("read", [read_image, read_mask])
def test_the_limits_are_exact_and_replace_that_of_pillow(tmp_path, monkeypatch, suffix, read):
    path = tmp_path / f"image{suffix}"
    write_image(path, np.zeros((10, 20, 3), np.uint8))
    if suffix != ".webp":
        monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    read(path, max_pixels=200, max_memory=600)
    for limit in {"max_pixels": 199}, {"max_memory": 599}:
        with pytest.raises(ValueError, match=next(iter(limit))):
            read(path, **limit)


@pytest.mark.parametrize("value", [0, -1, "many", np.nan])
def test_a_limit_is_a_positive_number(tmp_path, value):
    with pytest.raises(ValueError, match="max_pixels must be a positive number"):
        read_image(tmp_path / "image.png", max_pixels=value)
