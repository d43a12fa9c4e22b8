"""The experiment and the picture of ``gmodels compare``."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from applications._choices import check_choices
from applications.cli.panels import Panel, draw_panels
from applications.evaluation.metrics import psnr, usual_range
from applications.images.arrays import as_rgb8, colour_channels
from applications.inpainting import METHODS, inpaint
from applications.inpainting.hole import Hole
from applications.inpainting.surroundings import NoSourceError
from gmodels._arrays import Array, Box, box_round

_COLUMNS, _SMALLEST_PANEL, _LARGEST_PANEL = 4, 256, 800
_HOLE = (255, 0, 255)


@dataclass(frozen=True)
class Outcome:
    """What a method made of the part of the image that is shown; or why it could not run."""

    method: str
    image: Array | None = None
    seconds: float | None = None
    psnr: float | None = None
    error: str | None = None


def try_methods(image: Array, mask: Array, original: Array | None, methods: Sequence[str] | None) -> list[Outcome]:
    """Run each method, timed after a warm-up. One that finds no patch to copy is reported, and the rest go on."""
    for method in methods or ():
        check_choices("inpainting", METHODS, method, None, {})
    if not len(Hole(image, mask).pixels):
        raise ValueError("the mask is empty, so there is nothing to compare")
    if original is not None and (original.shape, original.dtype) != (image.shape, image.dtype):
        raise ValueError(
            f"the original is {original.dtype} of shape {original.shape}, "
            f"but the image is {image.dtype} of shape {image.shape}"
        )
    return [_try(method, image, mask, original) for method in dict.fromkeys(methods or METHODS)]


def _try(method: str, image: Array, mask: Array, original: Array | None) -> Outcome:
    _warm_up(method, image)
    start = time.perf_counter()
    try:
        filled = inpaint(image, mask, method=method).image
    except NoSourceError as error:
        return Outcome(method, error=str(error))
    seconds = time.perf_counter() - start
    score = None if original is None else psnr(original, filled, mask=mask, data_range=usual_range(original))
    return Outcome(method, filled[_shown(mask)].copy(), seconds, score)


def _warm_up(method: str, like: Array) -> None:
    """Load or compile the kernels, which is not to be timed."""
    sample, mask = np.random.default_rng(0).random((80, 80, *like.shape[2:])), np.zeros((80, 80), bool)
    mask[26:54, 26:54] = True
    inpaint(sample, mask, method=method)


def _shown(mask: Array) -> Box:
    """A large image is cropped to the surroundings of the hole."""
    return box_round(mask, _LARGEST_PANEL if max(mask.shape) <= _LARGEST_PANEL else _SMALLEST_PANEL // 2)


def draw_comparison(image: Array, mask: Array, original: Array | None, outcomes: list[Outcome]) -> NDArray[np.uint8]:
    box = _shown(mask)
    known = colour_channels(image[box])[~mask[box]]
    damaged = as_rgb8(image[box], like=known)
    damaged[mask[box]] = _HOLE
    panels = [Panel("damaged", f"{np.count_nonzero(mask):,} pixels missing", _fitted(damaged))]
    for each in outcomes:
        if each.image is None:
            panels.append(Panel(each.method, "no patch to copy", np.full_like(panels[0].image, 230)))
        else:
            score = "" if each.psnr is None else f"{each.psnr:.1f} dB, "
            panels.append(Panel(each.method, f"{score}{each.seconds:.2f} s", _fitted(as_rgb8(each.image, like=known))))
    if original is not None:
        panels.append(Panel("original", "", _fitted(as_rgb8(original[box], like=known))))
    return draw_panels([panels[first : first + _COLUMNS] for first in range(0, len(panels), _COLUMNS)])


def _fitted(image: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Enlarged or reduced by a whole factor, if need be."""
    longest = max(image.shape[:2])
    if longest > _LARGEST_PANEL:
        return np.asarray(Image.fromarray(image).reduce(-(-longest // _LARGEST_PANEL)))
    factor = -(-_SMALLEST_PANEL // longest)
    return image.repeat(factor, axis=0).repeat(factor, axis=1)
