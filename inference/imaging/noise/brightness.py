"""Noise whose variance depends on brightness, and the transform that makes it even.

Counting photons gives a variance that is linear in the level (Poisson-Gaussian noise; Foi and others, 2008). A
camera's tone curve bends that line into any shape. For a variance v(level), the transform f with f' = 1 / sqrt(v)
leaves a variance of about 1 everywhere; for counts it is Anscombe's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gmodels._arrays import Array, Floats
from inference.imaging.noise.blocks import Blocks
from inference.imaging.noise.clipping import Clipping

_SIDE, _MOST_BLOCKS = 8, 12_000
# Frequencies above this, in cycles a pixel, are measured. Those below it tell which blocks are flat.
_FINEST = 0.35
_BINS, _FEWEST_IN_BIN, _FLAT_SHARE = 16, 40, 0.4
# Nearer to a limit than this many deviations, clipping has changed the variance.
_CLEAR_OF_LIMITS = 2.2
# A line is believed if it rises by this factor, and typically misses the measurements by less than this share.
_LEAST_RISE, _MOST_MISFIT = 1.7, 0.2
# A level with no flat blocks seems noisier than it is, so a free curve stays within this factor of its usual variance.
_MOST_BEND = 8.0
_TABLE = 512


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """A variance-stabilising transform f, as tables over `levels`. It goes on in a straight line beyond them.

    Attributes
    ----------
    levels, transformed : ndarray
        Values, and f of them.
    expected : ndarray
        The mean of f(a noisy value), for each level. Inverting this, and not f, leaves no bias.
    """

    levels: Floats
    transformed: Floats
    expected: Floats

    @classmethod
    def for_variances(cls, levels: Floats, variances: Floats, usual: float, offset: float = 0.0) -> "Stabiliser":
        """It keeps the units, at the `usual` level. `offset` keeps it finite where the variance is 0."""
        slopes = (variances + offset) ** -0.5
        steps = np.diff(levels) * (slopes[1:] + slopes[:-1]) / (2 * np.interp(usual, levels, slopes))
        transformed = levels[0] + np.append(0, np.cumsum(steps))
        above, below = (_extended(levels + sign * np.sqrt(variances), levels, transformed) for sign in (1, -1))
        # The mean over two points is right to second order. It must rise, so that it can be inverted.
        rises = np.maximum(np.diff(above + below) / 2, np.diff(transformed) / 4)
        return cls(levels, transformed, (above[-1] + below[-1]) / 2 - np.append(np.cumsum(rises[::-1])[::-1], 0))

    def transform(self, values: Array) -> Floats:
        return _extended(values, self.levels, self.transformed)

    def expectation(self, levels: Array) -> Floats:
        return _extended(levels, self.levels, self.expected)

    def level(self, expectations: Array) -> Floats:
        return _extended(expectations, self.expected, self.levels)

    def slope(self, levels: Array) -> Floats:
        """Of `expectation`."""
        return np.asarray(np.interp(levels, self.levels, np.gradient(self.expected, self.levels)))


@dataclass(frozen=True, eq=False)
class VarianceCurve:
    """The variance of the finest detail in the flattest blocks, at each level that has enough of them."""

    levels: Floats
    variances: Floats
    counts: Floats
    span: Floats  # levels, evenly from the image's lowest value to its highest

    @classmethod
    def of(cls, layers: Floats) -> "VarianceCurve":
        """Of an image of shape (channels, height, width). The channels have one curve, each at its own levels."""
        blocks, span = Blocks.of(layers, _SIDE, _MOST_BLOCKS), np.linspace(layers.min(), layers.max(), _TABLE)
        if not len(blocks):
            return cls(span[:0], span[:0], span[:0], span)
        squares, is_fine = blocks.cosines.reshape(-1, _SIDE**2) ** 2, blocks.frequencies >= _FINEST
        fine, coarse, means = squares[:, is_fine].mean(axis=1), squares[:, ~is_fine].sum(axis=1), blocks.means.ravel()
        # Half way between bins of equal width and bins of equal count.
        edges = (
            np.quantile(means, np.linspace(0, 1, _BINS + 1)) + np.linspace(means.min(), means.max(), _BINS + 1)
        ) / 2
        found, numbers = [], np.digitize(means, edges[1:-1])
        for members in (np.flatnonzero(numbers == number) for number in range(_BINS)):
            if len(members) >= _FEWEST_IN_BIN:
                flat = members[np.argsort(coarse[members], kind="stable")[: int(_FLAT_SHARE * len(members))]]
                level, variance = np.median(means[flat]), np.median(fine[flat])
                if variance > 0:
                    found.append((level, variance, len(flat)))
        levels, variances, counts = np.reshape(found, (-1, 3)).T
        return cls(levels, variances, counts, span)

    def clear_of(self, clipping: Clipping) -> "VarianceCurve":
        """Without the levels at which clipping has changed the variance."""
        room = np.minimum(self.levels - clipping.low, clipping.high - self.levels)
        is_clear = room > _CLEAR_OF_LIMITS * np.sqrt(self.variances)
        return VarianceCurve(self.levels[is_clear], self.variances[is_clear], self.counts[is_clear], self.span)

    @property
    def _usual_level(self) -> float:
        return float(np.average(self.levels, weights=self.counts))

    def line(self, *, insist: bool = False) -> tuple[float, float] | None:
        """The gain, and the variance at the lowest value, of Poisson-Gaussian noise; None if that does not fit."""
        if len(self.levels) < (2 if insist else 4):
            return None
        width, unit = np.ptp(self.span), np.median(self.variances)  # The fit squares both.
        heights, variances = (self.levels - self.span[0]) / width, self.variances / unit
        weights, robust = np.sqrt(np.minimum(self.counts, 100)) / variances, np.ones(len(heights))
        for _ in range(8):  # Least squares of the relative errors, reweighted against levels that are all texture.
            gain, base = np.polyfit(heights, variances, 1, w=weights * robust)
            fitted = np.maximum(gain * heights + base, 1e-3 * variances.min())
            misfits = np.abs(np.log(variances / fitted))
            robust = 1 / np.hypot(1, misfits / 0.05)
        fits = fitted[-1] > _LEAST_RISE * fitted[0] and np.median(misfits) < _MOST_MISFIT
        return (float(gain * unit / width), max(float(base * unit), 0.0)) if gain > 0 and (fits or insist) else None

    def poisson(self, gain: float, base: float) -> Stabiliser:
        """The generalised Anscombe transform."""
        span = self.span[0] + np.ptp(self.span) * np.linspace(0, 1, _TABLE) ** 2  # It bends most at the start.
        offset = max(3 / 8 * gain**2, 1e-4 * gain * np.ptp(span))
        return Stabiliser.for_variances(span, base + gain * (span - span[0]), self._usual_level, offset)

    def free_form(self, least_bend: float) -> Stabiliser | None:
        """The transform for a smooth curve through the measurements; None if they differ by less than that."""
        if len(self.levels) < 3:
            return None
        logarithms = np.log(self.variances)
        usual = np.median(np.repeat(logarithms, self.counts.astype(int)))
        bends = np.clip(logarithms - usual, -np.log(_MOST_BEND), np.log(_MOST_BEND))
        bends = gaussian_filter1d(np.interp(self.span, self.levels, bends), _TABLE / 20, mode="nearest")
        if np.ptp(bends) < np.log(least_bend):
            return None
        return Stabiliser.for_variances(self.span, np.exp(usual + bends), self._usual_level)


def _extended(values: Array, inputs: Floats, outputs: Floats) -> Floats:
    """Linear interpolation, which goes on beyond the table's ends."""
    first, last = ((outputs[a] - outputs[b]) / (inputs[a] - inputs[b]) for a, b in [(1, 0), (-1, -2)])
    beyond = first * np.minimum(values - inputs[0], 0) + last * np.maximum(values - inputs[-1], 0)
    return np.asarray(np.interp(values, inputs, outputs) + beyond)
