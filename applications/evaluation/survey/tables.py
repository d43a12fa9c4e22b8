"""Reading a CSV file as people and spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from applications.evaluation.csv_files import guard_text, unguard_text
from applications.evaluation.survey.names import name_key, tidy_name

# UTF-32 first, since one of its marks begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 50
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = r"[1-9]\d{{0,2}}([{0} '\u2019]\d{{3}})+({1}\d*)?"


@dataclass(frozen=True)
class Table:
    """The wanted columns of each row under the header, by line number, as tidy text."""

    separator: str
    rows: dict[int, dict[str, str]]

    def decimal_mark(self, column: str) -> str:
        """A comma if only that can explain some number of the column, or if nothing tells and cells end in ";"."""
        cells = [row.get(column, "") for row in self.rows.values()]
        for mark in ".", ",":
            other = ",."[mark == ","]
            if any(parse_number(cell, mark) is not None and parse_number(cell, other) is None for cell in cells):
                return mark
        return "," if self.separator == ";" and any("," in cell for cell in cells) else "."


def parse_number(cell: str, mark: str) -> float | None:
    """The value of a number that is not negative, with this decimal mark and perhaps grouped digits; or None."""
    cell, other = unicodedata.normalize("NFKC", cell), ",."[mark == ","]
    if re.fullmatch(_GROUPED.format(other, re.escape(mark)), cell):
        cell = re.sub(rf"[{other} '\u2019]", "", cell)
    plain = cell.replace(mark, ".")
    return float(plain) if other not in cell and _NUMBER.fullmatch(plain) else None


def read_table(path: Path, required: Sequence[str], optional: Sequence[str]) -> Table:
    """The header is the first row that names all the required columns, with whichever separator that takes."""
    text, nearest = _decode(path), set[str]()
    for separator in _SEPARATORS:
        rows = _rows(text, separator)
        try:
            for _, (_, cells) in zip(range(_MOST_TITLE_ROWS), rows, strict=False):
                header = list(map(name_key, cells))
                nearest = max(nearest, set(required) & set(header), key=len)
                if len(nearest) == len(required):
                    return Table(separator, dict(_body(path, rows, header, [*required, *optional])))
        except csv.Error as error:
            if len(nearest) == len(required):
                raise ValueError(f"{path}, {error}") from error
    missing = ", ".join(column for column in required if column not in nearest)
    raise ValueError(f"{path} has no column named {missing}; it needs a header row with {', '.join(required)}")


def _body(
    path: Path, rows: Iterator[tuple[int, list[str]]], header: list[str], wanted: Sequence[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    if twice := [column for column in wanted if header.count(column) > 1]:
        raise ValueError(f"{path} has two columns named {twice[0]}; keep one")
    places = {column: header.index(column) for column in wanted if column in header}
    for line, cells in rows:
        if any(cells[len(header) :]):  # An unquoted comma has shifted the cells.
            raise ValueError(f"{path}, line {line}: it has more cells than the header; quote those that hold a comma")
        row = {column: _unguarded(cells[place]) if place < len(cells) else "" for column, place in places.items()}
        if any(cell.casefold() != column for column, cell in row.items()):  # Joined files repeat their header.
            yield line, row


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines, parse = list(io.StringIO(text, newline="")), partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader, line, tidy = parse(lines), 1, cache(tidy_name)
    try:
        for row in reader:
            if reader.line_num > line:  # Either a cell of several lines, or a stray quotation mark has swallowed rows.
                next(parse(lines[line - 1 : reader.line_num], strict=True))
            if any(cells := list(map(tidy, row))):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {line}: a quotation mark is not closed; close it, or delete it") from error


def _unguarded(cell: str) -> str:
    """An apostrophe that `guard_text` would not have put there is part of the name."""
    return unguard_text(cell) if guard_text(unguard_text(cell)) == cell else cell


def _decode(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 4 * content.count(0) > len(content):  # UTF-16 without its mark
        encoding = "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or 0 in content:
            raise ValueError(f"{path} is neither a survey nor text; save the ratings as CSV in UTF-8") from error
    # Only the spelling of names hangs on this guess.
    odd = [each for each in content.decode("utf-8", "replace") if not each.isascii()]
    is_damaged = 2 * odd.count("\ufffd") < len(odd)
    guess = "UTF-8 with stray bytes" if is_damaged else "Windows-1252"
    warnings.warn(f"{path} was read as {guess}; if names look wrong, save it again as UTF-8", stacklevel=1)
    return content.decode("utf-8-sig" if is_damaged else "cp1252", "backslashreplace")
