"""Importing an optional dependency."""

from importlib import import_module
from typing import Any


class MissingExtraError(ModuleNotFoundError):
    """Says what to install. A command prints it as it does bad input."""


def require(module: str, extra: str) -> Any:
    """Import `module`, which comes with the extra of that name."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        advice = f'this needs {module}, of the extra gmodels[{extra}]: in the gmodels folder, pip install ".[{extra}]"'
        raise MissingExtraError(advice, name=module) from error
