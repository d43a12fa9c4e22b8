"""A method's factor graph, with the way back from its states to an image."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.inpainting.hole import Hole
from gmodels import FactorGraph
from gmodels._arrays import Array, Floats, Ints
from inference import Result


@dataclass(frozen=True, eq=False)
class InpaintingModel:
    """The graph of an inpainting problem, for any engine to run.

    Attributes
    ----------
    graph : FactorGraph
    variables : ndarray, shape (channels, missing pixels)
        The ids of the missing pixels, in row-major order.
    init : ndarray
        A state to start from: the mean level round the hole, or the last filling of the rounds that learnt the graph.
    parameters : mapping
        The method's parameters, as used.

    Examples
    --------
    >>> from applications.inpainting import gaussian_model
    >>> from inference import GaussSeidel
    >>> model = gaussian_model(np.array([[10, 0, 20]]), [[False, True, False]])
    >>> model.to_image(GaussSeidel().run(model.graph).state)
    array([[10, 15, 20]])
    """

    graph: FactorGraph
    variables: Ints = field(repr=False)
    init: Array = field(repr=False)
    parameters: Mapping[str, Any]
    _hole: Hole = field(repr=False)
    _clip: bool = field(default=False, repr=False)
    _levels: Floats | None = field(default=None, repr=False)  # For each channel, the value of each label.
    _is_unscaled: bool = field(default=False, repr=False)  # Whether the precisions are known only up to a factor.
    _elsewhere: Floats | None = field(default=None, repr=False)  # As in `Hole.filled`.

    def to_image(self, state: ArrayLike) -> Array:
        """Return a copy of the image, of the same dtype, with the hole filled from `state`."""
        values = self.graph._as_state(state, "state")[self.variables]
        if self._levels is not None:
            values = np.take_along_axis(self._levels, values.astype(np.int64), axis=1)
        return self._hole.filled(values, clip=self._clip, elsewhere=self._elsewhere)

    def _deviations(self, result: Result | None) -> Floats:
        """The posterior deviations in the image's shape, from a result that has variances."""
        deviations = np.zeros(self._hole.image.shape)
        if result is not None and result.variance is not None:
            variances = result.variance[self.variables]
            if self._is_unscaled:
                variances *= self._residual_variance(result)
            deviations.reshape(-1, self._hole.channels)[self._hole.pixels] = np.sqrt(variances).T
        return deviations

    def _residual_variance(self, result: Result) -> float:
        """As in regression: the squared residuals over their degrees of freedom."""
        spare = sum(map(len, self.graph.factors)) - self.variables.size
        return 2 * result.energy / max(spare, 1)


@dataclass(frozen=True, eq=False)
class Filling:
    """The finished work of a method that has no one graph for an engine to run.

    Attributes
    ----------
    image : ndarray
        A copy of the input, with the hole filled.
    parameters : mapping
        The method's parameters, as used.
    """

    image: Array = field(repr=False)
    parameters: Mapping[str, Any]


def level_start(known: Floats, count: int) -> Floats:
    """A state for `count` pixels in which each channel is at the mean of its `known` values."""
    if not known.size:
        return np.zeros(len(known) * count)
    first = known[:, :1]  # Measured from one of them, the mean of equal values is exact.
    return np.repeat(first[:, 0] + (known - first).mean(axis=1), count)
