"""A progress display on standard error, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Display

if TYPE_CHECKING:
    from inference import Progress


@contextmanager
def show_progress(activity: str) -> Iterator[Callable[["Progress"], None] | None]:
    """Show `activity` during the block, and yield an engine callback that adds each iteration to it.

    Off a terminal the callback is None, so that the engine need not report at all.
    """
    if not sys.stderr.isatty():
        yield None
        return
    # No bar: an engine stops at its tolerance, usually long before its limit of iterations.
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True, soft_wrap=True)
    with Display(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task(activity, total=None)
        yield lambda progress: display.update(task, description=f"{activity}: {_describe(progress)}")


@contextmanager
def count_progress(activity: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar of `total` steps during the block, and yield the function that takes a step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn(activity), BarColumn(), MofNCompleteColumn()
    console = Console(stderr=True, soft_wrap=True)
    # Lines printed to the same terminal must go above the bar; those printed to a file must stay there.
    with Display(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as display:
        task = display.add_task(activity, total=total)
        yield lambda: display.advance(task)


def _describe(progress: "Progress") -> str:
    parts = [f"iteration {progress.iteration}"]
    if progress.residual is not None:
        parts.append(f"residual {progress.residual:.1e}")
    if progress.energy is not None:
        parts.append(f"energy {progress.energy:.6g}")
    return ", ".join(parts)
