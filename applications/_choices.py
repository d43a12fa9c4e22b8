"""Checking the method, engine and options that a restoration function is given."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import signature
from typing import Any

from inference import Engine, LinearSolve


def check_choices(
    task: str, methods: Mapping[str, Callable[..., Any]], method: str | None, engine: object, options: Mapping[str, Any]
) -> None:
    if method is not None and method not in methods:
        raise ValueError(f"unknown {task} method {method!r}; the methods are {', '.join(methods)}")
    if engine is not None and (isinstance(engine, type) or not isinstance(engine, Engine)):
        raise ValueError(f"engine must be an object with a run method, such as GaussSeidel(), not {engine!r}")
    for option in options:
        owners = [name for name, build in methods.items() if option in signature(build).parameters]
        if not owners:
            raise ValueError(f"no {task} method has the option {option!r}")
        if method not in owners:
            chosen = f"not of {method!r}" if method else "so name that method too"
            raise ValueError(f"{option} is an option of method {' or '.join(map(repr, owners))}, {chosen}")


def with_variances(engine: Engine, wanted: bool) -> Engine:
    """`LinearSolve` finds variances only when it is told to."""
    return (
        replace(engine, variance=True) if wanted and isinstance(engine, LinearSolve) and not engine.variance else engine
    )
