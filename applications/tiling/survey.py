"""One pass over a mask, which leaves a map of it in cells of 16 x 16 pixels."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from applications.inpainting.auto import WIDE
from applications.inpainting.hole import marked_pixels
from applications.tiling.windows import CELL, USUAL_TILE, Readable, around, block_sums, look_at, tiles_of, whole, within
from gmodels._arrays import Array, Bools, Box

FRINGE = 2  # A thick hole takes with it what is missing within so many cells of its deep ones.
_SMALL_SQUARE = 8  # Round a deep pixel there is always a missing square of this side, on the grid of such squares.


@dataclass(frozen=True, eq=False)
class Survey:
    shape: tuple[int, ...]  # of the image, in pixels
    counts: Array  # of the missing pixels in each cell
    is_deep: Bools  # whether a pixel of the cell is so far from any known one that its hole counts as thick

    @property
    def is_full(self) -> Bools:
        heights, widths = (np.diff([*range(0, side, CELL), side]).astype(np.uint16) for side in self.shape)
        return np.asarray(self.counts == np.outer(heights, widths))

    @property
    def is_thick(self) -> Bools:
        return np.asarray(ndimage.maximum_filter(self.is_deep, 2 * FRINGE + 1))

    def in_pixels(self, cells: Box) -> Box:
        rows, columns = (slice(CELL * part.start, CELL * part.stop) for part in cells)
        return around((rows, columns), 0, self.shape)


def survey(mask: Readable) -> Survey:
    shape = mask.shape[:2]
    counts = np.zeros([-(-side // CELL) for side in shape], np.uint16)
    is_deep = np.zeros(counts.shape, bool)
    side = 2 * USUAL_TILE
    windows = [around(core, CELL, shape) for core in tiles_of(whole(shape), side)]
    maps = look_at(mask, windows, partial(_map, side))
    for cells, found in zip(tiles_of(whole(counts.shape), side // CELL), maps, strict=True):
        if found:
            counts[cells], is_deep[cells] = (each[within(cells, cells)] for each in found)
    return Survey(shape, counts, is_deep)


def as_marks(mask: Array, name: str = "mask") -> Bools:
    """A window of a mask, checked, as booleans."""
    marks = np.zeros(mask.shape[:2], bool)
    marks.reshape(-1)[marked_pixels(mask, mask.shape, name)] = True
    return marks


def deep_pixels(marks: Bools) -> Bools:
    if marks.all():
        return marks
    if block_sums(~marks, _SMALL_SQUARE).all():
        return np.zeros_like(marks)
    return np.asarray(ndimage.distance_transform_edt(marks) > WIDE)


def _map(side: int, window: Box, mask: Array) -> tuple[Array, Bools] | None:
    """The maps of a window, less its margin above and to the left."""
    marks = as_marks(mask)
    if not marks.any():
        return None
    own = tuple(slice(-part.start % side, None) for part in window)
    return block_sums(marks[own], CELL).astype(np.uint16), block_sums(deep_pixels(marks)[own], CELL) > 0
