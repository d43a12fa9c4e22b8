"""Pixels together with what a file says about them."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Picture:
    """An upright image at full depth, with its colour profile and resolution.

    Attributes
    ----------
    pixels : ndarray
        Shape ``(height, width)`` or ``(height, width, channels)``; boolean, integer or float. Two
        channels are grey and alpha, three are RGB, four are RGB and alpha.
    colour_profile : bytes or None
        The ICC profile. It is carried along, never applied.
    resolution : (float, float) or None
        Pixels per inch, horizontal then vertical.
    is_cmyk : bool
        Whether the four channels are amounts of cyan, magenta, yellow and black ink instead.

    Examples
    --------
    `dataclasses.replace` gives new pixels the same metadata:

    >>> from dataclasses import replace
    >>> scan = Picture(np.zeros((2, 3), np.uint8), resolution=(300.0, 300.0))
    >>> replace(scan, pixels=255 - scan.pixels).resolution
    (300.0, 300.0)
    """

    pixels: NDArray[Any]
    _: KW_ONLY
    colour_profile: bytes | None = field(default=None, repr=False)
    resolution: tuple[float, float] | None = None
    is_cmyk: bool = False

    def __post_init__(self) -> None:
        pixels = np.asarray(self.pixels)
        if pixels.ndim not in (2, 3) or pixels.size == 0:
            raise ValueError(
                f"an image has shape (height, width) or (height, width, channels), none of them 0, not {pixels.shape}"
            )
        if pixels.dtype.kind not in "biuf":
            raise ValueError(f"pixels are booleans, integers or floats, not {pixels.dtype}")
        if self.is_cmyk and count_channels(pixels) != 4:
            raise ValueError(f"a CMYK picture has four channels, not {count_channels(pixels)}")
        if self.resolution is not None and not is_resolution(self.resolution):
            raise ValueError(f"a resolution is two positive numbers, not {self.resolution}")
        object.__setattr__(self, "pixels", pixels.astype(pixels.dtype.newbyteorder("="), copy=False))


def is_resolution(values: object) -> bool:
    """Tell whether `values` are two positive, finite numbers."""
    pair = np.asarray(values)
    return pair.shape == (2,) and all(0 < value < np.inf for value in pair)


def count_channels(pixels: NDArray[Any]) -> int:
    """Return the number of channels, which is 1 for a two-dimensional array."""
    return 1 if pixels.ndim == 2 else int(pixels.shape[2])
