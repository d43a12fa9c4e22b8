"""Signs that an image has been through JPEG, read from its pixels, so that the file it came in does not matter."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, dctn

from gmodels._arrays import Array, Floats

_SIDE = 8
_LUMA = np.array([0.299, 0.587, 0.114])
# Middling frequencies, whose steps are alike in the usual tables.
_FREQUENCIES = [(0, 3), (3, 0), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1)]
# As shares of 255. Finer steps than the first are lost in the rounding of the pixels.
_STEPS = np.arange(3, 100, dtype=np.float32)
_FEWEST_COEFFICIENTS, _MOST_COEFFICIENTS = 30, 1000
# On the multiples of a step, the mean cosine of their phase is 1. For any other image it is near 0.
_LEAST_AGREEMENT = 0.6
_MOST_SIDE, _BLOCKS_TO_ALIGN = 1024, 48


def quantisation_step(layers: Array, white: float) -> float:
    """JPEG's typical step for brightness at middling frequencies, in the image's units; 0 if there is no sign of one.

    `layers` is (channels, height, width), and `white` is the value that was 255 in the JPEG.
    """
    if len(layers) not in (1, 3) or min(layers.shape[1:]) < 4 * _SIDE:
        return 0.0
    part = layers[:, :_MOST_SIDE, :_MOST_SIDE] * (255 / white)
    if np.ptp(part) > 256:
        return 0.0
    luma = part[0] if len(layers) == 1 else np.einsum("c,chw->hw", _LUMA, part)
    top, left = _first_block(luma)
    down, across = (luma.shape[0] - top) // _SIDE, (luma.shape[1] - left) // _SIDE
    blocks = luma[top : top + down * _SIDE, left : left + across * _SIDE].reshape(down, _SIDE, across, _SIDE)
    cosines = dctn(blocks, axes=(1, 3), norm="ortho")
    return (
        float(np.median([_step_of(cosines[:, row, :, column].ravel()) for row, column in _FREQUENCIES])) * white / 255
    )


def _first_block(luma: Floats) -> tuple[int, int]:
    """The corner of the first whole block, in an image that may have been cropped: there, most coefficients are 0."""
    waves, zeros = dct(np.eye(_SIDE), axis=0, norm="ortho"), np.zeros((_SIDE, _SIDE))
    down, across = (min(side // _SIDE - 1, _BLOCKS_TO_ALIGN) for side in luma.shape)
    part = luma[: (down + 1) * _SIDE - 1, : (across + 1) * _SIDE - 1]
    for row, column in _FREQUENCIES:
        coefficients = sliding_window_view(sliding_window_view(part, _SIDE, 0) @ waves[row], _SIDE, 1) @ waves[column]
        zeros += (np.abs(coefficients) < 0.7).reshape(down, _SIDE, across, _SIDE).sum(axis=(0, 2))
    return divmod(int(zeros.argmax()), _SIDE)


def _step_of(coefficients: Floats) -> float:
    """The step on whose multiples the coefficients lie best, those that would round to 0 aside."""
    magnitudes = np.abs(coefficients[np.abs(coefficients) > _STEPS[0] / 2])[:_MOST_COEFFICIENTS].astype(np.float32)
    is_counted = magnitudes > _STEPS[:, None] / 2
    counts = is_counted.sum(axis=1)
    agreement = (np.cos(2 * np.pi * magnitudes / _STEPS[:, None]) * is_counted).sum(axis=1) / np.maximum(counts, 1)
    agreement[counts < _FEWEST_COEFFICIENTS] = 0
    return float(_STEPS[agreement.argmax()]) if agreement.max() > _LEAST_AGREEMENT else 0.0
