"""Finding the two levels of a page that went through JPEG.

Many images are nearly of two levels: grey scans, anti-aliased drawings, stars on a night sky. What marks JPEG is that
its ringing can be reproduced. So the image is thresholded and compressed again, and is recognised only if, at some
quality, that gives much the same departures from the two levels as it has itself.
"""

from itertools import product

import numpy as np
from skimage.filters import threshold_otsu

from applications.images.arrays import colour_channels, likely_white, luma, to_dtype
from applications.images.camera_noise import through_jpeg
from applications.tiling.windows import USUAL_TILE, block_sums, tiles_of, whole
from gmodels._arrays import Array, Bools, Floats

_BLOCK = 16  # JPEG keeps the mean of such a block, in every colour.
_CROP, _MOST_CROPS = 64, 4
_MOST_SAMPLES = 2**18
# As shares of the difference between the levels.
_MOST_SCATTER = 0.22  # the root mean square distance to the nearer level; a uniform spread has 0.29
_MOST_BLOCK_ERROR, _MOST_BLOCK_ERROR_IF_TOLD = 0.08, 0.1
_MOST_BLOCK_ERROR_IN_A_WINDOW = 0.3  # Its blocks, and the sample that gave the levels, need not be those of the whole.
_MOST_UNEXPLAINED = 0.45  # of the departures from the levels, by their root mean square
_QUALITIES = range(100, 9, -1)
_FINALISTS = 2
_BYTE = np.dtype(np.uint8)


def is_compressed_two_level(pixels: Array) -> bool:
    """Whether the image is two levels and JPEG's ringing, and nothing else."""
    levels = _rough_levels(pixels)
    if levels is None:
        return False
    levels, unexplained = _reproduce(pixels, levels)
    return unexplained < _MOST_UNEXPLAINED and _fits_everywhere(pixels, levels, _MOST_BLOCK_ERROR)


def compressed_levels(pixels: Array) -> Array | None:
    """The darker and the lighter pixel value of an image that is said to have two; None if it plainly has not."""
    levels = _rough_levels(pixels)
    if levels is None:
        return None
    levels = _reproduce(pixels, levels)[0]
    return levels if _fits_everywhere(pixels, levels, _MOST_BLOCK_ERROR_IF_TOLD) else None


def nearer_level(pixels: Array, levels: Array) -> Bools | None:
    """Where the lighter of the `levels` is the nearer; None if some part of the image is neither."""
    return _position(pixels, levels) > 0.5 if _fits(pixels, levels, _MOST_BLOCK_ERROR_IN_A_WINDOW) else None


def _grey(pixels: Array) -> Floats:
    """JPEG keeps the luma of each pixel, but shares the chroma between neighbours."""
    return luma(colour_channels(pixels))


def _position(pixels: Array, levels: Array) -> Floats:
    """0 at the darker level, and 1 at the lighter."""
    dark, light = _grey(levels[None])[0]
    return np.asarray((_grey(pixels) - dark) / (light - dark))


def _rough_levels(pixels: Array) -> Array | None:
    """The medians of Otsu's two classes, if the values gather round them. Photographs end here, at little cost."""
    layers, channels = np.atleast_3d(pixels), colour_channels(pixels).shape[2]
    if pixels.dtype == bool or channels not in (1, 3) or min(layers.shape[:2]) < _BLOCK // 2:
        return None
    step = int(np.sqrt(layers[..., 0].size / _MOST_SAMPLES)) | 1  # odd, to meet every place in a block
    sample = layers[::step, ::step]
    grey = _grey(sample)
    if np.ptp(grey) <= 1e-6 * np.abs(grey).max() or (layers[..., channels:] != layers[0, 0, channels:]).any():
        return None
    is_light = grey > threshold_otsu(grey)
    levels = to_dtype(np.array([np.median(sample[side], axis=0) for side in (~is_light, is_light)]), pixels.dtype)
    if np.diff(_grey(levels[None])[0]) <= 0:
        return None
    scatter = np.sqrt(np.mean((np.abs(_position(sample, levels) - 0.5) - 0.5) ** 2))
    return levels if scatter < _MOST_SCATTER else None


def _fits_everywhere(pixels: Array, levels: Array, tolerance: float) -> bool:
    return all(_fits(pixels[box], levels, tolerance) for box in tiles_of(whole(pixels.shape), USUAL_TILE))


def _fits(pixels: Array, levels: Array, tolerance: float) -> bool:
    """Whether each block has the mean colour that the levels give it, which a grey or tinted area has not."""
    errors = np.atleast_3d(pixels) - levels.astype(np.float64)[(_position(pixels, levels) > 0.5).astype(np.intp)]
    errors = block_sums(errors, _BLOCK) / _BLOCK**2
    contrast = np.abs(levels[1].astype(np.float64) - levels[0]).max()
    # Chroma is quantised more coarsely, and spills over from the next block.
    return bool(
        np.abs(_grey(errors)).max() <= tolerance * contrast and np.abs(errors).max() <= 3 * tolerance * contrast
    )


def _reproduce(pixels: Array, levels: Array) -> tuple[Array, float]:
    """Better levels, and the share of the departures from them that the best-fitting JPEG does not explain."""
    crop = _busiest_crops(pixels, levels)
    colours, states = colour_channels(crop), (_position(crop, levels) > 0.5).astype(np.intp)
    step, channels = likely_white(colours) / 255, colours.shape[2]
    seen = colours.astype(np.float64) / step
    if np.ptp(states) == 0:
        return levels, 1.0
    seen_grey = luma(seen)

    def compressed(values: Floats, setting: tuple[int, str]) -> Floats:
        return through_jpeg(to_dtype(values, _BYTE)[states], *setting)

    def error(image: Floats) -> float:
        return float(np.sqrt(np.mean((luma(image) - seen_grey) ** 2)))

    def corrected(values: Floats, setting: tuple[int, str]) -> Floats:
        """Clipping and shared chroma pull the levels together, and by as much in the imitation."""
        for _ in range(3):
            residuals = seen - compressed(values, setting)
            values = np.clip(values + np.array([residuals[states == state].mean(axis=0) for state in (0, 1)]), 0, 255)
        # At a high quality the ringing is mostly rounding, which only the exact levels reproduce.
        values = values.round()
        for state in (0, 1):
            nudges = np.zeros((3**channels, *values.shape))
            nudges[:, state] = list(product((0, -1, 1), repeat=channels))
            values = min(
                (values + nudges).clip(0, 255), key=lambda each: np.abs(seen - compressed(each, setting)).sum()
            )
        return values

    values = levels[:, :channels].astype(np.float64) / step
    settings = list(product(_QUALITIES, ("4:2:0", "4:2:2", "4:4:4") if channels == 3 else ("4:4:4",)))
    improved = corrected(values, min(settings[::5], key=lambda each: error(compressed(values, each))))
    # The medians are often exact where the quality is high, and a correction under the wrong setting spoils them.
    trials = [
        (corrected(start, setting), setting)
        for start in (improved, values)
        for setting in sorted(settings, key=lambda each: error(compressed(start, each)))[:_FINALISTS]
    ]
    values, setting = min(trials, key=lambda trial: error(compressed(*trial)))
    unexplained = _unexplained(seen_grey - luma(compressed(values, setting)), seen_grey - luma(values[states]))
    if unexplained < _MOST_UNEXPLAINED:
        levels = levels.copy()
        levels[:, :channels] = to_dtype(step * values, levels.dtype)
    return levels, unexplained


def _unexplained(residuals: Floats, departures: Floats) -> float:
    """Their ratio in a typical block. One pixel that is wrongly thresholded spoils its block, but not the others."""
    left, found = (block_sums(each**2, _BLOCK // 2) for each in (residuals, departures))
    is_telling = (found >= found.mean() / 4) & (found > 0)
    return float(np.sqrt(np.median(left[is_telling] / found[is_telling]))) if is_telling.any() else 1.0


def _busiest_crops(pixels: Array, levels: Array) -> Array:
    """Those with the most of their rarer level, one above another. They keep to JPEG's grid of blocks."""
    height, width = (min(_CROP, side // _BLOCK * _BLOCK) or side for side in pixels.shape[:2])
    corners = product(range(0, pixels.shape[0] - height + 1, height), range(0, pixels.shape[1] - width + 1, width))
    crops = [pixels[top : top + height, left : left + width] for top, left in corners]
    crops.sort(key=lambda crop: abs(np.mean(_position(crop, levels) > 0.5) - 0.5))
    return np.vstack(crops[: _MOST_CROPS if height % _BLOCK == 0 else 1])
