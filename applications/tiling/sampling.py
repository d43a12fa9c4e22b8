"""The part of a large image that parameters are estimated from: squares spread over it, set side by side."""

from collections.abc import Sequence
from math import isqrt

import numpy as np

from applications.images.arrays import as_image
from applications.tiling.windows import Readable, look_at
from gmodels._arrays import Array, Box

SQUARE = 256
MOST_PIXELS = 2048**2  # An image of no more is its own sample, and so gets just the parameters that it would untiled.


def check_image(image: Readable) -> None:
    as_image(np.broadcast_to(np.zeros((), image.dtype), image.shape))


def spread_squares(shape: Sequence[int], weights: Array, count: int) -> list[Box]:
    """At most `count` squares of one size, from the grid whose `weights` are given. Always the same ones.

    One is drawn from each equal share of the weight. Even steps could fall in time with the pages of a sheet.
    """
    ends = np.cumsum(weights, dtype=np.float64)
    draws = (np.arange(count) + np.random.default_rng(0).random(count)) * ends[-1] / count
    chosen = np.flatnonzero(weights) if np.count_nonzero(weights) <= count else np.searchsorted(ends, draws, "right")
    height, width = (min(SQUARE, side) for side in shape[:2])
    rows, columns = np.unravel_index(np.unique(chosen), weights.shape)
    tops, lefts = np.minimum(SQUARE * rows, shape[0] - height), np.minimum(SQUARE * columns, shape[1] - width)
    return [
        (slice(top, top + height), slice(left, left + width))
        for top, left in zip(tops.tolist(), lefts.tolist(), strict=True)
    ]


def read_all(array: Readable, boxes: Sequence[Box]) -> list[Array]:
    return look_at(array, boxes, _itself)


def mosaic(squares: Sequence[Array]) -> Array:
    """As nearly square as their number allows."""
    across = max(n for n in range(1, isqrt(len(squares)) + 1) if len(squares) % n == 0)
    return np.vstack([np.hstack(squares[first : first + across]) for first in range(0, len(squares), across)])


def require_finite(pixels: Array, box: Box, advice: str, is_missing: Array | None = None) -> None:
    """Name the place in the whole image, of which `pixels` are the `box`."""
    if pixels.dtype.kind == "f":
        is_faulty = ~np.isfinite(np.atleast_3d(pixels)).all(axis=2)
        if is_missing is not None:
            is_faulty &= ~is_missing
        if is_faulty.any():
            row, column = np.argwhere(is_faulty)[0] + [box[0].start, box[1].start]
            raise ValueError(f"the image has NaN or an infinite value at row {row}, column {column}; {advice}")


def _itself(box: Box, pixels: Array) -> Array:
    return pixels
