"""What describes a file format, and the steps that readers share."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from applications.images.limits import Limits, UnsupportedImageError
from applications.images.picture import Picture, count_channels, is_resolution

_CHANNEL_NAMES = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGBA"}


@dataclass(frozen=True)
class Request:
    """What a reader is asked for. It must settle the page, and pass the limits, before it decodes."""

    page: int | None
    limits: Limits
    may_be_single: bool = False  # A file of one page then serves for any, as one mask does for a stack.

    def choose_page(self, pages: int) -> int:
        """Return the index of the page to read. None of several is chosen unasked."""
        if pages == 1 and self.may_be_single:
            return 0
        if self.page is None and pages > 1:
            raise UnsupportedImageError(
                f"it holds {pages} pages or frames; choose one, from 0 to {pages - 1}, with --page or page="
            )
        if self.page is not None and self.page not in range(pages):
            raise UnsupportedImageError(f"it has no page {self.page!r}; it holds {pages}, counted from 0")
        return int(self.page or 0)


@dataclass(frozen=True, kw_only=True)
class Format:
    """How to recognise, read and write a file format, and what it can hold."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a regular expression for the start of a file
    read: Callable[[Path, Request], Picture]
    write: Callable[[BinaryIO, Picture], None]
    channels: Mapping[str, Collection[int]] | None  # the channel counts of each dtype; None for any array
    cmyk_types: Collection[str] = ()
    longest_side: int | None = None
    keeps_profile: bool = True
    most_per_inch: float = 2**31  # 0 if it has no place for a resolution
    lossy: bool = False

    def recognises(self, start: bytes) -> bool:
        """Tell whether a file that begins with `start` is in this format."""
        return re.match(self.signature, start, re.DOTALL) is not None

    def obstacle(self, picture: Picture) -> str | None:
        """Name what rules this format out for `picture`, if anything does."""
        pixels = picture.pixels
        count = count_channels(pixels)
        if picture.is_cmyk:
            if pixels.dtype.name not in self.cmyk_types:
                return f"{pixels.dtype.name} CMYK pixels"
        elif self.channels is not None and count not in self.channels.get(pixels.dtype.name, ()):
            return f"{pixels.dtype.name} {_CHANNEL_NAMES.get(count, f'{count}-channel')} pixels"
        if self.longest_side is not None and max(pixels.shape[:2]) > self.longest_side:
            return f"more than {self.longest_side} pixels a side"
        return None

    def keeps_resolution_of(self, picture: Picture) -> bool:
        """Tell whether the picture's resolution, if it has one, can be stored."""
        return max(picture.resolution or [0]) <= self.most_per_inch

    def losses(self, picture: Picture) -> list[str]:
        """Describe what writing `picture` in this format gives up."""
        losses = []
        if self.lossy:
            losses.append(f"{self.name} compression changes pixels slightly")
        if picture.colour_profile and not self.keeps_profile:
            losses.append("the colour profile is left out")
        if not self.keeps_resolution_of(picture):
            losses.append("the resolution is left out")
        return losses


def unsupported_colours(model: str) -> UnsupportedImageError:
    """Return the error for a colour model other than grey, RGB or CMYK."""
    return UnsupportedImageError(f"its colours are {model}; convert it to grey or RGB")


def stretch(samples: NDArray[Any], white: int) -> NDArray[Any]:
    """Scale samples of an odd depth, such as 12 bits, to fill 8 or 16 bits. Distinct values stay distinct."""
    dtype, full = (np.uint8, 255) if white < 256 else (np.uint16, 65535)
    if white != full:
        samples = (samples.astype(np.uint32) * full + white // 2) // white
    return samples.astype(dtype)


def upright_picture(
    pixels: NDArray[Any], *, orientation: object, colour_profile: bytes | None, resolution: Any, is_cmyk: bool
) -> Picture:
    """Build a picture from stored pixels and their EXIF orientation, ignoring meaningless metadata."""
    across_and_down = (float(resolution[0]), float(resolution[1])) if is_resolution(resolution) else None
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
        across_and_down = across_and_down and (across_and_down[1], across_and_down[0])
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    pixels = np.ascontiguousarray(pixels)
    return Picture(pixels, colour_profile=colour_profile or None, resolution=across_and_down, is_cmyk=is_cmyk)


def tagged_resolution(across: float, down: float, unit: object) -> tuple[float, float] | None:
    """Convert the resolution tags of TIFF and EXIF to pixels per inch."""
    units_per_inch = {2: 1.0, 3: 2.54}.get(unit) if isinstance(unit, int) else None
    return None if units_per_inch is None else (across * units_per_inch, down * units_per_inch)
