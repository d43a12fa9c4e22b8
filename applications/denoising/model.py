"""A Gaussian method's factor graph, with the way back from its results to an image."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import as_image, colour_channels, switch, to_dtype
from gmodels import FactorGraph
from gmodels._arrays import Array, Floats, Ints, describe_first
from inference import Engine, LinearSolve, Result

_Model_co = TypeVar("_Model_co", covariant=True)


@dataclass(frozen=True, eq=False)
class Fitted(Generic[_Model_co]):
    """A method whose parameters are settled. `build` gives the model of the image, or of any window of it."""

    parameters: Mapping[str, Any]
    build: Callable[[Array], _Model_co]


@dataclass(frozen=True, eq=False)
class DenoisingModel:
    """The graph of a noisy grey or colour image, for any engine to run.

    Attributes
    ----------
    graph : FactorGraph
    variables : ndarray, shape (height, width, channels)
        The id of each value; alpha is left out.
    parameters : mapping
        The method's parameters, as used.
    """

    graph: FactorGraph
    variables: Ints = field(repr=False)
    parameters: Mapping[str, Any]
    _image: Array = field(repr=False)
    _tolerance: float = field(default=LinearSolve.tolerance, repr=False)

    def default_engine(self, uncertainty: bool = False) -> Engine:
        """The engine that `denoise` runs unless it is given one."""
        return LinearSolve(tolerance=self._tolerance, variance=uncertainty)

    def to_image(self, state: ArrayLike) -> Array:
        """Return the image of `state`, in the input's shape and dtype."""
        image = np.array(self._image)
        self._restored(image)[...] = to_dtype(self.graph._as_state(state, "state")[self.variables], image.dtype)
        return image

    def to_uncertainty(self, result: Result) -> Floats:
        """Return each value's posterior standard deviation, in the input's shape; 0 for alpha."""
        if result.variance is None:
            raise ValueError("uncertainty needs an engine that gives variances, such as LinearSolve(variance=True)")
        deviations = np.zeros(self._image.shape)
        self._restored(deviations)[...] = np.sqrt(result.variance[self.variables])
        return deviations

    def _restored(self, image: Array) -> Array:
        return np.atleast_3d(image)[..., : self.variables.shape[2]]


def noisy_channels(pixels: Array, has_alpha: bool | None) -> Array:
    """A view of the channels that are to be denoised."""
    layers, colours = np.atleast_3d(pixels), colour_channels(pixels)
    if has_alpha is None:
        return colours
    if switch("has_alpha", has_alpha) and colours.shape == layers.shape:
        raise ValueError(f"alpha is the last of two or four channels, but the image has {layers.shape[2]}")
    return colours if has_alpha else layers


def finite_image(image: ArrayLike) -> Array:
    """Check an image that is to be denoised."""
    pixels = as_image(image)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise ValueError(f"the image has {describe_first(pixels, ~np.isfinite(pixels))}; inpaint such pixels first")
    return pixels
