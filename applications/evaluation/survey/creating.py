"""`create_survey`: check the images, score them against their originals, and store them."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from applications.evaluation.metrics import rmse, usual_range
from applications.evaluation.survey.names import name_key, tidy_name
from applications.evaluation.survey.pictures import colours_like, encode_pictures
from applications.evaluation.survey.store import Exhibit, write_store
from applications.images import read_image, read_mask
from applications.images.arrays import as_image
from applications.images.conversions import without_inks
from gmodels._arrays import Array

Source = str | os.PathLike[str] | ArrayLike
_SHORTEST_TELLING_NAME = 3  # "A" is also a word.


def create_survey(
    path: str | os.PathLike[str],
    inputs: Mapping[str, Source],
    results: Mapping[str, Mapping[str, Source]],
    *,
    masks: Mapping[str, Source] | None = None,
    originals: Mapping[str, Source] | None = None,
    title: str = "Image survey",
    question: str = "How usable is each result as a photograph on a web page or in a magazine?",
    progress: Callable[[], object] | None = None,
) -> None:
    """Make a survey's store, which holds its pictures and, later, its ratings.

    Parameters
    ----------
    path : str or path
        A file that does not exist yet.
    inputs : mapping
        The damaged images by name. Here and below, an image is an array or the path of a file.
    results : mapping of mappings
        For each of at least two methods, its result for every input, by the input's name.
    masks : mapping, optional
        The holes, true or white, of any of the inputs. A hole is marked on its input, and RMSE is taken over it.
    originals : mapping, optional
        The undamaged images of any of the inputs, for RMSE, which is in levels of 255. Raters never see them.
    title, question : str
        What raters read.
    progress : callable, optional
        Called after each input.

    Raises
    ------
    ValueError
        If `path` exists, or an image is missing, unreadable or of the wrong size. Nothing is written then.
    """
    masks, originals, title, question = masks or {}, originals or {}, tidy_name(title), tidy_name(question)
    if len(results) < 2 or not inputs:
        raise ValueError("a survey needs at least one input, and the results of at least two methods")
    if not title or not question:
        raise ValueError("the title and the question must not be empty")
    _check_names("inputs", inputs)
    _check_names("methods", results)
    for method, own in results.items():
        if missing := [name for name in inputs if name not in own]:
            more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
            raise ValueError(f"{method} has no result for {missing[0]}{more}; every method needs one for every input")
        if len(method) >= _SHORTEST_TELLING_NAME and _mentions(f"{title} {question}", method):
            warnings.warn(f"raters will read the method's name {method} in the title or the question", stacklevel=2)
    if strays := [name for name in (*masks, *originals) if name not in inputs]:
        raise ValueError(f"there is a mask or an original for {strays[0]}, but no input of that name")

    def exhibits() -> Iterator[Exhibit]:
        for name, source in inputs.items():
            own = {method: each[name] for method, each in results.items()}
            try:
                yield _exhibit(name, source, own, masks.get(name), originals.get(name))
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
            if progress:
                progress()

    write_store(Path(path), title, question, list(map(tidy_name, results)), exhibits())


def _mentions(text: str, name: str) -> bool:
    return re.search(rf"(?<!\w){re.escape(name_key(name))}(?!\w)", name_key(text)) is not None


def _check_names(kind: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not name_key(name):
            raise ValueError(f"each of the {kind} needs a name, which {name!r} is not")
        if (other := seen.setdefault(name_key(name), name)) != name:
            raise ValueError(f"the {kind} {other} and {name} differ only in letter case or spacing; rename one")


def _exhibit(
    name: str, source: Source, results: Mapping[str, Source], mask: Source | None, original: Source | None
) -> Exhibit:
    damaged = _pixels(source, "the input")
    height, width = damaged.shape[:2]

    def fitting(image: Array, role: str) -> Array:
        if image.shape[:2] != (height, width):
            raise ValueError(f"{role} is {image.shape[1]} x {image.shape[0]} pixels, but the input {width} x {height}")
        if not np.isfinite(image).all():
            raise ValueError(f"{role} holds NaN or infinity")
        return image

    roles = {f"the result of {method}": each for method, each in results.items()}
    restored = [fitting(_pixels(each, role), role) for role, each in roles.items()]
    hole = None
    if mask is not None:
        marks = read_mask(mask) if isinstance(mask, str | os.PathLike) else as_image(mask)
        hole = np.asarray(np.atleast_3d(fitting(marks, "the mask")).any(axis=2))
    errors: list[float | None] = [None] * len(restored)
    if original is not None and (hole is None or hole.any()):
        truth = fitting(_pixels(original, "the original"), "the original")
        errors = [_error(truth, each, hole) for each in restored]
    return Exhibit(tidy_name(name), width, height, *encode_pictures(damaged, restored, hole), errors)


def _pixels(source: Source, role: str) -> Array:
    if not isinstance(source, str | os.PathLike):
        return as_image(source)
    try:
        return without_inks(read_image(source)).pixels
    except OSError as error:  # Left as it is, it would be taken for a failure to write the store.
        raise ValueError(f"cannot read {role}, {os.fspath(source)}: {error.strerror}") from error


def _error(original: Array, result: Array, hole: Array | None) -> float:
    """In levels of 255 whatever the type, so that the errors of different images can be averaged."""
    first, second = colours_like(original, original), colours_like(result, original)
    if 1 in (first.shape[2], second.shape[2]):  # grey, saved as RGB by one of the programs
        first, second = np.broadcast_arrays(first, second)
    return rmse(first, second, mask=hole) * (255 / usual_range(original))
