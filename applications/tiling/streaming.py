"""Running a plan now, a few windows at a time. Only this process reads the arrays, so workers need no files."""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from itertools import groupby, islice
from math import inf
from pathlib import Path
from typing import Any

from applications.jobs import Workers
from applications.jobs.recording import recording_warnings
from applications.tiling.plan import Patch, Plan, allowance, assemble, do
from applications.tiling.windows import read
from gmodels._arrays import Array, Box
from inference._threads import thread_count


class Patches:
    """The patches that are done. They wait in `folder`, if one is given, and else in memory."""

    def __init__(self, plan: Plan, folder: Path | None = None) -> None:
        self._plan, self._folder = plan, folder
        self._held: dict[int, Patch] = {}
        self.most_iterations, self.converged = 0, True

    def __setitem__(self, number: int, patch: Patch) -> None:
        self.most_iterations = max(self.most_iterations, patch.iterations)
        self.converged &= patch.converged
        if self._folder is None:
            self._held[number] = patch
        else:
            (self._folder / str(number)).write_bytes(pickle.dumps(patch))

    def __getitem__(self, number: int) -> Patch:
        return self._held[number] if self._folder is None else pickle.loads((self._folder / str(number)).read_bytes())

    def result(self, name: str, box: Box) -> Array:
        """A box of the finished "image" or "uncertainty"."""
        plan = self._plan
        image = read(plan.arrays["image"], box) if name == "image" else None
        return assemble(name, plan.layers[name][0][2:], box, (self[n] for n in plan.pieces_in(box)), image)


def run_plan(
    plan: Plan,
    workers: Workers,
    *,
    folder: Path | None = None,
    memory: float = inf,
    advance: Callable[[], None] = lambda: None,
) -> Patches:
    """Do every piece, on threads unless `workers` names a place. Of each kind of warning, the first is issued."""
    patches, kinds = Patches(plan, folder), set()
    for _, stage in groupby(range(len(plan.pieces)), key=lambda number: plan.pieces[number].stage):
        tasks, work = _Tasks(plan, list(stage), patches), partial(_do_and_listen, plan.work)
        if workers == Workers():
            fitting = int(min(allowance(plan.tile), memory) // max(plan.pieces[number].cost for number in tasks))
            outcomes = _on_threads(work, tasks, max(1, min(fitting, thread_count())))
        else:
            outcomes = workers.run(work, tasks)
        with closing(outcomes):
            for number, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                patches[number], heard = outcome
                for warning in heard:
                    if type(warning) not in kinds:
                        kinds.add(type(warning))
                        warnings.warn(warning, stacklevel=2)
                advance()
    return patches


class _Tasks(Mapping[int, tuple[Any, ...]]):
    """Reads a window only when a worker is ready for it."""

    def __init__(self, plan: Plan, numbers: list[int], patches: Patches) -> None:
        self._plan, self._numbers, self._patches = plan, numbers, patches

    def __getitem__(self, number: int) -> tuple[Any, ...]:
        piece = self._plan.pieces[number]
        windows = {name: read(array, piece.window) for name, array in self._plan.arrays.items()}
        return piece, windows, [self._patches[earlier] for earlier in self._plan.pieces_before(piece)]

    def __iter__(self) -> Iterator[int]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


def _do_and_listen(*arguments: Any) -> tuple[Patch, list[Warning]]:
    with recording_warnings() as heard:
        return do(*arguments), heard


def _on_threads(function: Callable[..., Any], tasks: _Tasks, count: int) -> Generator[tuple[int, Any], None, None]:
    waiting = iter(tasks)
    running: dict[Future[Any], int] = {}
    with ThreadPoolExecutor(count) as pool:
        while True:
            for number in islice(waiting, count - len(running)):
                running[pool.submit(function, *tasks[number])] = number
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
