"""PBM, PGM and PPM. Pillow cuts 16-bit colour to 8 bits, and the format is little more than its samples."""

import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from applications.images.formats.base import Format, Request, stretch
from applications.images.picture import Picture

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|" + _COMMENT + rb")++(\d+)"
_SIGNATURE = rb"P[1-6][\s#]"
_NEXT_PAGE = re.compile(rb"\s*(?=" + _SIGNATURE + rb")")


class _Page:
    """One of the images that follow each other in a file."""

    def __init__(self, content: bytes, start: int) -> None:
        kind = int(content[start + 1 : start + 2])
        self._is_bitmap, self._is_text = kind in (1, 4), kind <= 3
        pattern = rb"P\d" + _NUMBER * (2 if self._is_bitmap else 3) + rb"(?:" + _COMMENT + rb")?\s"
        header = re.compile(pattern).match(content, start)
        if header is None:
            raise ValueError("its header is not understood")
        width, height = int(header[1]), int(header[2])
        self._white = 1 if self._is_bitmap else int(header[3])
        self.shape = (height, width, 3) if kind in (3, 6) else (height, width)
        self.dtype = np.dtype("u1" if self._white < 256 else ">u2")
        size = height * -(-width // 8) if self._is_bitmap else math.prod(self.shape) * self.dtype.itemsize
        self.end = len(content) if self._is_text else min(header.end() + size, len(content))
        self._body = memoryview(content)[header.end() : self.end]

    def decode(self) -> NDArray[Any]:
        samples: NDArray[Any]
        if self._is_text:
            words = re.findall(rb"\S" if self._is_bitmap else rb"\S+", re.sub(_COMMENT, b"", self._body))
            samples = np.array(words).astype(np.uint32).reshape(self.shape)
        elif self._is_bitmap:
            height, width = self.shape[:2]
            rows = np.frombuffer(self._body, self.dtype).reshape(height, -(-width // 8))
            samples = np.unpackbits(rows, axis=1, count=width)
        else:
            samples = np.frombuffer(self._body, self.dtype).reshape(self.shape)
        if not 0 < self._white < 65536 or samples.max() > self._white:
            raise ValueError(f"its samples do not fit its maximum of {self._white}")
        return np.asarray(samples == 0) if self._is_bitmap else stretch(samples, self._white)


def _read(path: Path, request: Request) -> Picture:
    content = path.read_bytes()
    pages = [_Page(content, 0)]
    while following := _NEXT_PAGE.match(content, pages[-1].end):
        pages.append(_Page(content, following.end()))
    page = pages[request.choose_page(len(pages))]
    request.limits.admit(page.shape, page.dtype.itemsize)
    return Picture(page.decode())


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
    most_per_inch=0,
)
