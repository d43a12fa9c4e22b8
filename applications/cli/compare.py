"""``gmodels compare``."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

import applications
from applications._progress import show_progress
from applications.cli.options import JsonOption, protect_inputs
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
from applications.cli.reporting import print_json


def compare(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The damaged image.")],
    mask: Annotated[Path | None, typer.Argument(metavar="[MASK]", help="Of the same size; white is missing.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="The picture to write.")] = Path(
        "comparison.png"
    ),
    original: Annotated[
        Path | None, typer.Option("--original", metavar="FILE", help="The undamaged image, to score against.")
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option("--method", metavar="NAME", help="Run only this method; may be repeated.")
    ] = None,
    invert_mask: InvertMaskOption = False,
    grow_mask: GrowMaskOption = 0,
    mask_colour: MaskColourOption = None,
    mask_tolerance: MaskToleranceOption = None,
    mask_from: MaskFromOption = None,
    page: PageOption = None,
    max_pixels: MaxPixelsOption = None,
    max_memory: MaxMemoryOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fill MASK in IMAGE by every method, and show the results side by side."""
    import numpy as np

    from applications.images.conversions import without_inks
    from applications.images.files import output_format

    finding = mask_options(mask, mask_from, mask_colour, mask_tolerance, invert_mask, grow_mask)
    reading = Reading(page, max_pixels, max_memory, finding)
    picture, hole = reading.image_and_its_hole(image) if mask is None else (reading.image(image), reading.mask(mask))
    pixels = without_inks(picture).pixels
    truth = None if original is None else without_inks(reading.companion(original)).pixels
    protect_inputs(output, image, *filter(None, [mask, original]), hint="")
    output_format(output, applications.Picture(np.zeros((1, 1, 3), np.uint8)))
    with show_progress("Running the methods"):
        from applications.cli.comparison import draw_comparison, try_methods

        outcomes = try_methods(pixels, hole, truth, methods)
        applications.write_image(output, draw_comparison(pixels, hole, truth, outcomes))
    if as_json:
        keys = "method", "seconds", "psnr", "error"
        print_json({"methods": [{key: getattr(each, key) for key in keys} for each in outcomes], "output": str(output)})
        return
    scored = [] if truth is None else [Column("PSNR in the hole", justify="right")]
    table = Table("method", Column("time", justify="right"), *scored, box=box.SIMPLE_HEAD)
    for each in outcomes:
        if each.error is None:
            table.add_row(each.method, f"{each.seconds:.2f} s", *(f"{each.psnr:.2f} dB" for _ in scored))
        else:
            print(f"{each.method}: {each.error}", file=sys.stderr)
    Console().print(table)
    print(f"Wrote {typer.format_filename(output)}")
