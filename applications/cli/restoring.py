"""What `inpaint` and `denoise` both do round their one library call."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import applications
from applications.cli.engines import engine_name, make_engine
from applications.cli.progress import show_progress
from applications.cli.reporting import print_json, run_report

if TYPE_CHECKING:
    from applications import Picture, Restoration


def given(**options: object) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def restore_file(
    activity: str,
    restore: "Callable[..., Restoration]",
    picture: "Picture",
    output: Path,
    engine: str | None,
    engine_options: Mapping[str, object],
) -> "tuple[Restoration, float]":
    """Call ``restore(pixels, engine=..., callback=...)`` under a progress display, write the image, and time it."""
    from applications.images.files import output_format

    output_format(output, picture)  # refuse now, not after the work
    if engine is None and engine_options:
        raise ValueError(f"--{next(iter(engine_options))} is an option of an engine, so name one with --engine")
    with show_progress(activity) as callback:
        solver = None if engine is None else make_engine(engine, **engine_options)
        start = time.perf_counter()
        done = restore(picture.pixels, engine=solver, callback=callback)
        seconds = time.perf_counter() - start
        applications.write_image(output, replace(picture, pixels=done.image))
    return done, seconds


def report(done: "Restoration", seconds: float, output: Path, as_json: bool, verb: str, **count: int) -> None:
    """Print what was done. `count` is the one number of pixels that the command reports."""
    if as_json:
        what = {"method": done.method, "parameters": done.parameters, "engine": engine_name(type(done.engine))}
        print_json({**what, **count, **run_report(done.result), "seconds": seconds, "output": str(output)})
    else:
        (pixels,) = count.values()
        print(f"Wrote {typer.format_filename(output)}: {pixels:,} pixels {verb} by {done.method} in {seconds:.2f} s")
