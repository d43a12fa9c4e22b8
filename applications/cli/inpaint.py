"""``gmodels inpaint``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import applications
from applications.cli.options import (
    EngineOption,
    JsonOption,
    OutputOption,
    OverwriteInputOption,
    UncertaintyOption,
    protect_inputs,
)
from applications.cli.restoring import given, report, restore_file


def inpaint(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The damaged image.")],
    mask: Annotated[Path, typer.Argument(metavar="MASK", help="Of the same size; white is missing.")],
    output: OutputOption,
    method: Annotated[
        str | None,
        typer.Option("--method", metavar="NAME", help="adaptive (the default), biharmonic, gaussian or discrete."),
    ] = None,
    alpha: Annotated[
        float | None,
        typer.Option(
            "--alpha", metavar="A", help="For gaussian: the tie between neighbours in the hole; else estimated."
        ),
    ] = None,
    beta: Annotated[
        float | None,
        typer.Option(
            "--beta", metavar="B", help="For gaussian: the tie to the known pixels at the rim; else estimated."
        ),
    ] = None,
    levels: Annotated[
        int | None,
        typer.Option("--levels", metavar="N", help="For discrete: how many grey levels to choose from."),
    ] = None,
    cap: Annotated[
        float | None,
        typer.Option("--cap", metavar="C", help="For discrete: the jump, in pixel values, that counts as an edge."),
    ] = None,
    engine: EngineOption = None,
    uncertainty: UncertaintyOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Fill in the pixels of IMAGE that are white in MASK."""
    picture, hole = applications.read_image(image), applications.read_mask(mask)
    if not overwrite_input:
        protect_inputs(output, image, mask)
    if uncertainty is not None:
        protect_inputs(uncertainty, image, mask, hint="")
    options = given(alpha=alpha, beta=beta, levels=levels, cap=cap)
    restore = partial(applications.inpaint, mask=hole, method=method, **options)
    done, seconds = restore_file("Inpainting", restore, picture, output, engine, {}, uncertainty)
    report(done, seconds, output, as_json, "filled", hole_pixels=int(hole.sum()))
