"""The parts of an image that the exemplar methods work in: one round each group of holes, so cost follows the holes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from applications.images.arrays import whole_number
from applications.inpainting.hole import Hole, marked_pixels
from gmodels._arrays import Array, Box, Floats, Ints, grown
from inference.imaging.patches.scales import Scale
from inference.imaging.patches.search import patches_within

_SMALLEST_PATCH, _LARGEST_PATCH = 3, 99
# Sources are sought this far from a group of holes: in pixels, or as a multiple of its size, whichever is more.
_MARGIN, _MARGIN_PER_SIZE = 256, 1.25
_ENOUGH_SOURCES = 2000
_CELL = 16


class NoSourceError(ValueError):
    """No patch is wholly known."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A window of the image. The `scale` holds (value - black) / unit, whose known values have a range of about 1."""

    scale: Scale
    members: Ints  # which of the hole's pixels are the scale's missing pixels
    box: Box
    black: Floats
    unit: Floats

    def in_image(self, pixels: Ints, width: int) -> Ints:
        """From flat positions in the window to those in the whole image."""
        rows, columns = np.divmod(pixels, self.scale.image.shape[1])
        return np.asarray((rows + self.box[0].start) * width + columns + self.box[1].start)


def surroundings(hole: Hole, sources: ArrayLike | None, patch: int | None, usual_patch: int) -> Iterator[Surroundings]:
    """A window for each group of holes. Unless `patch` is given, patches shrink where no usual one is wholly known."""
    if patch is not None:
        whole_number("patch", patch, _SMALLEST_PATCH, _LARGEST_PATCH)
    may_copy = np.ones((hole.height, hole.width), bool)
    if sources is not None:
        may_copy = hole.marks(marked_pixels(sources, hole.image.shape, "mask of sources"))
    may_copy.reshape(-1)[hole.pixels] = False
    sides = range(usual_patch, _SMALLEST_PATCH - 1, -1) if patch is None else [int(patch)]
    for members in _groups(hole):
        rows, columns = np.divmod(hole.pixels[members], hole.width)
        found = next(filter(None, (_window(rows, columns, may_copy, side) for side in sides)), None)
        if found is None:
            where = "known pixels" if sources is None else "known pixels that may be copied (see sources)"
            raise NoSourceError(
                f"there is no patch to copy: no {sides[-1]} x {sides[-1]} square lies wholly in the {where}; "
                "the method 'adaptive' needs none"
            )
        box, side = found
        is_missing = np.zeros(may_copy[box].shape, bool)
        is_missing[rows - box[0].start, columns - box[1].start] = True
        image, black, unit = _normalised(hole, box)
        yield Surroundings(Scale(image, is_missing, may_copy[box], side), members, box, black, unit)


def source_margin(size: int) -> int:
    """How far sources are first sought from holes whose box has this shorter side."""
    return max(_MARGIN, int(_MARGIN_PER_SIZE * size))


def _groups(hole: Hole) -> list[Ints]:
    """Holes are filled together if one lies within about its own size of another."""
    if not len(hole.pixels):
        return []
    cells = tuple(place // _CELL for place in np.divmod(hole.pixels, hole.width))
    is_near = np.zeros((hole.height // _CELL + 1, hole.width // _CELL + 1), bool)
    is_near[cells] = True
    for box in ndimage.find_objects(ndimage.label(is_near, np.ones((3, 3)))[0]):
        is_near[grown(box, 2 + min(part.stop - part.start for part in box))] = True
    labels = ndimage.label(is_near)[0][cells]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[1:-1])


def _window(rows: Ints, columns: Ints, may_copy: Array, side: int) -> tuple[Box, int] | None:
    """A box round these pixels that holds enough source patches, or all that there are."""
    tight = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    margin = source_margin(min(part.stop - part.start for part in tight))
    while True:
        box = grown(tight, margin)
        count = np.count_nonzero(patches_within(may_copy[box], side))
        if count >= _ENOUGH_SOURCES or may_copy[box].size == may_copy.size:
            return (box, side) if count else None
        margin *= 2


def _normalised(hole: Hole, box: Box) -> tuple[Array, Floats, Floats]:
    """The window in float32, with every missing pixel at the mean level round the holes."""
    image = np.atleast_3d(hole.image)[box]
    image = image.astype(np.float32 if image.dtype.itemsize <= 2 else np.float64, order="C")
    rows, columns = np.divmod(hole.pixels, hole.width)
    rows, columns = rows - box[0].start, columns - box[1].start
    is_inside = (rows >= 0) & (rows < image.shape[0]) & (columns >= 0) & (columns < image.shape[1])
    rim = hole.grow(hole.pixels[is_inside])
    image[rows[is_inside], columns[is_inside]] = hole.values(rim[~hole.contains(rim)]).mean(axis=1)
    lines = image.reshape(len(image), -1)
    lowest = lines.min(axis=0).reshape(-1, hole.channels).min(axis=0).astype(float)
    highest = lines.max(axis=0).reshape(-1, hole.channels).max(axis=0).astype(float)
    unit = np.full(hole.channels, (highest - lowest).max() or 1.0)
    # Gains are about zero, unless that is no black, or so far off that float32 would lose the picture.
    black = np.clip(0, lowest - 10 * unit, lowest)
    if hole.channels in (2, 4):  # Alpha is measured from opaque, which no gain then changes.
        black[-1], unit[-1] = highest[-1], -unit[-1]
    lines -= np.tile(black, image.shape[1]).astype(image.dtype)
    lines /= np.tile(unit, image.shape[1]).astype(image.dtype)
    return image.astype(np.float32, copy=False), black, unit


def generator_of(seed: int) -> np.random.Generator:
    whole_number("seed", seed, 0)
    return np.random.default_rng(int(seed))


def is_exhaustive(search: str) -> bool:
    if search not in ("quick", "exhaustive"):
        raise ValueError(f"search must be 'quick' or 'exhaustive', not {search!r}")
    return search == "exhaustive"
