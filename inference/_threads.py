"""Run a kernel on several threads, each with its own range of the work.

Kernels release the GIL, so plain threads suffice. Unlike Numba's own threading layers, these are safe both
when engines run from several threads at once and after a fork. The count is Numba's: `NUMBA_NUM_THREADS`,
or `numba.set_num_threads`.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

import numba

# Waking a thread takes about as long as this many simple operations.
_WORTH_A_THREAD = 200_000
# Long jobs are cut finer than the number of threads, so that a thread with easy ranges takes on more.
_RANGES_PER_THREAD = 8
_WORK_BETWEEN_INTERRUPTS = 1e8


class _Job:
    """Ranges of one kernel call, for whichever threads come to take them."""

    def __init__(self, kernel: Callable[..., Any], arguments: tuple[Any, ...], ranges: list[tuple[int, int]]) -> None:
        self.run = partial(kernel, *arguments)
        self.waiting = deque(ranges)
        self.finished: SimpleQueue[BaseException | None] = SimpleQueue()

    def work(self) -> None:
        while True:
            try:
                start, stop = self.waiting.popleft()
            except IndexError:
                return
            try:
                self.run(start, stop)
            except Exception as error:
                self.finished.put(error)
            else:
                self.finished.put(None)


class _Pool:
    def __init__(self) -> None:
        self.jobs: SimpleQueue[_Job] = SimpleQueue()
        self.workers = 0
        self.lock = threading.Lock()

    def offer(self, job: _Job, workers: int) -> None:
        with self.lock:
            while self.workers < workers:
                threading.Thread(target=self._serve, name="gmodels-worker", daemon=True).start()
                self.workers += 1
        for _ in range(workers):
            self.jobs.put(job)

    def _serve(self) -> None:
        while True:
            self.jobs.get().work()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Pool.__init__(_pool))


def thread_count() -> int:
    return int(numba.get_num_threads())


def in_parallel(kernel: Callable[..., Any], count: int, *arguments: Any, work: float) -> None:
    """Call ``kernel(*arguments, start, stop)`` on ranges that together cover ``range(count)``.

    `work` is the rough number of simple operations in all; small jobs stay on this thread. What the
    kernel computes must not depend on where the ranges are cut, and it must not call `in_parallel`.
    """
    worthwhile = min(count, int(work // _WORTH_A_THREAD))
    threads = min(worthwhile, thread_count()) if worthwhile > 1 else 1
    if threads == 1:
        kernel(*arguments, 0, count)
        return
    pieces = threads * max(1, min(worthwhile // (8 * threads), _RANGES_PER_THREAD))
    job = _Job(kernel, arguments, list(pairwise(count * piece // pieces for piece in range(pieces + 1))))
    try:
        _pool.offer(job, threads - 1)
        job.work()
        errors = [job.finished.get() for _ in range(pieces)]
    finally:
        job.waiting.clear()  # After Ctrl-C, the workers stop too.
    for error in filter(None, errors):
        raise error


def in_stretches(kernel: Callable[..., None], count: int, *arguments: Any, work_each: float) -> None:
    """`in_parallel` for a long job, a stretch at a time, so that Ctrl-C is heard."""

    def shifted(offset: int, first: int, last: int) -> None:
        kernel(*arguments, offset + first, offset + last)

    stretch = max(int(_WORK_BETWEEN_INTERRUPTS / work_each), thread_count())
    for offset in range(0, count, stretch):
        length = min(stretch, count - offset)
        in_parallel(shifted, length, offset, work=length * work_each)
