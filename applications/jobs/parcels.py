"""How a task travels to a worker, and how its result, error and warnings come back."""

import pickle
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, TypeVar

from applications.jobs.recording import recording_warnings

Key = TypeVar("Key", bound=Hashable)
Tasks = Mapping[Key, tuple[Any, ...]]


def pack(
    function: Callable[..., Any], tasks: Tasks[Key], dumps: Callable[[Any], bytes] = pickle.dumps
) -> Iterator[tuple[Key, bytes | Exception]]:
    """Yield each task as a parcel for `execute`, or the error that kept it from being read or pickled."""
    for key in tasks:
        try:
            yield key, dumps((function, tasks[key]))
        except Exception as error:
            yield key, error


def execute(parcel: bytes) -> bytes:
    """On a worker: run the task, and return the reply for `unpack`."""
    with recording_warnings() as heard:
        try:
            function, arguments = pickle.loads(parcel)
            result = pickle.dumps(function(*arguments))
        except Exception as error:
            portable = _portable(error, RuntimeError)
            portable.add_note(f"On the worker:\n{traceback.format_exc()}")
            result = pickle.dumps(portable)
    return pickle.dumps((result, [_portable(warning, UserWarning) for warning in heard]))


def unpack(reply: bytes) -> Any:
    """Issue a task's warnings, and return its result or its error."""
    try:
        result, heard = pickle.loads(reply)
        for warning in heard:
            warnings.warn(warning, stacklevel=2)
        return pickle.loads(result)
    except Exception as error:
        return error


def _portable(error: Exception, stand_in: type[Exception]) -> Exception:
    """An exception whose constructor takes more than a message often fails to unpickle."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return (ValueError if isinstance(error, ValueError) else stand_in)(f"{type(error).__name__}: {error}")
    return error
