"""`denoise`: build a method's graph, run an engine, read the image."""

from typing import Any

from numpy.typing import ArrayLike

from applications._choices import check_choices
from applications.denoising.ising import ising_model
from applications.restoration import Restoration
from inference import Callback, Engine, MinCut

METHODS = {"ising": ising_model}


def denoise(
    image: ArrayLike,
    *,
    method: str | None = None,
    engine: Engine | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Restoration:
    """Restore a noisy two-level image.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
    method : {"ising"}, optional
    engine : Engine, optional
        Any that takes spins. By default `MinCut`, which finds the likeliest image exactly. An engine that
        finds marginals gives each pixel its likelier level.
    callback : callable, optional
        Passed to the engine.
    **options
        `coupling`, and `flip_rate` or `sigma`; see `ising_model` for these and the rest.

    Returns
    -------
    Restoration
        Its image has the input's shape and dtype.

    Examples
    --------
    >>> denoise([[0, 0, 255, 0, 0, 255, 255, 255]], flip_rate=0.2, coupling=1).image
    array([[  0,   0,   0,   0,   0, 255, 255, 255]])
    """
    method = "ising" if method is None else method
    check_choices("denoising", METHODS, method, engine, options)
    model, engine = METHODS[method](image, **options), engine or MinCut()
    result = engine.run(model.graph, callback=callback)
    restored = model.to_image(result.state)
    return Restoration(image=restored, method=method, parameters=model.parameters, engine=engine, result=result)
