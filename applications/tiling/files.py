"""Images and masks in files of any format. TIFF and Zarr are streamed; the others are held whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from applications.images.conversions import without_inks
from applications.images.files import input_format, output_format, read_picture, write_image
from applications.images.formats.base import Request
from applications.images.formats.tiff import TIFF
from applications.images.limits import Limits, UnsupportedImageError
from applications.images.masks import grow_hole, hole_rule
from applications.tiling.stored import LargePicture
from applications.tiling.tiff_files import open_tiff, write_tiff
from applications.tiling.windows import USUAL_TILE, Computed, Readable, around, tiles_of, whole, within
from applications.tiling.zarr_arrays import check_zarr_destination, is_zarr, open_zarr, write_zarr
from gmodels._arrays import Array, Bools, Box


@contextmanager
def open_picture(path: Path, request: Request) -> Iterator[LargePicture]:
    if is_zarr(path):
        yield open_zarr(path, request)
    elif input_format(path) is TIFF:
        with open_tiff(path, request) as image:
            yield image
    else:
        picture = read_picture(path, request)
        yield LargePicture(picture.pixels, replace(picture, pixels=picture.pixels[:1, :1]))


def as_mask(
    image: LargePicture,
    path: Path,
    *,
    source: str | None = None,
    colour: str | Sequence[int] | None = None,
    tolerance: float | None = None,
    invert: bool = False,
    grow: float = 0,
) -> Readable:
    """What `read_mask` gives for the file at `path`, of which `image` is the content."""
    shape = image.pixels.shape

    def pixels(box: Box) -> Array:
        return without_inks(image.picture(box)).pixels

    def hole(box: Box) -> Bools:
        wider = around(box, ceil(grow), shape)
        return grow_hole(rule(pixels(wider)) != invert, grow)[within(box, wider)]

    rule = hole_rule(path, lambda: map(pixels, tiles_of(whole(shape), 2 * USUAL_TILE)), source, colour, tolerance)
    return Computed(shape, hole)


def check_output(path: Path, image: LargePicture, limits: Limits) -> None:
    """Raise `ValueError` if an image like this cannot be written at `path`."""
    if is_zarr(path):
        check_zarr_destination(path)
        return
    stand_in = replace(image.like, pixels=np.broadcast_to(image.like.pixels, image.pixels.shape))
    if output_format(path, stand_in) is not TIFF:
        try:
            limits.admit(image.pixels.shape, image.pixels.dtype.itemsize)
        except UnsupportedImageError as error:
            raise ValueError(f"cannot write {path} whole: {error}, or write .tif or .zarr") from None


def write_picture(path: Path, image: LargePicture) -> None:
    """Completely or not at all."""
    if is_zarr(path):
        write_zarr(path, image)
    elif path.suffix.lower() in TIFF.suffixes and not TIFF.obstacle(image.like):
        write_tiff(path, image)
    else:
        pixels = np.empty(image.pixels.shape, image.pixels.dtype)
        for box in tiles_of(whole(pixels.shape), USUAL_TILE):
            pixels[box] = image.pixels[box]
        write_image(path, replace(image.like, pixels=pixels))
