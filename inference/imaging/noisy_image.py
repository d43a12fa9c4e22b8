"""A noisy image as data: a first estimate of it, and its noise as a factor."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter

from gmodels import Factor, GaussianStencil, GaussianUnary, ModelError
from gmodels._arrays import Array, Bools, Floats, Ints, as_ids
from inference.imaging.field_learning.guide import ROUNDS, learn_guide
from inference.imaging.field_learning.pooling import patch_covariances
from inference.imaging.field_learning.stencils import forward_offsets
from inference.imaging.layers import float_layers
from inference.imaging.noise.clipping import Clipping
from inference.imaging.noise.model import Noise
from inference.imaging.noise.unevenness import noise_floor

# The side of the square whose mean is a pixel's local level.
_NEIGHBOURHOOD = 7
_LEAST_VARIANCE = 1e-3
# Where the finest detail has less than this share of the noisy part's variance, it is mostly the picture's own grain.
_QUIET = 0.3
# Up to so many deviations from the middle of the image, float32 has enough digits.
_SINGLE_PRECISION_RANGE = 1e4
_WHITE_SCALES, _CORRELATED_SCALES = 2, 3
# Correlated noise is the same Gaussian on every patch of this shape.
_NOISE_PATCH = (4, 4)
# A prior that is learnt from the data fits it too well. These are the true errors' variances over the model's, on
# photographs; the noise factor and the prior are both that much weaker, which leaves their mean as it is.
_OVERCONFIDENCE = {"white": 2.1, "correlated": 1.5, "jpeg": 2.3}


class NoisyImage:
    """An image with its noise, or a window of one.

    The learners work in *coordinates* in which the noise has a variance of about 1, whatever the brightness, and is
    independent between channels. The factors are on the pixels themselves: round a guide, the change of coordinates
    is taken to be linear.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
    noise : Noise
        From `estimate_noise`. It must have a `sigma` above 0.

    Examples
    --------
    >>> from gmodels import FactorGraph
    >>> from inference import LinearSolve
    >>> from inference.imaging import estimate_noise, patch_field
    >>> clean = np.kron([[50.0, 200.0], [200.0, 50.0]], np.ones((24, 24)))
    >>> image = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> noisy = NoisyImage(image, estimate_noise(image))
    >>> guide, graph = noisy.guide(), FactorGraph()
    >>> x = graph.add_continuous(image.shape)
    >>> _ = graph.add(patch_field(x, guide, noisy=noisy)), graph.add(noisy.likelihood(x, guide))
    >>> bool(np.std(LinearSolve().run(graph).mean[x] - clean) < 5)
    True
    """

    def __init__(self, image: ArrayLike, noise: Noise) -> None:
        layers, self._shape = float_layers(image), np.shape(image)
        if noise._spectrum is None:
            raise ValueError(f"{noise} has no Gaussian part, so the values are exact: observe them")
        if len(layers) != len(noise._spectrum.basis):
            raise ValueError(f"the image has {len(layers)} channels, but the noise {len(noise._spectrum.basis)}")
        self._spectrum, self._stabiliser = noise._spectrum, noise._stabiliser
        self._is_impulse: Bools = np.zeros((), bool)
        if noise._impulses:
            self._is_impulse, layers = noise._impulses.find(layers)
        self._values = values = noise._stabilised(layers)
        # A limit that was seen in a sample is none if this window goes beyond it.
        low, high = noise._clipping.low, noise._clipping.high
        self._clipping = Clipping(low if values.min() >= low else -inf, high if values.max() <= high else inf)
        self._centre = np.median(values[:, ::3, ::3], axis=(1, 2), keepdims=True)
        coordinates = self._spectrum.to_axes(values - self._centre)
        is_narrow = np.abs(coordinates).max() < _SINGLE_PRECISION_RANGE
        self._coordinates = coordinates.astype(np.float32 if is_narrow else np.float64)

        variance = np.ones((1, 1))
        if noise._usual_floor:
            variance = noise_floor(values, self._spectrum) / noise._usual_floor
            variance = np.maximum(variance * np.minimum(variance / _QUIET, 1), _LEAST_VARIANCE)
        self._deviations = noise.sigma / noise._strength * np.sqrt(variance)
        if self._clipping != Clipping():
            levels = uniform_filter(values, _NEIGHBOURHOOD, axes=(1, 2))
            shares = self._clipping.variance_share(levels, self._deviations)
            variance = variance * shares.mean(axis=0)
        self._variance = variance
        source = "jpeg" if noise._is_from_jpeg else "white" if self._spectrum.is_white else "correlated"
        self._confidence = 1 / _OVERCONFIDENCE[source]

    def guide(self, rounds: int = ROUNDS) -> Floats:
        """A first estimate of the clean image, after 1, 2 or 3 `rounds` of learning from similar patches."""
        if rounds not in range(1, ROUNDS + 1):
            raise ValueError(f"rounds must be a whole number from 1 to {ROUNDS}, not {rounds!r}")
        scales = _WHITE_SCALES if self._spectrum.is_white else _CORRELATED_SCALES
        estimate = learn_guide(self._coordinates, self._variance_map, self._spectrum, rounds=int(rounds), scales=scales)
        means = self._clipping.level(self._centre + self._spectrum.from_axes(estimate), self._deviations)
        return np.moveaxis(self._stabiliser.level(means) if self._stabiliser else means, 0, 2).reshape(self._shape)

    def likelihood(self, x: ArrayLike, guide: ArrayLike) -> Factor:
        """The noise factor on the variables `x`, in the image's shape. It leaves impulses out.

        Noise that depends on brightness, or that was clipped, has the variance and the bias that it has at `guide`.
        """
        variables, levels = checked_layers(x, guide, self._shape)
        means, slope = self._expected(levels)
        data, basis = levels + (self._values - means) / slope, self._spectrum.basis
        scale = slope * np.sqrt(self._confidence / self._variance) * ~self._is_impulse
        if self._spectrum.is_white:
            return GaussianUnary(variables, data, (scale / self._spectrum.deviation) ** 2)
        offsets, precision = self._precision()
        return GaussianStencil(
            variables, offsets, precision[..., None, None], mean=data, scale=scale, channel_basis=basis
        )

    @property
    def _variance_map(self) -> Floats:
        return np.broadcast_to(self._variance, self._values.shape[1:])

    def _expected(self, levels: Floats) -> tuple[Floats, Floats]:
        """The mean of the stabilised noisy values at these levels, and its slope."""
        if self._stabiliser is None:
            return self._clipping.mean(levels, self._deviations), np.ones(())
        return self._clipping.mean(self._stabiliser.expectation(levels), self._deviations), self._stabiliser.slope(
            levels
        )

    def _coordinates_of(self, means: Floats) -> Array:
        return self._spectrum.to_axes(means - self._centre).astype(self._coordinates.dtype)

    def _precision(self) -> tuple[Ints, Floats]:
        """A stationary stencil for each axis: the inverse covariance of a patch, averaged over its places."""
        inverses = np.linalg.inv(patch_covariances(self._spectrum.autocovariance(), _NOISE_PATCH))
        offsets, places = forward_offsets(_NOISE_PATCH), np.indices(_NOISE_PATCH).reshape(2, -1).T
        is_step = (places - places[:, None] == offsets[:, None, None]).all(axis=3)
        return offsets, np.einsum("kij,aij->ak", is_step, inverses) / len(places)


def checked_layers(x: ArrayLike, guide: ArrayLike, shape: tuple[int, ...] | None = None) -> tuple[Ints, Floats]:
    """Variables and a guide, which must have one shape, with their channels first."""
    variables, levels = as_ids(x, "x"), float_layers(guide, "guide")
    for name, other in [("x", variables.shape), ("the noisy image", shape or np.shape(guide))]:
        if other != np.shape(guide):
            raise ModelError(f"the guide has shape {np.shape(guide)}, but {name} has {other}")
    return np.moveaxis(np.atleast_3d(variables), 2, 0), levels
