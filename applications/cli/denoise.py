"""``gmodels denoise``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from applications.cli.options import (
    EngineOption,
    FlipRateOption,
    ForceOption,
    JobsOption,
    JsonOption,
    OutputsOption,
    OverwriteInputOption,
    SchedulerOption,
    SeedOption,
    SigmaOption,
    TileOption,
    UncertaintyOption,
)
from applications.cli.reading import (
    MaxMemoryOption,
    MaxPixelsOption,
    PageOption,
    Reading,
)
from applications.cli.restoring import Files, Recipe, given
from applications.cli.running import run

# On the low side, so that only work that cannot fit is refused.
_BYTES_PER_VALUE = 60
_BYTES_PER_TWO_LEVEL_PIXEL = 400  # when the couplings are estimated


def denoise(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The noisy image, or a folder of them.")],
    output: OutputsOption,
    method: Annotated[
        str | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="ising, adaptive or gaussian, by default as suits the image; or document, for a stained page.",
        ),
    ] = None,
    flip_rate: FlipRateOption = None,
    sigma: SigmaOption = None,
    noise: Annotated[
        str | None,
        typer.Option(
            "--noise",
            metavar="KIND",
            help="For adaptive: white, correlated, poisson, uneven or impulse, or several joined by +.",
        ),
    ] = None,
    strength: Annotated[
        float | None,
        typer.Option("--strength", metavar="K", help="For adaptive: times the noise found; below 1 keeps more grain."),
    ] = None,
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
    edge_threshold: Annotated[
        float | None,
        typer.Option("--edge-threshold", metavar="T", help="For document: lower keeps fainter writing."),
    ] = None,
    smoothness: Annotated[
        float | None, typer.Option("--smoothness", metavar="C", help="For document: higher drops more specks.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option("--scale", metavar="S", help="For document: 1 for strokes of up to 6 pixels.")
    ] = None,
    paper: Annotated[
        float | None, typer.Option("--paper", metavar="B", help="For document: the brightness of clean paper.")
    ] = None,
    uncertainty: UncertaintyOption = None,
    engine: EngineOption = None,
    seed: SeedOption = None,
    page: PageOption = None,
    max_pixels: MaxPixelsOption = None,
    max_memory: MaxMemoryOption = None,
    tile: TileOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> int:
    """Remove the noise from a two-level, grey or colour IMAGE. What is not given is estimated."""
    options = given(method=method, flip_rate=flip_rate, sigma=sigma, levels=levels, noise=noise, strength=strength)
    options |= given(coupling=coupling, neighbours=neighbours, alpha=alpha)
    options |= given(edge_threshold=edge_threshold, smoothness=smoothness, scale=scale, paper=paper)
    recipe = Recipe("denoise", options, engine, given(seed=seed), tile)
    reading = Reading(page, max_pixels, max_memory, may_tile=tile is None)
    if scheduler is None:
        fitting = _BYTES_PER_TWO_LEVEL_PIXEL if coupling is None and method in (None, "ising") else 0
        reading = replace(reading, bytes_per_value=_BYTES_PER_VALUE, bytes_per_two_level_pixel=fitting)
    files = Files(image, {}, given(output=output, uncertainty=uncertainty), overwrite_input, reading)
    return run(recipe, files, jobs=jobs, scheduler=scheduler, force=force, as_json=as_json)
