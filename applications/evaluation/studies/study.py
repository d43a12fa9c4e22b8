"""What a study consists of, and the ways of grouping its rows that the studies share."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
Row = dict[str, Any]
Groups = Mapping[str, list[Row]]


@dataclass(frozen=True)
class Trial:
    """One image, damaged once, and restored in every way that a study tries."""

    rows: list[Row]
    pictures: dict[str, Pixels]  # by caption


@dataclass(frozen=True)
class Study:
    name: str
    revision: int  # Raise it when `measure` changes, so that finished trials are redone.
    samples: tuple[str, ...]  # of scikit-image, and only those that need no download
    size: int
    trials: int
    needs_two_levels: bool
    measure: Callable[[Pixels, int], Trial]  # of an image and a seed; it runs on a worker
    summarise: Callable[[list[Row]], list[Row]]
    plot: Callable[[Groups], Figure]


def group_by(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """The rows for each value of `column`, in order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return dict(groups)


def mean_of(rows: Iterable[Row], column: str) -> float:
    return float(np.mean([row[column] for row in rows]))


def curve(rows: Iterable[Row], x: str, y: str) -> tuple[list[Any], NDArray[np.float64], NDArray[np.float64]]:
    """Each value of `x`, with the mean and the deviation of `y` over the trials. Images are averaged first."""
    groups = group_by(rows, x)
    table = np.array([[mean_of(trial, y) for trial in group_by(group, "trial").values()] for group in groups.values()])
    return list(groups), table.mean(axis=1), table.std(axis=1, ddof=int(table.shape[1] > 1))
