"""The demo's experiment: damage a sample, restore it with every method, and score each result."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skimage.data
from numpy.typing import NDArray

from applications.evaluation import psnr
from applications.images.degradations import scratch_mask, text_mask
from applications.inpainting import METHODS, inpaint

SAMPLE_WIDTH = 512  # wider samples are cropped, so that the picture's columns line up


@dataclass(frozen=True)
class Sample:
    """An image that ships with scikit-image, and how to damage it."""

    name: str
    damage: str
    make_mask: Callable[[tuple[int, int]], NDArray[np.bool_]]
    detail: tuple[int, int]  # the row and column at the centre of the enlargement


@dataclass(frozen=True)
class Attempt:
    """What one method made of a damaged sample."""

    method: str
    image: NDArray[Any]
    psnr: float
    seconds: float


@dataclass(frozen=True)
class Trial:
    """A sample before and after."""

    sample: Sample
    original: NDArray[Any]
    damaged: NDArray[Any]
    damage: str
    attempts: list[Attempt]


SAMPLES = (
    Sample("astronaut", "text", text_mask, detail=(120, 225)),
    Sample("camera", "scratches", scratch_mask, detail=(160, 270)),
    Sample("coffee", "text", text_mask, detail=(250, 215)),
)


def run_trial(sample: Sample) -> Trial:
    """Damage `sample` and restore it with each inpainting method."""
    original = getattr(skimage.data, sample.name)()[:, :SAMPLE_WIDTH]
    hole = sample.make_mask(original.shape[:2])
    damaged = original.copy()
    damaged[hole] = 255

    def attempt(method: str) -> Attempt:
        inpaint(damaged, hole, method=method)  # compiles or loads the kernels, which is not to be timed
        start = time.perf_counter()
        restored = inpaint(damaged, hole, method=method).image
        seconds = time.perf_counter() - start
        return Attempt(method, restored, psnr(original, restored, mask=hole), seconds)

    damage = f"{sample.damage}, {hole.mean():.0%} missing"
    return Trial(sample, original, damaged, damage, [attempt(method) for method in METHODS])
