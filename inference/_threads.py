"""Run a kernel on several threads, each with its own range of the work.

Kernels release the GIL, so plain threads suffice. Unlike Numba's own threading layers, these are safe both
when engines run from several threads at once and after a fork. The count is Numba's: `NUMBA_NUM_THREADS`,
or `numba.set_num_threads`.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numba

# Waking a thread takes about as long as this many simple operations.
_WORTH_A_THREAD = 100_000

_Job = tuple[Callable[..., Any], tuple[Any, ...], "SimpleQueue[BaseException | None]"]


class _Pool:
    def __init__(self) -> None:
        self.jobs: SimpleQueue[_Job] = SimpleQueue()
        self.workers = 0
        self.lock = threading.Lock()

    def grow_to(self, workers: int) -> None:
        with self.lock:
            while self.workers < workers:
                threading.Thread(target=self._serve, name="gmodels-worker", daemon=True).start()
                self.workers += 1

    def _serve(self) -> None:
        while True:
            self._do(*self.jobs.get())  # In its own frame, so an idle worker holds no arrays.

    @staticmethod
    def _do(kernel: Callable[..., Any], arguments: tuple[Any, ...], done: Any) -> None:
        try:
            kernel(*arguments)
        except BaseException as error:
            done.put(error)
        else:
            done.put(None)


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
    shares = min(count, int(work // _WORTH_A_THREAD))
    if shares > 1:
        shares = min(shares, thread_count())
    if shares <= 1:
        kernel(*arguments, 0, count)
        return
    _pool.grow_to(shares - 1)
    done: SimpleQueue[BaseException | None] = SimpleQueue()
    cuts = [count * share // shares for share in range(shares + 1)]
    for share in range(1, shares):
        _pool.jobs.put((kernel, (*arguments, cuts[share], cuts[share + 1]), done))
    kernel(*arguments, 0, cuts[1])
    for error in [done.get() for _ in range(1, shares)]:
        if error is not None:
            raise error
