"""`denoise`: build a method's graph, run an engine, read the image."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from applications._choices import check_choices
from applications.denoising.adaptive import adaptive_model
from applications.denoising.gaussian import gaussian_model
from applications.denoising.ising import IsingModel, ising_model
from applications.denoising.model import DenoisingModel, finite_image
from applications.images.arrays import two_levels
from applications.restoration import Restoration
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
    **options: Any,
) -> Restoration:
    """Remove the noise from a two-level, grey or colour image. Whatever is not given is estimated from it.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
    method : {"ising", "adaptive", "gaussian"}, optional
        By default "ising" if the image has two levels or an option of that method alone is given, else "adaptive".
    engine : Engine, optional
        It runs the final graph. By default `LinearSolve`; for "ising", `BeliefPropagation`, or `MinCut` if both
        the noise and the coupling are given.
    callback : callable, optional
        Passed to the engine.
    uncertainty : bool
        Whether to fill in `Restoration.uncertainty`.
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
    if method is None:
        method = "ising" if _ISING_OPTIONS & options.keys() or _has_two_levels(image, options) else "adaptive"
    check_choices("denoising", METHODS, method, engine, options)
    model = METHODS[method](image, **options)
    engine = engine or model.default_engine(uncertainty)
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
