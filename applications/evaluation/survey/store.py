"""The survey's one SQLite file: its format, and how it is made and opened."""

import os
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from gmodels._atomic import atomic_write, check_destination

FORMAT_VERSION = 1
_APPLICATION_ID = 0x676D7376  # "gmsv"
_SIGNATURE = b"SQLite format 3\0"
_PATIENCE = 30  # seconds to wait for another process that has the file locked

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE survey (id TEXT NOT NULL, title TEXT NOT NULL, question TEXT NOT NULL);
CREATE TABLE methods (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE images (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
    width INTEGER NOT NULL, height INTEGER NOT NULL, png BLOB NOT NULL
);
CREATE TABLE results (
    image INTEGER NOT NULL REFERENCES images, method INTEGER NOT NULL REFERENCES methods,
    rmse REAL, png BLOB NOT NULL,
    PRIMARY KEY (image, method)
);
CREATE TABLE raters (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, code TEXT NOT NULL UNIQUE, seed TEXT NOT NULL);
CREATE TABLE ratings (
    rater INTEGER NOT NULL REFERENCES raters, image INTEGER NOT NULL, method INTEGER NOT NULL,
    score INTEGER NOT NULL CHECK (score IN (1, 2, 3, 4, 5)), time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
    PRIMARY KEY (rater, image, method), FOREIGN KEY (image, method) REFERENCES results
) WITHOUT ROWID;
"""


@dataclass(frozen=True)
class Exhibit:
    """An input and its results as raters see them. The lists follow the order of the methods."""

    name: str
    width: int
    height: int
    input_png: bytes
    result_pngs: Sequence[bytes]
    errors: Sequence[float | None]


def write_store(path: Path, title: str, question: str, methods: Sequence[str], exhibits: Iterable[Exhibit]) -> None:
    """Make a new store, completely or not at all. Only one exhibit is in memory at a time."""
    _require_absent(path)
    check_destination(path)
    try:
        with atomic_write(path) as file, closing(sqlite3.connect(file.name)) as database:
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA)
            database.execute("INSERT INTO survey VALUES (?, ?, ?)", (secrets.token_hex(8), title, question))
            database.executemany("INSERT INTO methods VALUES (?, ?)", enumerate(methods, 1))
            for image, each in enumerate(exhibits, 1):
                row = image, each.name, each.width, each.height, each.input_png
                database.execute("INSERT INTO images VALUES (?, ?, ?, ?, ?)", row)
                for method, result in enumerate(zip(each.errors, each.result_pngs, strict=True), 1):
                    database.execute("INSERT INTO results VALUES (?, ?, ?, ?)", (image, method, *result))
            database.commit()
            _require_absent(path)
    except sqlite3.OperationalError as error:
        raise ValueError(f"cannot write {path}: {error}") from error


def _require_absent(path: Path) -> None:
    # Not even a store without ratings is replaced: it may be being served, and about to get its first.
    if path.exists():
        raise ValueError(f"{path} exists, and a survey never replaces a file; choose another name, or delete it")
    journal = Path(f"{os.path.realpath(path)}-journal")
    if journal.exists():  # SQLite would play it back into the new file.
        raise ValueError(f"{journal} belongs to an earlier survey; keep it beside that one, or delete it")


def is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


@contextmanager
def open_store(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection that any thread may use. A file that is no store, or is damaged, raises `ValueError`."""
    not_a_survey = ValueError(f"{path} is not a survey; make one with gmodels survey create")
    if not is_database(path):
        raise not_a_survey
    # Writable even for reading, if the file allows it: after a crash SQLite must undo the unfinished write.
    address = f"{path.resolve().as_uri()}?mode=rw"
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=_PATIENCE, check_same_thread=False)) as database:
            if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
                raise not_a_survey
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise ValueError(
                    f"{path} is a survey of format {version}, and this gmodels reads formats up to {FORMAT_VERSION}; "
                    "upgrade gmodels"
                )
            # The default rollback journal, not a write-ahead log: every saved rating is then in the one file that
            # people copy.
            database.executescript("PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON;")
            yield database
    except sqlite3.DatabaseError as error:
        raise ValueError(f"cannot use the survey {path}: {error}") from error
