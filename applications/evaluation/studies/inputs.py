"""Bringing any image to what a study needs: 8 bits, a bounded size, and for some studies two levels."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image
from skimage.filters import threshold_otsu

from applications.evaluation.studies.study import Pixels, Study
from applications.images import read_image
from applications.images.arrays import as_rgb8, colour_channels, two_levels
from applications.images.conversions import without_inks
from applications.images.formats import FORMATS
from gmodels._arrays import Array

SMALLEST_SIDE = 16
Readers = Mapping[str, Callable[[], Array]]  # by the image's name


def list_images(study: Study, source: Path | None) -> tuple[Readers, list[str]]:
    """The study's samples, one file, or the images of a folder; and that folder's other visible entries."""
    if source is None:
        return {name: getattr(skimage.data, name) for name in study.samples}, []
    if not source.exists():
        raise ValueError(f"{source} does not exist; give a folder of images, or one image")
    if not source.is_dir():
        return {source.name: partial(_read, source)}, []
    suffixes = {suffix for known in FORMATS for suffix in known.suffixes}
    entries = sorted(path for path in source.iterdir() if not path.name.startswith("."))
    readers = {path.name: partial(_read, path) for path in entries if path.suffix.lower() in suffixes}
    if not readers:
        raise ValueError(f"the folder {source} holds no image files; its subfolders are not searched")
    return readers, [path.name for path in entries if path.name not in readers]


def prepare(image: Array, size: int, *, needs_two_levels: bool) -> tuple[Pixels, list[str]]:
    """Return a grey or RGB image of at most `size` pixels a side, and what was done to it."""
    (height, width), colours = image.shape[:2], colour_channels(image)
    if min(height, width) < SMALLEST_SIDE:
        raise ValueError(f"it is {width} x {height} pixels, and a study needs at least {SMALLEST_SIDE} each way")
    if not np.isfinite(colours).all():
        raise ValueError("it holds NaN or infinity, and a study needs a whole original to score against")
    changes = ["transparency ignored"] if colours.size < image.size else []
    levels = two_levels(colours) if needs_two_levels else None
    pixels = _eight_bits(colours, changes) if levels is None else _black_and_white(levels[1])
    pixels = _fit(pixels, size, changes)
    if levels is not None:
        pixels = _black_and_white(pixels > 127)
    elif needs_two_levels:
        grey = np.asarray(Image.fromarray(pixels).convert("L"))
        threshold = int(threshold_otsu(grey))
        pixels = _black_and_white(grey > threshold)
        changes.append(f"thresholded at grey level {threshold}")
    if (pixels == pixels[0, 0]).all():
        raise ValueError(f"it is all one colour{' once ' if changes else ''}{', '.join(changes)}")
    return pixels, changes


def _read(path: Path) -> Array:
    if not path.is_file():  # Opening a pipe would wait for ever.
        raise ValueError("it is a broken link, or not an ordinary file")
    return without_inks(read_image(path)).pixels


def _black_and_white(is_white: Array) -> Pixels:
    return np.where(is_white, np.uint8(255), np.uint8(0))


def _eight_bits(colours: Array, changes: list[str]) -> Pixels:
    """One scale for all images, so that their errors can be averaged."""
    if colours.dtype not in (np.uint8, bool):
        changes.append("stretched to 8 bits")
    if colours.shape[2] not in (1, 3):
        changes.append(f"{colours.shape[2]} channels averaged")
    rgb = as_rgb8(colours)
    return rgb if colours.shape[2] == 3 else rgb[..., 0]


def _fit(pixels: Pixels, size: int, changes: list[str]) -> Pixels:
    """Shrink the whole picture to fit; but crop a long strip, which would otherwise become too thin."""
    height, width = pixels.shape[:2]
    scale = max(size / max(height, width), max(size / 3, SMALLEST_SIDE) / min(height, width))
    if scale < 1:
        height, width = round(scale * height), round(scale * width)
        pixels = np.asarray(Image.fromarray(pixels).resize((width, height), Image.Resampling.BOX))
        changes.append(f"shrunk to {width} x {height}")
    if max(height, width) > size:
        top, left = (max(side - size, 0) // 2 for side in (height, width))
        pixels = pixels[top : top + size, left : left + size]
        changes.append(f"cropped to the central {pixels.shape[1]} x {pixels.shape[0]}")
    return np.array(pixels, order="C")
