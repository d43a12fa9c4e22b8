"""`inpaint`: build a method's graph, run an engine, read the image."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from applications._choices import check_choices
from applications.inpainting.adaptive import adaptive_model
from applications.inpainting.biharmonic import biharmonic_model
from applications.inpainting.discrete import discrete_model
from applications.inpainting.gaussian import gaussian_model
from applications.inpainting.model import InpaintingModel
from applications.restoration import Restoration
from inference import TRWS, Callback, Engine, LinearSolve

METHODS: dict[str, Callable[..., InpaintingModel]] = {
    "gaussian": gaussian_model,
    "biharmonic": biharmonic_model,
    "adaptive": adaptive_model,
    "discrete": discrete_model,
}
# Other methods are Gaussian, for `LinearSolve`. The picture stops changing long before the bound does.
_ENGINES: dict[str, Engine] = {"discrete": TRWS(tolerance=1e-2)}
_DEFAULT = "adaptive"


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    method: str | None = None,
    engine: Engine | None = None,
    callback: Callback | None = None,
    uncertainty: bool = False,
    **options: Any,
) -> Restoration:
    """Fill the masked pixels of an image from those round them.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Boolean, integer or float, in any range. What lies in the hole is never read, and may be NaN.
    mask : array, shape (height, width)
        True, or not zero, where a pixel is missing.
    method : {"adaptive", "biharmonic", "gaussian", "discrete"}, optional
        By default the best general method, which may change between releases: now "adaptive".
    engine : Engine, optional
        By default `LinearSolve`, or `TRWS` for "discrete".
    callback : callable, optional
        Passed to the engine, which runs once the method has learnt its parameters.
    uncertainty : bool
        Whether to find each value's posterior deviation, which is 0 at known pixels. It takes a method other than
        "discrete", and an engine that gives variances; `LinearSolve` is told to.
    **options
        Those of the method, which must then be named: see `adaptive_model`, `gaussian_model`,
        `biharmonic_model` and `discrete_model`.

    Returns
    -------
    Restoration
        Its image has the input's shape and dtype, and the same bits outside the hole. Integers are
        rounded as floor(value + 0.5).

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.array([[0, 10, 255, 255, 40, 50]], np.uint8)
    >>> inpaint(ramp, ramp == 255, method="biharmonic").image
    array([[ 0, 10, 20, 30, 40, 50]], dtype=uint8)
    """
    check_choices("inpainting", METHODS, method, engine, options)
    method = method or _DEFAULT
    engine = engine or _ENGINES.get(method, LinearSolve())
    if uncertainty not in (True, False):
        raise ValueError(f"uncertainty must be True or False, not {uncertainty!r}")
    if uncertainty:
        engine = _with_variances(engine, method)
    model = METHODS[method](image, mask, **options)
    result = None
    if model.variables.size:
        result = engine.run(model.graph, init=model.init, callback=callback)
        if uncertainty and result.variance is None:
            cause = "gives no variances" if result.converged else "stopped before it had found variances"
            raise ValueError(f"{type(engine).__name__} {cause}, so there is no uncertainty; LinearSolve finds them")
    restored = model.to_image(result.state if result else model.init)
    deviations = model._deviations(result) if uncertainty else None
    return Restoration(
        image=restored, method=method, parameters=model.parameters, engine=engine, result=result, uncertainty=deviations
    )


def _with_variances(engine: Engine, method: str) -> Engine:
    if method == "discrete":
        raise ValueError("the method 'discrete' gives no uncertainty; adaptive, gaussian and biharmonic do")
    if isinstance(engine, LinearSolve) and not engine.variance:
        return replace(engine, variance=True)
    return engine
