"""PNG. Pillow cuts 16-bit colour to 8 bits, so deep pixels go through libpng."""

import io
import logging
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from applications.images.formats.base import Format, Request
from applications.images.formats.pillow import METRES_PER_INCH, decode, turn_to_page, with_metadata
from applications.images.limits import UnsupportedImageError
from applications.images.picture import Picture

_BIT_DEPTH_OFFSET = 24
_HEADER_END = 33

# libpng logs this for every interlaced file, and then decodes it correctly.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


def _read(path: Path, request: Request) -> Picture:
    content = path.read_bytes()
    with PngImageFile(io.BytesIO(content)) as image:
        image.verify()  # decoding alone skips the checksums of the pixel data
    is_deep = content[_BIT_DEPTH_OFFSET] == 16
    with PngImageFile(io.BytesIO(content)) as image:
        turn_to_page(image, request, 2 if is_deep else 1)
        has_colour_key = image.mode != "P" and "transparency" in image.info
        if not (is_deep or has_colour_key):
            return with_metadata(decode(image), image)
        if image.tell():
            raise UnsupportedImageError("of an animation with 16 bits or a transparent colour, only page 0 is read")
        return with_metadata(imagecodecs.png_decode(content), image)


def _write(file: BinaryIO, picture: Picture) -> None:
    if picture.pixels.dtype == np.uint16:
        content = bytes(imagecodecs.png_encode(np.ascontiguousarray(picture.pixels)))
    else:
        buffer = io.BytesIO()
        Image.fromarray(picture.pixels).save(buffer, "PNG")
        content = buffer.getvalue()
    file.write(content[:_HEADER_END])
    if picture.colour_profile:
        file.write(png_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.colour_profile)))
    if picture.resolution:
        per_metre = (round(per_inch / METRES_PER_INCH) for per_inch in picture.resolution)
        file.write(png_chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    file.write(content[_HEADER_END:])


def png_chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


PNG = Format(
    name="PNG",
    suffixes=(".png",),
    signature=rb"\x89PNG",
    read=_read,
    write=_write,
    channels={"bool": (1,), "uint8": (1, 2, 3, 4), "uint16": (1, 2, 3, 4)},
    most_per_inch=2**30 * METRES_PER_INCH,
)
