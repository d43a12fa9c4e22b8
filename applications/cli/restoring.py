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
    uncertainty: Path | None = None,
) -> "tuple[Restoration, float]":
    """Call ``restore(pixels, engine=..., callback=...)`` under a progress display, write the image, and time it."""
    from applications.images.files import output_format

    output_format(output, picture)  # refuse now, not after the work
    wanted = {} if uncertainty is None else {"uncertainty": True}
    if uncertainty is not None:
        if uncertainty.resolve() == output.resolve():
            raise ValueError("--uncertainty and the output are the same file; choose another name")
        output_format(uncertainty, _uncertainty_picture(uncertainty, picture.pixels * 0.0, picture))
    if engine is None and engine_options:
        raise ValueError(f"--{next(iter(engine_options))} is an option of an engine, so name one with --engine")
    with show_progress(activity) as callback:
        solver = None if engine is None else make_engine(engine, **engine_options)
        start = time.perf_counter()
        done = restore(picture.pixels, engine=solver, callback=callback, **wanted)
        seconds = time.perf_counter() - start
        if uncertainty is not None and done.uncertainty is not None:
            scale = 255 if done.method == "ising" else 1
            applications.write_image(uncertainty, _uncertainty_picture(uncertainty, done.uncertainty, picture, scale))
        applications.write_image(output, replace(picture, pixels=done.image))
    return done, seconds


def _uncertainty_picture(path: Path, values: Any, like: "Picture", scale: int = 1) -> "Picture":
    """Floats where the format holds them. Else whole numbers: deviations in the image's units, probabilities of 255."""
    import numpy as np

    from applications.images.arrays import colour_channels, to_dtype

    layers = colour_channels(values)  # As alpha, a small deviation would hide the whole map.
    values = layers[..., 0] if layers.shape[2] == 1 else layers
    if path.suffix.lower() in (".npy", ".tif", ".tiff"):
        return applications.Picture(values.astype(np.float32))
    if scale == 1 and like.pixels.dtype.kind == "f":
        raise ValueError(f"{path} cannot hold the uncertainty of a float image; use .npy or .tif")
    dtype = np.uint16 if scale == 1 and like.pixels.dtype.itemsize > 1 else np.uint8
    return applications.Picture(to_dtype(values * scale, np.dtype(dtype)))


def report(done: "Restoration", seconds: float, output: Path, as_json: bool, verb: str, **count: int) -> None:
    """Print what was done. `count` is the one number of pixels that the command reports."""
    if as_json:
        engine = None if done.engine is None else engine_name(type(done.engine))
        what = {"method": done.method, "parameters": done.parameters, "engine": engine}
        print_json({**what, **count, **run_report(done.result), "seconds": seconds, "output": str(output)})
    else:
        (pixels,) = count.values()
        name = typer.format_filename(output)
        print(f"Wrote {name}: {pixels:,} pixels {verb} by {done.method}{_choices(done)} in {seconds:.2f} s")


def _choices(done: "Restoration") -> str:
    """What "auto" chose."""
    shares = [
        f"{name} {done.parameters[name]['pixels']:,}" for name in ("adaptive", "kawai") if name in done.parameters
    ]
    return f" ({', '.join(shares)})" if shares else ""
