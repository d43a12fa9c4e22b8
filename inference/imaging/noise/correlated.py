"""The spectrum of noise that demosaicking, JPEG or resizing has spread over neighbouring pixels and colours.

Noise puts a floor under the energy of every block. The blocks near that floor hold little else, so their energy in
each band of frequencies is the noise's. What they still hold of the picture grows without end toward low frequencies,
while noise, having once been white, levels off: that limits the lowest bands.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import idctn

from gmodels._arrays import Array, Bools, Floats
from inference.imaging.noise.blocks import Blocks
from inference.imaging.noise.spectrum import Spectrum

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 16, 4000, 16
# The lower edges of the bands, in cycles a pixel. Below the first lies the slope of the picture.
_EDGES = np.array([1.2, 2.5, 3.7, 5.5, 8, 11, 14.5, 18]) / (2 * _SIDE)
_COARSE, _MIDDLE, _FINE = slice(0, 3), slice(2, 5), slice(5, None)
_TINY = 1e-300
# The floor is this quantile of the blocks' deviations, and flat blocks lie within this factor of it.
_FLOOR_QUANTILE, _NEAR_FLOOR = 0.02, 2.0
# JPEG wipes faint noise out of the flattest blocks, and adds its own to all others: so the floor is raised toward this
# share of its step.
_JPEG_FLOOR = 0.8
# Up to this share of JPEG's step, what the flat blocks hold is noise.
_JPEG_NOISE = 1.0
# Colour has little fine detail, and cameras smooth it unevenly. So it is measured at a high quantile, on this share of
# the blocks; or on the second share after JPEG.
_COLOUR_QUANTILE, _COLOUR_SHARE, _JPEG_COLOUR_SHARE = 0.75, 0.2, 0.6
# From band to band downward, the logarithmic slope of the noise in brightness shrinks to at most this share.
_LEVELLING = 0.6
# No band is taken to be weaker than this share of the strongest, which keeps the model well conditioned.
_LEAST_DENSITY = 0.01
# A guide keeps some of the noise that is spread over many pixels, which then passes for detail. To make up for that,
# the variance of such noise is overstated by up to this factor.
_MOST_MARGIN = 2.5
# What the picture may add to the deviation of white noise, and what it may where texture could pass for noise.
_WHITE_EXCESS, _STRICT_EXCESS = 1.45, 1.2
_ENOUGH_FLAT_BLOCKS = 80
# From middling frequencies to the lowest, the variance of noise rises by less than this.
_MOST_RISE = 6.0
# The share of the deviation that counts as noise: by the typical coherence of a flat block's gradients, and by the
# share of the blocks that are flat.
_SHARE_BY_COHERENCE = (0.21, 0.3, 0.4), (1.0, 0.5, 0.2)
_SHARE_BY_FLATNESS = (0.04, 0.15), (0.5, 1.0)
# A Gaussian has a kurtosis of 3. That of grass, gravel or fur is above this, and so is that of JPEG's leftovers.
_MOST_KURTOSIS = 3.8


@dataclass(frozen=True, eq=False)
class FlatBlocks:
    """What the flattest blocks of an image hold.

    Attributes
    ----------
    basis : ndarray, shape (channels, axes)
        Orthonormal: brightness, and then the differences in colour.
    cosines : ndarray, shape (axes, blocks, coefficients)
    bands : ndarray of int
        The band of each coefficient, or -1.
    is_flat, is_calm : ndarray of bool
        The blocks near the floor, and those on which colour is measured.
    """

    basis: Floats
    cosines: Array
    frequencies: Floats
    bands: Array
    is_flat: Bools
    is_calm: Bools
    jpeg_step: float

    @classmethod
    def of(cls, layers: Floats, jpeg_step: float, usable: Bools | None = None) -> "FlatBlocks | None":
        """Among the `usable` pixels; None if those are too few. `jpeg_step` is as `quantisation_step` gives it."""
        blocks = Blocks.of(layers, _SIDE, _MOST_BLOCKS, usable)
        if len(blocks) < _FEWEST_BLOCKS:
            return None
        frequencies = blocks.frequencies
        bands = np.digitize(frequencies, _EDGES) - 1
        is_middle = (bands >= _MIDDLE.start) & (bands < _MIDDLE.stop)
        detail = blocks.cosines[..., is_middle].reshape(len(layers), -1)
        basis = np.linalg.eigh(detail @ detail.T).eigenvectors[:, ::-1]
        cosines = np.tensordot(basis.T, blocks.cosines, 1)
        weights = frequencies[is_middle] ** 2
        deviations = np.sqrt(cosines[0][:, is_middle] ** 2 @ (weights / weights.sum()))
        floor, median, calm = np.quantile(
            deviations, [_FLOOR_QUANTILE, 0.5, _JPEG_COLOUR_SHARE if jpeg_step else _COLOUR_SHARE]
        )
        floor = max(floor, min(_JPEG_FLOOR * jpeg_step * len(basis) ** 0.5 / _NEAR_FLOOR, median))
        is_flat = deviations <= _NEAR_FLOOR * floor
        is_calm = (deviations <= calm) & (is_flat | bool(jpeg_step))
        return cls(basis, cosines, frequencies, bands, is_flat, is_calm, jpeg_step)

    def _band_means(self, values: Array) -> Floats:
        members = self.bands[:, None] == np.arange(len(_EDGES))
        return np.asarray(values @ (members / members.sum(axis=0)))

    @cached_property
    def densities(self) -> Floats:
        """The noise's variance, shape (axes, bands)."""
        brightness = self._band_means(self.cosines[0, self.is_flat] ** 2)
        found = [_levelled(_typical(brightness, self.bands, 0.7 if self.jpeg_step else 0.5), _LEVELLING, 3)]
        own = self.cosines[0, self.is_calm] * (self.bands >= 0)
        for colour in self.cosines[1:, self.is_calm]:
            # In a block, the picture's colour mostly follows its brightness.
            slopes = (colour * own).sum(axis=1) / np.maximum((own**2).sum(axis=1), _TINY)
            energies = self._band_means((colour - slopes[:, None] * own) ** 2)
            found.append(_levelled(_typical(energies, self.bands, _COLOUR_QUANTILE), 1.0, 1))
        densities = np.array(found)
        # JPEG's leftovers look like texture. And what is there at every frequency is noise, however the rest looks.
        jpeg_share = _JPEG_NOISE * self.jpeg_step / np.sqrt(densities[0, _MIDDLE].mean() / len(densities))
        white = densities.min(axis=1, keepdims=True)
        return np.asarray(white + min(max(self.noise_share, jpeg_share), 1) ** 2 * (densities - white))

    @property
    def white_level(self) -> float:
        """The deviation of the strongest white noise that the finest frequencies leave room for."""
        return float(np.sqrt(self.densities[:, -2:].mean(axis=1).min()))

    def is_white(self, *, strictly: bool = False) -> bool:
        """Whether every axis is at the white level at fine frequencies, and one still is at middling ones."""
        excess, limit = np.sqrt(self.densities) / self.white_level, _STRICT_EXCESS if strictly else _WHITE_EXCESS
        return bool(max(excess[:, _FINE].mean(axis=1).max(), excess[:, _MIDDLE.start + 1].min()) < limit)

    def are_enough(self) -> bool:
        """Whether they show a floor. A few are merely the calmest part of a small picture."""
        return bool(np.count_nonzero(self.is_flat) >= _ENOUGH_FLAT_BLOCKS or self.is_flat.mean() > 0.4)

    def is_texture(self) -> bool:
        """Whether even these blocks are patchy, and go on rising toward low frequencies, as grass and gravel do."""
        brightness = np.median(self._band_means(self.cosines[0, self.is_flat] ** 2), axis=0)
        rises = brightness[0] > _MOST_RISE * brightness[_COARSE.stop]
        return bool(rises and not self.is_gaussian() and not self.has_colour_noise())

    @cached_property
    def noise_share(self) -> float:
        """How much of their deviation to take for noise. Noise has no direction, and brings many blocks to one floor."""
        middle = self.cosines[0, self.is_flat] * ((self.bands >= _MIDDLE.start) & (self.bands < _MIDDLE.stop))
        blocks = idctn(middle.reshape(-1, _SIDE, _SIDE), axes=(1, 2), norm="ortho")
        # Squaring a gradient, as a complex number, doubles its angle, so that opposite gradients add up.
        squares = (blocks[:, 1:, 1:] - blocks[:, :-1, :-1] + 1j * (blocks[:, 1:, :-1] - blocks[:, :-1, 1:])) ** 2
        coherence = np.median(np.abs(squares.sum(axis=(1, 2))) / (np.abs(squares).sum(axis=(1, 2)) + _TINY))
        return float(np.interp(coherence, *_SHARE_BY_COHERENCE) * np.interp(self.is_flat.mean(), *_SHARE_BY_FLATNESS))

    def is_gaussian(self) -> bool:
        """Whether the fine detail of a flat block is spread evenly over it, as noise is and texture is not."""
        detail = self.cosines[0, self.is_flat] * self.frequencies * (self.bands >= _MIDDLE.start)
        squares = idctn(detail.reshape(-1, _SIDE, _SIDE), axes=(1, 2), norm="ortho").reshape(len(detail), -1) ** 2
        squares /= squares.mean(axis=1, keepdims=True) + _TINY
        return bool(np.median((squares**2).mean(axis=1)) < _MOST_KURTOSIS)

    def has_colour_noise(self) -> bool:
        """Whether colour varies about as much as brightness, as it does in a sensor's noise and not in a picture."""
        coarse = self.densities[:, _COARSE].mean(axis=1)
        return bool(len(coarse) > 1 and coarse[1:].mean() > coarse[0] / 4)

    def spectrum(self) -> Spectrum:
        densities = self.densities + _LEAST_DENSITY * self.densities.max(axis=1, keepdims=True)
        densities += 1e-6 * densities.max()
        shares = np.bincount(self.bands[self.bands >= 0]) / np.count_nonzero(self.bands >= 0)
        variances = densities @ shares
        flatness = np.exp(np.log(densities) @ shares) / variances
        margin = np.interp(flatness, [0.6, 1.0], [_MOST_MARGIN, 1.0])
        basis = self._with_independent_brightness() / np.sqrt(margin * variances)
        return Spectrum(basis, self._band_means(self.frequencies), densities / variances[:, None], margin)

    def _with_independent_brightness(self) -> Floats:
        """The basis, with brightness less what the noise in colour predicts of it. It weighs noisy channels less."""
        samples = self.cosines[:, self.is_flat][..., self.bands >= 1].reshape(len(self.basis), -1)
        basis = self.basis.copy()
        basis[:, 0] -= basis[:, 1:] @ np.linalg.lstsq(samples[1:].T, samples[0], rcond=1e-3)[0]
        return basis


def _typical(energies: Floats, bands: Array, quantile: float) -> Floats:
    """A quantile over the blocks, less the bias that the median of a few squares has."""
    freedom = np.bincount(bands[bands >= 0])
    return np.asarray(np.quantile(energies, quantile, axis=0) / (1 - 2 / (9 * freedom)) ** 3 + _TINY)


def _levelled(densities: Floats, levelling: float, highest: int) -> Floats:
    """Limit each band from `highest` down, so that its rise is at most `levelling` times the steepest just above."""
    logarithms = np.log(densities)
    for band in range(highest, -1, -1):
        rises = -np.diff(logarithms[band + 1 : band + 4])
        limit = logarithms[band + 1] + max(levelling * rises[0], levelling**2 * rises[1], 0)
        logarithms[band] = min(logarithms[band], limit)
    return np.asarray(np.exp(logarithms))
