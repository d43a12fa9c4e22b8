"""What engines warn of. Their errors are those of `gmodels`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_quiet = ContextVar("is_quiet", default=False)


class ConvergenceWarning(UserWarning):
    """An engine ran out of iterations or time before it met its tolerance."""


def warn_unconverged(message: str, stacklevel: int) -> None:
    if not _is_quiet.get():
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)


@contextmanager
def quietly() -> Iterator[None]:
    """For code that runs engines and judges their results itself. Unlike a warnings filter, it is thread-safe."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)
