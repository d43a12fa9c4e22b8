"""Local worker processes.

Each has its own pipe and one task at a time, so a crash names its task and spares the others. In
`concurrent.futures`, one crash breaks the whole pool, and running tasks cannot be stopped.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any

from applications.jobs.parcels import Key, Tasks, execute, pack, unpack

_THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_ATTEMPTS = 2  # the first death may not be the task's fault
_environment_lock = threading.Lock()


def run_in_processes(function: Callable[..., Any], tasks: Tasks[Key], jobs: int) -> Iterator[tuple[Key, Any]]:
    """`Workers.run` on `jobs` new processes."""
    count = min(jobs, len(tasks))
    parcels = pack(function, tasks)
    workers: list[_Worker] = []
    busy: dict[_Worker, Key] = {}
    finished: list[tuple[Key, Any]] = []
    try:
        workers.extend(_Worker(count) for _ in range(count))
        while True:
            for worker in workers:  # before yielding, so that they work while the caller does
                while worker not in busy and (packed := next(parcels, None)):
                    key, parcel = packed
                    if isinstance(parcel, Exception):
                        yield key, parcel
                    else:
                        worker.begin(parcel)
                        busy[worker] = key
            while finished:
                yield finished.pop(0)
            if not busy:
                return
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                if outcome := worker.collect():
                    finished.append((busy.pop(worker), *outcome))
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that is replaced when it dies."""

    def __init__(self, sharers: int) -> None:
        self._sharers = sharers
        self._parcel = b""
        self._deaths = 0
        self._listening = False  # until it says so, sending it a large task would block
        self._start()

    def begin(self, parcel: bytes) -> None:
        self._parcel, self._deaths = parcel, 0
        if self.pipe.closed:
            self._start()
        elif self._listening:
            self._send()

    def collect(self) -> tuple[Any] | None:
        """Read from the pipe. Return the task's result, in a tuple, if the task is over."""
        try:
            reply = self.pipe.recv_bytes()
        except (EOFError, OSError):
            return self._recover()
        if self._listening:
            return (unpack(reply),)
        self._listening = True
        self._send()
        return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit thread counts and held locks
        self.pipe, far_end = context.Pipe()
        self._listening = False
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with far_end, _sharing_cores(self._sharers), _holding_interrupts():
            self._process.start()

    def _send(self) -> None:
        with suppress(OSError):  # if it has died, `collect` finds that out
            self.pipe.send_bytes(self._parcel)

    def _recover(self) -> tuple[Exception] | None:
        self._process.join(timeout=5)
        self.stop()
        status = self._process.exitcode or 0
        if status > 0 and not self._listening:
            raise ValueError('a worker could not start; a script must keep its work under if __name__ == "__main__":')
        self._deaths += 1
        if self._deaths < _ATTEMPTS:
            self._start()
            return None
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return (ChildProcessError(f"its worker died each time ({cause}); if memory ran out, use fewer jobs"),)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops its workers
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        pipe.send_bytes(b"listening")
        while True:
            pipe.send_bytes(execute(pipe.recv_bytes()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _sharing_cores(sharers: int) -> Iterator[None]:
    """Libraries read their thread limits on import, so a worker must inherit them. A limit already set is shared."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with _environment_lock:
        before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
        try:
            for name in _THREAD_LIMITS:
                total = int(before[name]) if before.get(name, "").isdecimal() else cores
                os.environ[name] = str(max(1, total // sharers))
            yield
        finally:
            for name in _THREAD_LIMITS:
                os.environ.pop(name, None)
            os.environ.update(before)


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """A worker inherits the held signal, so a Ctrl-C while it is still importing prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its first start would release the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
