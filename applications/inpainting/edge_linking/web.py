"""The links drawn so far, which stop those drawn later."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise, product

from applications.inpainting.edge_linking.geometry import Path, cross

_CELL = 16  # Pixels. Segments are filed by cell, so a search looks only at those nearby.


class Web:
    def __init__(self) -> None:
        self._cells: defaultdict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)

    def add(self, path: Path) -> None:
        for start, end in pairwise(path):
            for cell in _cells_under(start, end):
                self._cells[cell].append((start, end))

    def first_crossing(self, start: complex, end: complex) -> tuple[complex, complex] | None:
        """Where the way from `start` to `end` first crosses a segment, and the start of that segment."""
        way, nearest, found = end - start, 1.0, None
        nearby = chain.from_iterable(self._cells.get(cell, ()) for cell in _cells_under(start, end))
        for first, last in dict.fromkeys(nearby):  # A long segment lies in many cells.
            sine = cross(way, last - first)
            if abs(sine) > 1e-9 and 0 <= cross(first - start, way) / sine <= 1:
                share = cross(first - start, last - first) / sine
                if 1e-9 < share <= nearest:
                    nearest, found = share, (start + share * way, first)
        return found

    def until_stopped(self, path: Path) -> Path | None:
        """The part of `path` before it crosses a segment, or None if it crosses none."""
        for count, (start, end) in enumerate(pairwise(path), 1):
            if crossing := self.first_crossing(start, end):
                return [*path[:count], crossing[0]]
        return None


def _cells_under(start: complex, end: complex) -> Iterator[tuple[int, int]]:
    left, right = sorted((int(start.real // _CELL), int(end.real // _CELL)))
    top, bottom = sorted((int(start.imag // _CELL), int(end.imag // _CELL)))
    return product(range(left, right + 1), range(top, bottom + 1))
