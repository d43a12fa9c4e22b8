"""The adaptive Gaussian field: a prior that is learnt, place by place, from the noisy image's own similar patches.

    E(x) = 1 / (2 sigma^2) sum (x - y)^2 + sum p/2 (x - z)^2

The graph holds just these two factors for each value: the data, and the message (z, p) from all the Gaussian patch
factors that cover the value. It has no edges. The patch factors, which tie pixels and colours together, are too
large to store: the learner (`inference.imaging.patch_prior`) fits them, solves each and pools them, and that is
nearly all of the work. The engine weighs their message against the data. So means and marginal variances are those
of the patch model, approximately, but samples of this graph lack its correlations, and observing one pixel does not
move another. Since z is learnt from y, this is empirical Bayes.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.denoising.model import DenoisingModel, Fitted, finite_image, noisy_channels
from applications.images.arrays import positive_number, whole_number
from gmodels import FactorGraph, GaussianLinear, GaussianUnary, grid_windows
from gmodels._arrays import Array
from inference.imaging.clipping import Clipping
from inference.imaging.noise_level import noise_level
from inference.imaging.patch_prior import ROUNDS, learn_patch_prior

# Noise below this share of the largest value is lost in rounding.
_NEGLIGIBLE = 1e-14
# Values and deviations must have squares that floats can hold.
_SMALLEST, _LARGEST = 1e-140, 1e140


def adaptive_model(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    clipped: bool | None = None,
    rounds: int = len(ROUNDS),
    has_alpha: bool | None = None,
) -> DenoisingModel:
    """Build the graph of ``denoise(method="adaptive")``.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Colours are treated jointly, and alpha is left as it is.
    sigma : float, optional
        The standard deviation of the noise, in the image's own units, before any clipping. By default it is
        estimated, taking the noise to be independent between pixels and between channels.
    clipped : bool, optional
        Whether the noisy values were cut off at the image's lowest and highest value. That lightens shadows and
        darkens highlights, which is then undone. By default, an extreme is a limit if values pile up on it.
    rounds : {1, 2, 3}
        The rounds of learning. Fewer are faster, and leave more noise.
    has_alpha : bool, optional
        As in `denoise`.

    Examples
    --------
    >>> clean = np.kron([[50.0, 200.0], [200.0, 50.0]], np.ones((24, 24)))
    >>> model = adaptive_model(clean + np.random.default_rng(0).normal(0, 20, clean.shape))
    >>> restored = model.to_image(model.default_engine().run(model.graph).state)
    >>> round(model.parameters["sigma"], -1), bool(np.std(restored - clean) < 5)
    (20.0, True)
    """
    pixels = finite_image(image)
    return fit_adaptive(pixels, sigma=sigma, clipped=clipped, rounds=rounds, has_alpha=has_alpha).build(pixels)


def fit_adaptive(
    pixels: Array,
    *,
    sigma: float | None = None,
    clipped: bool | None = None,
    rounds: int = len(ROUNDS),
    has_alpha: bool | None = None,
) -> Fitted[DenoisingModel]:
    whole_number("rounds", rounds, 1, len(ROUNDS))
    if clipped not in (None, False, True):
        raise ValueError(f"clipped must be True, False or None, not {clipped!r}")
    colours = noisy_channels(pixels, has_alpha)
    noisy = colours.astype(np.float64)
    sigma = noise_level(colours) if sigma is None else positive_number("sigma", sigma, allow_zero=True)
    if clipped is None:
        clipping = Clipping.seen_in(noisy)
    else:
        clipping = Clipping(noisy.min(), noisy.max()) if clipped else Clipping()
    parameters = {"sigma": sigma, "clipped": clipping != Clipping(), "rounds": int(rounds)}
    return Fitted(parameters, partial(_build, parameters, clipping, has_alpha))


def _build(parameters: dict[str, Any], clipping: Clipping, has_alpha: bool | None, pixels: Array) -> DenoisingModel:
    noisy = np.ascontiguousarray(np.moveaxis(noisy_channels(pixels, has_alpha), 2, 0), dtype=np.float64)
    sigma, largest = parameters["sigma"], float(np.abs(noisy).max())
    if max(largest, sigma) > _LARGEST:
        raise ValueError(f"the image's values and sigma must be below {_LARGEST:g}; scale the image down")
    # A limit that was seen in a sample is none if this window goes beyond it.
    low, high = clipping.low, clipping.high
    clipping = Clipping(low if noisy.min() >= low else -np.inf, high if noisy.max() <= high else np.inf)

    graph = FactorGraph()
    x = graph.add_continuous(noisy.shape)
    precision = max(sigma, _NEGLIGIBLE * largest, _SMALLEST) ** -2
    if sigma > _NEGLIGIBLE * largest:
        prior = learn_patch_prior(noisy, sigma, clipping, parameters["rounds"])
        # Unary factors as windows of one: those remember the grid, so the graph is lowered in less memory.
        graph.add(GaussianLinear(grid_windows(x, (1, 1, 1)), 1, precision * prior.strength.ravel(), prior.mean.ravel()))
    graph.add(GaussianUnary(x, noisy, precision))
    return DenoisingModel(graph, np.moveaxis(x, 0, 2), parameters, pixels)
