"""Noise that is stronger in some parts of the frame than in others."""

import numpy as np
from scipy import ndimage

from gmodels._arrays import Array, Bools, Floats
from inference.imaging.noise.spectrum import Spectrum

# Energy is averaged over the first side. What is raised over less than the second is an edge or a speck of texture.
_AVERAGE, _NARROWEST = 9, 21
# The noisy part must have this many times the variance of the quiet part, and both this share of the frame.
_LEAST_CONTRAST, _LEAST_SHARE = 6.0, 0.04


def local_floor(layers: Array, axes: Floats) -> Floats:
    """About the variance of the finest frequencies round each pixel, along the weakest of the colour `axes` (columns).

    The filter is a second difference along both axes (Immerkaer, 1996), which lets little of a picture through.
    """
    detail = np.einsum("ca,chw->ahw", axes, layers)
    for axis in (1, 2):
        detail = ndimage.correlate1d(detail, np.array([1, -2, 1]) / 6**0.5, axis)
    energy = ndimage.uniform_filter(detail**2, _AVERAGE, axes=(1, 2)).min(axis=0)
    return np.asarray(ndimage.uniform_filter(ndimage.grey_opening(energy, _NARROWEST), _AVERAGE).clip(0))


def noise_floor(layers: Array, spectrum: Spectrum) -> Floats:
    """The `local_floor` along the axes whose finest frequencies hold noise, in the noise's own variances."""
    return local_floor(layers, spectrum.basis if spectrum.is_white else spectrum.basis[:, :1])


def noisiest_part(floor: Floats) -> Bools | None:
    """Where `floor` is near its highest; None if it is much the same everywhere."""
    quiet, loud = np.quantile(floor, [_LEAST_SHARE, 1 - _LEAST_SHARE])
    return floor > loud / 2 if loud > _LEAST_CONTRAST * quiet else None
