"""The names that ``--engine`` takes, derived from what `inference` exports."""

import re
from inspect import signature
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inference import Engine


def engine_classes() -> dict[str, "type[Engine]"]:
    """Return every built-in engine under its command-line name."""
    import inference

    exported = (getattr(inference, name) for name in inference.__all__)
    return {
        engine_name(member): member
        for member in exported
        if isinstance(member, type) and hasattr(member, "run") and member is not inference.Engine
    }


def engine_name(kind: type) -> str:
    """Return the name of an engine class as the command line spells it, such as ``linear-solve``."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower()


def engine_class(name: str) -> "type[Engine]":
    """Return the engine class called `name`. Case, hyphens and underscores do not matter."""
    classes = engine_classes()
    for known, found in classes.items():
        if _letters(known) == _letters(name):
            return found
    raise ValueError(f"unknown engine {name!r}; choose from {', '.join(sorted(classes))}")


def takes_option(name: str, option: str) -> bool:
    """Tell whether the engine called `name` has this option."""
    return option in signature(engine_class(name)).parameters


def make_engine(name: str, **options: object) -> "Engine":
    """Return the engine called `name`, refusing options that it lacks."""
    found = engine_class(name)
    for option in sorted(each for each in options if not takes_option(name, each)):
        raise ValueError(f"--{option.replace('_', '-')} does not apply to the engine {engine_name(found)}")
    return found(**options)


def _letters(name: str) -> str:
    return re.sub("[-_]", "", name).lower()
