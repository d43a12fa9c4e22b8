"""The plain Gaussian field: a membrane under Gaussian noise, with its two precisions learnt by EM.

    E(x) = 1 / (2 sigma^2) sum over pixels of (x - y)^2 + alpha/2 sum over neighbours of (x - x')^2

It is quick, and blurs edges as much as noise. Channels share the two precisions.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from applications.denoising.model import DenoisingModel, Fitted, finite_image, noisy_channels
from applications.images.arrays import positive_number
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary, Parameter, grid_edges
from gmodels._arrays import Array, Floats
from inference.errors import quietly
from inference.imaging.noise.white import noise_level
from inference.learning import GaussianEM, fit

# Two numbers need no more than a sample of the image: at most so many squares of this side, along each axis.
_SIDE, _SQUARES = 64, 4
# Noise below this share of the image's spread is no noise.
_NEGLIGIBLE = 1e-4


def gaussian_model(
    image: ArrayLike, *, sigma: float | None = None, alpha: float | None = None, has_alpha: bool | None = None
) -> DenoisingModel:
    """Build the graph of ``denoise(method="gaussian")``.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
    sigma : float, optional
        The standard deviation of the noise, in the image's own units. By default it is estimated from flat
        patches, because EM on so plain a prior takes part of the noise for texture, or texture for noise.
    alpha : float, optional
        The precision between neighbours. By default it is learnt by EM.
    has_alpha : bool, optional
        As in `denoise`.
    """
    pixels = finite_image(image)
    return fit_gaussian(pixels, sigma=sigma, alpha=alpha, has_alpha=has_alpha).build(pixels)


def fit_gaussian(
    pixels: Array, *, sigma: float | None = None, alpha: float | None = None, has_alpha: bool | None = None
) -> Fitted[DenoisingModel]:
    colours = noisy_channels(pixels, has_alpha)
    noisy = np.moveaxis(colours, 2, 0).astype(np.float64)
    spread = float(noisy.std()) or 1.0
    sigma = noise_level(colours) if sigma is None else positive_number("sigma", sigma, allow_zero=True)
    deviation = max(sigma, _NEGLIGIBLE * spread)
    if alpha is None:
        alpha = _learn_alpha((_sample(noisy) - noisy.mean()) / spread, deviation / spread) / spread**2
    parameters = {"sigma": sigma, "alpha": positive_number("alpha", alpha)}
    return Fitted(parameters, partial(_build, parameters, deviation, has_alpha))


def _build(parameters: dict[str, float], deviation: float, has_alpha: bool | None, pixels: Array) -> DenoisingModel:
    noisy = np.moveaxis(noisy_channels(pixels, has_alpha), 2, 0).astype(np.float64)
    graph = FactorGraph()
    x = graph.add_continuous(noisy.shape)
    graph.add(GaussianUnary(x, noisy, precision=deviation**-2))
    graph.add(GaussianPairwise(grid_edges(x, axes=(1, 2)), parameters["alpha"]))
    return DenoisingModel(graph, np.moveaxis(x, 0, 2), parameters, pixels)


def _learn_alpha(noisy: Floats, sigma: float) -> float:
    graph = FactorGraph()
    x, y = graph.add_continuous((2, *noisy.shape))
    graph.add(GaussianPairwise(grid_edges(x, axes=(1, 2)), Parameter("alpha", 1.0)))
    graph.add(GaussianPairwise(np.stack([x, y], axis=-1), sigma**-2))
    with quietly():  # In a flat image alpha rises without end, and any large value serves.
        learnt = fit(graph, graph.observe(y, noisy), method=GaussianEM(tolerance=1e-3, max_iterations=10))
    return min(learnt.values["alpha"], 1e4 / sigma**2)


def _sample(layers: Floats) -> Floats:
    """Squares spread evenly over each channel, stacked."""
    if max(layers.shape[1:]) <= _SIDE * _SQUARES:
        return layers
    tops, lefts = (
        np.linspace(0, max(n - _SIDE, 0), min(_SQUARES, -(-n // _SIDE))).astype(int) for n in layers.shape[1:]
    )
    return np.concatenate([layers[:, top : top + _SIDE, left : left + _SIDE] for top in tops for left in lefts])
