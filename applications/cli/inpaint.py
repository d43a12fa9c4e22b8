"""``gmodels inpaint``."""

from inspect import signature
from pathlib import Path
from typing import Annotated

import typer

from applications.cli.engines import takes_option
from applications.cli.options import (
    EngineOption,
    ForceOption,
    JobsOption,
    JsonOption,
    OutputsOption,
    OverwriteInputOption,
    SchedulerOption,
    TileOption,
    UncertaintyOption,
)
from applications.cli.reading import (
    GrowMaskOption,
    InvertMaskOption,
    MaskColourOption,
    MaskFromOption,
    MaskToleranceOption,
    MaxMemoryOption,
    MaxPixelsOption,
    PageOption,
    Reading,
    mask_options,
)
from applications.cli.restoring import Files, Recipe, given
from applications.cli.running import run

# On the low side, so that only work that cannot fit is refused.
_BYTES_PER_MISSING_VALUE = {"adaptive": 600, "auto": 500}
_LEAST_BYTES = 100


def inpaint(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The damaged image, or a folder of them.")],
    output: OutputsOption,
    mask: Annotated[
        Path | None, typer.Argument(metavar="[MASK]", help="White is missing. A file, or a folder of masks.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="auto (default), adaptive, biharmonic, gaussian, discrete, edge-linking, criminisi, wexler or kawai.",
        ),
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
    patch: Annotated[
        int | None, typer.Option("--patch", metavar="N", help="For adaptive and the exemplar methods: a patch's side.")
    ] = None,
    sources: Annotated[
        Path | None, typer.Option("--sources", metavar="FILE", help="A mask: patches are copied only from its white.")
    ] = None,
    brightness: Annotated[
        bool | None, typer.Option("--brightness/--no-brightness", help="For kawai: let a patch's brightness change.")
    ] = None,
    locality: Annotated[
        bool | None, typer.Option("--locality/--no-locality", help="For kawai: prefer patches from nearby.")
    ] = None,
    detail: Annotated[
        bool | None, typer.Option("--detail/--no-detail", help="For wexler and kawai: keep fine texture.")
    ] = None,
    curved: Annotated[bool | None, typer.Option("--curved", help="For edge-linking: join edges by curves.")] = None,
    fill: Annotated[
        str | None, typer.Option("--fill", metavar="HOW", help="For edge-linking: bands (the default) or graph.")
    ] = None,
    noise: Annotated[bool | None, typer.Option("--noise", help="For edge-linking: hide the bands with noise.")] = None,
    links: Annotated[
        Path | None, typer.Option("--links", metavar="FILE", help="For edge-linking: also draw the links it finds.")
    ] = None,
    seed: Annotated[int | None, typer.Option("--seed", metavar="N", help="For what draws at random.")] = None,
    engine: EngineOption = None,
    uncertainty: UncertaintyOption = None,
    invert_mask: InvertMaskOption = False,
    grow_mask: GrowMaskOption = 0,
    mask_colour: MaskColourOption = None,
    mask_tolerance: MaskToleranceOption = None,
    mask_from: MaskFromOption = None,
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
    """Fill in the pixels of IMAGE that are white in MASK."""
    if links is not None and method != "edge-linking":
        raise ValueError("--links is an option of --method edge-linking")
    options = given(method=method, alpha=alpha, beta=beta, levels=levels, cap=cap, patch=patch, seed=seed)
    options |= given(brightness=brightness, locality=locality, detail=detail, curved=curved, fill=fill, noise=noise)
    engine_options = given(seed=seed) if engine and takes_option(engine, "seed") else {}
    if engine_options and not _takes_seed(method or "auto"):
        del options["seed"]
    recipe = Recipe("inpaint", options, engine, engine_options, tile)
    outputs = given(output=output, uncertainty=uncertainty, links=links)
    hole = mask_options(mask, mask_from, mask_colour, mask_tolerance, invert_mask, grow_mask)
    cost = 0 if scheduler else _BYTES_PER_MISSING_VALUE.get(method or "auto", _LEAST_BYTES)
    reading = Reading(page, max_pixels, max_memory, hole, bytes_per_missing_value=cost, may_tile=tile is None)
    files = Files(image, given(mask=mask, sources=sources), outputs, overwrite_input, reading)
    return run(recipe, files, jobs=jobs, scheduler=scheduler, force=force, as_json=as_json)


def _takes_seed(method: str) -> bool:
    from applications.inpainting import METHODS

    return method in METHODS and "seed" in signature(METHODS[method]).parameters
