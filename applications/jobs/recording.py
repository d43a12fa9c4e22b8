"""Recording one thread's warnings. `warnings.catch_warnings` alone mixes up tasks that share a process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_hook = ExitStack()  # open while any thread records
_records: list[tuple[int, list[Warning]]] = []


@contextmanager
def recording_warnings() -> Iterator[list[Warning]]:
    """Yield a list that takes this thread's warnings, which are then not shown."""
    heard: list[Warning] = []
    with _lock:
        if not _records:
            _hook.enter_context(_diverting())
        _records.append((threading.get_ident(), heard))
    try:
        yield heard
    finally:
        with _lock:
            _records[:] = [record for record in _records if record[1] is not heard]
            if not _records:
                _hook.close()


@contextmanager
def _diverting() -> Iterator[None]:
    show = warnings.showwarning

    def divert(message: Any, *details: Any, **named: Any) -> None:
        mine = [heard for thread, heard in _records[:] if thread == threading.get_ident()]
        if not mine:
            show(message, *details, **named)
        elif str(message) not in map(str, mine[-1]):
            mine[-1].append(message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", append=True)  # else only the first task to give a warning would have it
        warnings.showwarning = divert
        yield
