"""A bounded sample of an image, for cross-validation: small crops, each with some of its pixels held out.

The image is cut into tiles, and the pixels of a tile are dealt into five folds, a knight's move apart. A bounded
number of (tile, fold) pairs are drawn, those with detail more often than flat ones. Each is weighted by how many it
stands for (Horvitz and Thompson), so a weighted sum over the held-out pixels estimates the sum over the image. A
tile is cropped with a rim, which gives it context.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gmodels._arrays import Bools, Floats

_TILE, _RIM, _FOLDS = 16, 4, 5
_MOST_CROPS = 256
# The share of the sample that is spread evenly, whatever the detail. Flat tiles show the noise best.
_EVEN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Crops:
    """Crops of one size.

    Attributes
    ----------
    shown : ndarray, shape (crops, height, width)
        The image's values, but 0 where they are held out.
    scored : ndarray of bool, of the same shape
        The held-out pixels that are not on a rim.
    hidden, weights : ndarray
        For each scored pixel, its value, and how many pixels of the image it stands for.
    """

    shown: Floats
    scored: Bools
    hidden: Floats
    weights: Floats


def sample_crops(values: Floats) -> Crops:
    """Draw crops of an image that is positive where it looks light. In a small one, every pixel is scored once."""
    chances = _chances(np.repeat(_detail(values > 0)[..., None], _FOLDS, axis=2))
    # Systematic sampling: lay the chances end to end by size, and take what lies at 1/2, 3/2, and so on.
    order = np.argsort(chances, axis=None, kind="stable")
    ends = np.cumsum(chances.take(order))
    chosen = order[np.searchsorted(ends, np.arange(0.5, ends[-1]))][:, None, None]
    tile_rows, tile_columns, folds = np.unravel_index(chosen, chances.shape)
    rows, columns = (
        np.clip(tiles * _TILE - _RIM, 0, side - len(steps)) + steps.reshape(shape)
        for tiles, side, shape in zip((tile_rows, tile_columns), values.shape, [(-1, 1), (1, -1)], strict=True)
        for steps in [np.arange(min(side, _TILE + 2 * _RIM))]
    )
    crops, is_held_out = values[rows, columns], (2 * rows + columns) % _FOLDS == folds
    scored = is_held_out & (rows // _TILE == tile_rows) & (columns // _TILE == tile_columns)
    weights = np.broadcast_to(1 / chances.take(chosen), scored.shape)
    return Crops(np.where(is_held_out, 0, crops), scored, crops[scored], weights[scored])


def _detail(is_light: Bools) -> Floats:
    """For each tile, how much more its 4 x 4 means vary than those of the flatter tiles, which hold only noise."""
    means = ndimage.uniform_filter(is_light.astype(np.float32), 4)
    starts = [np.arange(0, side, _TILE) for side in is_light.shape]
    sizes, first, second = (
        np.add.reduceat(np.add.reduceat(means**power, starts[1], axis=1), starts[0], dtype=np.float64)
        for power in range(3)
    )
    variances = second / sizes - (first / sizes) ** 2
    return np.asarray(np.maximum(variances - 2 * np.quantile(variances, 0.1), 0))


def _chances(detail: Floats) -> Floats:
    """Probabilities that grow with `detail`, are at most 1, and add up to the size of the sample."""
    if detail.size <= _MOST_CROPS:
        return np.ones(detail.shape)
    shares = _EVEN_SHARE / detail.size + (1 - _EVEN_SHARE) * detail / (detail.sum() or 1)
    # If the k largest are certain, the rest share what is left. The right k gives the largest scale.
    rests = np.cumsum(np.sort(shares, axis=None))[::-1][:_MOST_CROPS]
    return np.asarray(np.minimum(shares * np.max((_MOST_CROPS - np.arange(_MOST_CROPS)) / rests), 1))
