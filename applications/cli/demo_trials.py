"""The demo's experiment: damage a sample, restore it in several ways, and score each result."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import skimage.data
from numpy.typing import NDArray

from applications.cli.engines import make_engine
from applications.cli.panels import Panel
from applications.denoising import denoise
from applications.evaluation import psnr
from applications.images.camera_noise import add_camera_noise
from applications.images.degradations import add_noise, flip_pixels, paint_white, scratch_mask, text_mask
from applications.inpainting import inpaint
from applications.restoration import Restoration

SAMPLE_WIDTH = 512  # wider samples are cropped, so that the picture's columns line up


@dataclass(frozen=True)
class Sample:
    """An image that ships with scikit-image, and how to damage it."""

    name: str
    damage: str
    make_mask: Callable[[tuple[int, int]], NDArray[np.bool_]]
    detail: tuple[int, int]  # the row and column at the centre of the enlargement
    methods: tuple[str, ...] = ("gaussian", "biharmonic", "adaptive", "discrete")


@dataclass(frozen=True)
class Attempt:
    """What one method or engine made of a damaged sample."""

    method: str
    image: NDArray[Any]
    score: str
    seconds: float


@dataclass(frozen=True)
class Trial:
    """A sample before and after."""

    name: str
    detail: tuple[int, int]
    original: NDArray[Any]
    damaged: NDArray[Any]
    damage: str
    attempts: list[Attempt]

    def panels(self) -> list[Panel]:
        restored = [(each.method, each.score, each.image) for each in self.attempts]
        labelled = [("damaged", self.damage, self.damaged), *restored, ("original", self.name, self.original)]
        return [Panel(*each, self.detail) for each in labelled]


def _disc(row: int, column: int, radius: int, shape: tuple[int, int]) -> NDArray[np.bool_]:
    rows, columns = np.indices(shape)
    return np.asarray(np.hypot(rows - row, columns - column) <= radius)


SAMPLES = (
    Sample("astronaut", "text", text_mask, detail=(120, 225)),
    Sample("camera", "scratches", scratch_mask, detail=(160, 270)),
    Sample("coffee", "text", text_mask, detail=(250, 215)),
)
_FOR_WIDE_HOLES = ("adaptive", "edge-linking", "criminisi", "wexler", "kawai")
WIDE_SAMPLES = (
    Sample("brick", "a round hole", partial(_disc, 200, 190, 30), (200, 190), _FOR_WIDE_HOLES),
    Sample("chelsea", "a round hole", partial(_disc, 70, 235, 26), (70, 235), _FOR_WIDE_HOLES),
)
# Options that keep the demo short.
QUICK: dict[str, dict[str, Any]] = {"discrete": {"levels": 32, "callback": lambda step: step.iteration == 2}}


FLIP_RATE, COUPLING = 0.2, 0.7
ENGINES = ("min-cut", "belief-propagation", "icm")
SIGMA = 25
JPEG_QUALITY = 92


def inpainting_trial(sample: Sample) -> Trial:
    """Damage `sample` and restore it with each of its methods."""
    original = getattr(skimage.data, sample.name)()[:, :SAMPLE_WIDTH]
    hole = sample.make_mask(original.shape[:2])
    damaged = paint_white(original, hole)

    def score(restored: NDArray[Any]) -> str:
        return f"{psnr(original, restored, mask=hole):.1f} dB in the hole"

    restore = partial(inpaint, damaged, hole)
    attempts = [_attempt(name, partial(restore, method=name, **QUICK.get(name, {})), score) for name in sample.methods]
    damage = f"{sample.damage}, {hole.mean():.0%} missing"
    return Trial(sample.name, sample.detail, original, damaged, damage, attempts)


def two_level_trial() -> Trial:
    """Flip pixels of a silhouette, and restore it with several engines on one model; then with nothing given."""
    original = np.where(skimage.data.horse(), np.uint8(255), np.uint8(0))
    damaged = flip_pixels(original, FLIP_RATE)
    restore = partial(denoise, damaged, flip_rate=FLIP_RATE, coupling=COUPLING)

    def score(restored: NDArray[Any]) -> str:
        return f"{np.mean(restored != original):.2%} wrong"

    attempts = [_attempt(name, partial(restore, engine=make_engine(name)), score) for name in ENGINES]
    attempts.append(_attempt("nothing given", partial(denoise, damaged), score))
    return Trial("horse", (55, 350), original, damaged, f"{FLIP_RATE:.0%} flipped", attempts)


def grey_trial() -> Trial:
    """Add Gaussian noise to a photograph, and remove it without being told how much."""
    original = skimage.data.camera()[40:368, 60:460]
    damaged = add_noise(original, SIGMA)
    return _photograph_trial("camera", (115, 200), original, damaged, f"noise of sigma {SIGMA}")


def camera_trial() -> Trial:
    """Photograph a picture with a simulated noisy camera, and remove the noise without being told its kind."""
    original = skimage.data.chelsea()[:, 25:425]
    damaged = add_camera_noise(original, quality=JPEG_QUALITY)
    return _photograph_trial("chelsea", (115, 150), original, damaged, "camera noise, JPEG")


def _photograph_trial(
    sample: str, detail: tuple[int, int], original: NDArray[Any], damaged: NDArray[Any], damage: str
) -> Trial:
    def score(restored: NDArray[Any]) -> str:
        return f"{psnr(original, restored):.1f} dB"

    attempts = [_attempt(name, partial(denoise, damaged, method=name), score) for name in ("gaussian", "adaptive")]
    return Trial(sample, detail, original, damaged, damage, attempts)


def _attempt(name: str, restore: Callable[[], Restoration], score: Callable[[NDArray[Any]], str]) -> Attempt:
    restore()  # compiles or loads the kernels, which is not to be timed
    start = time.perf_counter()
    restored = restore().image
    seconds = time.perf_counter() - start
    return Attempt(name, restored, score(restored), seconds)
