"""Reading and writing image files, losing nothing silently."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from applications.images.conversions import widenings, without_inks
from applications.images.formats import FORMATS
from applications.images.formats.base import Format, Request
from applications.images.limits import Limits, UnsupportedImageError
from applications.images.picture import Picture, count_channels
from gmodels._atomic import atomic_write, check_destination

_SIGNATURE_BYTES = 16


def read_image(
    path: str | os.PathLike[str],
    *,
    page: int | None = None,
    max_pixels: float | None = None,
    max_memory: float | None = None,
) -> Picture:
    """Read an image, upright and at its full depth.

    Parameters
    ----------
    path : str or path
        A PNG, JPEG, TIFF, WebP, BMP, PNM or ``.npy`` file. Its content decides the format, not its name.
    page : int, optional
        Which page or frame to read, counting from 0. A file of several needs it.
    max_pixels : number, optional
        A larger image is refused before it is decoded. By default 16,384 squared.
    max_memory : number, optional
        The same for the bytes that the pixels take. By default the machine's memory.

    Returns
    -------
    Picture
        The pixels as a viewer shows them (orientation applied, palettes expanded), with the colour
        profile and the resolution.

    Raises
    ------
    ValueError
        If the file is corrupt, is too large, or cannot be read faithfully.
    OSError
        If the file cannot be opened.
    """
    return read_picture(Path(path), Request(page, Limits(max_pixels, max_memory)))


def input_format(path: Path) -> Format:
    """Return the format of the file's content."""
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    file_format = next((known for known in FORMATS if known.recognises(start)), None)
    if file_format is None:
        names = ", ".join(known.name for known in FORMATS)
        raise ValueError(f"cannot read {path}: it is not an image in a known format; use one of {names}")
    return file_format


def read_picture(path: Path, request: Request) -> Picture:
    """`read_image`, for a caller that knows what else will need memory."""
    file_format = input_format(path)
    with decoding(path, file_format.name):
        return file_format.read(path, request)


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong with a file of this `kind` into one `ValueError` that names it."""
    try:
        yield
    except UnsupportedImageError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # decoders report damage with exceptions of every class
        raise ValueError(
            f"cannot read {path}: it is corrupt, or a kind of {kind} that is not supported "
            f"({error}); save it again from its source"
        ) from error


def write_image(path: str | os.PathLike[str], image: Picture | ArrayLike) -> None:
    """Write an image, completely or not at all.

    Parameters
    ----------
    path : str or path
        The suffix chooses the format. An existing file is replaced.
    image : Picture or array_like
        The pixels are stored as they are, never rescaled. A format that lacks 1-bit or grey pixels gets them as 8-bit
        or RGB, which loses nothing.

    Raises
    ------
    ValueError
        If the format is unknown or cannot hold these pixels, or no file can be put at `path`.

    Warns
    -----
    UserWarning
        If the format is lossy, has no place for the colour profile or the resolution, or needs CMYK turned to RGB.
    """
    path = Path(path)
    picture = image if isinstance(image, Picture) else Picture(np.asarray(image))
    file_format = output_format(path, picture)
    stored = _fitted(picture, file_format)
    assert stored is not None
    losses = file_format.losses(stored)
    if picture.is_cmyk and not stored.is_cmyk:
        losses.append("CMYK is converted to RGB")
    for loss in losses:
        keeping = ".tif" if picture.is_cmyk or picture.pixels.dtype.kind in "if" else ".png or .tif"
        warnings.warn(f"{path}: {loss}; use {keeping} to keep everything", stacklevel=2)
    if not file_format.keeps_resolution_of(stored):
        stored = replace(stored, resolution=None)
    if file_format.channels is not None and count_channels(stored.pixels) == 1:
        stored = replace(stored, pixels=stored.pixels.reshape(stored.pixels.shape[:2]))
    with atomic_write(path) as file:
        file_format.write(file, stored)


def output_format(path: Path, picture: Picture) -> Format:
    """Return the format that `path` asks for; raise `ValueError` if `picture` cannot be written there."""
    check_destination(path)
    file_format = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), None)
    sample = _sample(picture)
    if file_format is not None and _fitted(sample, file_format) is not None:
        return file_format
    fitting = ", ".join(known.suffixes[0] for known in FORMATS if _fitted(sample, known) is not None)
    if file_format is None:
        raise ValueError(f"cannot write {path}: its suffix names no known format; use {fitting}")
    raise ValueError(
        f"cannot write {path}: {file_format.name} cannot hold {file_format.obstacle(picture)}; use {fitting}"
    )


def _fitted(picture: Picture, file_format: Format) -> Picture | None:
    """`picture` as the format can hold it; None if it cannot."""
    if picture.is_cmyk and file_format.obstacle(picture):
        picture = without_inks(picture)
    return next((wider for wider in widenings(picture) if not file_format.obstacle(wider)), None)


def _sample(picture: Picture) -> Picture:
    """One line along the longer side, which fits the same formats and costs nothing to convert."""
    height, width = picture.pixels.shape[:2]
    return replace(picture, pixels=picture.pixels[:1] if width > height else picture.pixels[:, :1])
