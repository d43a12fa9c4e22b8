"""``gmodels demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

import applications
from applications.cli.progress import show_progress

if TYPE_CHECKING:
    from applications.cli.demo_trials import Trial


def demo(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write the picture in.")] = Path(
        "gmodels-demo"
    ),
) -> None:
    """Damage sample images, restore them and compare."""
    from applications.images.atomic import check_destination

    output = out / "inpainting.png"
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is not a folder; give --out a folder, or a new name")
    out.mkdir(parents=True, exist_ok=True)
    check_destination(output)

    with show_progress("Restoring the samples"):
        from applications.cli.demo_figure import draw_trials
        from applications.cli.demo_trials import SAMPLES, run_trial

        trials = [run_trial(sample) for sample in SAMPLES]
        applications.write_image(output, draw_trials(trials))
    Console().print(_score_table(trials))
    print(f"Before and after: {typer.format_filename(output)}")


def _score_table(trials: "list[Trial]") -> Table:
    numbers = (Column(header, justify="right") for header in ("PSNR in the hole", "time"))
    table = Table("image", "damage", "method", *numbers, box=box.SIMPLE_HEAD)
    for trial in trials:
        labels = trial.sample.name, trial.damage
        for attempt in trial.attempts:
            table.add_row(*labels, attempt.method, f"{attempt.psnr:.1f} dB", f"{attempt.seconds * 1000:.0f} ms")
            labels = "", ""
    return table
