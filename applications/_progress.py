"""Progress on standard error, shown only on a terminal. Steps within steps share one display."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType
from rich.progress import BarColumn, SpinnerColumn, Task, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Display
from rich.table import Table

if TYPE_CHECKING:
    from inference import Progress

_open_display: ContextVar[Display | None] = ContextVar("open_display", default=None)


@dataclass(frozen=True)
class IterationDisplay:
    """An engine callback that only shows each iteration, so work in tiles may do without it."""

    show: Callable[[str], None]

    def __call__(self, progress: "Progress") -> None:
        parts = [f"iteration {progress.iteration}"]
        if progress.residual is not None:
            parts.append(f"residual {progress.residual:.1e}")
        if progress.energy is not None:
            parts.append(f"energy {progress.energy:.6g}")
        self.show(", ".join(parts))


@contextmanager
def show_progress(activity: str) -> Iterator[IterationDisplay | None]:
    """Show `activity` during the block, and yield an engine callback that adds each iteration to it.

    Off a terminal the callback is None, so that the engine need not report at all.
    """
    if not _has_terminal():
        yield None
        return
    # No bar: an engine stops at its tolerance, usually long before its limit of iterations.
    with _line(activity, None) as (display, task):
        yield IterationDisplay(lambda words: display.update(task, description=f"{activity}: {words}"))


@contextmanager
def count_progress(activity: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar of `total` steps during the block, and yield the function that takes a step."""
    if not _has_terminal():
        yield lambda: None
        return
    with _line(activity, total) as (display, task):
        yield lambda: display.advance(task)


def _has_terminal() -> bool:
    """A worker process shares its parent's terminal, and must not draw over the parent's display."""
    return sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None


@contextmanager
def _line(activity: str, total: int | None) -> Iterator[tuple[Display, TaskID]]:
    with ExitStack() as stack:
        if (display := _open_display.get()) is None:
            columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False), _Count()
            console = Console(stderr=True, soft_wrap=True)
            # Lines printed to the same terminal must go above the bar; those printed to a file must stay there.
            display = Display(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
            stack.enter_context(display)
            stack.callback(_open_display.reset, _open_display.set(display))
        task = display.add_task(activity, total=total)
        stack.callback(display.remove_task, task)
        stack.callback(display.refresh)  # The last step shows, however quickly it came.
        yield display, task


class _Count(BarColumn):
    """A bar and its count, for a task that has a total."""

    def __call__(self, task: Task) -> RenderableType:
        row = Table.grid(padding=(0, 1))
        if task.total is not None:
            row.add_row(self.render(task), f"{task.completed:.0f}/{task.total:.0f}")
        return row
