"""`inpaint`: build a method's graph, run an engine, read the image."""

from collections.abc import Callable
from inspect import signature
from typing import Any

from numpy.typing import ArrayLike

from applications.inpainting.biharmonic import biharmonic_model
from applications.inpainting.gaussian import gaussian_model
from applications.inpainting.model import InpaintingModel
from applications.restoration import Restoration
from inference import Callback, Engine, LinearSolve

METHODS: dict[str, Callable[..., InpaintingModel]] = {
    "gaussian": gaussian_model,
    "biharmonic": biharmonic_model,
}
_DEFAULT = "biharmonic"


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    method: str | None = None,
    engine: Engine | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Restoration:
    """Fill the masked pixels of an image from those round them.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Boolean, integer or float, in any range. What lies in the hole is never read, and may be NaN.
    mask : array, shape (height, width)
        True, or not zero, where a pixel is missing.
    method : {"biharmonic", "gaussian"}, optional
        By default the best general method, which may change between releases: now "biharmonic".
    engine : Engine, optional
        By default `LinearSolve`.
    callback : callable, optional
        Passed to the engine.
    **options
        Those of the method, which must then be named: see `gaussian_model` and `biharmonic_model`.

    Returns
    -------
    Restoration
        Its image has the input's shape and dtype, and the same bits outside the hole. Integers are
        rounded as floor(value + 0.5).

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.array([[0, 10, 255, 255, 40, 50]], np.uint8)
    >>> inpaint(ramp, ramp == 255).image
    array([[ 0, 10, 20, 30, 40, 50]], dtype=uint8)
    """
    _check_choices(method, engine, options)
    method, engine = method or _DEFAULT, engine or LinearSolve()
    model = METHODS[method](image, mask, **options)
    result = None
    if model.variables.size:
        result = engine.run(model.graph, init=model.init, callback=callback)
    restored = model.to_image(result.state if result else model.init)
    return Restoration(image=restored, method=method, parameters=model.parameters, engine=engine, result=result)


def _check_choices(method: str | None, engine: Engine | None, options: dict[str, Any]) -> None:
    if method is not None and method not in METHODS:
        raise ValueError(f"unknown inpainting method {method!r}; the methods are {', '.join(METHODS)}")
    if engine is not None and (isinstance(engine, type) or not isinstance(engine, Engine)):
        raise ValueError(f"engine must be an object with a run method, such as GaussSeidel(), not {engine!r}")
    for option in options:
        owners = [name for name, build in METHODS.items() if option in signature(build).parameters]
        if not owners:
            raise ValueError(f"no inpainting method has the option {option!r}")
        if method not in owners:
            chosen = f"not of {method!r}" if method else "so name that method too"
            raise ValueError(f"{option} is an option of method {' or '.join(map(repr, owners))}, {chosen}")
