"""Boxes of rows and columns, and the arrays that are read a box at a time."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from gmodels._arrays import Array, Box

USUAL_TILE = 512
CELL = 16  # Tiles are made of whole cells, as those of TIFF must be.
_Answer = TypeVar("_Answer")


class Readable(Protocol):
    """An array that may be in a file, or not yet computed."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, box: Box, /) -> Any: ...


class Computed:
    """A `Readable` whose boxes come from a function. They must lie within it."""

    def __init__(self, size: Sequence[int], compute: Callable[[Box], Array]) -> None:
        corner = compute(whole((1, 1)))
        self.shape, self.dtype, self._compute = (*size[:2], *corner.shape[2:]), corner.dtype, compute

    def __getitem__(self, box: Box) -> Array:
        return self._compute(box)


def is_dask(array: object) -> bool:
    """It does not import Dask: whoever has such an array has done that."""
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def asks_for_tiles(tile: int | None, image: object) -> bool:
    """A Dask array does unless `tile` is 0, which forbids them."""
    checked_tile(tile)
    return is_dask(image) if tile is None else tile != 0


def checked_tile(tile: int | None) -> int:
    if tile is not None and not (isinstance(tile, Integral) and tile >= 0 and tile % CELL == 0):
        raise ValueError(f"tile must be a multiple of {CELL}, such as {USUAL_TILE}, or 0 for no tiles, not {tile!r}")
    return int(tile or USUAL_TILE)


def whole(shape: Sequence[int]) -> Box:
    return slice(0, shape[0]), slice(0, shape[1])


def shape_of(box: Box) -> tuple[int, int]:
    return box[0].stop - box[0].start, box[1].stop - box[1].start


def area_of(box: Box) -> int:
    height, width = shape_of(box)
    return height * width


def tiles_of(box: Box, side: int) -> list[Box]:
    """`box`, cut along the image's grid of tiles, in row-major order."""
    rows, columns = (
        [slice(max(side * n, part.start), min(side * (n + 1), part.stop)) for n in _touched(part, side)] for part in box
    )
    return list(product(rows, columns))


def around(box: Box, margin: int, shape: Sequence[int], *, step: int = 1) -> Box:
    """`box` with a margin, within the image. It starts at a multiple of `step`."""
    rows, columns = (
        slice(max(part.start - margin, 0) // step * step, min(part.stop + margin, side))
        for part, side in zip(box, shape, strict=False)
    )
    return rows, columns


def common(first: Box, second: Box) -> Box | None:
    rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def within(box: Box, outer: Box) -> Box:
    """Where `box` lies in an array that holds `outer`."""
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
    return rows, columns


def in_words(box: Box) -> str:
    return f"rows {box[0].start} to {box[0].stop - 1}, columns {box[1].start} to {box[1].stop - 1}"


def block_sums(values: Array, side: int) -> Array:
    """Over squares that start at the corner; those at the far edges may be smaller."""
    dtype = np.result_type(values.dtype, np.int64)
    for axis in (1, 0):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis=axis, dtype=dtype)
    return values


def read(array: Readable, box: Box) -> Array:
    return np.asarray(array[box])


def look_at(array: Readable, boxes: Sequence[Box], look: Callable[[Box, Array], _Answer]) -> list[_Answer]:
    """``look(box, array[box])`` for each box. For a Dask array, that is one computation, wherever Dask runs it."""
    if is_dask(array):
        from applications.tiling.lazy import look_with_dask

        return look_with_dask(array, boxes, look)
    return [look(box, read(array, box)) for box in boxes]


class BoxIndex:
    """Numbers boxes as they are added, and finds those that meet another without trying them all."""

    def __init__(self, side: int) -> None:
        self._side = side
        self._boxes: list[Box] = []
        self._by_tile: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def add(self, box: Box) -> None:
        for tile in self._tiles(box):
            self._by_tile[tile].append(len(self._boxes))
        self._boxes.append(box)

    def meeting(self, box: Box) -> list[int]:
        near = {number for tile in self._tiles(box) for number in self._by_tile.get(tile, ())}
        return sorted(number for number in near if common(self._boxes[number], box))

    def _tiles(self, box: Box) -> Iterator[tuple[int, ...]]:
        return product(*(_touched(part, self._side) for part in box))


def _touched(part: slice, side: int) -> range:
    return range(part.start // side, -(-part.stop // side))
