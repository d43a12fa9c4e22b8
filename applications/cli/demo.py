"""``gmodels demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

import applications
from applications._progress import show_progress

if TYPE_CHECKING:
    from applications.cli.demo_trials import Trial


def demo(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write the pictures in.")] = Path(
        "gmodels-demo"
    ),
) -> None:
    """Damage sample images, restore them and compare."""
    from gmodels._atomic import check_destination

    outputs = out / "inpainting.png", out / "large-holes.png", out / "denoising.png"
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is not a folder; give --out a folder, or a new name")
    out.mkdir(parents=True, exist_ok=True)
    for output in outputs:
        check_destination(output)

    with show_progress("Restoring the samples"):
        from applications.cli.demo_trials import (
            SAMPLES,
            WIDE_SAMPLES,
            camera_trial,
            grey_trial,
            inpainting_trial,
            two_level_trial,
        )
        from applications.cli.panels import draw_panels

        pages = [list(map(inpainting_trial, samples)) for samples in (SAMPLES, WIDE_SAMPLES)]
        pages.append([two_level_trial(), grey_trial(), camera_trial()])
        for output, trials in zip(outputs, pages, strict=True):
            applications.write_image(output, draw_panels([trial.panels() for trial in trials]))
    for trials in pages:
        Console().print(_score_table(trials))
    print(f"Before and after: {', '.join(map(typer.format_filename, outputs))}")


def _score_table(trials: "list[Trial]") -> Table:
    numbers = (Column(header, justify="right") for header in ("score", "time"))
    table = Table("image", "damage", "method", *numbers, box=box.SIMPLE_HEAD)
    for trial in trials:
        labels = trial.name, trial.damage
        for attempt in trial.attempts:
            table.add_row(*labels, attempt.method, attempt.score, f"{attempt.seconds * 1000:.0f} ms")
            labels = "", ""
    return table
