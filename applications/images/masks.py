"""Reading the mask that says which pixels are missing."""

import os

import numpy as np
from numpy.typing import NDArray

from applications.images.files import read_image
from applications.images.picture import count_channels

# Soft edges and JPEG ringing leave a few mid-tones. Many mean a photograph given in the mask's place.
_MOST_MID_TONES = 0.25


def read_mask(path: str | os.PathLike[str]) -> NDArray[np.bool_]:
    """Read a mask in which white marks the missing pixels.

    A pixel is missing if its brightest channel is above half of the brightest value in the file, so
    1-bit, 0/1, 0/255, 16-bit, JPEG and red-on-black masks all give the same hole. Transparent pixels
    count as black.

    Parameters
    ----------
    path : str or path
        Any file that `read_image` takes.

    Returns
    -------
    ndarray of bool, shape (height, width)
        True where a pixel is missing.

    Raises
    ------
    ValueError
        If the file cannot be read as an image, or does not look like a mask.
    OSError
        If the file cannot be opened.
    """

    def refusal(cause: str) -> ValueError:
        return ValueError(f"cannot use {path} as a mask: {cause}; paint the hole white on black")

    pixels = read_image(path).pixels
    if not np.isfinite(pixels).all() or pixels.min() < 0:
        raise refusal("it holds negative, infinite or NaN values")
    channels = np.atleast_3d(pixels)
    if count_channels(pixels) in (2, 4):
        opacity = channels[..., -1]
        brightness = channels[..., :-1].max(axis=2) * opacity.astype(np.float32)
        if not brightness.any() and opacity.min() != opacity.max():
            raise refusal("it is only black and transparent, and either could be the hole")
    else:
        brightness = channels.max(axis=2)
    white = float(brightness.max())
    mid_tones = np.mean((brightness > 0.25 * white) & (brightness < 0.75 * white))
    if mid_tones > _MOST_MID_TONES:
        raise refusal(f"{mid_tones:.0%} of it is neither black nor white")
    return np.asarray(brightness > white / 2)
