"""Checks of engine options, made when an engine is built."""

from collections.abc import Callable
from math import inf
from numbers import Integral, Real
from typing import Any


def check_shared(engine: object) -> None:
    """Check whichever of the shared options `engine` has."""
    if hasattr(engine, "tolerance"):
        check_number(engine, "tolerance", lambda value: 0 <= value < inf, "a number, 0 or more")
    if hasattr(engine, "max_iterations"):
        check_count(engine, "max_iterations", least=1)
    if getattr(engine, "time_limit", None) is not None:
        check_number(engine, "time_limit", lambda value: value > 0, "a positive number of seconds, or None")
    if getattr(engine, "seed", None) is not None:
        check_count(engine, "seed", least=0)


def check_number(engine: object, name: str, is_valid: Callable[[Any], bool], rule: str) -> None:
    value = getattr(engine, name)
    if isinstance(value, bool) or not isinstance(value, Real) or not is_valid(value):
        raise ValueError(f"{type(engine).__name__}: {name} must be {rule}, not {value!r}")


def check_count(engine: object, name: str, *, least: int) -> None:
    rule = f"a whole number, {least} or more"
    check_number(engine, name, lambda value: isinstance(value, Integral) and int(value) >= least, rule)
    object.__setattr__(engine, name, int(getattr(engine, name)))  # NumPy's small integers would wrap round.


def check_choice(engine: object, name: str, *choices: object) -> None:
    value = getattr(engine, name)
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{type(engine).__name__}: {name} must be one of {listed}, not {value!r}")
