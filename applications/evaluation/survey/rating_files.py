"""Ratings from a store or a CSV file, and to a CSV file."""

import math
import os
import warnings
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from applications.evaluation.csv_files import write_csv
from applications.evaluation.survey.names import name_key, tidy_name
from applications.evaluation.survey.ratings import SCORES, Ratings, gather_ratings
from applications.evaluation.survey.store import is_database, open_store
from applications.evaluation.survey.tables import parse_number, read_table

_COLUMNS = "rater", "image", "method", "score"
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_ROUNDING = 1e-3  # A spreadsheet may write one error to different lengths.


def read_ratings(path: str | os.PathLike[str]) -> Ratings:
    """Read a survey's store, even while it is being served, or a CSV file. The content decides which.

    A CSV file has a row for each rating, and the columns ``rater``, ``image``, ``method``, ``score`` and optionally
    ``rmse``.

    Raises
    ------
    ValueError
        If the file is neither, or a row is wrong. The message gives the line.
    """
    path = Path(path)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not an ordinary file; give a survey or a CSV file of ratings")
    return _read_store(path) if is_database(path) else _read_csv(path)


def write_ratings(path: str | os.PathLike[str], ratings: Ratings) -> None:
    """Write a CSV file that `read_ratings` reads back, and in which a spreadsheet takes no name for a formula."""
    refuse_store(Path(path))
    rows = []
    for rater, image, method in np.argwhere(~np.isnan(ratings.scores.swapaxes(0, 1))).tolist():
        names = ratings.raters[rater], ratings.images[image], ratings.methods[method]
        error = math.nan if ratings.rmse is None else ratings.rmse[image, method]
        rows.append([*names, int(ratings.scores[image, rater, method]), None if math.isnan(error) else error])
    write_csv(path, [*_COLUMNS, "rmse"], rows)


def refuse_store(output: Path) -> None:
    """Ratings cannot be collected again, so no output may take the place of a store."""
    if output.is_file() and is_database(output):
        raise ValueError(f"cannot write {output}: it is a survey or another database; choose another name")


def _read_store(path: Path) -> Ratings:
    with open_store(path) as database:
        (title,) = database.execute("SELECT title FROM survey").fetchone()
        names = "JOIN images ON images.id = image JOIN methods ON methods.id = method"
        scores = database.execute(
            "SELECT images.name, raters.name, methods.name, score "
            f"FROM ratings JOIN raters ON raters.id = rater {names}"
        ).fetchall()
        errors = database.execute(f"SELECT images.name, methods.name, rmse FROM results {names} WHERE rmse NOT NULL")
        return gather_ratings({row[:3]: row[3] for row in scores}, {row[:2]: row[2] for row in errors}, title)


def _read_csv(path: Path) -> Ratings:
    table = read_table(path, _COLUMNS, ["rmse"])
    mark, key_of = table.decimal_mark("rmse"), cache(name_key)
    spellings: dict[str, dict[str, str]] = defaultdict(dict)  # The first spelling of a name stands for all.
    scores: dict[tuple[str, str, str], int] = {}
    errors: dict[tuple[str, str], float] = {}
    notes = []
    for line, row in table.rows.items():
        try:
            score, error = _score(row["score"]), _error(row.get("rmse", ""), mark)
            if score is None and not (row["image"] and row["method"]):
                notes.append(line)
                continue
            if score is not None and (blank := [column for column in _COLUMNS if not row[column]]):
                raise ValueError(f"the {blank[0]} is empty; fill it in, or delete the row")
            rater, image, method = (spellings[key].setdefault(key_of(row[key]), row[key]) for key in _COLUMNS[:3])
            if score is not None and (earlier := scores.setdefault((image, rater, method), score)) != score:
                raise ValueError(f"{rater} scores {method} on {image} {score} here and {earlier} above; keep one")
            if error is not None and abs(errors.setdefault((image, method), error) - error) > _ROUNDING * error:
                raise ValueError(f"the rmse of {method} on {image} is {error} here and {errors[image, method]} above")
        except ValueError as problem:
            raise ValueError(f"{path}, line {line}: {problem}") from None
    if notes:
        more = f" and {len(notes) - 1} more" if len(notes) > 1 else ""
        warnings.warn(f"{path}: ignored line {notes[0]}{more}, with no score and no result", stacklevel=1)
    return gather_ratings(scores, errors, tidy_name(path.name))


def _score(cell: str) -> int | None:
    if cell.lower() in _BLANKS:
        return None
    value = parse_number(cell.replace(",", "."), ".")
    if value is None or value not in SCORES:
        raise ValueError(f"the score {cell[:40]!r} is not a whole number from 1 to 5; correct it, or leave it empty")
    return int(value)


def _error(cell: str, mark: str) -> float | None:
    if cell.lower() in _BLANKS:
        return None
    value = parse_number(cell, mark)
    if value is None or math.isinf(value):
        raise ValueError(f"the rmse {cell[:40]!r} is not a number such as 12{mark}5; correct it, or leave it empty")
    return value
