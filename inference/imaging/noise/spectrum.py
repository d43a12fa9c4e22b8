"""Stationary Gaussian noise: its axes in colour, and along each its variance by frequency."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import fftfreq, fftshift, irfft2, rfftfreq

from gmodels._arrays import Array, Floats

# The autocovariance is known up to half this lag, which spans the search for similar patches.
_PERIOD = 64


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Noise that is alike in all directions, and independent between the axes of a basis in colour.

    Attributes
    ----------
    basis : ndarray, shape (channels, axes)
        Its columns, times a pixel, give the pixel's coordinates. Along each, the noise has a variance of about 1.
    frequencies : ndarray
        In cycles a pixel, rising.
    densities : ndarray, shape (axes, frequencies)
        The variance of a Fourier coefficient. It is interpolated, and constant beyond the ends.
    margin : ndarray, shape (axes,)
        The factor by which `densities` overstate what was measured.
    """

    basis: Floats
    frequencies: Floats
    densities: Floats
    margin: Floats

    @classmethod
    def white(cls, basis: Floats) -> "Spectrum":
        """A variance of 1 along each column of `basis`."""
        return cls(basis, np.zeros(1), np.ones((len(basis), 1)), np.ones(len(basis)))

    @property
    def is_white(self) -> bool:
        return len(self.frequencies) == 1

    @property
    def deviation(self) -> float:
        """Of a value of the image, as measured: the root mean square over the channels."""
        variances = self.autocovariance()[:, _PERIOD // 2, _PERIOD // 2] / self.margin
        return float(np.sqrt(np.mean(variances @ np.linalg.inv(self.basis) ** 2)))

    def autocovariance(self) -> Floats:
        """Shape (axes, lags, lags), with lag 0 in the middle."""
        radii = np.hypot(fftfreq(_PERIOD)[:, None], rfftfreq(_PERIOD))
        plane = np.exp([np.interp(radii, self.frequencies, np.log(each)) for each in self.densities])
        return np.asarray(fftshift(irfft2(plane), axes=(1, 2)))

    def halved(self) -> "Spectrum":
        """Of the image that the lower half of an orthonormal transform's frequencies makes."""
        return replace(self, frequencies=2 * self.frequencies)

    def scaled(self, factor: float) -> "Spectrum":
        """With `factor` times the deviation."""
        return replace(self, basis=self.basis / factor)

    def to_axes(self, layers: Array) -> Floats:
        return np.asarray(np.einsum("ca,c...->a...", self.basis, layers))

    def from_axes(self, coordinates: Array) -> Floats:
        return np.asarray(np.einsum("ac,a...->c...", np.linalg.inv(self.basis), coordinates))
