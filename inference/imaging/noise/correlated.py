"""The spectrum of noise that demosaicking, JPEG or resizing has spread over neighbouring pixels and colours.

Noise puts a floor under the energy of every block. The blocks near that floor hold little else, so their energy in
each band of frequencies is the noise's. Two things tell it from what they still hold of the picture. That grows without
end toward low frequencies, while noise, having once been white, levels off. And texture has a direction, is patchy, and
lies mostly in brightness, while a sensor's noise is none of these.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import idctn
from scipy.special import chdtri

from gmodels._arrays import Array, Bools, Floats
from inference.imaging.noise.blocks import Blocks
from inference.imaging.noise.spectrum import Spectrum

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS, _ENOUGH_FLAT_BLOCKS = 16, 4000, 16, 40
_FREQUENCIES = np.hypot(*np.indices((_SIDE, _SIDE))).reshape(-1) / (2 * _SIDE)
# The lower edges of the bands, in cycles a pixel. Below the first lies the slope of the picture.
_EDGES = np.array([1.2, 2.5, 3.7, 5.5, 8, 11, 14.5, 18]) / (2 * _SIDE)
_BANDS = np.digitize(_FREQUENCIES, _EDGES) - 1
_IN_BAND = _BANDS[:, None] == np.arange(len(_EDGES))
_COARSE, _MIDDLE, _FINE = slice(0, 3), slice(2, 5), slice(5, None)
_CENTRAL_BAND = 3
_IS_MIDDLE = _IN_BAND[:, _MIDDLE].any(axis=1)
_TINY = 1e-300

# The floor is this quantile of the blocks' deviations, and flat blocks lie within this factor of it.
_FLOOR_QUANTILE, _NEAR_FLOOR = 0.02, 2.0
# JPEG wipes faint noise out of the flattest blocks, and adds its own to all others. So up to the first share of its
# step a block is flat, and up to the second it holds noise, however that looks.
_JPEG_FLAT, _JPEG_NOISE = 0.8, 0.8
# The deviation of its rounding, as a share of the step.
_JPEG_ROUNDING = 0.46
# A deviation below this share of the image's range counts as noise too, since a mistake there costs little.
_FAINT = 0.013
# Colour has little fine detail, and cameras smooth it unevenly. So it is measured at a high quantile, on this share of
# the blocks; or on the second share after JPEG.
_COLOUR_QUANTILE, _COLOUR_SHARE, _JPEG_COLOUR_SHARE = 0.95, 0.1, 0.5
# Further above the median than this, that quantile has found edges between colours of one brightness.
_MOST_OVER_MEDIAN = 2.0
# For the lowest bands: the most that noise rises into each from the next, in logarithms, over the rise just above.
_BRIGHTNESS_LEVELLING, _COLOUR_LEVELLING = (0.0, 0.0, 0.3, 0.5, 1.3, 1.8), (1.5, 1.5)

# The share of the flat blocks' deviation that is noise, as found on photographs with known noise: by the coherence of
# their gradients, by how many of all blocks they are, and by their colour's deviation over their brightness's.
_SHARE_BY_COHERENCE = (0.21, 0.25, 0.3, 0.4, 0.5), (1.0, 0.85, 0.62, 0.3, 0.15)
_SHARE_BY_FLATNESS = (0.04, 0.2), (0.45, 1.0)
_SHARE_BY_COLOUR = (0.25, 0.8), (0.25, 1.0)
# Pure noise has its median this far above the floor, and texture that far. Only in between does colour come to count.
_LOOSENESS = 1.28, 1.42
# What the picture may add to the deviation of white noise, and what it may where texture could pass for noise.
_WHITE_EXCESS, _STRICT_EXCESS = 1.45, 1.2
# From middling frequencies to the lowest, the variance of noise rises by less than this; and its kurtosis is near 3.
_MOST_RISE, _MOST_KURTOSIS = 6.0, 3.8

# No band is taken to be weaker than this share of the strongest, which keeps the model well conditioned.
_LEAST_DENSITY = 0.01
# A guide keeps some of the noise that is spread over many pixels, which then passes for detail. To make up for that,
# such noise's variance is overstated, by a margin that follows its spectral flatness.
_MARGIN_BY_FLATNESS = (0.45, 0.65, 1.0), (3.7, 2.4, 1.0)


@dataclass(frozen=True, eq=False)
class FlatBlocks:
    """What the flattest blocks of an image hold.

    Attributes
    ----------
    basis : ndarray, shape (channels, axes)
        Orthonormal: brightness, and then the differences in colour.
    flat, calm : ndarray, shape (axes, blocks, coefficients)
        The cosines of the blocks near the floor, and of those on which colour is measured.
    share : float
        Of all blocks, those that are flat.
    looseness : float
        The flat blocks' median deviation, over the floor.
    surely_noise : float
        The deviation in brightness up to which the flat blocks hold nothing else.
    jpeg_step : float
        As `quantisation_step` gives it.
    """

    basis: Floats
    flat: Floats
    calm: Floats
    share: float
    looseness: float
    surely_noise: float
    jpeg_step: float

    @classmethod
    def of(cls, layers: Floats, jpeg_step: float, usable: Bools | None = None) -> "FlatBlocks | None":
        """Among the `usable` pixels; None if those are too few."""
        blocks, step = Blocks.of(layers, _SIDE, _MOST_BLOCKS, usable), jpeg_step * len(layers) ** 0.5
        if len(blocks) < _FEWEST_BLOCKS:
            return None
        detail = blocks.cosines[..., _IS_MIDDLE].reshape(len(layers), -1)
        basis = np.linalg.eigh(detail @ detail.T).eigenvectors[:, ::-1]
        cosines, weights = np.tensordot(basis.T, blocks.cosines, 1), _IS_MIDDLE * _FREQUENCIES**2
        deviations = np.sqrt(cosines[0] ** 2 @ (weights / weights.sum()))
        quantiles = [_FLOOR_QUANTILE, 0.5, _JPEG_COLOUR_SHARE if jpeg_step else _COLOUR_SHARE]
        floor, median, calm = np.quantile(deviations, quantiles)
        is_flat = deviations <= max(_NEAR_FLOOR * floor, min(_JPEG_FLAT * step, _NEAR_FLOOR * median))
        is_calm = (deviations <= calm) & (is_flat | bool(jpeg_step))
        looseness = float(np.median(deviations[is_flat]) / (floor + _TINY))
        sure = max(_JPEG_NOISE * step, _FAINT * float(np.ptp(layers)) * len(layers) ** 0.5)
        return cls(basis, cosines[:, is_flat], cosines[:, is_calm], float(is_flat.mean()), looseness, sure, jpeg_step)

    def spectrum(self) -> Spectrum:
        densities = self._densities + _LEAST_DENSITY * self._densities.max(axis=1, keepdims=True)
        densities += 1e-4 * densities.max()
        areas = _IN_BAND.sum(axis=0) / _IN_BAND.sum()
        variances = densities @ areas
        margin = np.interp(np.exp(np.log(densities) @ areas) / variances, *_MARGIN_BY_FLATNESS)
        # At edges JPEG rounds every frequency, also those that it has emptied in the flat blocks.
        rounding = (_JPEG_ROUNDING * self.jpeg_step) ** 2 * len(self.basis) / margin[:, None]
        densities = np.maximum(densities, rounding)
        variances = densities @ areas
        basis = self._with_independent_brightness() / np.sqrt(margin * variances)
        return Spectrum(basis, _band_means(_FREQUENCIES), densities / variances[:, None], margin)

    @cached_property
    def noise_share(self) -> float:
        """How much of their deviation to take for noise."""
        blocks = _pixels(self.flat[0] * _IS_MIDDLE)
        # Squaring a gradient, as a complex number, doubles its angle, so that opposite gradients add up.
        squares = (blocks[:, 1:, 1:] - blocks[:, :-1, :-1] + 1j * (blocks[:, 1:, :-1] - blocks[:, :-1, 1:])) ** 2
        coherence = np.median(np.abs(squares.sum(axis=(1, 2))) / (np.abs(squares).sum(axis=(1, 2)) + _TINY))
        share = np.interp(coherence, *_SHARE_BY_COHERENCE) * np.interp(self.share, *_SHARE_BY_FLATNESS)
        brightness = np.sqrt(self._measured[0, _MIDDLE].mean())
        if len(self.basis) > 1:
            by_colour = np.interp(np.sqrt(self._measured[1:, 0]).mean() / brightness, *_SHARE_BY_COLOUR)
            share = min(share, np.interp(self.looseness, _LOOSENESS, (1, by_colour)))
        return float(min(max(share, self.surely_noise / brightness), 1))

    @property
    def white_level(self) -> float:
        """The deviation of the strongest white noise that the finest frequencies leave room for."""
        return float(np.sqrt(self._densities[:, -2:].mean(axis=1).min()))

    def is_white(self, *, strictly: bool = False) -> bool:
        """Whether every axis is at the white level at fine frequencies, and one still is at middling ones."""
        excess, limit = np.sqrt(self._densities) / self.white_level, _STRICT_EXCESS if strictly else _WHITE_EXCESS
        return bool(max(excess[:, _FINE].mean(axis=1).max(), excess[:, _CENTRAL_BAND].min()) < limit)

    def are_enough(self) -> bool:
        """Whether they show a floor. A few are merely the calmest part of a small picture."""
        return bool(self.flat.shape[1] >= _ENOUGH_FLAT_BLOCKS or self.share > 0.4)

    def is_texture(self) -> bool:
        """Whether even these blocks are patchy, and go on rising toward low frequencies, as grass and gravel do."""
        brightness = np.median(_band_means(self.flat[0] ** 2), axis=0)
        if brightness[0] < _MOST_RISE * brightness[_CENTRAL_BAND] or self.has_colour_noise():
            return False
        squares = _pixels(self.flat[0] * _FREQUENCIES * (_MIDDLE.start <= _BANDS)) ** 2
        squares /= squares.mean(axis=(1, 2), keepdims=True) + _TINY
        return bool(np.median((squares**2).mean(axis=(1, 2))) > _MOST_KURTOSIS)

    def has_colour_noise(self) -> bool:
        """Whether colour varies about as much as brightness, as it does in a sensor's noise."""
        coarse = self._measured[:, _COARSE].mean(axis=1)
        return bool(len(coarse) > 1 and coarse[1:].mean() > coarse[0] / 4)

    @cached_property
    def _measured(self) -> Floats:
        """The variance, shape (axes, bands)."""
        found = [_levelled(_typical(self.flat[0], 0.5), _BRIGHTNESS_LEVELLING)]
        brightness = self.calm[0] * (_BANDS >= 0)
        for colour in self.calm[1:]:  # In a block, the picture's colour mostly follows its brightness.
            slopes = (colour * brightness).sum(axis=1) / ((brightness**2).sum(axis=1) + _TINY)
            rest = colour - slopes[:, None] * brightness
            limit = np.maximum(_MOST_OVER_MEDIAN * _typical(rest, 0.5), self.surely_noise**2)
            found.append(_levelled(np.minimum(_typical(rest, _COLOUR_QUANTILE), limit), _COLOUR_LEVELLING))
        return np.array(found)

    @cached_property
    def _densities(self) -> Floats:
        """The noise's part of that. What is there at every frequency is noise, however the rest looks."""
        white = self._measured.min(axis=1, keepdims=True)
        return np.asarray(white + self.noise_share**2 * (self._measured - white))

    def _with_independent_brightness(self) -> Floats:
        """The basis, with brightness less what the noise in colour predicts of it. It weighs noisy channels less."""
        samples = self.flat[..., _BANDS >= 1].reshape(len(self.basis), -1)
        moments = samples @ samples.T
        ridge = (0.02 * moments[0, 0] + _TINY) * np.eye(len(moments) - 1)  # Colour may have next to no noise.
        basis = self.basis.copy()
        basis[:, 0] -= basis[:, 1:] @ np.linalg.solve(moments[1:, 1:] + ridge, moments[1:, 0])
        return basis


def _band_means(values: Array) -> Floats:
    return np.asarray(values @ (_IN_BAND / _IN_BAND.sum(axis=0)))


def _pixels(cosines: Floats) -> Floats:
    return np.asarray(idctn(cosines.reshape(-1, _SIDE, _SIDE), axes=(1, 2), norm="ortho"))


def _typical(cosines: Floats, quantile: float) -> Floats:
    """A quantile of each band's energy over the blocks, over that quantile for noise of variance 1."""
    freedom = _IN_BAND.sum(axis=0)
    expected = chdtri(freedom, 1 - quantile) / freedom
    return np.asarray(np.quantile(_band_means(cosines**2), quantile, axis=0) / expected + _TINY)


def _levelled(densities: Floats, levelling: tuple[float, ...]) -> Floats:
    """Limit the lowest bands, from the top down. Two rises above a band count, in case one is low by chance."""
    logarithms = np.log(densities)
    for band, share in reversed(list(enumerate(levelling))):
        rises = -np.diff(logarithms[band + 1 : band + 4])
        limit = logarithms[band + 1] + share * max(rises[0], min(share, 1) * rises[-1], 0)
        logarithms[band] = min(logarithms[band], limit)
    return np.asarray(np.exp(logarithms))
