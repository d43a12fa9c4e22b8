"""A prior for an image, learnt from the noisy image itself, in a form that fits in memory.

The full model has a Gaussian factor on every patch of every group of similar patches (see `patch_groups`). Rounds
of hard EM learn it: estimate the image, then fit each group's Gaussian to that estimate. Its dense precisions would
take kilobytes a pixel, so they are never stored. As in half-quadratic splitting (Zoran and Weiss, 2011), each patch
is solved by itself, and all that the patches say of a value is pooled into one Gaussian belief. Dividing that by
the likelihood, as expectation propagation does, leaves the patch factors' message to the value. That is the prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from gmodels._arrays import Floats
from inference.imaging.clipping import Clipping
from inference.imaging.noise_level import distinct_channels
from inference.imaging.patch_groups import Round, pool_groups

# Large patches can be matched through heavy noise; small ones keep more detail, once there is a good guide.
ROUNDS = (
    Round(side=9, members=16, step=4),
    Round(side=8, members=48, step=6),
    Round(side=6, members=64, step=5, shrinkage=0.7, guided_mean=True),
)
# A belief must be surer than the data alone, or its message would have no positive precision.
_MOST_VARIANCE = 0.99
# The side of the square whose mean is a pixel's local level.
_NEIGHBOURHOOD = 7


@dataclass(frozen=True, eq=False)
class PatchPrior:
    """A Gaussian for each value: its `mean`, and its precision as a multiple of the noise's, `strength`."""

    mean: Floats
    strength: Floats


def learn_patch_prior(noisy: Floats, sigma: float, clipping: Clipping, rounds: int = len(ROUNDS)) -> PatchPrior:
    """Learn from an image of shape (channels, height, width), whose noise had deviation `sigma` before `clipping`."""
    kept, copies = distinct_channels(noisy)
    mean, variance = (belief[copies] for belief in _beliefs(noisy[kept], sigma, clipping, rounds))
    variance = np.minimum(variance, _MOST_VARIANCE)
    return PatchPrior(noisy + (mean - noisy) / (1 - variance), 1 / variance - 1)


def _beliefs(noisy: Floats, sigma: float, clipping: Clipping, rounds: int) -> tuple[Floats, Floats]:
    """Each value's posterior mean, and its posterior variance as a share of the noise's."""
    noise = clipping.variance_share(uniform_filter(noisy, _NEIGHBOURHOOD, axes=(1, 2)), sigma).mean(axis=0)
    noise = np.maximum(noise, 1e-3)
    centre = np.median(noisy, axis=(1, 2), keepdims=True)
    axes, turned = _decorrelate((noisy - centre) / sigma)
    guide = None
    for plan in ROUNDS[: rounds - 1]:
        guide = pool_groups(turned, noise, guide, plan)[0]
    mean, variance = pool_groups(turned, noise, guide, ROUNDS[rounds - 1])
    mean = centre + sigma * np.einsum("ca,ahw->chw", axes, mean)
    return clipping.level(mean, sigma), np.einsum("ca,ahw->chw", axes**2, variance) / noise


def _decorrelate(layers: Floats) -> tuple[Floats, Floats]:
    """The principal axes of the colours' fine detail, as columns, and the image along them. Noise stays white."""
    detail = layers - uniform_filter(layers, _NEIGHBOURHOOD, axes=(1, 2))
    axes = np.linalg.eigh(np.einsum("ahw,bhw->ab", detail, detail)).eigenvectors
    return axes, np.einsum("ca,chw->ahw", axes, layers)
