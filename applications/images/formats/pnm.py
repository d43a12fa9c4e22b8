"""PBM, PGM and PPM. Pillow cuts 16-bit colour to 8 bits, and the format is little more than its samples."""

import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from applications.images.formats.base import Format, UnsupportedImageError, stretch
from applications.images.picture import Picture

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d+)"
_SIGNATURE = rb"P[1-6][\s#]"


def _read(path: Path) -> Picture:
    content = path.read_bytes()
    kind = int(content[1:2])
    is_bitmap, is_colour, is_text = kind in (1, 4), kind in (3, 6), kind <= 3
    header = re.match(rb"P\d" + _NUMBER * (2 if is_bitmap else 3) + rb"(?:" + _COMMENT + rb")?\s", content)
    if header is None:
        raise ValueError("its header is not understood")
    width, height = int(header[1]), int(header[2])
    white = 1 if is_bitmap else int(header[3])
    shape = (height, width, 3) if is_colour else (height, width)
    body = content[header.end() :]
    samples: NDArray[Any]
    if is_text:
        words = re.findall(rb"\S" if is_bitmap else rb"\S+", re.sub(_COMMENT, b"", body))
        samples = np.array(words).astype(np.uint32).reshape(shape)
    elif is_bitmap:
        samples = np.unpackbits(_raster(body, (height, -(-width // 8)), "u1"), axis=1, count=width)
    else:
        samples = _raster(body, shape, "u1" if white < 256 else ">u2")
    if not 0 < white < 65536 or samples.max() > white:
        raise ValueError(f"its samples do not fit its maximum of {white}")
    return Picture(samples == 0 if is_bitmap else stretch(samples, white))


def _raster(body: bytes, shape: tuple[int, ...], dtype: str) -> NDArray[Any]:
    samples = np.frombuffer(body, dtype, count=math.prod(shape))
    if re.match(rb"\s*" + _SIGNATURE, body[samples.nbytes :]):
        raise UnsupportedImageError("it holds several images; save each as a file of its own")
    return samples.reshape(shape)


def _write(file: BinaryIO, picture: Picture) -> None:
    pixels = picture.pixels
    height, width = pixels.shape[:2]
    if pixels.dtype == bool:
        file.write(f"P4\n{width} {height}\n".encode())
        file.write(np.packbits(~pixels, axis=1).tobytes())
    else:
        file.write(f"P{5 if pixels.ndim == 2 else 6}\n{width} {height}\n{np.iinfo(pixels.dtype).max}\n".encode())
        file.write(pixels.astype(pixels.dtype.newbyteorder(">")).tobytes())


PNM = Format(
    name="PNM",
    suffixes=(".pnm", ".pbm", ".pgm", ".ppm"),
    signature=_SIGNATURE,
    read=_read,
    write=_write,
    channels={"bool": (1,), "uint8": (1, 3), "uint16": (1, 3)},
    keeps_profile=False,
    keeps_resolution=False,
)
