"""Turning errors and warnings into plain lines and an exit status."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

_OUT_OF_MEMORY = 1
_BAD_INPUT = 2
_SIGNALLED = 128  # plus the signal's number, as shells report it


def run_plainly(command: Callable[[], int | None]) -> int:
    """Run `command` and return its exit status. Only a bug in the program shows a traceback."""
    try:
        with _plain_warnings(), _holding_decoder_logs(), _unwinding_on_termination():
            return command() or 0
    except typer.TyperException as error:
        _say("error", error.format_message())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except ValueError as error:
        _say("error", error)
    except ModuleNotFoundError as error:
        from gmodels._extras import MissingExtraError

        if not isinstance(error, MissingExtraError):
            raise
        _say("error", error)
    except MemoryError as error:
        _say("error", f"out of memory. {error}")
        return _OUT_OF_MEMORY
    return _BAD_INPUT


def _say(kind: str, message: object) -> None:
    print(f"{kind}:", *str(message).splitlines(), file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        yield


@contextmanager
def _holding_decoder_logs() -> Iterator[None]:
    """Report what decoders log as warnings, unless the command fails: then its error says enough."""
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    for logger in loggers:
        logger.addFilter(hold)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(hold)
    for record in held:
        _say("warning", record.getMessage())


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Make SIGTERM unwind as Ctrl-C does, so that temporary files go and the cursor comes back."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
