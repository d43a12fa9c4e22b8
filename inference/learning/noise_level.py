"""The deviation of white noise in an image, from the smallest eigenvalues of the covariance of flat patches.

In the cosine basis, white noise is independent between coefficients. So choosing the patches with the least energy
at low frequencies avoids texture, and does not bias the noise at high frequencies (Ponomarenko and others, 2007).
What texture is left there lies in a few directions. The largest eigenvalues are dropped until the rest are
symmetric, with their mean no higher than their median, as those of noise are (Chen, Zhu and Heng, 2015).
"""

from math import ceil, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.fft import dctn

from gmodels._arrays import Array, Bools, Floats
from inference.learning.clipping import Clipping

_SIDE = 7
_MOST_PATCHES = 40_000
_FLAT_SHARE = 0.3
_FEWEST_FLAT_PATCHES = 2000
# With fewer patches than this for each frequency, eigenvalues scatter too much to be told apart.
_PATCHES_PER_FREQUENCY = 10
# An image with a smaller share of noisy patches is a clean drawing.
_LEAST_NOISY_SHARE = 0.2
_CLIPPING_ROUNDS = 8


def noise_level(image: ArrayLike) -> float:
    """Estimate the standard deviation of white Gaussian noise in an image.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Every channel counts, and all are taken to be equally noisy, so leave alpha out.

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
    patches = _sample_patches(_as_layers(image))
    noisy = patches[_is_noisy(patches)]
    if noisy.size < 16 or noisy[0].size < 4 or len(noisy) < _LEAST_NOISY_SHARE * len(patches):
        return 0.0
    scale = float(np.abs(noisy).max())  # Squares of huge or tiny values would leave the range of floats.
    noisy /= scale
    means, clipping = noisy.mean(axis=(1, 2)), Clipping.seen_in(noisy[:, 0, 0])
    coarse_energy, fine = _split_frequencies(noisy)
    sigma = _flat_deviation(coarse_energy, fine, np.ones(len(fine)))
    for _ in range(_CLIPPING_ROUNDS if sigma and clipping != Clipping() else 0):
        sigma = _flat_deviation(coarse_energy, fine, clipping.variance_share(means, sigma)) or sigma
    return scale * sigma


def _as_layers(image: ArrayLike) -> Array:
    array = np.asarray(image)
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            "the image must hold real numbers, in shape (height, width) or (height, width, channels), "
            f"not {array.dtype} in shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise ValueError("the image must be finite, but has NaN or infinite values")
    return np.atleast_3d(array)


def _sample_patches(layers: Array) -> Floats:
    """Patches of single channels, evenly spread, in shape (patches, height, width)."""
    shape = [min(_SIDE, ceil(side / 2)) for side in layers.shape[:2]]
    windows = sliding_window_view(layers, (*shape, 1))[..., 0]
    count = int(np.prod(windows.shape[:3]))
    chosen = np.linspace(0, count - 1, min(count, _MOST_PATCHES)).astype(np.int64)
    return np.asarray(windows[np.unravel_index(chosen, windows.shape[:3])], dtype=np.float64)


def _is_noisy(patches: Floats) -> Bools:
    """Noise makes neighbours differ. They mostly agree in frames, captions and burnt-out skies."""
    rows = patches.reshape(len(patches), -1)
    return np.asarray(2 * np.count_nonzero(rows[:, 1:] != rows[:, :-1], axis=1) >= rows.shape[1])


def _split_frequencies(patches: Floats) -> tuple[Floats, Floats]:
    """Each patch's energy at low frequencies, its mean aside, and its coefficients at high ones."""
    height, width = patches.shape[1:]
    spectra = dctn(patches, axes=(1, 2), norm="ortho").reshape(len(patches), -1)
    frequency = np.add.outer(np.arange(height), np.arange(width)).reshape(-1)
    is_fine = frequency >= frequency.max() / 2
    return (spectra[:, ~is_fine][:, 1:] ** 2).sum(axis=1), spectra[:, is_fine]


def _flat_deviation(coarse_energy: Floats, fine: Floats, shares: Floats) -> float:
    """The noise's deviation in the flattest patches, given the share of its variance that clipping left in each."""
    shares = np.maximum(shares, 0.1)
    count = max(_FEWEST_FLAT_PATCHES, int(_FLAT_SHARE * len(fine)))
    # Squaring the share prefers patches that need little correction.
    flattest = np.argsort(coarse_energy / shares**2, kind="stable")[:count]
    samples = fine[flattest] / np.sqrt(shares[flattest, None])
    if len(samples) < _PATCHES_PER_FREQUENCY * samples.shape[1]:
        return sqrt(np.median((samples**2).mean(axis=1)))
    variances = np.linalg.eigvalsh(samples.T @ samples / len(samples))
    while variances.mean() > np.median(variances) and len(variances) > 2:
        variances = variances[:-1]
    return sqrt(max(variances.mean(), 0))
