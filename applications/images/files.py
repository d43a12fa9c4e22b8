"""Reading and writing image files, losing nothing silently."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from applications.images.formats import FORMATS
from applications.images.formats.base import Format, UnsupportedImageError
from applications.images.picture import Picture, count_channels
from gmodels._atomic import atomic_write, check_destination

_SIGNATURE_BYTES = 16


def read_image(path: str | os.PathLike[str]) -> Picture:
    """Read an image, upright and at its full depth.

    Parameters
    ----------
    path : str or path
        A PNG, JPEG, TIFF, WebP, BMP, PNM or ``.npy`` file. Its content decides the format, not its name.

    Returns
    -------
    Picture
        The pixels as a viewer shows them (orientation applied, palettes expanded), with the colour
        profile and the resolution.

    Raises
    ------
    ValueError
        If the file is corrupt or cannot be read faithfully, such as one of several pages.
    OSError
        If the file cannot be opened.
    """
    path = Path(path)
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    file_format = next((known for known in FORMATS if known.recognises(start)), None)
    if file_format is None:
        names = ", ".join(known.name for known in FORMATS)
        raise ValueError(f"cannot read {path}: it is not an image in a known format; use one of {names}")
    try:
        return file_format.read(path)
    except UnsupportedImageError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # decoders report damage with exceptions of every class
        raise ValueError(
            f"cannot read {path}: it is corrupt, or a kind of {file_format.name} that is not supported "
            f"({error}); save it again from its source"
        ) from error


def write_image(path: str | os.PathLike[str], image: Picture | ArrayLike) -> None:
    """Write an image, completely or not at all.

    Parameters
    ----------
    path : str or path
        The suffix chooses the format. An existing file is replaced.
    image : Picture or array_like
        The pixels are stored as they are, never rescaled or converted.

    Raises
    ------
    ValueError
        If the format is unknown or cannot hold these pixels, or no file can be put at `path`.

    Warns
    -----
    UserWarning
        If the format is lossy, or has no place for the colour profile or the resolution.
    """
    path = Path(path)
    picture = image if isinstance(image, Picture) else Picture(np.asarray(image))
    file_format = output_format(path, picture)
    for loss in file_format.losses(picture):
        warnings.warn(f"{path}: {loss}; use .png or .tif to keep everything", stacklevel=2)
    if file_format.channels is not None and count_channels(picture.pixels) == 1:
        picture = replace(picture, pixels=picture.pixels.reshape(picture.pixels.shape[:2]))
    with atomic_write(path) as file:
        file_format.write(file, picture)


def output_format(path: Path, picture: Picture) -> Format:
    """Return the format that `path` asks for; raise `ValueError` if `picture` cannot be written there."""
    check_destination(path)
    fitting = ", ".join(known.suffixes[0] for known in FORMATS if known.obstacle(picture) is None)
    file_format = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), None)
    if file_format is None:
        raise ValueError(f"cannot write {path}: its suffix names no known format; use {fitting}")
    if obstacle := file_format.obstacle(picture):
        raise ValueError(f"cannot write {path}: {file_format.name} cannot hold {obstacle}; use {fitting}")
    return file_format
