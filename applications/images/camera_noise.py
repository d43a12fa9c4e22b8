"""Seeded noise of the kinds that cameras make: photon noise, impulses, a whole sensor pipeline, and JPEG."""

import io
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from scipy import ndimage

from applications.images.arrays import colour_channels, likely_white, positive_number, to_dtype, whole_number
from applications.images.degradations import copy_for_noise
from gmodels._arrays import Floats

IMPULSE_KINDS = ("salt-and-pepper", "random", "hot")
USUAL_CAMERA_LEVEL = 0.03
_MOST_PHOTONS = 1e15  # NumPy draws no larger counts, and their noise would be lost in rounding anyway.
_MIDDLE_GREY = 0.18  # in linear light
_READ_SHARE = 0.05  # of the variance at middle grey
_BAYER = np.array([[0, 1], [1, 2]])  # the channel that each site of a 2 x 2 cell records
_LONGEST_JPEG_SIDE = 65500


def add_poisson_noise(image: ArrayLike, peak: float, *, seed: int = 0) -> NDArray[Any]:
    """Return an image with photon noise on each channel but alpha, in its own dtype and scale.

    Parameters
    ----------
    image : array
        With no negative values. Integers are rounded, and clipped to their type.
    peak : float
        The mean count of photons at the image's brightest value. Fewer make more noise.
    seed : int

    Examples
    --------
    >>> round(float(add_poisson_noise(np.full((200, 200), 50.0), peak=25).std()))
    10
    """
    if positive_number("peak", peak) > _MOST_PHOTONS:
        raise ValueError(f"peak must be at most {_MOST_PHOTONS:g}, not {peak:g}")
    noisy, colours = _copy_of_light(image)
    brightest = float(colours.max()) or 1.0
    counts = np.random.default_rng([seed, 4]).poisson(colours.astype(np.float64) / brightest * peak)
    colours[...] = to_dtype(counts / peak * brightest, noisy.dtype)
    return noisy


def add_impulses(image: ArrayLike, rate: float, *, kind: str = "salt-and-pepper", seed: int = 0) -> NDArray[Any]:
    """Return an image in which each value but alpha is replaced with probability `rate`.

    Parameters
    ----------
    image : array
        With no negative values. White is the largest value of an 8- or 16-bit type. For other types it is 1, or the
        brightest value if that is more.
    rate : float
        From 0 to 1. The channels of a pixel are hit independently.
    kind : {"salt-and-pepper", "random", "hot"}
        What replaces a value: black or white; anything between them; or white.
    seed : int

    Examples
    --------
    >>> add_impulses(np.zeros((1, 3), np.uint8), 1.0, kind="hot")
    array([[255, 255, 255]], dtype=uint8)
    """
    if positive_number("rate", rate, allow_zero=True) > 1:
        raise ValueError(f"the rate of impulses is a share of the values, and at most 1, not {rate:g}")
    if kind not in IMPULSE_KINDS:
        raise ValueError(f"unknown kind of impulse {kind!r}; the kinds are {', '.join(IMPULSE_KINDS)}")
    noisy, colours = _copy_of_light(image)
    random = np.random.default_rng([seed, 5])
    is_hit = random.random(colours.shape) < rate
    draws = random.random(np.count_nonzero(is_hit))
    shares = {"salt-and-pepper": draws.round(), "random": draws, "hot": np.ones_like(draws)}[kind]
    colours[is_hit] = to_dtype(shares * likely_white(colours), noisy.dtype)
    return noisy


def add_camera_noise(
    image: ArrayLike, level: float = USUAL_CAMERA_LEVEL, *, quality: int | None = None, seed: int = 0
) -> NDArray[Any]:
    """Return an image as a noisy camera would record it.

    It is taken from sRGB to linear light, sampled by a Bayer mosaic, given Poisson-Gaussian noise, clipped,
    demosaicked and taken back to sRGB. So the noise varies with brightness, and is correlated between pixels and
    colours. A grey image is photographed in colour and then turned grey again. Alpha is left as it is.

    Parameters
    ----------
    image : array
        Grey or RGB, with no negative values. White is as in `add_impulses`.
    level : float
        The deviation of the sensor's noise at middle grey, in linear light where white is 1. The default makes about
        9 levels of 255 in the picture. At 0, only the demosaicking shows.
    quality : int, optional
        If given, the picture then goes through `compress_jpeg`.
    seed : int
    """
    variance = positive_number("level", level, allow_zero=True) ** 2
    if level > 1:
        raise ValueError(f"the level of camera noise is a share of white, and at most 1, not {level:g}")
    noisy, colours = _copy_of_light(image)
    _require_grey_or_rgb(colours, "a camera")
    (height, width, channels), white = colours.shape, likely_white(colours)
    light = _to_linear(colours.astype(np.float64) / white)
    # A single row or column lacks one of the mosaic's colours.
    light = np.pad(light, [(0, height == 1), (0, width == 1), (0, 3 - channels)], mode="edge")
    rows, columns = np.arange(light.shape[0])[:, None], np.arange(light.shape[1])
    filters = _BAYER[rows % 2, columns % 2]
    raw = light[rows, columns, filters]

    random = np.random.default_rng([seed, 6])
    per_photon = max((1 - _READ_SHARE) * variance / _MIDDLE_GREY, 1 / _MOST_PHOTONS)
    raw = per_photon * random.poisson(raw / per_photon) + random.normal(0, np.sqrt(_READ_SHARE * variance), raw.shape)
    shown = _to_srgb(_demosaic(raw.clip(0, 1), filters).clip(0, 1))[:height, :width]
    colours[...] = to_dtype(white * (shown if channels == 3 else shown.mean(axis=2, keepdims=True)), noisy.dtype)
    return noisy if quality is None else compress_jpeg(noisy, quality)


def compress_jpeg(image: ArrayLike, quality: int) -> NDArray[Any]:
    """Return an image after a round trip through 8-bit JPEG with 4:2:0 chroma, in its own dtype and scale.

    Parameters
    ----------
    image : array
        Grey or RGB, with no negative values. White is as in `add_impulses`, and alpha is left as it is.
    quality : int
        From 1 to 100.
    """
    quality = whole_number("quality", quality, 1, 100)
    compressed, colours = _copy_of_light(image)
    _require_grey_or_rgb(colours, "JPEG")
    if max(colours.shape) > _LONGEST_JPEG_SIDE:
        raise ValueError(f"JPEG holds no side longer than {_LONGEST_JPEG_SIDE:,} pixels")
    step = likely_white(colours) / 255
    samples = to_dtype(colours.astype(np.float64) / step, np.dtype(np.uint8))
    colours[...] = to_dtype(step * through_jpeg(samples, quality, "4:2:0"), compressed.dtype)
    return compressed


def through_jpeg(samples: NDArray[np.uint8], quality: int, subsampling: str) -> Floats:
    """Encode and decode samples of shape (height, width, 1 or 3)."""
    file, picture = io.BytesIO(), Image.fromarray(samples if samples.shape[2] == 3 else samples[..., 0])
    picture.save(file, "JPEG", quality=quality, subsampling=subsampling)
    with Image.open(file) as decoded:
        return np.atleast_3d(np.asarray(decoded, np.float64))


def _copy_of_light(image: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """A copy of the image, and a view of its colours, which must be amounts of light."""
    copy = copy_for_noise(image)
    colours = colour_channels(copy)
    if not (np.isfinite(colours) & (colours >= 0)).all():
        raise ValueError("this noise takes values as amounts of light, so they must be finite and not negative")
    return copy, colours


def _require_grey_or_rgb(colours: NDArray[Any], subject: str) -> None:
    if colours.shape[2] not in (1, 3):
        raise ValueError(f"{subject} needs a grey or RGB image, not one of {colours.shape[2]} channels")


def _to_linear(shown: Floats) -> Floats:
    return np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)


def _to_srgb(light: Floats) -> Floats:
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _demosaic(raw: Floats, filters: NDArray[Any]) -> Floats:
    """Green is interpolated bilinearly, and then red and blue as differences from it, which vary more slowly."""

    def interpolated(values: Floats, channel: int) -> Floats:
        is_recorded, tent = filters == channel, np.outer([1.0, 2, 1], [1, 2, 1])
        sums, weights = (ndimage.convolve(each * is_recorded, tent, mode="mirror") for each in (values, 1.0))
        return np.where(is_recorded, values, sums / weights)

    green = interpolated(raw, 1)
    return np.dstack([green + interpolated(raw - green, 0), green, green + interpolated(raw - green, 2)])
