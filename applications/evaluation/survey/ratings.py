"""Ratings as one array, wherever they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from applications.evaluation.survey.names import name_key
from gmodels._arrays import Floats

SCORES = range(1, 6)


@dataclass(frozen=True, eq=False)
class Ratings:
    """Every score that was given.

    Attributes
    ----------
    images, raters, methods : sequence of str
        The names along the three axes of `scores`.
    scores : ndarray, shape (images, raters, methods)
        Whole numbers from 1 to 5, and NaN where none was given.
    rmse : ndarray of shape (images, methods), or None
        Each result's error against the original, and NaN where it is not known.
    title : str
        Heads the report.

    Examples
    --------
    >>> Ratings(["wall"], ["synthetic"], ["smooth", "patches"], [[[2, np.nan]]]).count
    1
    """

    images: Sequence[str]
    raters: Sequence[str]
    methods: Sequence[str]
    scores: Floats = field(repr=False)
    rmse: Floats | None = field(default=None, repr=False)
    title: str = "Ratings"

    def __post_init__(self) -> None:
        for axis in "images", "raters", "methods":
            names = tuple(map(str, getattr(self, axis)))
            if len(set(map(name_key, names)) - {""}) < len(names):
                raise ValueError(f"the {axis} need names that differ in more than letter case or spacing")
            object.__setattr__(self, axis, names)
        scores, shape = np.array(self.scores, float), (len(self.images), len(self.raters), len(self.methods))
        if scores.shape != shape:
            raise ValueError(f"scores must have the shape (images, raters, methods), {shape}, not {scores.shape}")
        if not np.isin(scores[~np.isnan(scores)], SCORES).all():
            raise ValueError("scores must be whole numbers from 1 to 5, or NaN where none was given")
        object.__setattr__(self, "scores", scores)
        if self.rmse is not None:
            rmse = np.array(self.rmse, float)
            if rmse.shape != shape[::2] or (rmse < 0).any() or np.isinf(rmse).any():
                raise ValueError(f"rmse must have the shape {shape[::2]}, and no negative or infinite value")
            object.__setattr__(self, "rmse", rmse)

    @property
    def count(self) -> int:
        """How many scores were given."""
        return int(np.count_nonzero(~np.isnan(self.scores)))


def gather_ratings(
    scores: Mapping[tuple[str, str, str], int], errors: Mapping[tuple[str, str], float], title: str
) -> Ratings:
    """From scores by image, rater and method, and errors by image and method.

    The names are sorted, so that the analysis, with its random draws, does not depend on the order of a file's rows.
    """
    names = [sorted({key[axis] for key in scores}, key=name_key) for axis in range(3)]
    image_at, rater_at, method_at = ({name: place for place, name in enumerate(axis)} for axis in names)
    table = np.full(list(map(len, names)), np.nan)
    for (image, rater, method), score in scores.items():
        table[image_at[image], rater_at[rater], method_at[method]] = score
    rmse = np.array([[errors.get((image, method), np.nan) for method in method_at] for image in image_at])
    return Ratings(names[0], names[1], names[2], table, None if np.isnan(rmse).all() else rmse, title)
