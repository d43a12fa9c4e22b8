"""``gmodels denoise``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import applications
from applications.cli.options import (
    EngineOption,
    FlipRateOption,
    JsonOption,
    OutputOption,
    OverwriteInputOption,
    SeedOption,
    SigmaOption,
    UncertaintyOption,
    protect_inputs,
)
from applications.cli.restoring import given, report, restore_file


def denoise(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The noisy image.")],
    output: OutputOption,
    method: Annotated[
        str | None,
        typer.Option("--method", metavar="NAME", help="ising, adaptive or gaussian; by default it follows the image."),
    ] = None,
    flip_rate: FlipRateOption = None,
    sigma: SigmaOption = None,
    coupling: Annotated[
        float | None, typer.Option("--coupling", metavar="J", help="For ising: how strongly neighbours agree.")
    ] = None,
    levels: Annotated[
        tuple[float, float] | None,
        typer.Option("--levels", metavar="DARK LIGHT", help="With --sigma: the levels, if not black and white."),
    ] = None,
    neighbours: Annotated[int | None, typer.Option("--neighbours", metavar="N", help="For ising: how many.")] = None,
    alpha: Annotated[
        float | None, typer.Option("--alpha", metavar="A", help="For gaussian: the precision between neighbours.")
    ] = None,
    uncertainty: UncertaintyOption = None,
    engine: EngineOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Remove the noise from a two-level, grey or colour IMAGE. What is not given is estimated."""
    picture = applications.read_image(image)
    if not overwrite_input:
        protect_inputs(output, image)
    if uncertainty is not None:
        protect_inputs(uncertainty, image, hint="")
    options = given(
        flip_rate=flip_rate, sigma=sigma, coupling=coupling, levels=levels, neighbours=neighbours, alpha=alpha
    )
    restore = partial(applications.denoise, method=method, **options)
    done, seconds = restore_file("Denoising", restore, picture, output, engine, given(seed=seed), uncertainty)
    changed = (done.image != picture.pixels).reshape(*done.image.shape[:2], -1).any(axis=2)
    report(done, seconds, output, as_json, "changed", changed_pixels=int(changed.sum()))
