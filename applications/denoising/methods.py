"""`denoise`: build a method's graph, run an engine, read the image."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from applications._choices import check_choices, with_variances
from applications.denoising.adaptive import adaptive_model
from applications.denoising.gaussian import gaussian_model
from applications.denoising.ising import IsingModel, ising_model
from applications.denoising.model import DenoisingModel, finite_image, noisy_channels
from applications.images.arrays import as_image, two_levels
from applications.restoration import Restoration
from applications.tiling.windows import is_dask
from inference import Callback, Engine

METHODS: dict[str, Callable[..., IsingModel | DenoisingModel]] = {
    "ising": ising_model,
    "adaptive": adaptive_model,
    "gaussian": gaussian_model,
}
_ISING_OPTIONS = {"flip_rate", "coupling", "levels", "neighbours"}


def denoise(
    image: ArrayLike,
    *,
    method: str | None = None,
    engine: Engine | None = None,
    callback: Callback | None = None,
    uncertainty: bool = False,
    has_alpha: bool | None = None,
    tile: int | None = None,
    **options: Any,
) -> Restoration:
    """Remove the noise from a two-level, grey or colour image. Whatever is not given is estimated from it.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        A Dask array gives a lazy result; only the sample that the parameters come from is computed now.
    method : {"ising", "adaptive", "gaussian"}, optional
        By default "ising" if the image has two levels or an option of that method alone is given, else "adaptive".
    engine : Engine, optional
        It runs the final graph. By default `LinearSolve`; for "ising", `BeliefPropagation`, or `MinCut` if both
        the noise and the coupling are given.
    callback : callable, optional
        Passed to the engine. Not with tiles.
    uncertainty : bool
        Whether to fill in `Restoration.uncertainty`.
    has_alpha : bool, optional
        By default the last of two or four channels is alpha, and is left as it is. False denoises them all, as CMYK
        or four bands need. For "ising", a level is a whole pixel either way.
    tile : int, optional
        Work in overlapping tiles of this side, a multiple of 16, so that memory follows the tile and not the image.
        A Dask array always is, by default in tiles of 512.
    **options
        Parameters to fix by hand, such as `sigma`: see `ising_model`, `adaptive_model` and `gaussian_model`.

    Returns
    -------
    Restoration
        Its image has the input's shape and dtype.

    Examples
    --------
    >>> denoise([[0, 0, 255, 0, 0, 255, 255, 255]], flip_rate=0.2, coupling=1).image
    array([[  0,   0,   0,   0,   0, 255, 255, 255]])
    """
    options = {name: value for name, value in options.items() if value is not None}
    if tile is not None or is_dask(image):
        from applications.tiling.denoising import plan_denoising  # It imports this module.
        from applications.tiling.restoring import restore_in_tiles

        choices = {"method": method, "engine": engine, "uncertainty": uncertainty, "has_alpha": has_alpha, "tile": tile}
        return restore_in_tiles(plan_denoising, {"image": image}, callback, choices | options)
    method = choose_method(image, method, engine, options)
    model = METHODS[method](image, **options, **alpha_option(image, method, has_alpha))
    return solve(model, method, engine, callback, uncertainty)


def alpha_option(image: ArrayLike, method: str, has_alpha: bool | None) -> dict[str, Any]:
    if has_alpha is not None:
        noisy_channels(as_image(image), has_alpha)  # A bad value is refused whatever the method.
    return {} if method == "ising" else {"has_alpha": has_alpha}


def choose_method(image: ArrayLike, method: str | None, engine: Engine | None, options: dict[str, Any]) -> str:
    if method is None:
        method = "ising" if _ISING_OPTIONS & options.keys() or _has_two_levels(image, options) else "adaptive"
    check_choices("denoising", METHODS, method, engine, options)
    return method


def solve(
    model: IsingModel | DenoisingModel, method: str, engine: Engine | None, callback: Callback | None, uncertainty: bool
) -> Restoration:
    engine = with_variances(engine or model.default_engine(uncertainty), uncertainty)
    result = engine.run(model.graph, callback=callback)
    return Restoration(
        image=model.to_image(result.state),
        method=method,
        parameters=model.parameters,
        engine=engine,
        result=result,
        uncertainty=model.to_uncertainty(result) if uncertainty else None,
    )


def _has_two_levels(image: ArrayLike, options: dict[str, Any]) -> bool:
    """Gaussian noise would have left more than two, so with `sigma` the image is taken as grey."""
    return "sigma" not in options and two_levels(finite_image(image)) is not None
