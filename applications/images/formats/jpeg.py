"""JPEG. Pillow reads the metadata and the usual files; libjpeg-turbo decodes the deep and the lossless ones."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, JpegImagePlugin

from applications.images.conversions import as_pillow
from applications.images.formats.base import Format, Request, stretch
from applications.images.formats.pillow import decode, with_metadata
from applications.images.limits import UnsupportedImageError
from applications.images.picture import Picture

_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_LOSSLESS, _LOSSLESS_ARITHMETIC = 0xC3, 0xCB
_SEGMENT = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)  # a marker that has a length
_LATE_HEIGHT = re.compile(rb"\xff\xdc\x00\x04(..)", re.DOTALL)
_END = b"\xff\xd9"


def _read(path: Path, request: Request) -> Picture:
    content = bytearray(path.read_bytes())
    process, frame = next(((kind, start) for kind, start in _segments(content) if kind in _FRAME_MARKERS), (0, 0))
    if not frame:
        raise ValueError("it holds no image")
    if process == _LOSSLESS_ARITHMETIC:
        raise UnsupportedImageError("it is lossless JPEG with arithmetic coding; save it as PNG or TIFF")
    bits, height = content[frame], slice(frame + 1, frame + 3)
    if content[height] == b"\0\0" and (late := _LATE_HEIGHT.search(content, frame)):  # as some scanners write
        content[height] = late[1]
    # Pillow refuses even the header of a deep file.
    shallow = io.BytesIO(content[:frame] + b"\x08" + content[frame + 1 :])
    with JpegImagePlugin.jpeg_factory(shallow) as image:
        if request.page is not None:
            image.seek(request.choose_page(getattr(image, "n_frames", 1)))
        elif image.format == "MPO":  # how cameras attach previews and depth maps
            warnings.warn(f"{path}: only the main photograph is read, not its attached images", stacklevel=4)
        request.limits.admit((image.height, image.width, len(image.getbands())), -(-bits // 8))
        if image.tell() or (bits == 8 and process != _LOSSLESS):
            return with_metadata(decode(image), image)
        return with_metadata(_decode_unusual(bytes(content), image, bits, process), image)


def holds_inks(path: Path) -> bool:
    """Tell from its header whether a file is a CMYK JPEG."""
    try:
        with JpegImagePlugin.JpegImageFile(path) as image:
            return image.mode == "CMYK"
    except (SyntaxError, OSError, ValueError):  # Reading it will say what is wrong.
        return False


def _segments(content: bytearray) -> Iterator[tuple[int, int]]:
    """The kind of each segment, and where its body starts."""
    position = 0
    while found := _SEGMENT.search(content, position):
        yield found[1][0], found.end()
        position = found.start(2) + int.from_bytes(found[2])


def _decode_unusual(content: bytes, image: Image.Image, bits: int, process: int) -> NDArray[Any]:
    if content.rfind(_END) < content.rfind(b"\xff\xda"):  # The decoder would fill the rest with grey.
        raise ValueError("it is cut short")
    if process == _LOSSLESS and image.mode == "RGB" and "jfif" in image.info and bits == 8:
        # The decoder converts no colours in a lossless file.
        planes = imagecodecs.jpeg8_decode(content, colorspace="YCbCr", outcolorspace="YCbCr")
        return np.array(Image.frombytes("YCbCr", image.size, planes.tobytes()).convert("RGB"))
    samples = stretch(imagecodecs.jpeg8_decode(content), 2**bits - 1)
    return ~samples if image.mode == "CMYK" else samples  # Adobe stores inks inverted, and viewers expect that.


def _write(file: BinaryIO, picture: Picture) -> None:
    as_pillow(picture.pixels, is_cmyk=picture.is_cmyk).save(
        file,
        "JPEG",
        quality=95,
        subsampling="4:4:4",
        icc_profile=picture.colour_profile,
        dpi=picture.resolution or (0, 0),
    )


JPEG = Format(
    name="JPEG",
    suffixes=(".jpg", ".jpeg"),
    signature=rb"\xff\xd8\xff",
    read=_read,
    write=_write,
    channels={"uint8": (1, 3)},
    cmyk_types=("uint8",),
    longest_side=65500,
    most_per_inch=65535,
    lossy=True,
)
