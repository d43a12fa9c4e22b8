"""The few changes of representation that files call for."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

from applications.images.arrays import colour_channels, to_dtype, white_of
from applications.images.picture import Picture, count_channels


def without_inks(picture: Picture) -> Picture:
    """A CMYK picture as RGB, through its profile if it has one and 8 bits. Any other is returned as it is."""
    if not picture.is_cmyk:
        return picture
    inks = picture.pixels
    rgb = _through_profile(inks, picture.colour_profile) if picture.colour_profile and inks.dtype == np.uint8 else None
    if rgb is None:
        white = white_of(inks.dtype)
        paper = 1 - inks / white
        rgb = to_dtype(white * paper[..., :3] * paper[..., 3:], inks.dtype)
    return Picture(rgb, resolution=picture.resolution)


def _through_profile(inks: NDArray[Any], profile: bytes) -> NDArray[Any] | None:
    try:
        source, target = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
        return np.array(ImageCms.profileToProfile(as_pillow(inks, is_cmyk=True), source, target, outputMode="RGB"))
    except (OSError, ImageCms.PyCMSError):  # damaged, or not for CMYK
        return None


def as_pillow(pixels: NDArray[Any], *, is_cmyk: bool = False) -> Image.Image:
    """Pillow takes four channels for RGBA unless it is told."""
    return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes()) if is_cmyk else Image.fromarray(pixels)


def widenings(picture: Picture) -> Iterator[Picture]:
    """`picture`, and then wider ways to store exactly what it shows: 1 bit as 8, and grey as RGB."""
    yield picture
    if picture.pixels.dtype == bool:
        picture = replace(picture, pixels=np.where(picture.pixels, np.uint8(255), np.uint8(0)))
        yield picture
    if (count := count_channels(picture.pixels)) <= 2:
        yield replace(picture, pixels=np.atleast_3d(picture.pixels)[..., [0, 0, 0, 1][: count + 2]])


def straighten_alpha(pixels: NDArray[Any]) -> None:
    """Divide premultiplied colours by their alpha, in place. Multiplying again gives the old values back."""
    colours, opacity = colour_channels(pixels), pixels[..., -1:] / white_of(pixels.dtype)
    colours[...] = to_dtype(colours / np.where(opacity > 0, opacity, 1), pixels.dtype)
