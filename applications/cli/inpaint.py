"""``gmodels inpaint``."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import applications
from applications.cli.engines import engine_name, make_engine
from applications.cli.options import (
    EngineOption,
    JsonOption,
    OutputOption,
    OverwriteInputOption,
    protect_inputs,
)
from applications.cli.progress import show_progress
from applications.cli.reporting import print_json, run_report


def inpaint(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The damaged image.")],
    mask: Annotated[Path, typer.Argument(metavar="MASK", help="Of the same size; white is missing.")],
    output: OutputOption,
    method: Annotated[
        str | None, typer.Option("--method", metavar="NAME", help="biharmonic (the default) or gaussian.")
    ] = None,
    alpha: Annotated[
        float | None,
        typer.Option("--alpha", metavar="A", help="For gaussian: the tie between neighbours in the hole."),
    ] = None,
    beta: Annotated[
        float | None,
        typer.Option("--beta", metavar="B", help="For gaussian: the tie to the known pixels at the rim."),
    ] = None,
    engine: EngineOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Fill in the pixels of IMAGE that are white in MASK."""
    from applications.images.files import output_format

    options = {name: value for name, value in {"alpha": alpha, "beta": beta}.items() if value is not None}
    picture = applications.read_image(image)
    hole = applications.read_mask(mask)
    if not overwrite_input:
        protect_inputs(output, image, mask)
    output_format(output, picture)  # refuse now, not after the work

    with show_progress("Inpainting") as callback:
        solver = None if engine is None else make_engine(engine)
        restore = applications.inpaint  # loads the library, which is not to be timed
        start = time.perf_counter()
        done = restore(picture.pixels, hole, method=method, engine=solver, callback=callback, **options)
        seconds = time.perf_counter() - start
        applications.write_image(output, replace(picture, pixels=done.image))

    hole_pixels = int(hole.sum())
    if as_json:
        print_json(
            {
                "method": done.method,
                "parameters": done.parameters,
                "engine": engine_name(type(done.engine)),
                "hole_pixels": hole_pixels,
                **run_report(done.result),
                "seconds": seconds,
                "output": str(output),
            }
        )
    else:
        name = typer.format_filename(output)
        print(f"Wrote {name}: {hole_pixels:,} pixels filled by {done.method} in {seconds:.2f} s")
