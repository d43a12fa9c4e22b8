"""WebP and BMP, which Pillow handles whole, and the use of Pillow that PNG and JPEG share.

Files are opened by their own classes, so that `Limits` decides and not Pillow's process-wide limit. WebP has both.
"""

from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.ExifTags import Base as Tag
from PIL.ImageFile import ImageFile
from PIL.WebPImagePlugin import WebPImageFile

from applications.images.formats.base import Format, Request, tagged_resolution, unsupported_colours, upright_picture
from applications.images.limits import UnsupportedImageError
from applications.images.picture import Picture

METRES_PER_INCH = 0.0254
_INCH = 2  # as EXIF numbers its units


def turn_to_page(image: Image.Image, request: Request, bytes_per_value: int = 1) -> None:
    """Check a freshly opened file against `request`, and go to the frame that it asks for."""
    channels = 3 if image.mode == "P" else len(image.getbands())
    request.limits.admit((image.height, image.width, channels), bytes_per_value)
    image.seek(request.choose_page(getattr(image, "n_frames", 1)))


def decode(image: Image.Image) -> NDArray[Any]:
    """Return the pixels of an image of at most 8 bits, with any palette expanded."""
    if image.mode == "1":
        return np.asarray(image.convert("L")) > 0  # Pillow's own booleans hold the byte 255
    if image.mode == "P":
        return np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if image.mode not in ("L", "LA", "RGB", "RGBA", "CMYK"):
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
        is_cmyk=image.mode == "CMYK",
    )


def _whole_if_rounded(per_inch: float) -> float:
    """Undo the rounding to whole pixels per metre, which turns 300 per inch into 299.9994."""
    return round(per_inch) if abs(per_inch - round(per_inch)) <= METRES_PER_INCH / 2 else per_inch


def _read(kind: type[ImageFile], path: Path, request: Request) -> Picture:
    try:
        image = kind(path)
    except Image.DecompressionBombError:
        raise UnsupportedImageError(
            "it has more pixels than Pillow opens; save it as PNG or TIFF, or raise PIL.Image.MAX_IMAGE_PIXELS"
        ) from None
    with image:
        turn_to_page(image, request)
        return with_metadata(decode(image), image)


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


WEBP = Format(
    name="WebP",
    suffixes=(".webp",),
    signature=rb"RIFF....WEBP",
    read=partial(_read, WebPImageFile),
    write=_write_webp,
    channels={"uint8": (3, 4)},
    longest_side=16383,
)
BMP = Format(
    name="BMP",
    suffixes=(".bmp",),
    signature=rb"BM",
    read=partial(_read, BmpImageFile),
    write=_write_bmp,
    channels={"bool": (1,), "uint8": (1, 3)},
    keeps_profile=False,
    most_per_inch=2**30 * METRES_PER_INCH,
)
