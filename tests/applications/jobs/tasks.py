"""Tasks for the tests, in a module that workers import quickly."""

import os
import signal
import time
import warnings
from collections.abc import Mapping


class FussyError(ValueError):
    def __init__(self, what, why):
        super().__init__(f"{what} {why}")


def call(function, *arguments):
    return function(*arguments)


def fuss():
    raise FussyError("cannot", "unpickle")


def grumble(value):
    warnings.warn("a grumble", stacklevel=1)
    return value


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def square_or_die_once(number, marker):
    if marker is not None and not marker.exists():
        marker.touch()
        die()
    return number**2


def sleep_after_saying_so(folder):
    (folder / str(os.getpid())).touch()
    time.sleep(60)


def numba_threads():
    from inference._threads import thread_count

    return thread_count()


class Lazy(Mapping):
    """Tasks for `abs` that note when they are read. The fourth cannot be."""

    def __init__(self):
        self.read = []

    def __getitem__(self, key):
        self.read.append(key)
        if key == 3:
            raise OSError("unreadable")
        return (-key,)

    def __iter__(self):
        return iter(range(20))

    def __len__(self):
        return 20


def local_cluster(workers, *, processes=True):
    """A real cluster on the loopback address, with no dashboard."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
