"""A two-level image as an Ising model (Greig, Porteous and Seheult, 1989; Inaba).

With a spin s for each pixel, -1 for dark and +1 for light,

    E(s) = -sum over pixels of h s - J sum over neighbours of s t

The field h is half the log of how much likelier the pixel's value is from light than from dark. If pixels were
flipped at the rate p, it is +-log((1 - p) / p) / 2. Under Gaussian noise it is linear in the value.

What is not given is estimated from the image, by `inference.imaging.spin_channel`. J then depends on the direction
and reaches up to a knight's move away, where it is usually negative: that keeps thin strokes and smooths outlines.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from applications.denoising.compressed_levels import compressed_levels, nearer_level
from applications.denoising.model import Fitted, finite_image
from applications.images.arrays import positive_number, to_dtype, two_levels, white_of
from gmodels import FactorGraph, Field, Ising, grid_edges
from gmodels._arrays import Array, Bools, Floats, Ints, as_reals
from inference import BeliefPropagation, Engine, MinCut, Result
from inference.imaging.spin_channel import NEIGHBOURHOODS, OFFSETS, fit_couplings, fit_flips, flip_strength

# Pixels that lie further than this many sigma from the nearer level, on average, are not those levels plus noise.
_MOST_DEVIATIONS = 1.5
# The picture has settled by then. With negative couplings a few messages never do, so no tolerance is set.
_SWEEPS = 24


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
    _is_fitted: bool = field(repr=False)

    def to_image(self, state: ArrayLike) -> Array:
        """Return the image of `state`, in the input's shape and dtype."""
        return self._levels[self.graph._as_state(state, "state")[self.variables]]

    def to_uncertainty(self, result: Result) -> Floats:
        """Return the probability that each pixel is the lighter level, shape (height, width)."""
        if result.marginals is None:
            raise ValueError("uncertainty needs an engine that finds marginals, such as BeliefPropagation or Gibbs")
        return np.asarray(result.marginals[self.variables, 1])

    def default_engine(self, uncertainty: bool = False) -> Engine:
        """Return the engine that suits this model; with `uncertainty`, one that finds marginals."""
        if self._is_fitted:
            return BeliefPropagation(tolerance=0, max_iterations=_SWEEPS)
        return BeliefPropagation(tolerance=1e-4) if uncertainty else MinCut()


def ising_model(
    image: ArrayLike,
    *,
    coupling: ArrayLike | None = None,
    flip_rate: float | None = None,
    sigma: float | None = None,
    levels: ArrayLike | None = None,
    neighbours: int | None = None,
) -> IsingModel:
    """Build the graph of ``denoise(method="ising")``, estimating whatever is not given.

    An image with no structure to learn from (pure noise, or a few pixels) gets a coupling of 0, and so is left as it
    is. Passing the model's `parameters` back builds the same graph.

    Parameters
    ----------
    image : array
        Any image that has at most two different pixel values, or had before it went through JPEG; each pixel is then
        taken as the nearer level. With `sigma`, a grey one.
    coupling : float, or one for each direction, optional
        J: how strongly neighbours tend to agree. About 0.5 to 1 suits shapes and print. The directions, as (down,
        right), are the first 2, 4, 6 or 10 of (1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1),
        (1, 2), (1, -2); their couplings may be negative.
    flip_rate : float, optional
        The share of pixels that were flipped: above 0, and at most 0.5.
    sigma : float, optional
        In place of `flip_rate`, the standard deviation of added Gaussian noise, in the image's own units. Unless
        `coupling` is one number, noise that stops at 0 or at white is taken to have been clipped there.
    levels : (dark, light), optional
        With `sigma`, the two values before the noise. By default 0 and white: 1 for floats, 255 for ``uint8``.
    neighbours : {4, 8, 12, 20}, optional
        By default, the number that predicts the image best; but 4 if `coupling` is one number.

    Examples
    --------
    >>> from inference import Exact
    >>> model = ising_model([[0, 0, 9, 0, 0]], flip_rate=0.2, coupling=1)
    >>> Exact().run(model.graph).marginals[model.variables[0, 2]].round(2)
    array([0.83, 0.17])

    With nothing given:

    >>> disc = np.hypot(*np.ogrid[-32:32, -32:32]) < 20
    >>> model = ising_model(disc ^ (np.random.default_rng(0).random(disc.shape) < 0.1))
    >>> round(model.parameters["flip_rate"], 1)
    0.1
    >>> restored = model.to_image(model.default_engine().run(model.graph).state)
    >>> bool(np.mean(restored != disc) < 0.01)
    True
    """
    pixels = finite_image(image)
    fitted = fit_ising(
        pixels, coupling=coupling, flip_rate=flip_rate, sigma=sigma, levels=levels, neighbours=neighbours
    )
    return fitted.build(pixels)


def fit_ising(
    pixels: Array,
    *,
    coupling: ArrayLike | None = None,
    flip_rate: float | None = None,
    sigma: float | None = None,
    levels: ArrayLike | None = None,
    neighbours: int | None = None,
) -> Fitted[IsingModel]:
    if flip_rate is not None and sigma is not None:
        raise ValueError("give either the flip rate or the sigma of Gaussian noise, not both")
    if levels is not None and sigma is None:
        raise ValueError("levels goes with sigma; with flipped pixels, the levels are those in the image")
    if neighbours is not None and neighbours not in NEIGHBOURHOODS:
        raise ValueError(f"neighbours must be 4, 8, 12 or 20, not {neighbours!r}")
    neighbours = None if neighbours is None else int(neighbours)
    couplings = None if coupling is None else _as_couplings(coupling, neighbours)
    is_uniform = coupling is not None and np.ndim(coupling) == 0
    is_fitted = not is_uniform or (flip_rate is None and sigma is None)

    parameters: dict[str, Any]
    if sigma is not None:
        parameters = {"sigma": positive_number("sigma", sigma)}
        given = _checked_levels(pixels, parameters["sigma"], levels)
        values = to_dtype(given, pixels.dtype)
        parameters["levels"] = tuple(values.tolist())
        limits = [] if is_uniform else _clipping_limits(pixels)
        fields_of = partial(_gaussian_fields, parameters["sigma"], given, limits)
    else:
        values, is_light, is_compressed = _split_levels(pixels)
        if flip_rate is None:
            flip_rate, couplings = fit_flips(is_light, neighbours=neighbours, couplings=couplings)
        parameters = {"flip_rate": positive_number("flip_rate", flip_rate)}
        if flip_rate > 0.5:
            raise ValueError(f"flip_rate is a share of the pixels, and at most 0.5, not {flip_rate:g}")
        fields_of = partial(_flip_fields, parameters["flip_rate"], values, is_compressed)
    if couplings is None:
        couplings = fit_couplings(fields_of(pixels), neighbours=neighbours)
    parameters["coupling"] = float(couplings[0]) if is_uniform else tuple(couplings.tolist())
    parameters["neighbours"] = 2 * len(couplings)
    return Fitted(parameters, partial(_build, parameters, fields_of, values, is_fitted))


def _build(
    parameters: dict[str, Any], fields_of: Callable[[Array], Floats], values: Array, is_fitted: bool, pixels: Array
) -> IsingModel:
    graph, coupling = FactorGraph(), parameters["coupling"]
    spins = graph.add_discrete(pixels.shape[:2], states=2)
    graph.add(Field(spins, fields_of(pixels)))
    if isinstance(coupling, float):
        graph.add(Ising(grid_edges(spins, offsets=OFFSETS[: parameters["neighbours"] // 2]), coupling))
    else:
        for offset, value in zip(OFFSETS, coupling, strict=False):
            graph.add(Ising(grid_edges(spins, offsets=[offset]), value))
    return IsingModel(graph, spins, parameters, values.astype(pixels.dtype).reshape(2, *pixels.shape[2:]), is_fitted)


def _as_couplings(coupling: ArrayLike, neighbours: int | None) -> Floats:
    """A coupling for each direction."""
    if np.ndim(coupling) == 0:
        return np.full((neighbours or 4) // 2, positive_number("coupling", coupling, allow_zero=True))
    couplings = as_reals(coupling, "coupling")
    counts = [size // 2 for size in NEIGHBOURHOODS if neighbours in (None, size)]
    if couplings.ndim != 1 or len(couplings) not in counts:
        needed = " or ".join(map(str, counts))
        raise ValueError(f"coupling must be one number, or one for each of {needed} directions, not {coupling!r}")
    return couplings


def _split_levels(pixels: Array) -> tuple[Array, Bools, bool]:
    """The levels, where the lighter is, and whether the pixels only lie near them, as after JPEG."""
    if (found := two_levels(pixels)) is not None:
        return *found, False
    levels = compressed_levels(pixels)
    if levels is None or (is_light := nearer_level(pixels, levels)) is None:
        raise ValueError(
            "undoing flips needs an image of two levels, but this has more; for a grey or stained page name the "
            "method document, or for Gaussian noise give sigma"
        )
    return levels, is_light, True


def _exact_level(pixels: Array, levels: Array) -> Bools | None:
    """Where the pixels are not the darker of the `levels`; None if some are neither."""
    layers = np.atleast_3d(pixels.view(np.uint8) != 0 if pixels.dtype == bool else pixels)
    is_dark, is_light = ((layers == level).all(axis=2) for level in levels)
    return ~is_dark if (is_dark | is_light).all() else None


def _flip_fields(flip_rate: float, levels: Array, is_compressed: bool, pixels: Array) -> Floats:
    is_light = (nearer_level if is_compressed else _exact_level)(pixels, levels)
    if is_light is None:
        raise ValueError(
            "the image has a third level, which its sample lacked; name the method adaptive, or give sigma"
        )
    strength = flip_strength(flip_rate)
    return np.where(is_light, strength, -strength)


def _checked_levels(pixels: Array, sigma: float, levels: ArrayLike | None) -> Floats:
    if np.atleast_3d(pixels).shape[2] != 1:
        raise ValueError(f"two levels under Gaussian noise need a grey image, not one of {pixels.shape[2]} channels")
    given = as_reals((0, white_of(pixels.dtype)) if levels is None else levels, "levels")
    if given.shape != (2,) or given[0] >= given[1]:
        raise ValueError(f"levels must be two numbers, the dark one and then the light, not {levels!r}")
    if levels is None:
        misfit = np.sqrt(np.mean((np.abs(pixels.astype(np.float64) - given[1] / 2) - given[1] / 2) ** 2))
        if misfit > _MOST_DEVIATIONS * sigma:
            raise ValueError(
                f"the image does not look like the levels 0 and {given[1]:g} with noise of sigma {sigma:g}; "
                "check that sigma is in the image's own units, or give the levels"
            )
    return given


def _clipping_limits(pixels: Array) -> list[int]:
    """Those of black and white at which the values stop."""
    return [
        limit for limit, outermost in [(0, pixels.min()), (white_of(pixels.dtype), pixels.max())] if outermost == limit
    ]


def _gaussian_fields(sigma: float, levels: Floats, limits: list[int], pixels: Array) -> Floats:
    grey = pixels.reshape(pixels.shape[:2])
    fields: Floats = (grey.astype(np.float64) - levels.mean()) * ((levels[1] - levels[0]) / 2 / sigma**2)
    # A clipped pixel stands for a whole tail of the noise. Ignoring that would mislead the fit of the couplings.
    for limit in limits:
        inward = -1 if limit else 1
        dark, light = log_ndtr(inward * (limit - to_dtype(levels, pixels.dtype).astype(np.float64)) / sigma)
        fields[grey == limit] = (light - dark) / 2
    return fields
