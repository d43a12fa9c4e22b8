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
    protect_inputs,
)
from applications.cli.restoring import given, report, restore_file


def denoise(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The noisy image.")],
    output: OutputOption,
    method: Annotated[str | None, typer.Option("--method", metavar="NAME", help="ising (the default).")] = None,
    flip_rate: FlipRateOption = None,
    sigma: SigmaOption = None,
    coupling: Annotated[
        float | None, typer.Option("--coupling", metavar="J", help="How strongly neighbours agree; try 0.7.")
    ] = None,
    levels: Annotated[
        tuple[float, float] | None,
        typer.Option("--levels", metavar="DARK LIGHT", help="With --sigma: the levels, if not black and white."),
    ] = None,
    neighbours: Annotated[int | None, typer.Option("--neighbours", metavar="N", help="4 (the default) or 8.")] = None,
    engine: EngineOption = None,
    seed: SeedOption = None,
    as_json: JsonOption = False,
    overwrite_input: OverwriteInputOption = False,
) -> None:
    """Restore a two-level IMAGE from flipped pixels or Gaussian noise."""
    picture = applications.read_image(image)
    if not overwrite_input:
        protect_inputs(output, image)
    options = given(flip_rate=flip_rate, sigma=sigma, coupling=coupling, levels=levels, neighbours=neighbours)
    restore = partial(applications.denoise, method=method, **options)
    done, seconds = restore_file("Denoising", restore, picture, output, engine, given(seed=seed))
    changed = (done.image != picture.pixels).reshape(*done.image.shape[:2], -1).any(axis=2)
    report(done, seconds, output, as_json, "changed", changed_pixels=int(changed.sum()))
