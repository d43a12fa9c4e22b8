"""Scores of a restored image against its original.

Each takes two images of one shape, on one scale. With a `mask` of shape (height, width), only the pixels where it is
true count: known pixels come back exact, and would flatter an inpainting.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.metrics import structural_similarity

from applications.images.arrays import as_image, positive_number
from gmodels._arrays import Array, Floats, box_round

_SSIM_WINDOW = 7
_TEXTURE_STEPS = [(0, 1), (1, 0), (1, 1), (1, -1)]
_TEXTURE_SCALES = (1, 2, 4)
_REACH = 16  # Of the windows and the filters above, in pixels.


def mse(original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """Return the mean squared error, over pixels and channels.

    Examples
    --------
    >>> mse([[10, 20]], [[10, 24]]), mse([[10, 20]], [[10, 24]], mask=[[False, True]])
    (8.0, 16.0)
    """
    first, second = _scored_values(original, restored, mask)
    return float(np.mean(np.square(np.subtract(first, second, dtype=np.float64))))


def rmse(original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """Return the root of `mse`, which is in the images' units."""
    return math.sqrt(mse(original, restored, mask=mask))


def psnr(
    original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None, data_range: float | None = None
) -> float:
    """Return the peak signal-to-noise ratio in decibels: higher is better, and equal images score infinity.

    `data_range` is white minus black. It may be left out if `original` is boolean, ``uint8`` or ``uint16``.

    Examples
    --------
    >>> original = np.array([[10, 20]], np.uint8)
    >>> round(psnr(original, [[10, 21]], mask=[[False, True]]), 2)
    48.13
    """
    error, span = rmse(original, restored, mask=mask), _data_range(original, data_range)
    return 20 * math.log10(span / error) if error else math.inf


def hamming(original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None) -> int:
    """Return the number of pixels that differ in any channel.

    Examples
    --------
    >>> hamming([[0, 1, 1]], [[1, 1, 0]])
    2
    """
    first, second = _scored_values(original, restored, mask)
    return int(np.count_nonzero((first != second).any(axis=-1)))


def ssim(
    original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None, data_range: float | None = None
) -> float:
    """Return scikit-image's structural similarity, which is 1 for equal images. `data_range` is as in `psnr`.

    With a mask it is the mean over the 7 x 7 windows centred there. The window shrinks to fit a smaller image.
    """
    first, second, marks = _surroundings(original, restored, mask)
    window = min(_SSIM_WINDOW, (min(marks.shape) - 1) | 1)
    if window < 3:
        raise ValueError("SSIM needs an image of at least 3 x 3 pixels")
    span = _data_range(original, data_range)
    whole, local = structural_similarity(first, second, win_size=window, data_range=span, channel_axis=2, full=True)
    return float(whole if mask is None else local[marks].mean())


def texture_score(original: ArrayLike, restored: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """Return how alike the two textures are, from 0 to 1, wherever their details lie.

    Both images are filtered by differences in four directions and at three scales. The score is 1 less the earth
    mover's distance between the two histograms of each filter, summed, over the summed sizes of the responses. So a
    shifted pattern scores near 1, and a flat filling near 0. It ignores the mean level, and **has not been validated
    against people's judgements**.

    Examples
    --------
    >>> stripes = np.tile([0, 0, 0, 0, 9, 9, 9, 9], (64, 32))
    >>> round(texture_score(stripes, np.roll(stripes, 3)), 1), texture_score(stripes, 0 * stripes)
    (1.0, 0.0)
    """
    *images, marks = _surroundings(original, restored, mask)
    distance = size = 0.0
    for scale in _TEXTURE_SCALES:
        blurred = [ndimage.gaussian_filter(image, (scale - 1) / 2, axes=(0, 1)) for image in images]
        for down, right in _TEXTURE_STEPS:
            first, second = (_sorted_differences(image, marks, scale * down, scale * right) for image in blurred)
            distance += np.abs(first - second).sum()
            size += np.abs(first).sum() + np.abs(second).sum()
    return float(1 - distance / size) if size else 1.0


def _sorted_differences(image: Floats, marks: Array, down: int, right: int) -> Floats:
    """A column for each channel, over the pairs of marked pixels that are this far apart."""
    if right < 0:
        image, marks, right = image[:, ::-1], marks[:, ::-1], -right
    near, far = np.s_[: max(len(marks) - down, 0), : max(marks.shape[1] - right, 0)], np.s_[down:, right:]
    return np.sort((image[far] - image[near])[marks[far] & marks[near]], axis=0)


def _checked(original: ArrayLike, restored: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array, Array | None]:
    first, second = as_image(original), as_image(restored)
    if first.shape != second.shape:
        raise ValueError(f"the images differ in shape: {first.shape} and {second.shape}")
    marks = None if mask is None else np.asarray(mask, dtype=bool).view(np.uint8) != 0
    if marks is not None and marks.shape != first.shape[:2]:
        raise ValueError(f"the mask has shape {marks.shape}, but the images {first.shape[:2]}")
    if marks is not None and not marks.any():
        raise ValueError("the mask is empty, so there are no pixels to score")
    # A true boolean from Pillow is the byte 255.
    first, second = (image.view(np.uint8) != 0 if image.dtype == bool else image for image in (first, second))
    return np.atleast_3d(first), np.atleast_3d(second), marks


def _scored_values(original: ArrayLike, restored: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array]:
    first, second, marks = _checked(original, restored, mask)
    return (_finite(first), _finite(second)) if marks is None else (_finite(first[marks]), _finite(second[marks]))


def _surroundings(original: ArrayLike, restored: ArrayLike, mask: ArrayLike | None) -> tuple[Floats, Floats, Array]:
    """Both images in floats, and the mask, cropped to what the filters read."""
    first, second, marks = _checked(original, restored, mask)
    marks = np.ones(first.shape[:2], bool) if marks is None else marks
    box = box_round(marks, _REACH)
    return _finite(first[box]).astype(np.float64), _finite(second[box]).astype(np.float64), marks[box]


def _finite(values: Array) -> Array:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError("the scored pixels hold NaN or infinity")
    return values


def _data_range(original: ArrayLike, given: float | None) -> float:
    dtype = np.asarray(original).dtype
    span = {"bool": 1, "uint8": 255, "uint16": 65535}.get(dtype.name) if given is None else given
    if span is None:
        raise ValueError(f"give a positive data_range (white minus black) for {dtype} images")
    return positive_number("data_range", span)


def usual_range(original: Array) -> float:
    """A `data_range` for any image: that of its type, or else 1 if its values lie in 0 to 1, or else their span."""
    if original.dtype.name in ("bool", "uint8", "uint16"):
        return _data_range(original, None)
    lowest, highest = float(np.nanmin(original)), float(np.nanmax(original))
    return 1.0 if (lowest >= 0 and highest <= 1) or lowest == highest else highest - lowest
