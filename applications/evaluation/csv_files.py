"""CSV files that keep numbers exact, and whose text a spreadsheet will not run as a formula."""

import csv
import io
import numbers
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from gmodels._atomic import atomic_write, check_destination

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # and their full-width forms
_GUARD = "'"


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in UTF-8, completely or not at all.

    Numbers read back exactly, `None` is an empty cell, and anything else is text that passes through `guard_text`.
    """
    path = Path(path)
    check_destination(path)
    table = io.StringIO(newline="")
    writer = csv.writer(table)
    writer.writerow(map(_cell, header))
    for row in rows:
        if len(row) != len(header):
            raise ValueError(f"cannot write {path}: a row has {len(row)} cells, and the header has {len(header)}")
        writer.writerow(map(_cell, row))
    with atomic_write(path) as file:
        file.write(table.getvalue().encode("utf-8", "backslashreplace"))  # a file's name may hold stray bytes


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet might take for a formula.

    Text that starts with an apostrophe gets another, so that `unguard_text` can undo this exactly.

    Examples
    --------
    >>> print(guard_text("=1+1"), guard_text("'tis"), guard_text("plain"))
    '=1+1 ''tis plain
    """
    risky = text.startswith((_GUARD, "\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return _GUARD + text if risky else text


def unguard_text(cell: str) -> str:
    """Return the text that `guard_text` made this cell from."""
    return cell.removeprefix(_GUARD)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    return guard_text(str(value))
