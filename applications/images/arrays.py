"""Checks and conversions of pixel arrays that the methods share."""

from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_image(image: ArrayLike) -> NDArray[Any]:
    """Check that `image` is an array of pixels. It is not copied."""
    array = np.asarray(image)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the image must be an array of real numbers, not of {array.dtype}")
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(f"the image must have shape (height, width) or (height, width, channels), not {array.shape}")
    return array


def to_dtype(values: NDArray[np.float64], dtype: np.dtype) -> NDArray[Any]:
    """Round as floor(value + 0.5) if need be, and keep within what `dtype` can hold."""
    if dtype.kind == "f":
        limit = min(np.finfo(dtype).max, np.finfo(np.float64).max)
        return np.clip(values, -limit, limit).astype(dtype)
    lowest, highest = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    top = float(highest) if int(float(highest)) == highest else np.nextafter(float(highest), 0)
    # An exact half, such as the mean of two pixels, must round up even if the solver fell a hair short.
    return np.clip(np.floor(values + (0.5 + 1e-9)), lowest, top).astype(dtype)


def white_of(dtype: np.dtype) -> int:
    """The usual value of white: 1 for booleans and floats, else the largest that the type holds."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def likely_white(colours: NDArray[Any]) -> float:
    """As `white_of` for 8 and 16 bits. Wider types seldom fill their range: 1, or the brightest value if more."""
    is_narrow = colours.dtype.kind in "iu" and colours.dtype.itemsize <= 2
    return white_of(colours.dtype) if is_narrow else max(1, colours.max().item())


def luma(colours: NDArray[Any]) -> NDArray[np.float64]:
    """The grey of values whose last axis is channels: JPEG's weighting of three, and the mean of any other number."""
    weights = (0.299, 0.587, 0.114) if colours.shape[-1] == 3 else np.full(colours.shape[-1], 1 / colours.shape[-1])
    return np.asarray(sum(weight * colours[..., n].astype(np.float64) for n, weight in enumerate(weights)))


def colour_channels(image: NDArray[Any]) -> NDArray[Any]:
    """A view of `image` with a channel axis, and without alpha, which is the last of two or four channels."""
    layers = np.atleast_3d(image)
    return layers[..., :-1] if layers.shape[2] in (2, 4) else layers


def as_rgb8(image: NDArray[Any], *, like: NDArray[Any] | None = None) -> NDArray[np.uint8]:
    """A copy to look at, without alpha. Unless ``uint8``, it is stretched so that `like` spans black to white."""
    colours = colour_channels(image)
    if colours.dtype != np.uint8:
        known = np.asarray(colours if like is None else like, np.float64)
        lowest, highest = known.min(), known.max()
        colours = 255 * np.clip(np.nan_to_num((colours - lowest) / (highest - lowest or 1)), 0, 1)
    if colours.shape[2] != 3:
        colours = colours.mean(axis=2, keepdims=True).repeat(3, axis=2)
    return np.array(colours.round(), np.uint8, order="C")


def two_levels(image: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]] | None:
    """The darker and the lighter pixel value, and where the lighter is; None if there are more than two.

    A constant image has the same value twice.
    """
    layers = np.atleast_3d(image.view(np.uint8) != 0 if image.dtype == bool else image)
    is_other = (layers != layers[0, 0]).any(axis=2)
    levels = np.array([layers[0, 0], layers[np.unravel_index(is_other.argmax(), is_other.shape)]])
    if ((layers != levels[1]).any(axis=2) & is_other).any():
        return None
    first, second = levels.sum(axis=1, dtype=float)
    return (levels, is_other) if first <= second else (levels[::-1], ~is_other)


def positive_number(name: str, value: object, *, allow_zero: bool = False) -> float:
    """Check a method's parameter."""
    if isinstance(value, Real) and (0 < float(value) < inf or (allow_zero and value == 0)):
        return float(value)
    raise ValueError(f"{name} must be a positive number{' or 0' if allow_zero else ''}, not {value!r}")


def whole_number(name: str, value: object, least: int, most: float = inf) -> int:
    """Check a count, a size or a seed."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    allowed = f", at least {least}" if most == inf else f" from {least} to {most}"
    raise ValueError(f"{name} must be a whole number{allowed}, not {value!r}")


def switch(name: str, value: object) -> bool:
    """Check a method's option that is on or off."""
    if isinstance(value, bool | np.bool_ | Integral) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {value!r}")
