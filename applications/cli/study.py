"""``gmodels study``."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from applications._progress import count_progress
from applications.cli.options import JobsOption, JsonOption, SchedulerOption
from applications.cli.reporting import print_json

if TYPE_CHECKING:
    from applications.evaluation.studies import StudyReport

_SOME_LEFT_OUT = 2  # as for any bad input


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="alpha, beta, coupling or exemplar.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder for the results. A rerun resumes there.")
    ] = Path("gmodels-study"),
    images: Annotated[
        Path | None,
        typer.Option("--images", metavar="FOLDER", help="Undamaged images, or one, in place of the samples."),
    ] = None,
    size: Annotated[
        int | None, typer.Option("--size", metavar="N", help="Shrink larger images to N pixels on the longer side.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option("--trials", metavar="N", help="How often each image is damaged afresh.")
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Chooses the damage.")] = 0,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Repeat one of the papers' experiments, and write figures and a CSV."""
    from applications.evaluation.studies import run_study

    with _progress_bar() as progress:
        report = run_study(
            name,
            out,
            images=images,
            size=size,
            trials=trials,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        keys = "summary", "changes", "failures", "ignored", "computed", "reused"
        print_json({**{key: getattr(report, key) for key in keys}, "files": list(map(str, report.files))})
    else:
        _print_report(report)
    for image, reason in report.failures.items():
        print("error:", *typer.format_filename(f"left out {image}: {reason}").splitlines(), file=sys.stderr)
    if report.failures:
        raise typer.Exit(_SOME_LEFT_OUT)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar that opens once the study knows how many trials are left to run."""
    with ExitStack() as stack:
        step: Callable[[], None] | None = None

        def update(_: int, total: int) -> None:
            nonlocal step
            if step is None:
                step = stack.enter_context(count_progress("Running the trials", total))
            else:
                step()

        yield update


def _print_report(report: "StudyReport") -> None:
    for image, change in report.changes.items():
        print(f"{typer.format_filename(image)}: {change}")
    if report.ignored:
        print(f"Ignored, as not images: {', '.join(map(typer.format_filename, report.ignored))}")
    columns = [
        Column(header.replace("_", " "), justify="right" if isinstance(value, float) else "left", overflow="fold")
        for header, value in report.summary[0].items()
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in report.summary:
        table.add_row(*map(_cell, row.values()))
    Console().print(table)
    print(f"Trials: {report.computed} run, {report.reused} already finished")
    print(f"Wrote {', '.join(map(typer.format_filename, report.files))}")


def _cell(value: object) -> Text:
    if isinstance(value, float):
        return Text(f"{value:.4g}" if value < 1000 else f"{value:.0f}")
    return Text(typer.format_filename(str(value)))  # as Text, since brackets in a file's name are not markup
