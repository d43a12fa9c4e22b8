"""JPEG, WebP and BMP: the formats of at most 8 bits, which Pillow handles whole."""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from applications.images.formats.base import (
    Format,
    UnsupportedImageError,
    require_one_page,
    tagged_resolution,
    unsupported_colours,
    upright_picture,
)
from applications.images.picture import Picture

METRES_PER_INCH = 0.0254
_INCH = 2  # as EXIF numbers its units


def open_single_image(path: Path) -> Image.Image:
    """Open a file with Pillow, refusing animations."""
    try:
        image = Image.open(path)
    except UnidentifiedImageError:
        raise ValueError("its header is not understood") from None
    except Image.DecompressionBombError as error:
        raise UnsupportedImageError("it has more pixels than Pillow allows; save it as TIFF") from error
    try:
        if image.format == "MPO":  # how cameras attach previews and depth maps to a JPEG
            warnings.warn(f"{path}: only the main photograph is read, not its attached images", stacklevel=4)
        else:
            require_one_page(getattr(image, "n_frames", 1))
    except Exception:
        image.close()
        raise
    return image


def decode(image: Image.Image) -> NDArray[Any]:
    """Return the pixels of an image of at most 8 bits, with any palette expanded."""
    if image.mode == "1":
        return np.asarray(image.convert("L")) > 0  # Pillow's own booleans hold the byte 255
    if image.mode == "P":
        return np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if image.mode not in ("L", "LA", "RGB", "RGBA"):
        raise unsupported_colours(image.mode)
    return np.array(image)


def with_metadata(pixels: NDArray[Any], image: Image.Image) -> Picture:
    """Join `pixels` to the orientation, colour profile and resolution that Pillow found."""
    exif = image.getexif()
    resolution = image.info.get("dpi")
    if resolution is not None and image.format in ("PNG", "BMP"):
        resolution = [_whole_if_rounded(per_inch) for per_inch in resolution]
    if resolution is None and Tag.XResolution in exif and Tag.YResolution in exif:
        unit = exif.get(Tag.ResolutionUnit, _INCH)
        resolution = tagged_resolution(exif[Tag.XResolution], exif[Tag.YResolution], unit)
    return upright_picture(
        pixels,
        orientation=exif.get(Tag.Orientation),
        colour_profile=image.info.get("icc_profile"),
        resolution=resolution,
    )


def _whole_if_rounded(per_inch: float) -> float:
    """Undo the rounding to whole pixels per metre, which turns 300 per inch into 299.9994."""
    return round(per_inch) if abs(per_inch - round(per_inch)) <= METRES_PER_INCH / 2 else per_inch


def _read(path: Path) -> Picture:
    with open_single_image(path) as image:
        return with_metadata(decode(image), image)


def _write_jpeg(file: BinaryIO, picture: Picture) -> None:
    Image.fromarray(picture.pixels).save(
        file,
        "JPEG",
        quality=95,
        subsampling="4:4:4",
        icc_profile=picture.colour_profile,
        dpi=picture.resolution or (0, 0),
    )


def _write_webp(file: BinaryIO, picture: Picture) -> None:
    exif = Image.Exif()
    if picture.resolution:
        exif[Tag.XResolution], exif[Tag.YResolution] = picture.resolution
        exif[Tag.ResolutionUnit] = _INCH
    Image.fromarray(picture.pixels).save(
        file,
        "WEBP",
        lossless=True,
        exact=True,  # keeps the colours of transparent pixels
        icc_profile=picture.colour_profile,
        exif=exif if picture.resolution else b"",
    )


def _write_bmp(file: BinaryIO, picture: Picture) -> None:
    Image.fromarray(picture.pixels).save(file, "BMP", dpi=picture.resolution or (0, 0))


JPEG = Format(
    name="JPEG",
    suffixes=(".jpg", ".jpeg"),
    signature=rb"\xff\xd8\xff",
    read=_read,
    write=_write_jpeg,
    channels={"uint8": (1, 3)},
    longest_side=65500,
    lossy=True,
)
WEBP = Format(
    name="WebP",
    suffixes=(".webp",),
    signature=rb"RIFF....WEBP",
    read=_read,
    write=_write_webp,
    channels={"uint8": (3, 4)},
    longest_side=16383,
)
BMP = Format(
    name="BMP",
    suffixes=(".bmp",),
    signature=rb"BM",
    read=_read,
    write=_write_bmp,
    channels={"bool": (1,), "uint8": (1, 3)},
    keeps_profile=False,
)
