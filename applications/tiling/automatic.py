"""Going into tiles unasked, when a whole image would take much memory, and keeping what a caller expects of it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from applications._progress import IterationDisplay
from applications.images import limits
from applications.restoration import Restoration
from applications.tiling.plan import Plan, WindowTooLargeError
from applications.tiling.restoring import restore_now
from applications.tiling.windows import USUAL_TILE
from gmodels._arrays import Array
from inference import Result
from inference.result import StopReason

_SHARE_OF_MACHINE = 0.5  # Beyond this much of its memory, a run is tiled even for a caller who wants it whole.


def restore_if_large(
    restore: Callable[..., Restoration],
    make_plan: Callable[..., Plan],
    arrays: Mapping[str, Array],
    needed: float,
    callback: object,
    options: Mapping[str, Any],
) -> Restoration | None:
    """Restore in tiles if the whole image needs too many bytes. None tells `restore`, the caller, to go on without."""
    if needed <= limits.MOST_UNTILED_BYTES or max(arrays["image"].shape[:2]) <= USUAL_TILE:
        return None
    follows_run = callback is not None and not isinstance(callback, IterationDisplay)
    # A callback or an engine is meant for one graph, and sources may lie beyond a window's reach.
    wants_whole = follows_run or options["engine"] is not None or "sources" in arrays
    if wants_whole and needed <= _SHARE_OF_MACHINE * limits.machine_memory():
        return None
    try:
        plan = make_plan(arrays, **options)
    except WindowTooLargeError:
        return None
    if follows_run:
        warnings.warn(
            f"the whole image would take about {needed / 1e9:.1f} GB, so it is restored in tiles "
            "and the callback is not called; tile=0 forbids that",
            stacklevel=3,
        )
    done, patches = restore_now(plan, memory=limits.MOST_UNTILED_BYTES)
    copies = {name: np.array(array) for name, array in arrays.items()}  # The caller may reuse its arrays.
    diagnostics = {"tile": plan.tile, "windows": len(plan.pieces)}
    run_whole = partial(restore, **copies, **options, tile=0)
    return replace(done, result=TiledResult(patches.converged, patches.most_iterations, diagnostics, run_whole))


class TiledResult(Result):
    """How the runs of all the windows ended.

    A state, an energy or a variance belongs to the graph of the whole image, which was never built. A program that
    reads one still gets it: the image is then solved whole, once, with a warning.
    """

    _run_whole: Callable[[], Restoration]

    def __init__(
        self, converged: bool, iterations: int, diagnostics: Mapping[str, Any], run_whole: Callable[[], Restoration]
    ) -> None:
        stop_reason = StopReason.CONVERGED if converged else None
        vars(self).update(converged=converged, iterations=iterations, stop_reason=stop_reason, diagnostics=diagnostics)
        vars(self).update(_run_whole=run_whole)

    def __getattribute__(self, name: str) -> Any:
        # Not `__getattr__`, since `Result` has defaults for most fields.
        if name in _FIELDS and name not in vars(self):
            return getattr(self._whole, name)
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"TiledResult(converged={self.converged}, iterations={self.iterations}, diagnostics={self.diagnostics})"

    @cached_property
    def _whole(self) -> Result | None:
        warnings.warn(
            "the image was restored in tiles, so it is now solved again, whole, for this part of its result; "
            "tile=0 does that in the first place",
            stacklevel=4,
        )
        return self._run_whole().result


_FIELDS = frozenset(each.name for each in fields(Result))
