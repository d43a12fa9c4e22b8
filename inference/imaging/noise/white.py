"""The deviation of white noise in an image, from the smallest eigenvalues of the covariance of flat patches.

In the cosine basis, white noise is independent between coefficients. So choosing the patches with the least energy
at low frequencies avoids texture, and does not bias the noise at high frequencies (Ponomarenko and others, 2007).
What texture is left there lies in a few directions, above all in colour, whose channels share it. The largest
eigenvalues are dropped (Chen, Zhu and Heng, 2015) until the rest scatter no more than those of pure noise do, by
Marchenko and Pastur's law.
"""

from math import ceil, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.fft import dctn

from gmodels._arrays import Array, Bools, Floats
from inference.imaging.layers import as_layers, varied_channels
from inference.imaging.noise.clipping import Clipping

_SIDE = 7
# About one patch is taken for every so many pixels, within limits.
_PIXELS_PER_PATCH, _FEWEST_PATCHES, _MOST_PATCHES = 8, 4000, 30_000
_MOST_CHANNELS = 3
_FLAT_SHARE = 0.3
_FEWEST_FLAT_PATCHES = 2000
# With fewer patches than this for each frequency, eigenvalues scatter too much to be told apart.
_PATCHES_PER_FREQUENCY = 10
# Patches overlap, so it takes about this many to count as one independent sample.
_OVERLAP = 1.5
# An image with a smaller share of noisy patches is a clean drawing.
_LEAST_NOISY_SHARE = 0.2
_CLIPPING_ROUNDS = 5


def noise_level(image: ArrayLike) -> float:
    """Estimate the standard deviation of white Gaussian noise in an image.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Channels are taken to have equal and independent noise, so leave alpha out. Those that are constant, or
        copies of another, are ignored.

    Returns
    -------
    float
        In the image's units. If the noisy values were clipped, it is the deviation before clipping. It is 0 for
        a constant image, a clean drawing, or an image too small to tell (under about 16 pixels).

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(100.0), np.arange(100.0))
    >>> round(noise_level(ramp + np.random.default_rng(0).normal(0, 5, ramp.shape)))
    5
    """
    patches = _sample_patches(_varied_layers(image))
    count, noisy = len(patches), patches[_is_noisy(patches)]
    del patches
    if noisy.size < 16 or noisy[0, 0].size < 4 or len(noisy) < _LEAST_NOISY_SHARE * count:
        return 0.0
    scale = float(np.abs(noisy).max())  # Squares of huge or tiny values would leave the range of floats.
    noisy /= scale
    means, clipping = noisy.mean(axis=(2, 3)), Clipping.seen_in(noisy[..., 0, 0])
    coarse_energy, fine = _split_frequencies(noisy)
    sigma = _flat_deviation(coarse_energy, fine, np.ones_like(means))
    for _ in range(_CLIPPING_ROUNDS if sigma and clipping != Clipping() else 0):
        sigma = _flat_deviation(coarse_energy, fine, clipping.variance_share(means, sigma)) or sigma
    return scale * sigma


def _varied_layers(image: ArrayLike) -> Array:
    layers = as_layers(image)
    return layers[varied_channels(layers)[:_MOST_CHANNELS] or [0]]


def _sample_patches(layers: Array) -> Floats:
    """Patches spread evenly over the image, in shape (patches, channels, height, width)."""
    shape = [min(_SIDE, ceil(side / 2)) for side in layers.shape[1:]]
    windows = sliding_window_view(layers, (len(layers), *shape))[0]
    count = windows.shape[0] * windows.shape[1]
    wanted = np.clip(count // _PIXELS_PER_PATCH, _FEWEST_PATCHES, _MOST_PATCHES)
    chosen = np.linspace(0, count - 1, min(count, wanted)).astype(np.int64)
    return np.asarray(windows[np.unravel_index(chosen, windows.shape[:2])], dtype=np.float64)


def _is_noisy(patches: Floats) -> Bools:
    """Noise makes neighbours differ. They mostly agree in frames, captions and burnt-out skies."""
    rows = patches.reshape(*patches.shape[:2], -1)
    changes = np.count_nonzero(rows[..., 1:] != rows[..., :-1], axis=2)
    return np.asarray(2 * changes.min(axis=1) >= rows.shape[2])


def _split_frequencies(patches: Floats) -> tuple[Floats, Floats]:
    """For each patch and channel: the energy at low frequencies, the mean aside, and the coefficients at high ones.

    `patches` is overwritten.
    """
    count, channels, height, width = patches.shape
    spectra = dctn(patches, axes=(2, 3), norm="ortho", overwrite_x=True).reshape(count, channels, -1)
    frequency = np.add.outer(np.arange(height), np.arange(width)).reshape(-1)
    is_fine = frequency >= frequency.max() / 2
    return (spectra[..., ~is_fine & (frequency > 0)] ** 2).sum(axis=2), spectra[..., is_fine]


def _flat_deviation(coarse_energy: Floats, fine: Floats, shares: Floats) -> float:
    """The noise's deviation in the flattest patches, given the share of its variance that clipping left in each."""
    shares = np.maximum(shares, 0.1)
    count = max(_FEWEST_FLAT_PATCHES, int(_FLAT_SHARE * len(fine)))
    # Squaring the share prefers patches that need little correction.
    flattest = np.argsort((coarse_energy / shares**2).sum(axis=1), kind="stable")[:count]
    samples = (fine[flattest] / np.sqrt(shares[flattest, :, None])).reshape(len(flattest), -1)
    if len(samples) < _PATCHES_PER_FREQUENCY * samples.shape[1]:
        return sqrt(np.median((samples**2).mean(axis=1)))
    variances = np.linalg.eigvalsh(samples.T @ samples / len(samples))
    edge = (1 + sqrt(_OVERLAP * samples.shape[1] / len(samples))) ** 2
    while len(variances) > 1 and variances[-1] > edge * variances.mean():
        variances = variances[:-1]
    return sqrt(max(variances.mean(), 0))
