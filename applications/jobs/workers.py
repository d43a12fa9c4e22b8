"""The choice of where tasks run."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from applications.jobs.cluster import run_on_cluster
from applications.jobs.parcels import Key, Tasks
from applications.jobs.processes import run_in_processes


@dataclass(frozen=True)
class Workers:
    """Where tasks run. With neither option, that is in this process, one after another.

    Parameters
    ----------
    jobs : int, optional
        The number of local worker processes, which share the cores between them. They import the main
        module, so a script must keep its work under ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a Dask scheduler, such as ``"tcp://127.0.0.1:8786"``. Needs the extra ``dask``.

    Examples
    --------
    >>> dict(Workers().run(divmod, {"good": (7, 2), "bad": (7, 0)}))
    {'good': (3, 1), 'bad': ZeroDivisionError(...)}
    """

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        jobs, scheduler = self.jobs, self.scheduler
        if jobs is not None and scheduler is not None:
            raise ValueError("give jobs or a scheduler, not both: a cluster has its own number of workers")
        if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
            raise ValueError(f"jobs must be a whole number, at least 1, not {jobs!r}")
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise ValueError(f"scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}")

    def run(
        self, function: Callable[..., Any], tasks: Mapping[Key, tuple[Any, ...]]
    ) -> Generator[tuple[Key, Any], None, None]:
        """Call ``function(*arguments)`` for each task. Closing the iterator gives up the tasks that remain.

        Parameters
        ----------
        function : callable
            It must be picklable, as must its arguments and results. It is called again if its worker dies.
        tasks : mapping of key to tuple
            Each task's arguments. They are read only when a worker is free, so a lazy mapping bounds memory.

        Yields
        ------
        key, result
            In the order of finishing. If the task raised, or reading its arguments did, the result is the
            exception; if it kept killing its worker, a `ChildProcessError`. Its warnings are issued here.

        Raises
        ------
        ValueError
            If the workers cannot be started or reached, or the cluster is lost.
        """
        if not tasks:
            return
        if self.scheduler is not None:
            yield from run_on_cluster(function, tasks, self.scheduler)
        elif self.jobs is not None:
            yield from run_in_processes(function, tasks, int(self.jobs))
        else:
            yield from ((key, _attempt(function, tasks, key)) for key in tasks)


def _attempt(function: Callable[..., Any], tasks: Tasks[Key], key: Key) -> Any:
    try:
        return function(*tasks[key])
    except Exception as error:
        return error
