"""Text files of words and numbers, as people save them."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._atomic import atomic_write, check_destination
from gmodels.errors import ModelError

FilePath = str | os.PathLike[str]

# A compressed file may not unpack to more than this.
_MOST_BYTES = 2**30
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMMENT = re.compile(r"(?:#|%|//).*|^[ \t]*[cC](?:[ \t].*)?$", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,9})?")
_NOT_IN_A_NUMBER = re.compile(r"[^-+.0-9eE]")
_WHOLE = re.compile(r"\+?0*([0-9]{1,18})(?:\.0*)?")


class Words:
    """The words of a file, read in order. Errors name the line and what was expected."""

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        self._text = _COMMENT.sub("", _read_text(self.path))
        self.words = self._text.split()
        self.position = 0

    @property
    def left(self) -> int:
        return len(self.words) - self.position

    def words_per_line(self) -> list[int]:
        """For each line that is not empty."""
        return [count for line in self._text.split("\n") if (count := len(line.split()))]

    def fail(self, problem: str, position: int | None = None) -> NoReturn:
        """Raise an error about the word at `position`; by default the one last read."""
        position = min(self.position - 1 if position is None else position, len(self.words) - 1)
        seen = np.cumsum([len(line.split()) for line in self._text.split("\n")])
        raise ModelError(f"{self.path}, line {np.searchsorted(seen, position, 'right') + 1}: {problem}")

    def unexpected(self, what: str, position: int) -> NoReturn:
        found = "the file ends" if position >= len(self.words) else f"found {self.words[position][:40]!r}"
        self.fail(f"expected {what}, but {found}", position)

    def keyword(self, choices: Iterable[str]) -> str:
        word = self.words[self.position].upper() if self.left else ""
        if word not in choices:
            self.unexpected(" or ".join(choices), self.position)
        self.position += 1
        return word

    def whole(self, what: str, least: int = 0, most: int | None = None) -> int:
        """Read a whole number within bounds."""
        match = _WHOLE.fullmatch(self.words[self.position]) if self.left else None
        number = int(match[1]) if match else -1
        if number < least or (most is not None and number > most):
            bounds = f"{least}" if least == most else f"{least} or more" if most is None else f"{least} to {most}"
            self.unexpected(f"{what} ({bounds})", self.position)
        self.position += 1
        return number

    def count(self, what: str) -> int:
        """Read how many things follow, refusing more than the rest of the file can hold."""
        number = self.whole(f"the number of {what}")
        if number > self.left:
            self.fail(f"expected {number} {what}, but only {self.left} more words follow; is the file cut short?")
        return number

    def skip(self, count: int, what: str) -> int:
        """Pass over words that `reals` will read, and return where they start."""
        if count > self.left:
            self.fail(f"expected {count} {what}, but the file ends after {self.left}", len(self.words))
        self.position += count
        return self.position - count

    def reals(self, positions: Ints, what: str) -> Floats:
        """The numbers at `positions`. Those beyond the range of float64 come out as 0 or infinity."""
        words = [self.words[position] for position in positions.tolist()]
        try:
            if not _NOT_IN_A_NUMBER.search("".join(words)):
                return np.array(words, np.float64)
        except ValueError:
            pass
        bad = next(position for position, word in zip(positions, words, strict=True) if not _NUMBER.fullmatch(word))
        self.unexpected(what + (", with a point and not a comma" if "," in self.words[bad] else ""), bad)
        return None

    def finish(self) -> None:
        if self.left:
            self.unexpected("the end of the file", self.position)


def write_text(path: FilePath, lines: Iterable[str]) -> None:
    """Write a file whole or not at all; compressed if its name ends in ``.gz``."""
    path = Path(path)
    check_destination(path)
    content = "".join(f"{line}\n" for line in lines).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(content, 6, mtime=0) if path.suffix.lower() == ".gz" else content)


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = _unpack(path)
    # Without a mark, UTF-16 shows by the zero in the first character.
    encoding = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    # Only comments can hold anything but ASCII, so a legacy code page does no harm.
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unpack(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            size = 0
            while size <= _MOST_BYTES and (piece := file.read(2**20)):  # Measured first, keeping nothing.
                size += len(piece)
            if size > _MOST_BYTES:
                raise ModelError(f"{path} unpacks to more than 1 GiB; if that is right, unpack it first")
            file.seek(0)
            return file.read()
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ModelError(f"{path} is a damaged gzip file: {error}") from None
