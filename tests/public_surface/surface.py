"""The public surface as plain data: names, members, arguments and flags.

At a release, record it with ``python -m tests.public_surface.surface``. Records are only ever added, never edited.
"""

import dataclasses
import enum
import inspect
import json
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import typer

from applications.cli.app import app

RECORDS = Path(__file__).parent
PACKAGES = [
    "gmodels",
    "gmodels.forms",
    "gmodels.io",
    "inference",
    "inference.imaging",
    "inference.learning",
    "inference.testing",
    "applications",
    "applications.cli",
    "applications.denoising",
    "applications.evaluation",
    "applications.evaluation.studies",
    "applications.evaluation.survey",
    "applications.images",
    "applications.inpainting",
    "applications.jobs",
]


def describe_surface():
    """Each public thing's arguments as words: ``name``, ``name=default``, with ``*`` before keyword-only ones."""
    surface = dict(describe_command("gmodels", typer.main.get_command(app)))
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            surface.update(describe_object(f"{package.__name__}.{name}", getattr(package, name)))
    return surface


def describe_object(path, thing):
    if inspect.ismodule(thing):
        yield path, []
        for name in getattr(thing, "__all__", []):
            yield from describe_object(f"{path}.{name}", getattr(thing, name))
        return
    yield path, arguments_of(thing)
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if is_ours(base)]
        names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
        for name in sorted(name for name in names if not name.startswith("_")):
            yield f"{path}.{name}", arguments_of(getattr(thing, name, None))


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("gmodels", "inference", "applications")


def arguments_of(thing):
    is_callable = inspect.isroutine(thing) or (inspect.isclass(thing) and not issubclass(thing, enum.Enum | Exception))
    if not (is_callable and is_ours(thing)):
        return []
    parameters = inspect.signature(thing).parameters.values()
    if dataclasses.is_dataclass(thing) and any(
        each.name[0] == "_" and each.default is each.empty for each in parameters
    ):
        return []  # Only the package can make one.
    return [in_words(each) for each in parameters if not each.name.startswith("_")]


def in_words(parameter):
    if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
        return "**=" if parameter.kind is parameter.VAR_KEYWORD else "...="
    name = "*" * (parameter.kind is parameter.KEYWORD_ONLY) + parameter.name
    if parameter.default is parameter.empty:
        return name
    is_literal = isinstance(parameter.default, bool | int | float | str | tuple | None)
    return f"{name}={parameter.default!r}" if is_literal else f"{name}=..."


def describe_command(path, command):
    words = []
    for parameter in command.params:
        default = "" if parameter.required else f"={parameter.default}"
        if parameter.param_type_name == "argument":
            words.append(f"{parameter.name}{default}")
        else:
            words.extend(f"*{flag}{default}" for flag in [*parameter.opts, *parameter.secondary_opts])
    yield path, words
    for name, inner in getattr(command, "commands", {}).items():
        yield from describe_command(f"{path} {name}", inner)


def breaks(released, today):
    """Each way in which a program written against `released` could fail today."""
    for path, old in released.items():
        if path not in today:
            yield f"{path} is gone"
            continue
        new = today[path]
        old_places, new_places = ([word for word in words if word[0] != "*"] for words in (old, new))
        for before, now in zip(old_places, new_places + [""] * len(old_places), strict=False):
            if before not in (now, now.partition("=")[0]):
                yield f"{path}: the argument {before} has moved, gone or changed"
        offered = {form.lstrip("*") or form for word in new for form in (word, word.partition("=")[0])}
        for word in old:
            if word[0] == "*" and (word.lstrip("*") or word) not in offered and word not in new:
                yield f"{path}: the option {word} has gone or changed"
        known = {word.lstrip("*") for word in old}
        for word in new:
            if old and "=" not in word and word.lstrip("*") not in known:
                yield f"{path}: {word} is newly required"


if __name__ == "__main__":
    lines = [f" {json.dumps(path)}: {json.dumps(words)}" for path, words in sorted(describe_surface().items())]
    with (RECORDS / f"{version('gmodels')}.json").open("x") as record:
        record.write("{\n" + ",\n".join(lines) + "\n}\n")
