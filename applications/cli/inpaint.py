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
    seed: Annotated[int | None, typer.Option("--seed", metavar="N", help="For a method that draws at random.")] = None,
    engine: EngineOption = None,
    uncertainty: UncertaintyOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Fill in the pixels of IMAGE that are white in MASK."""
    picture, hole = applications.read_image(image), applications.read_mask(mask)
    if not overwrite_input:
        protect_inputs(output, image, mask)
    allowed = None if sources is None else applications.read_mask(sources)
    if sources is not None:
        protect_inputs(output, sources, hint="")
    for extra in filter(None, [uncertainty, links]):
        protect_inputs(extra, image, mask, *filter(None, [sources]), hint="")
    if links is not None and method != "edge-linking":
        raise ValueError("--links is an option of --method edge-linking")
    if links is not None and links.resolve() == output.resolve():
        raise ValueError("--links and the output are the same file; choose another name")
    options = given(alpha=alpha, beta=beta, levels=levels, cap=cap, patch=patch, sources=allowed, seed=seed)
    options |= given(brightness=brightness, locality=locality, detail=detail, curved=curved, fill=fill, noise=noise)
    if links is not None:
        from applications.inpainting import draw_links, find_links

        found = find_links(picture.pixels, hole, curved=bool(curved))
        applications.write_image(links, draw_links(picture.pixels, hole, found))
    restore = partial(applications.inpaint, mask=hole, method=method, **options)
    done, seconds = restore_file("Inpainting", restore, picture, output, engine, {}, uncertainty)
    report(done, seconds, output, as_json, "filled", hole_pixels=int(hole.sum()))
