"""`inpaint`: build a method's graph, run an engine, read the image."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from applications._choices import check_choices, with_variances
from applications.images.arrays import as_image, switch
from applications.inpainting.adaptive import adaptive_model
from applications.inpainting.auto import auto_model
from applications.inpainting.biharmonic import biharmonic_model
from applications.inpainting.criminisi import copy_patches
from applications.inpainting.discrete import discrete_model
from applications.inpainting.edge_linking import link_edges
from applications.inpainting.gaussian import gaussian_model
from applications.inpainting.kawai import kawai_model, wexler_model
from applications.inpainting.model import Filling, InpaintingModel
from applications.restoration import Restoration
from applications.tiling.automatic import restore_if_large
from applications.tiling.restoring import restore_in_tiles
from applications.tiling.windows import asks_for_tiles
from inference import TRWS, Callback, Engine, LinearSolve

METHODS: dict[str, Callable[..., InpaintingModel | Filling]] = {
    "gaussian": gaussian_model,
    "biharmonic": biharmonic_model,
    "adaptive": adaptive_model,
    "discrete": discrete_model,
    "edge-linking": link_edges,
    "criminisi": copy_patches,
    "wexler": wexler_model,
    "kawai": kawai_model,
    "auto": auto_model,
}
# Other graphs are Gaussian, for `LinearSolve`. The picture stops changing long before the bound does.
_ENGINES: dict[str, Engine] = {"discrete": TRWS(tolerance=1e-2)}
_WITH_UNCERTAINTY = ("adaptive", "gaussian", "biharmonic")
_OPTIONS_OF_ANY_DEFAULT = {"sources", "seed"}


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    method: str | None = None,
    engine: Engine | None = None,
    callback: Callback | None = None,
    uncertainty: bool = False,
    tile: int | None = None,
    **options: Any,
) -> Restoration:
    """Fill the masked pixels of an image from those round them.

    Parameters
    ----------
    image : array, shape (height, width) or (height, width, channels)
        Boolean, integer or float, in any range. What lies in the hole is never read, and may be NaN.
        A Dask array gives a lazy result; only the mask and a sample of the image are computed now.
    mask : array, shape (height, width)
        True, or not zero, where a pixel is missing.
    method : str, optional
        "gaussian", "biharmonic", "adaptive" or "discrete" for thin holes; "edge-linking", "criminisi", "wexler" or
        "kawai" for wide ones; or "auto", the default for now, which chooses for each hole.
    engine : Engine, optional
        For the method's last graph. By default `LinearSolve`, or `TRWS` for "discrete". The method "criminisi" has no
        graph, nor has "edge-linking" unless ``fill="graph"``.
    callback : callable, optional
        Passed to that engine, which runs once the method has learnt its parameters. With no graph, it is not called.
        Not with `tile`. With a callback, an engine or `sources`, a large image stays whole if it can.
    uncertainty : bool
        Whether to find each value's posterior deviation, which is 0 at known pixels. It takes "adaptive", which "auto"
        then is, "gaussian" or "biharmonic"; and an engine that gives variances, as `LinearSolve` is told to.
    tile : int, optional
        Work in overlapping tiles of this side, a multiple of 16, so that memory follows the tile and not the image.
        By default tiles of 512 are used for a Dask array, and where the whole image would take over about 1 GB.
        0 forbids tiles.
    **options
        Those of the method, which must then be named, except for `sources` and `seed`. See `adaptive_model`,
        `kawai_model` and the other functions of `applications.inpainting`.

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
    from applications.tiling.inpainting import bytes_to_inpaint, plan_inpainting  # It imports this module.

    method = choose_method(method, engine, uncertainty, options)
    choices = {"method": method, "engine": engine, "uncertainty": uncertainty, **options}
    arrays: dict[str, Any] = {"image": image, "mask": mask}
    if (sources := choices.pop("sources", None)) is not None:
        arrays["sources"] = sources
    if asks_for_tiles(tile, image):
        return restore_in_tiles(plan_inpainting, arrays, callback, {"tile": tile, **choices})
    if tile is None:
        arrays = {name: np.asarray(array) for name, array in arrays.items()}
        needed = bytes_to_inpaint(as_image(arrays["image"]), arrays["mask"], method, options)
        if done := restore_if_large(inpaint, plan_inpainting, arrays, needed, callback, choices):
            return done
    done = solve(METHODS[method](image, mask, **options), method, engine, callback, uncertainty)
    warn_if_inverted(np.count_nonzero(np.asarray(mask)) / np.size(mask), stacklevel=2)
    return done


def warn_if_inverted(missing_share: float, stacklevel: int) -> None:
    if missing_share > 0.5:
        warnings.warn(
            f"the mask covers {min(missing_share, 0.99):.0%} of the image and may be inverted: "
            "true, or white, marks the missing pixels (--invert-mask swaps them)",
            stacklevel=stacklevel + 1,
        )


def choose_method(method: str | None, engine: Engine | None, uncertainty: bool, options: dict[str, Any]) -> str:
    if switch("uncertainty", uncertainty) and method in (None, "auto"):
        method = "adaptive"
        options.pop("seed", None)  # It was for the patches, and now none are copied.
    elif method is None and set(options) <= _OPTIONS_OF_ANY_DEFAULT:
        method = "auto"
    check_choices("inpainting", METHODS, method, engine, options)
    assert method is not None  # With no method named, the check refuses any other option.
    if uncertainty and method not in _WITH_UNCERTAINTY:
        raise ValueError(f"the method {method!r} gives no uncertainty; adaptive, gaussian and biharmonic do")
    return method


def solve(
    model: InpaintingModel | Filling, method: str, engine: Engine | None, callback: Callback | None, uncertainty: bool
) -> Restoration:
    if isinstance(model, Filling):
        if engine is not None:
            raise ValueError(f"the method {method!r}, with these options, builds no graph for an engine to run")
        return Restoration(image=model.image, method=method, parameters=model.parameters, engine=None, result=None)
    engine = with_variances(engine or _ENGINES.get(method, LinearSolve()), uncertainty)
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
