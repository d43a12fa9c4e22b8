"""A survey in progress: who the raters are, what each sees in which order, and the scores they give.

Callers speak of pages and places, counted from 1. Which image and method those are never leaves this module.
"""

import hashlib
import hmac
import secrets
import sqlite3
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

from applications.evaluation.survey.names import name_key, tidy_name

_CODE_LETTERS = "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # none that can be misread
_CODE_LENGTH = 16  # 80 bits


class NameTakenError(ValueError):
    """Two raters with one name would be one rater in a CSV file."""


@dataclass(frozen=True)
class Rater:
    id: int
    name: str
    code: str  # the rater's secret: in the cookie, and typed to resume elsewhere
    seed: str  # the server's secret, which fixes the rater's orders

    @property
    def token(self) -> str:
        """Carried by the rater's forms, and good for no one else."""
        return self._digest("token")

    def shuffled(self, ids: Iterable[int], purpose: str) -> list[int]:
        # By hash, since a random generator's sequence may change with an upgrade in the middle of a survey.
        return sorted(ids, key=lambda each: self._digest(f"{purpose} {each}"))

    def _digest(self, text: str) -> str:
        return hmac.new(self.seed.encode(), text.encode(), hashlib.sha256).hexdigest()


class LiveSurvey:
    """Safe for many threads: they take turns on one connection, so none ever finds the file busy."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._turn = database, threading.RLock()
        self.id, self.title, self.question = self._rows("SELECT id, title, question FROM survey")[0]
        self._methods = [method for (method,) in self._rows("SELECT id FROM methods")]
        self._sizes = {image: (w, h) for image, w, h in self._rows("SELECT id, width, height FROM images")}
        self.pages, self.places = range(1, len(self._sizes) + 1), range(1, len(self._methods) + 1)

    def add_rater(self, name: str) -> Rater:
        """A rater who gives no name gets a number."""
        code, seed = "".join(secrets.choice(_CODE_LETTERS) for _ in range(_CODE_LENGTH)), secrets.token_hex(16)
        with self._turn, self._database:
            self._database.execute("BEGIN IMMEDIATE")
            taken = {name_key(other) for (other,) in self._rows("SELECT name FROM raters")}
            numbered = (f"rater {number}" for number in count(len(taken) + 1))
            name = tidy_name(name) or next(each for each in numbered if each not in taken)
            if name_key(name) in taken:
                raise NameTakenError(name)
            self._database.execute("INSERT INTO raters (name, code, seed) VALUES (?, ?, ?)", (name, code, seed))
            return Rater(self._rows("SELECT last_insert_rowid()")[0][0], name, code, seed)

    def find_rater(self, code: str) -> Rater | None:
        """Letter case, spaces and hyphens in the code do not matter."""
        plain = "".join(each for each in code.upper() if each in _CODE_LETTERS)
        found = self._rows("SELECT id, name, code, seed FROM raters WHERE code = ?", plain)
        return Rater(*found[0]) if found else None

    def scored_by_page(self, rater: Rater) -> list[int]:
        """How many results the rater has scored on each page."""
        counts = dict(self._rows("SELECT image, count(*) FROM ratings WHERE rater = ? GROUP BY image", rater.id))
        return [counts.get(image, 0) for image in self._images(rater)]

    def size(self, rater: Rater, page: int) -> tuple[int, int]:
        return self._sizes[self._layout(rater, page)[0]]

    def picture(self, rater: Rater, page: int, place: int | None) -> bytes:
        """The PNG file of a result, or without a place, of the input."""
        image, methods = self._layout(rater, page)
        if place is None:
            return bytes(self._rows("SELECT png FROM images WHERE id = ?", image)[0][0])
        return bytes(self._rows("SELECT png FROM results WHERE image = ? AND method = ?", image, methods[place])[0][0])

    def scores(self, rater: Rater, page: int) -> dict[int, int | None]:
        """By place."""
        image, methods = self._layout(rater, page)
        given = dict(self._rows("SELECT method, score FROM ratings WHERE rater = ? AND image = ?", rater.id, image))
        return {place: given.get(method) for place, method in methods.items()}

    def save(self, rater: Rater, page: int, scores: Mapping[int, int]) -> None:
        """Record scores by place, all or none. They are on the disk when this returns."""
        image, methods = self._layout(rater, page)
        with self._turn, self._database:
            self._database.executemany(
                "INSERT INTO ratings (rater, image, method, score) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (rater, image, method) DO UPDATE SET score = excluded.score, time = excluded.time "
                "WHERE score != excluded.score",
                [(rater.id, image, methods[place], score) for place, score in scores.items()],
            )

    def _images(self, rater: Rater) -> list[int]:
        return rater.shuffled(self._sizes, "images")

    def _layout(self, rater: Rater, page: int) -> tuple[int, dict[int, int]]:
        """The image on this page, and the method in each place."""
        image = self._images(rater)[page - 1]
        return image, dict(enumerate(rater.shuffled(self._methods, f"results {image}"), 1))

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._turn:
            return self._database.execute(query, values).fetchall()
