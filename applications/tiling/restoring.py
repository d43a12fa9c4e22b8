"""The way from `denoise` and `inpaint` to a plan, and from that to a `Restoration`."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import numpy as np

from applications._progress import count_progress
from applications.jobs import Workers
from applications.restoration import Restoration
from applications.tiling.lazy import as_dask, lazy_layers
from applications.tiling.plan import Plan
from applications.tiling.streaming import Patches, run_plan
from applications.tiling.windows import checked_tile, is_dask, whole


def restore_in_tiles(
    make_plan: Callable[..., Plan], arrays: Mapping[str, Any], callback: object, options: Mapping[str, Any]
) -> Restoration:
    """Lazily if the image is a Dask array, and else now."""
    if callback is not None:
        raise ValueError("a callback follows one run of an engine, but each tile has its own; leave it out")
    # What has a NumPy dtype, as a Zarr array has, can be read a window at a time.
    arrays = {
        name: array if isinstance(getattr(array, "dtype", None), np.dtype) else np.asarray(array)
        for name, array in arrays.items()
    }
    if is_dask(arrays["image"]):
        tile = checked_tile(options["tile"])
        plan = make_plan({name: as_dask(array, name, tile) for name, array in arrays.items()}, **options)
        return plan.restoration(lazy_layers(plan))
    return restore_now(make_plan(arrays, **options))[0]


def restore_now(plan: Plan, memory: float = inf) -> tuple[Restoration, Patches]:
    """Run a plan on this machine's threads, as many as fit in `memory`, into arrays."""
    with count_progress("Tiles", len(plan.pieces)) as advance:
        patches = run_plan(plan, Workers(), memory=memory, advance=advance)
    layers = {name: patches.result(name, whole(shape)) for name, (shape, _) in plan.layers.items()}
    return plan.restoration(layers), patches
