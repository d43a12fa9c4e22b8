"""The guide that a noisy image's patch field is learnt from: a few rounds of `pooling`, at several scales.

A patch sees no more of the noise than its own width. So the image is also cleaned at half its size, and so on, and
each estimate takes its lowest frequencies from the next smaller one (Lebrun, Colom and Morel's Noise Clinic).
"""

from dataclasses import dataclass
from math import lcm

import numpy as np
from scipy.fft import dctn, idctn

from gmodels._arrays import Array
from inference._threads import thread_count
from inference.imaging.field_learning.groups import WIDE_WINDOW, find_groups
from inference.imaging.field_learning.pooling import pool_guided, pool_unguided
from inference.imaging.noise.spectrum import Spectrum


@dataclass(frozen=True, kw_only=True)
class Round:
    """How one round forms its groups, and learns from them.

    Attributes
    ----------
    side, members, step : int
        As in `find_groups`.
    shrinkage : float
        The noise's variance is multiplied by this. Below 1, it makes up for the detail that a guide has lost.
    joint, guided_mean : bool
        As in `pool_guided`.
    """

    side: int
    members: int
    step: int
    shrinkage: float = 1.0
    joint: bool = False
    guided_mean: bool = False


# Large patches can be matched through heavy noise; small ones keep more detail, once there is a good guide.
_FIRST = Round(side=9, members=16, step=4)
_GREY = Round(side=8, members=48, step=8), Round(side=6, members=64, step=6, shrinkage=0.7, guided_mean=True)
_COLOUR = (
    Round(side=6, members=32, step=6),
    Round(side=4, members=64, step=4, shrinkage=0.7, joint=True, guided_mean=True),
)
ROUNDS = 1 + len(_GREY)
# Groups start on a grid. A window that starts on it too has the same groups as the whole image, at two scales.
PATCH_GRID = 2 * lcm(*(each.step for each in (_FIRST, *_GREY, *_COLOUR)))
# Patches are matched on the guide plus this share of what it removed, which holds detail as well as noise.
_FEEDBACK = 0.15
# Between these shares of its own highest frequency, a smaller image's estimate gives way to the larger one's.
_HANDOVER = 0.15, 0.55
_SMALLEST_SIDE = 24
# The first round has no guide to have kept noise, so it takes only this power of a spectrum's margin.
_FIRST_MARGIN = 0.7


def learn_guide(noisy: Array, variance: Array, spectrum: Spectrum, *, rounds: int = ROUNDS, scales: int = 1) -> Array:
    """Estimate an image of shape (channels, height, width), whose noise has `spectrum` times a `variance` map."""
    coarse = None
    if scales > 1 and min(noisy.shape[1:]) >= 2 * _SMALLEST_SIDE:
        height, width = (side // 2 for side in variance.shape)
        halved = variance[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean(axis=(1, 3))
        small = idctn(_cosines(noisy)[:, :height, :width], axes=(1, 2), norm="ortho", workers=thread_count())
        coarse = _cosines(learn_guide(small, halved, spectrum.halved(), rounds=rounds, scales=scales - 1))

    autocovariance = spectrum.autocovariance()
    groups = find_groups(noisy, side=_FIRST.side, members=_FIRST.members, step=_FIRST.step)
    measured = autocovariance * spectrum.margin[:, None, None] ** (_FIRST_MARGIN - 1)
    guide = _with_coarse(pool_unguided(groups, noisy, variance, measured), coarse)
    for plan in (_COLOUR if len(noisy) == 3 else _GREY)[: rounds - 1]:
        matched = with_feedback(guide, noisy)
        groups = find_groups(matched, side=plan.side, members=plan.members, step=plan.step, window=WIDE_WINDOW)
        options = {"joint": plan.joint, "guided_mean": plan.guided_mean}
        guide = pool_guided(groups, noisy, plan.shrinkage * variance, autocovariance, guide, **options)
        guide = _with_coarse(guide, coarse)
    return guide


def with_feedback(guide: Array, noisy: Array) -> Array:
    """The image on which to match patches."""
    return np.asarray(guide + _FEEDBACK * (noisy - guide))


def _cosines(layers: Array) -> Array:
    return np.asarray(dctn(layers, axes=(1, 2), norm="ortho", workers=thread_count()))


def _with_coarse(estimate: Array, coarse: Array | None) -> Array:
    if coarse is None:
        return estimate
    cosines, (height, width) = _cosines(estimate), coarse.shape[1:]
    frequency = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width)
    low = cosines[:, :height, :width]
    low += np.interp(frequency, _HANDOVER, [1, 0]) * (coarse - low)
    return np.asarray(idctn(cosines, axes=(1, 2), norm="ortho", workers=thread_count(), overwrite_x=True))
