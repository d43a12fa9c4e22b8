"""Taking an image through `inpaint` or `denoise` tile by tile, from its files to its outputs."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from applications._progress import count_progress, show_progress
from applications.cli.reading import Reading
from applications.cli.restoring import (
    Files,
    Recipe,
    Restored,
    check_clashes,
    count_changes,
    describe,
    uncertainty_picture,
    with_tiles,
)

if TYPE_CHECKING:
    from applications.jobs import Workers
    from applications.tiling.plan import Plan
    from applications.tiling.stored import LargePicture
    from applications.tiling.windows import Readable
    from gmodels._arrays import Array, Box


def is_folder(path: Path) -> bool:
    """A Zarr array is an image, and not a folder of them."""
    from applications.tiling.zarr_arrays import is_zarr

    return path.is_dir() and not is_zarr(path)


def is_tiled(recipe: Recipe, files: Files) -> bool:
    """Whether the image is streamed from its file. One that is read whole may still be restored in tiles."""
    from applications.tiling.tiff_files import is_large_and_tiled
    from applications.tiling.zarr_arrays import is_zarr

    if recipe.tile == 0:
        return False
    if recipe.tile is not None or any(map(is_zarr, files.paths)):
        return True
    return "links" not in files.outputs and is_large_and_tiled(files.image, files.reading.request())


def check_mask(path: Path, role: str, reading: Reading) -> None:
    """Raise `ValueError` if the file is no mask."""
    with ExitStack() as stack:
        _open_mask(stack, path, role, reading)


def restore_tiled(recipe: Recipe, files: Files, workers: "Workers") -> Restored:
    """Read, restore and write. What is returned has no pictures left to save."""
    from applications.jobs.recording import recording_warnings
    from applications.tiling.files import open_picture, write_picture
    from applications.tiling.streaming import run_plan

    activity = recipe.task.capitalize()
    with ExitStack() as stack, recording_warnings() as heard:
        image = stack.enter_context(open_picture(files.image, files.reading.request()))
        _check_outputs(files, image)
        start = time.perf_counter()
        with show_progress(f"{activity}: estimating"):
            plan = _plan(stack, recipe, files, image)
        memory = _memory(plan, files.reading, workers)
        # Beside the output, since the usual place for temporary files may itself be in memory.
        place = Path(os.path.realpath(files.outputs["output"])).parent
        folder = Path(stack.enter_context(TemporaryDirectory(prefix=".gmodels-", suffix=".tmp", dir=place)))
        with count_progress(activity, len(plan.pieces)) as advance:
            patches = run_plan(plan, workers, folder=folder, memory=memory, advance=advance)
        seconds = time.perf_counter() - start
        with show_progress(f"{activity}: writing"):
            outputs = _outputs(files, image, plan.method, patches.result)
            pixels = _changes(image.pixels, outputs["output"].pixels) if plan.hole_pixels is None else plan.hole_pixels
            for role, picture in outputs.items():
                write_picture(files.outputs[role], picture)
    report, summary = describe(recipe.command, plan.restoration({"image": None}), pixels, seconds)
    report |= {"iterations": patches.most_iterations, "converged": patches.converged}
    return Restored({}, *with_tiles(report, summary, plan.tile, len(plan.pieces)), heard)


def _open_mask(stack: ExitStack, path: Path, role: str, reading: Reading) -> "Readable":
    from applications.tiling.files import as_mask, open_picture

    options = reading.mask_options if role == "mask" else {}
    return as_mask(stack.enter_context(open_picture(path, reading.request(is_image=False))), path, **options)


def _plan(stack: ExitStack, recipe: Recipe, files: Files, image: "LargePicture") -> "Plan":
    options = recipe.options_for(image.like, files.outputs)
    if recipe.command == "denoise":
        from applications.tiling.denoising import plan_denoising

        return plan_denoising({"image": image.pixels}, tile=recipe.tile, **options)
    from applications.tiling.files import as_mask
    from applications.tiling.inpainting import plan_inpainting

    masks = {role: _open_mask(stack, path, role, files.reading) for role, path in files.masks.items()}
    if "mask" not in masks:
        masks["mask"] = as_mask(image, files.image, **files.reading.mask_options)
    return plan_inpainting({"image": image.pixels, **masks}, tile=recipe.tile, **options)


def _memory(plan: "Plan", reading: Reading, workers: "Workers") -> float:
    """The limit on the bytes of the work. It is refused if even one window at a time would not fit."""
    allowed, needed = reading.request().limits.memory, max((piece.cost for piece in plan.pieces), default=0)
    if needed > allowed and workers.scheduler is None:
        raise ValueError(
            f"a window needs about {needed / 1e6:,.0f} MB of memory, and the limit is {allowed / 1e6:,.0f} MB; "
            "raise it with --max-memory, or give a smaller --tile"
        )
    return allowed


def _check_outputs(files: Files, image: "LargePicture") -> None:
    """Now, and not after the work."""
    import numpy as np

    from applications.tiling.files import check_output

    if "links" in files.outputs:
        raise ValueError("--links draws on the whole image, so it does not go with --tile or Zarr")
    check_clashes(files)
    for output in files.outputs.values():
        for other in files.paths:
            if Path(os.path.realpath(other)) in Path(os.path.realpath(output)).parents:
                raise ValueError(f"the output {output} lies within {other}; choose another name")
    blank = np.zeros_like(image.like.pixels)
    for role, picture in _outputs(files, image, "", lambda name, box: blank).items():
        check_output(files.outputs[role], picture, files.reading.request().limits)


def _outputs(
    files: Files, image: "LargePicture", method: str, result: "Callable[[str, Box], Array]"
) -> "dict[str, LargePicture]":
    """By their roles. The image is last, because it may replace the input."""
    from applications.tiling.stored import LargePicture
    from applications.tiling.windows import Computed, whole

    outputs, size = {}, image.pixels.shape
    if path := files.outputs.get("uncertainty"):

        def shown(box: "Box") -> Any:
            return uncertainty_picture(path, result("uncertainty", box), image.like, method)

        outputs["uncertainty"] = LargePicture(Computed(size, lambda box: shown(box).pixels), shown(whole((1, 1))))
    outputs["output"] = replace(image, pixels=Computed(size, partial(result, "image")))
    return outputs


def _changes(before: "Readable", after: "Readable") -> int:
    from applications.tiling.windows import USUAL_TILE, tiles_of, whole

    return sum(count_changes(before[box], after[box]) for box in tiles_of(whole(before.shape), USUAL_TILE))
