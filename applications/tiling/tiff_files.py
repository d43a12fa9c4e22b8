"""TIFF files, read by their tiles or strips and written by tiles."""

import logging
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from math import ceil, prod
from pathlib import Path

import imagecodecs
import numpy as np
from tifffile import TiffFile, TiffPage

from applications.images.files import decoding
from applications.images.formats.base import Request
from applications.images.formats.tiff import FAX_COMPRESSIONS, check_page, choose_page, to_picture, write_like
from applications.tiling.stored import Chunks, LargePicture, admit
from applications.tiling.windows import USUAL_TILE, Computed, read, shape_of, tiles_of, whole
from gmodels._arrays import Array, Box
from gmodels._atomic import atomic_write

_MOST_PLAIN_BYTES = 0.99 * 2**32  # Noise grows a little when it is compressed.


def is_large_and_tiled(path: Path, request: Request) -> bool:
    """A file that cannot be read is not; whoever reads it says what is wrong with it."""
    with ExitStack() as stack, suppress(Exception):
        logger = logging.getLogger("tifffile")
        stack.callback(setattr, logger, "disabled", logger.disabled)
        logger.disabled = True
        if path.is_file():
            with TiffFile(path) as file:
                page = choose_page(file, request)
                return page.is_tiled and max(page.imagelength, page.imagewidth) > USUAL_TILE
    return False


@contextmanager
def open_tiff(path: Path, request: Request) -> Iterator[LargePicture]:
    """Its pixels are those that `read_image` gives."""
    with ExitStack() as stack:
        with decoding(path, "TIFF"):
            page = choose_page(stack.enter_context(TiffFile(path)), request)
            size = page.imagelength, page.imagewidth
            chunk = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
            admit(request, size, (*chunk, page.samplesperpixel), np.dtype(page.dtype))
            check_page(page, path)
            if len(page.dataoffsets) < prod(page.chunked):
                raise ValueError("some of its tiles are missing")
            samples = Chunks(size, chunk, partial(_segment, page, chunk))
            like = to_picture(page, samples(whole((1, 1))))
        orientation = page.tags.valueof("Orientation")

        def pixels(box: Box) -> Array:
            with decoding(path, "TIFF"):
                return to_picture(page, samples(_as_stored(box, upright, orientation))).pixels

        upright = size[::-1] if orientation in (5, 6, 7, 8) else size
        yield LargePicture(Computed(upright, pixels), like)


def write_tiff(path: Path, image: LargePicture) -> None:
    pixels = image.pixels
    shape = pixels.shape if pixels.shape[2:] != (1,) else pixels.shape[:2]
    boxes = tiles_of(whole(shape), USUAL_TILE)
    tiles = (read(pixels, box).reshape(*shape_of(box), *shape[2:]) for box in boxes)
    size = len(boxes) * USUAL_TILE**2 * prod(shape[2:]) * pixels.dtype.itemsize
    layout = {"shape": shape, "dtype": pixels.dtype, "tile": (USUAL_TILE, USUAL_TILE), "maxworkers": 1}
    with atomic_write(path) as file:
        write_like(file, image.like, tiles, bigtiff=size > _MOST_PLAIN_BYTES, **layout)


def _as_stored(box: Box, upright: tuple[int, int], orientation: object) -> Box:
    """The reverse of what `upright_picture` does."""
    flips = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    rows, columns = (
        slice(side - part.stop, side - part.start) if is_flipped else part
        for part, side, is_flipped in zip(box, upright, flips, strict=True)
    )
    return (columns, rows) if orientation in (5, 6, 7, 8) else (rows, columns)


def _segment(page: TiffPage, chunk: tuple[int, int], box: Box) -> Array:
    """The samples of a tile or strip, from each plane of the file."""
    down, across = ceil(page.imagelength / chunk[0]), ceil(page.imagewidth / chunk[1])
    first = box[0].start // chunk[0] * across + box[1].start // chunk[1]
    (height, width), planes = shape_of(box), []
    for index in range(first, page.shaped[0] * down * across, down * across):
        page.parent.filehandle.seek(page.dataoffsets[index])
        data = page.parent.filehandle.read(page.databytecounts[index]) if page.dataoffsets[index] else b""
        if not data:  # A sparse file leaves blank tiles out.
            plane = np.full((height, width, page.shaped[-1]), page.nodata, page.dtype)
        elif page.compression in FAX_COMPRESSIONS:
            plane = _fax(page, data, chunk[0] if page.is_tiled else height, chunk[1])[..., None]
        else:
            decoded = page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0]
            plane = np.asarray(decoded)[0]
        planes.append(plane[:height, :width])
    samples = np.concatenate(planes, axis=2)
    return samples[..., 0] if page.samplesperpixel == 1 else samples


def _fax(page: TiffPage, data: bytes, height: int, width: int) -> Array:
    """tifffile's decoder silently blanks parts of some scans, and libtiff's takes only files. So this makes one."""
    tags = {256: width, 257: height, 258: 1, 259: page.compression, 262: page.photometric, 266: page.fillorder}
    tags |= {273: 8, 278: height, 279: len(data)}
    tags |= {code: page.tags.valueof(code) for code in (292, 293) if code in page.tags}
    entries = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    header = b"II*\0" + struct.pack("<I", 8 + len(data))
    return np.asarray(imagecodecs.tiff_decode(header + data + struct.pack("<H", len(tags)) + entries + bytes(4)))
