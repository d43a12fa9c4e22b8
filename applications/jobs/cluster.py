"""Workers of a Dask cluster. Dask itself reruns what a lost worker held; this notices when none is left."""

import asyncio
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from applications.jobs.parcels import Key, Tasks, execute, pack, unpack

_SECONDS_TO_CONNECT = 10.0  # also for the first worker to appear
_SECONDS_TO_ANSWER = 60.0
_SECONDS_TO_REPLACE_WORKERS = 60.0
_SECONDS_BETWEEN_CHECKS = 0.5


def run_on_cluster(function: Callable[..., Any], tasks: Tasks[Key], address: str) -> Iterator[tuple[Key, Any]]:
    """`Workers.run` on the workers of the scheduler at `address`."""
    with _connected(address) as client:
        parcels = pack(function, tasks, _require("cloudpickle").dumps)
        executor = client.get_executor(pure=False)
        running: dict[Future[bytes], Key] = {}
        finished: list[tuple[Key, Any]] = []
        threads = _count_threads(client, address, _SECONDS_TO_CONNECT)
        while True:
            # No more than can run: Dask also blames a worker's death on the tasks that were queued there.
            while len(running) < threads and (packed := next(parcels, None)):
                key, parcel = packed
                if isinstance(parcel, Exception):
                    yield key, parcel
                else:
                    running[_submit(executor, parcel, address)] = key
            while finished:
                yield finished.pop(0)
            if not running:
                return
            for future in wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done:
                finished.append((running.pop(future), _outcome(future, address)))
            if not finished:
                threads = _count_threads(client, address, _SECONDS_TO_REPLACE_WORKERS)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    distributed = _require("distributed")
    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this thread has an event loop already
            thread.submit(asyncio.run, _greet(distributed, address)).result()
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # what is not a scheduler answers in any way
        cause = "no answer" if isinstance(error, OSError) else str(error)
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({cause}); give the address that `dask scheduler` prints"
        ) from error
    try:
        yield client
    finally:
        client.close()


async def _greet(distributed: Any, address: str) -> None:
    """Dask's client waits for ever on a port that accepts a connection and says nothing, as the dashboard's does."""
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as scheduler:
        answer = await asyncio.wait_for(scheduler.identity(), _SECONDS_TO_CONNECT)
    if answer["type"] != "Scheduler":
        raise ValueError(f"it is a {answer['type'].lower()}")


def _count_threads(client: Any, address: str, patience: float) -> int:
    """How many tasks the cluster can run at once. Waits `patience` seconds for that to be any."""
    deadline = time.monotonic() + patience
    while True:
        try:
            threads = sum(client.nthreads(callback_timeout=_SECONDS_TO_ANSWER).values())
        except Exception as error:  # a closed client fails in many ways
            raise _lost(address) from error
        if threads:
            return int(threads)
        if time.monotonic() > deadline:
            raise ValueError(f"the Dask scheduler at {address} has no workers; start one with: dask worker {address}")
        time.sleep(_SECONDS_BETWEEN_CHECKS)


def _submit(executor: Any, parcel: bytes, address: str) -> Future[bytes]:
    with warnings.catch_warnings():
        # Dask's advice is to scatter large data, but scattered data dies with the worker that holds it.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            future: Future[bytes] = executor.submit(_execute, parcel, version("gmodels"))
        except Exception as error:
            raise _lost(address) from error
    return future


def _execute(parcel: bytes, wanted: str) -> bytes:
    if version("gmodels") != wanted:
        raise ValueError(f"its worker has gmodels {version('gmodels')}; install {wanted} there, as here")
    if "numba" not in sys.modules:  # later, Numba refuses a change
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")  # Dask gives a task one core, and limits BLAS likewise
    return execute(parcel)


def _outcome(future: Future[bytes], address: str) -> Any:
    try:
        return unpack(future.result())
    except CancelledError as error:
        raise _lost(address) from error
    except _require("distributed").KilledWorker:
        return ChildProcessError("its worker died each time; if memory ran out, give the workers more")
    except Exception as error:
        return error


def _require(module: str) -> Any:
    from gmodels._extras import require  # not above: a worker imports this module before it limits its threads

    return require(module, "dask")


def _lost(address: str) -> ValueError:
    return ValueError(f"lost the connection to the Dask scheduler at {address}")
