"""The patch field: a prior for one image, learnt from the patches of a guide that are alike.

Each group of similar patches has a Gaussian, with their mean and their covariance plus a floor. That Gaussian is a
factor on the group's nearest patches. The factors overlap, so their sum is one stencil, which ties each pixel to all
that share a patch with it: see `field_learning.stencils`. Colours have a stencil for each of their principal axes.
"""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gmodels import Factor, GaussianStencil
from inference.imaging.field_learning.groups import WIDE_WINDOW, find_groups
from inference.imaging.field_learning.guide import with_feedback
from inference.imaging.field_learning.pooling import patch_covariances
from inference.imaging.field_learning.stencils import sum_gaussians
from inference.imaging.noise.estimation import estimate_noise
from inference.imaging.noisy_image import NoisyImage, checked_layers

_SIDE, _MEMBERS, _STEP, _NEAREST = 6, 64, 4, 16
# The floor, as a share of the noise's covariance, and the prior's weight. Where the image is flat, the answer keeps
# floor / (floor + weight) of the noise: a little of a camera's grain is left, which keeps skin from looking waxy.
_UNDER_WHITE_NOISE, _UNDER_CORRELATED_NOISE, _ON_ITS_OWN = (0.005, 0.45), (0.06, 0.75), (0.04, 0.65)
# By default, a guide is taken to be right to within this share of its range.
_USUAL_ERROR = 0.02
# As a share of its values, it is never right to more digits than this.
_LEAST_ERROR = 1e-13


def patch_field(
    x: ArrayLike, guide: ArrayLike, *, sigma: float | None = None, noisy: NoisyImage | None = None
) -> Factor:
    """Learn the prior of an image from a guide, and return it as a group of factors for `FactorGraph.add`.

    Add a noise factor to denoise, evidence to inpaint, or a blur factor to deblur. The result is a better guide, from
    which the field can be learnt again.

    Parameters
    ----------
    x : array of int, shape (height, width) or (height, width, channels)
        A real variable for each value of the image.
    guide : array, of the same shape
        An estimate of the image. The field holds its edges and textures, and any noise or blur that it has.
    sigma : float, optional
        About how far off the guide's values may be. In every direction, a patch may stray from its group by a fifth
        of that. By default 2% of the guide's range.
    noisy : NoisyImage, optional
        In place of `sigma`, the data that the guide was made from. A patch may then stray in step with that noise.

    Returns
    -------
    GaussianStencil

    Examples
    --------
    The field carries stripes through a hole, in which its guide is wrong.

    >>> from gmodels import FactorGraph
    >>> from inference import LinearSolve
    >>> stripes = np.tile([0.0, 0.0, 9.0, 9.0], (40, 10))
    >>> is_known = np.ones(stripes.shape, bool)
    >>> is_known[20, 18:22] = False
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(stripes.shape)
    >>> _ = graph.add(patch_field(x, np.where(is_known, stripes, 4.5)))
    >>> LinearSolve().run(graph.observe(x[is_known], stripes[is_known])).mean[x[20, 18:22]].round().astype(int)
    array([9, 9, 0, 0])
    """
    variables, levels = checked_layers(x, guide, noisy._shape if noisy else None)
    if sigma is not None and (noisy or not 0 < sigma < inf):
        raise ValueError("give either sigma or noisy, not both" if noisy else f"sigma must be positive, not {sigma!r}")
    if noisy:
        floor, weight = _UNDER_WHITE_NOISE if noisy._spectrum.is_white else _UNDER_CORRELATED_NOISE
        weight *= noisy._confidence
    else:
        floor, weight = _ON_ITS_OWN
        sigma = sigma or _USUAL_ERROR * (float(np.ptp(levels)) or float(np.abs(levels).max()) or 1.0)
        sigma = max(sigma, _LEAST_ERROR * float(np.abs(levels).max()))
        noisy = NoisyImage(guide, estimate_noise(guide, sigma=sigma, clipped=False))

    means, slope = noisy._expected(levels)
    coordinates, spectrum = noisy._coordinates_of(means), noisy._spectrum
    matched = with_feedback(coordinates, noisy._coordinates)
    groups = find_groups(matched, side=_SIDE, members=_MEMBERS, step=_STEP, window=WIDE_WINDOW)
    floors = floor * patch_covariances(spectrum.autocovariance(), groups.patch)
    sums = sum_gaussians(groups, coordinates, floors, nearest=_NEAREST, floor_scale=noisy._variance_map)
    return GaussianStencil(
        variables,
        sums.offsets,
        sums.precision,
        mean=levels,
        information=weight * slope * np.einsum("ca,ahw->chw", spectrum.basis, sums.information),
        scale=weight**0.5 * slope,
        channel_basis=spectrum.basis,
    )
