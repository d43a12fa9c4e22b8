"""A two-level image as an Ising model (Greig, Porteous and Seheult, 1989; Inaba).

With a spin s for each pixel, -1 for dark and +1 for light,

    E(s) = -sum over pixels of h s - J sum over neighbours of s t

The field h is half the log of how much likelier the pixel's value is from light than from dark. If pixels were
flipped at the rate p, it is +-log((1 - p) / p) / 2. Under Gaussian noise it is linear in the value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import as_image, positive_number, to_dtype, two_levels, white_of
from gmodels import FactorGraph, Field, Ising, grid_edges
from gmodels._arrays import Array, Floats, Ints, as_reals, describe_first
from inference import BeliefPropagation, Engine, MinCut, Result

# Pixels that lie further than this many sigma from the nearer level, on average, are not those levels plus noise.
_MOST_DEVIATIONS = 1.5


@dataclass(frozen=True, eq=False)
class IsingModel:
    """The graph of a noisy two-level image, for any engine to run.

    Attributes
    ----------
    graph : FactorGraph
    variables : ndarray, shape (height, width)
        The id of each pixel. State 1 is the lighter level.
    parameters : mapping
        The method's parameters, as used.
    """

    graph: FactorGraph
    variables: Ints = field(repr=False)
    parameters: Mapping[str, Any]
    _levels: Array = field(repr=False)

    def to_image(self, state: ArrayLike) -> Array:
        """Return the image of `state`, in the input's shape and dtype."""
        return self._levels[self.graph._as_state(state, "state")[self.variables]]

    def to_uncertainty(self, result: Result) -> Floats:
        """Return the probability that each pixel is the lighter level, shape (height, width)."""
        if result.marginals is None:
            raise ValueError("uncertainty needs an engine that finds marginals, such as BeliefPropagation or Gibbs")
        return result.marginals[self.variables, 1]

    def default_engine(self, uncertainty: bool = False) -> Engine:
        """Return the engine that suits this model; with `uncertainty`, one that finds marginals."""
        return BeliefPropagation() if uncertainty else MinCut()


def ising_model(
    image: ArrayLike,
    *,
    coupling: float | None = None,
    flip_rate: float | None = None,
    sigma: float | None = None,
    levels: ArrayLike | None = None,
    neighbours: int = 4,
) -> IsingModel:
    """Build the graph of ``denoise(method="ising")``.

    Parameters
    ----------
    image : array
        With `flip_rate`, any image that has at most two different pixel values. With `sigma`, a grey one.
    coupling : float
        J: how strongly neighbours tend to agree. About 0.5 to 1 suits shapes and print.
    flip_rate : float, optional
        The share of pixels that were flipped: above 0, and at most 0.5.
    sigma : float, optional
        In place of `flip_rate`, the standard deviation of added Gaussian noise, in the image's own units.
    levels : (dark, light), optional
        With `sigma`, the two values before the noise. By default 0 and white: 1 for floats, 255 for ``uint8``.
    neighbours : {4, 8}

    Examples
    --------
    >>> from inference import Exact
    >>> model = ising_model([[0, 0, 9, 0, 0]], flip_rate=0.2, coupling=1)
    >>> Exact().run(model.graph).marginals[model.variables[0, 2]].round(2)
    array([0.83, 0.17])
    """
    pixels = as_image(image)
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise ValueError(f"the image has {describe_first(pixels, ~np.isfinite(pixels))}; inpaint such pixels first")
    if (flip_rate is None) == (sigma is None) or coupling is None:
        raise ValueError("give a coupling (try 0.7), and either the flip rate or the sigma of Gaussian noise")
    if neighbours not in (4, 8):
        raise ValueError(f"neighbours must be 4 or 8, not {neighbours!r}")
    parameters: dict[str, Any]
    if sigma is not None:
        parameters = {"sigma": positive_number("sigma", sigma)}
        values, fields = _gaussian_fields(pixels, parameters["sigma"], levels)
        parameters["levels"] = tuple(values.tolist())
    elif levels is None:
        parameters = {"flip_rate": positive_number("flip_rate", flip_rate)}
        values, fields = _flip_fields(pixels, parameters["flip_rate"])
    else:
        raise ValueError("levels goes with sigma; with a flip rate, the levels are those in the image")
    parameters |= {"coupling": positive_number("coupling", coupling, allow_zero=True), "neighbours": int(neighbours)}

    graph = FactorGraph()
    spins = graph.add_discrete(pixels.shape[:2], states=2)
    graph.add(Field(spins, fields))
    graph.add(Ising(grid_edges(spins, diagonals=neighbours == 8), coupling))
    return IsingModel(graph, spins, parameters, values.astype(pixels.dtype).reshape(2, *pixels.shape[2:]))


def _flip_fields(pixels: Array, flip_rate: float) -> tuple[Array, Floats]:
    if flip_rate > 0.5:
        raise ValueError(f"flip_rate is a share of the pixels, and at most 0.5, not {flip_rate:g}")
    found = two_levels(pixels)
    if found is None:
        raise ValueError("a flip rate needs an image of two levels, but this has more; for Gaussian noise give sigma")
    levels, is_light = found
    strength = np.log((1 - flip_rate) / flip_rate) / 2
    return levels, np.where(is_light, strength, -strength)


def _gaussian_fields(pixels: Array, sigma: float, levels: ArrayLike | None) -> tuple[Array, Floats]:
    if np.atleast_3d(pixels).shape[2] != 1:
        raise ValueError(f"two levels under Gaussian noise need a grey image, not one of {pixels.shape[2]} channels")
    given = as_reals((0, white_of(pixels.dtype)) if levels is None else levels, "levels")
    if given.shape != (2,) or given[0] >= given[1]:
        raise ValueError(f"levels must be two numbers, the dark one and then the light, not {levels!r}")
    middle, half_gap = given.mean(), (given[1] - given[0]) / 2
    centred = pixels.reshape(pixels.shape[:2]).astype(np.float64) - middle
    if levels is None:
        misfit = np.sqrt(np.mean((np.abs(centred) - half_gap) ** 2))
        if misfit > _MOST_DEVIATIONS * sigma:
            raise ValueError(
                f"the image does not look like the levels 0 and {given[1]:g} with noise of sigma {sigma:g}; "
                "check that sigma is in the image's own units, or give the levels"
            )
    return to_dtype(given, pixels.dtype), centred * (half_gap / sigma**2)
