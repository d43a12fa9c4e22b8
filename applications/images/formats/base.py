"""What describes a file format, and the steps that readers share."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from applications.images.picture import Picture, count_channels, is_resolution

_CHANNEL_NAMES = {1: "grey", 2: "grey and alpha", 3: "RGB", 4: "RGBA"}


class UnsupportedImageError(ValueError):
    """A sound file holds something that a `Picture` cannot. The message gives the cause and the remedy."""


@dataclass(frozen=True, kw_only=True)
class Format:
    """How to recognise, read and write a file format, and what it can hold."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a regular expression for the start of a file
    read: Callable[[Path], Picture]
    write: Callable[[BinaryIO, Picture], None]
    channels: Mapping[str, Collection[int]] | None  # the channel counts of each dtype; None for any array
    longest_side: int | None = None
    keeps_profile: bool = True
    keeps_resolution: bool = True
    lossy: bool = False

    def recognises(self, start: bytes) -> bool:
        """Tell whether a file that begins with `start` is in this format."""
        return re.match(self.signature, start, re.DOTALL) is not None

    def obstacle(self, picture: Picture) -> str | None:
        """Name what rules this format out for `picture`, if anything does."""
        pixels = picture.pixels
        count = count_channels(pixels)
        if self.channels is not None and count not in self.channels.get(pixels.dtype.name, ()):
            return f"{pixels.dtype.name} {_CHANNEL_NAMES.get(count, f'{count}-channel')} pixels"
        if self.longest_side is not None and max(pixels.shape[:2]) > self.longest_side:
            return f"more than {self.longest_side} pixels a side"
        return None

    def losses(self, picture: Picture) -> list[str]:
        """Describe what writing `picture` in this format gives up."""
        losses = []
        if self.lossy:
            losses.append(f"{self.name} compression changes pixels slightly")
        if picture.colour_profile and not self.keeps_profile:
            losses.append("the colour profile is left out")
        if picture.resolution and not self.keeps_resolution:
            losses.append("the resolution is left out")
        return losses


def require_one_page(pages: int) -> None:
    """Refuse a file of several images."""
    if pages > 1:
        raise UnsupportedImageError(f"it holds {pages} pages or frames; save each as a file of its own")


def unsupported_colours(model: str) -> UnsupportedImageError:
    """Return the error for a colour model other than grey or RGB."""
    return UnsupportedImageError(f"its colours are {model}; convert it to grey or RGB")


def stretch(samples: NDArray[Any], white: int) -> NDArray[Any]:
    """Scale samples of an odd depth, such as 12 bits, to fill 8 or 16 bits. Distinct values stay distinct."""
    dtype, full = (np.uint8, 255) if white < 256 else (np.uint16, 65535)
    if white != full:
        samples = (samples.astype(np.uint32) * full + white // 2) // white
    return samples.astype(dtype)


def upright_picture(
    pixels: NDArray[Any], *, orientation: object, colour_profile: bytes | None, resolution: Any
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
    return Picture(np.ascontiguousarray(pixels), colour_profile=colour_profile or None, resolution=across_and_down)


def tagged_resolution(across: float, down: float, unit: object) -> tuple[float, float] | None:
    """Convert the resolution tags of TIFF and EXIF to pixels per inch."""
    units_per_inch = {2: 1.0, 3: 2.54}.get(unit) if isinstance(unit, int) else None
    return None if units_per_inch is None else (across * units_per_inch, down * units_per_inch)
