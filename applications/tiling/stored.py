"""An image that stays in its file, and is decoded a chunk at a time."""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from applications.images.formats.base import Request
from applications.images.limits import Limits
from applications.images.picture import Picture
from applications.tiling.windows import Readable, common, read, shape_of, within
from gmodels._arrays import Array, Box

# A header can claim any size, and even the list of a plan's pieces takes memory.
_MOST_PIXELS = 2**36


@dataclass(frozen=True, eq=False)
class LargePicture:
    """As a `Picture`, for pixels that are read a box at a time. `like` has their channels, dtype and metadata."""

    pixels: Readable
    like: Picture
    zarr_options: Mapping[str, Any] = field(default_factory=dict)  # what a Zarr output keeps of a Zarr input

    def picture(self, box: Box) -> Picture:
        return replace(self.like, pixels=read(self.pixels, box))


class Chunks:
    """Gives boxes of an array from ``load(box)``, which is called for whole chunks, on one thread."""

    def __init__(self, shape: Sequence[int], chunk: Sequence[int], load: Callable[[Box], Array]) -> None:
        self._shape, self._chunk, self._load = shape, chunk, load
        self._recent: OrderedDict[tuple[int, int], Array] = OrderedDict()
        self._capacity = 0

    def __call__(self, box: Box) -> Array:
        rows, columns = (
            [slice(start, min(start + step, side)) for start in range(part.start // step * step, part.stop, step)]
            for part, step, side in zip(box, self._chunk, self._shape, strict=False)
        )
        self._capacity = max(self._capacity, 2 * len(rows) * len(columns))  # The next window shares many of these.
        pixels = None
        for place in ((down, across) for down in rows for across in columns):
            chunk, shared = self._get(place), common(place, box)
            assert shared is not None
            if pixels is None:
                pixels = np.empty((*shape_of(box), *chunk.shape[2:]), chunk.dtype.newbyteorder("="))
            pixels[within(shared, box)] = chunk[within(shared, place)]
        assert pixels is not None
        return pixels

    def _get(self, place: Box) -> Array:
        key = place[0].start, place[1].start
        if key not in self._recent:
            if len(self._recent) >= self._capacity:
                self._recent.popitem(last=False)
            self._recent[key] = self._load(place)
        self._recent.move_to_end(key)
        return self._recent[key]


def admit(request: Request, shape: tuple[int, ...], chunk: tuple[int, ...], dtype: np.dtype) -> None:
    """Only a chunk need fit in memory."""
    Limits(request.limits.max_pixels or _MOST_PIXELS, np.inf).admit(shape, 0)
    Limits(np.inf, request.limits.max_memory).admit(chunk, dtype.itemsize)
