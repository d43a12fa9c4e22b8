"""`denoise`: build a method's graph, run an engine, read the image."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from applications._choices import check_choices, with_variances
from applications.denoising.adaptive import adaptive_model
from applications.denoising.compressed_levels import is_compressed_two_level
from applications.denoising.document import DocumentModel, document_model
from applications.denoising.gaussian import gaussian_model
from applications.denoising.ising import IsingModel, ising_model
from applications.denoising.model import DenoisingModel, finite_image, noisy_channels
from applications.images.arrays import as_image, two_levels
from applications.restoration import Restoration
from applications.tiling.automatic import restore_if_large
from applications.tiling.restoring import restore_in_tiles
from applications.tiling.windows import asks_for_tiles
from inference import Callback, Engine

Model = IsingModel | DenoisingModel | DocumentModel
METHODS: dict[str, Callable[..., Model]] = {
    "ising": ising_model,
    "adaptive": adaptive_model,
    "gaussian": gaussian_model,
    "document": document_model,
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
    method : {"ising", "adaptive", "gaussian", "document"}, optional
        By default "ising" if the image has two levels or an option of that method alone is given, else "adaptive".
        Two levels are recognised after JPEG too. "document" turns a stained page into black ink on white.
    engine : Engine, optional
        It runs the final graph. By default `LinearSolve`; for "ising", `BeliefPropagation`, or `MinCut` if both
        the noise and the coupling are given; for "document", `MinCut`.
    callback : callable, optional
        Passed to the engine. Not with `tile`. With a callback or an engine, a large image stays whole if it can.
    uncertainty : bool
        Whether to fill in `Restoration.uncertainty`.
    has_alpha : bool, optional
        By default the last of two or four channels is alpha, and is left as it is. False denoises them all, as CMYK
        or four bands need. For "ising", a level is a whole pixel either way.
    tile : int, optional
        Work in overlapping tiles of this side, a multiple of 16, so that memory follows the tile and not the image.
        By default a Dask array has tiles of 512, and an image that would take over about 1 GB whole has 512 or 384.
        0 forbids tiles.
    **options
        Parameters to fix by hand, such as `sigma`, `noise` or `strength`: see `ising_model`, `adaptive_model`,
        `gaussian_model` and `document_model`.

    Returns
    -------
    Restoration
        Its image has the input's shape and dtype.

    Examples
    --------
    >>> denoise([[0, 0, 255, 0, 0, 255, 255, 255]], flip_rate=0.2, coupling=1).image
    array([[  0,   0,   0,   0,   0, 255, 255, 255]])
    """
    from applications.tiling.denoising import (  # It imports this module.
        bytes_to_denoise,
        plan_denoising,
        tile_to_denoise,
    )

    options = {name: value for name, value in options.items() if value is not None}
    choices = {"engine": engine, "uncertainty": uncertainty, "has_alpha": has_alpha, **options}
    if asks_for_tiles(tile, image):
        return restore_in_tiles(plan_denoising, {"image": image}, callback, {"method": method, "tile": tile, **choices})
    image = as_image(image)
    method = choose_method(image, method, engine, options)
    if tile is None:
        needed, choices = bytes_to_denoise(image, method), {"method": method, **choices}
        plan = partial(plan_denoising, tile=tile_to_denoise(image, method))
        if done := restore_if_large(denoise, plan, {"image": image}, needed, callback, choices):
            return done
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
    model: Model, method: str, engine: Engine | None, callback: Callback | None, uncertainty: bool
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
    """Gaussian noise would have left more than two, so an option that describes it makes the image grey."""
    if options.keys() & {"sigma", "noise", "strength"}:
        return False
    pixels = finite_image(image)
    # An option of another method says that a compressed image is to be taken as grey, too.
    return two_levels(pixels) is not None or (not options and is_compressed_two_level(pixels))
