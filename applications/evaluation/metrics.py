"""Scores of a restored image against its original."""

import math

import numpy as np
from numpy.typing import ArrayLike


def psnr(
    original: ArrayLike,
    restored: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    data_range: float | None = None,
) -> float:
    """Return the peak signal-to-noise ratio in decibels: higher is better, and equal images score infinity.

    Parameters
    ----------
    original, restored : array_like
        Images of one shape, on one scale.
    mask : array_like of bool, shape (height, width), optional
        Score only where this is true. Known pixels come back exact, and would flatter an inpainting.
    data_range : float, optional
        White minus black. It may be left out if `original` is boolean, ``uint8`` or ``uint16``.

    Examples
    --------
    >>> original = np.array([[10, 20]], np.uint8)
    >>> round(psnr(original, [[10, 21]], mask=[[False, True]]), 2)
    48.13
    """
    original, restored = np.asarray(original), np.asarray(restored)
    if original.shape != restored.shape:
        raise ValueError(f"the images differ in shape: {original.shape} and {restored.shape}")
    if data_range is None:
        data_range = {"bool": 1, "uint8": 255, "uint16": 65535}.get(original.dtype.name)
    if data_range is None or not data_range > 0:
        raise ValueError(f"give a positive data_range (white minus black) for {original.dtype} images")
    if mask is not None:
        mask = np.asarray(mask, dtype=bool)
        if mask.shape != original.shape[:2]:
            raise ValueError(f"the mask has shape {mask.shape}, but the images {original.shape[:2]}")
        original, restored = original[mask], restored[mask]
    if original.size == 0:
        raise ValueError("there are no pixels to score")
    squared_error = float(np.mean(np.square(original.astype(np.float64) - restored)))
    if not math.isfinite(squared_error):
        raise ValueError("the scored pixels hold NaN or infinity")
    return 10 * math.log10(data_range**2 / squared_error) if squared_error else math.inf
