"""Criminisi, Perez and Toyama, "Region Filling and Object Removal by Exemplar-Based Image Inpainting".

Until the hole is full: take the pixel p on its rim with the highest priority C(p) D(p), find the source patch most like
the known part of the patch round p, and copy the rest from it.

    C(p) = the mean confidence of the patch: 1 at known pixels, 0 at missing ones, and C(p) where p's patch was copied
    D(p) = how strongly an edge runs into the rim at p: |the gradient turned by a right angle . the rim's normal|
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import inline_kernel, kernel
from inference.imaging.patches.repeats import TOLERANCE, repeating_shifts
from inference.imaging.patches.scales import Scale
from inference.imaging.patches.search import Matches, Space, make_space, search_list, whole_patch

# The quick search tries the places this near the target, this many from anywhere, and those this near the best of them.
_NEAR_TARGET, _FROM_ANYWHERE, _NEAR_BEST = 36, 3000, 6
_FAINTEST_EDGE = 1e-3  # Keeps flat places in the order of their confidence.
_EDGE_REACH = 2


class _Front(NamedTuple):
    """The state of the filling, in arrays of the image's shape."""

    origins: Ints  # the flat position that each pixel was copied from: its own if known, -1 while missing
    confidences: Array
    priorities: Array  # 0 except on the rim
    row_priorities: Floats  # the highest in each row
    left: int  # the columns of the hole
    right: int


class GreedyFilling:
    """Iterating fills the hole, a patch at a time, and yields the mean squared error of each match."""

    def __init__(self, scale: Scale, generator: np.random.Generator, *, is_exhaustive: bool = False) -> None:
        self.scale, self.generator, self.is_exhaustive = scale, generator, is_exhaustive
        self.space = make_space(scale.image, scale.is_source, scale.side)
        self.shifts = repeating_shifts(scale, self.space, generator)
        shape, (rows, columns) = scale.is_missing.shape, scale.box
        origins = np.arange(scale.is_missing.size).reshape(shape)
        origins[scale.is_missing] = -1
        scores = (~scale.is_missing).astype(np.float64), np.zeros(shape), np.zeros(shape[0])
        self.front = _Front(origins, *scores, int(columns.start), int(min(columns.stop, shape[1])))
        _rescore(self.space, self.front, rows.start, rows.stop, columns.start, columns.stop)

    @property
    def origins(self) -> Ints:
        """For each missing pixel, the flat position of the known one that was copied to it."""
        return self.front.origins.reshape(-1)[self.scale.pixels]

    def finish(self) -> Ints:
        """Fill the rest of the hole, and return the `origins`."""
        deque(self, maxlen=0)
        return self.origins

    def __iter__(self) -> Iterator[float]:
        space, counted = self.space, whole_patch(self.space)
        near_target, near_best = _square(_NEAR_TARGET, space.width), _square(_NEAR_BEST, space.width)
        tries_all = self.is_exhaustive or len(space.sources) <= len(near_target) + _FROM_ANYWHERE
        samples = space.sources[self.generator.integers(len(space.sources), size=(16, _FROM_ANYWHERE))]
        guesses, target = np.empty(space.side**2, np.int64), np.empty(1, np.int64)
        for step in range(len(self.scale.pixels)):
            compared, confidence = _choose(space, self.front, target, counted, guesses)
            if not compared:
                return
            best = Matches.untried(space.sources[:1].copy())
            if len(self.shifts):
                rows, columns = (self.shifts + divmod(target[0], space.width)).T
                is_inside = (columns >= 0) & (columns < space.width)
                search_list(space, target, (rows * space.width + columns)[is_inside], counted, best)
            if best.costs[0] > compared * TOLERANCE**2:
                others = [space.sources] if tries_all else [target + near_target, samples[step % len(samples)]]
                search_list(space, target, np.concatenate([guesses, *others]), counted, best)
                if not tries_all:
                    search_list(space, target, best.sources + near_best, counted, best)
            _copy(space, self.front, target[0], best.sources[0], confidence)
            yield float(best.costs[0]) / compared


def _square(radius: int, width: int) -> Ints:
    steps = np.arange(-radius, radius + 1)
    return (steps[:, None] * width + steps).reshape(-1)


@inline_kernel
def _patch_round(space: Space, front: _Front, row: int, column: int) -> tuple[int, int, float]:
    """The top, the left and the confidence of the patch round a pixel. At a border it moves inward."""
    top = max(0, min(row - space.side // 2, len(front.origins) - space.side))
    left = max(0, min(column - space.side // 2, space.width - space.side))
    total = 0.0
    for y in range(top, top + space.side):
        for x in range(left, left + space.side):
            total += front.confidences[y, x]
    return top, left, total / space.side**2


@inline_kernel
def _is_known(front: _Front, row: int, column: int) -> int:
    """1 or 0. Beyond the border, the nearest pixel answers."""
    height, width = front.origins.shape
    return 1 if front.origins[max(0, min(row, height - 1)), max(0, min(column, width - 1))] >= 0 else 0


@inline_kernel
def _edge_strength(space: Space, front: _Front, row: int, column: int) -> float:
    """D(p), from the strongest edge among the known 2 x 2 blocks near the pixel."""
    normal_down = normal_right = 0
    for step in range(-1, 2):
        normal_down += _is_known(front, row + 1, column + step) - _is_known(front, row - 1, column + step)
        normal_right += _is_known(front, row + step, column + 1) - _is_known(front, row + step, column - 1)
    strongest, origins, values, channels = 0.0, front.origins, space.values, space.channels
    for y in range(max(row - _EDGE_REACH, 0), min(row + _EDGE_REACH, len(origins) - 1)):
        for x in range(max(column - _EDGE_REACH, 0), min(column + _EDGE_REACH, space.width - 1)):
            if min(origins[y, x], origins[y, x + 1], origins[y + 1, x], origins[y + 1, x + 1]) >= 0:
                squares, first = 0.0, (y * space.width + x) * channels
                for upper in range(first, first + channels):
                    lower = upper + space.width * channels
                    down = values[lower] + values[lower + channels] - values[upper] - values[upper + channels]
                    right = values[upper + channels] + values[lower + channels] - values[upper] - values[lower]
                    squares += (right * normal_down - down * normal_right) ** 2
                strongest = max(strongest, squares)
    return float(np.sqrt(strongest / (4 * channels * max(normal_down**2 + normal_right**2, 1))))


@kernel
def _rescore(space: Space, front: _Front, top: int, bottom: int, left: int, right: int) -> None:
    for row in range(max(top, 0), min(bottom, len(front.origins))):
        for column in range(max(left, 0), min(right, space.width)):
            front.priorities[row, column] = 0
            if front.origins[row, column] < 0 and (
                _is_known(front, row - 1, column)
                or _is_known(front, row + 1, column)
                or _is_known(front, row, column - 1)
                or _is_known(front, row, column + 1)
            ):
                confidence = max(_patch_round(space, front, row, column)[2], 1e-300)
                front.priorities[row, column] = confidence * (
                    _edge_strength(space, front, row, column) + _FAINTEST_EDGE
                )
        front.row_priorities[row] = 0
        for column in range(front.left, front.right):
            front.row_priorities[row] = max(front.row_priorities[row], front.priorities[row, column])


@kernel
def _choose(space: Space, front: _Front, target: Ints, counted: Array, guesses: Ints) -> tuple[int, float]:
    """Set the next `target`, which of its values are known, and the sources that would carry on the copies in it.

    Return how many values are known, which is 0 once the hole is full, and the patch's confidence.
    """
    row = np.argmax(front.row_priorities)
    if not front.row_priorities[row]:
        return 0, 0.0
    column = front.left + np.argmax(front.priorities[row, front.left : front.right])
    top, left, confidence = _patch_round(space, front, int(row), int(column))
    target[0], compared = top * space.width + left, 0
    for y in range(space.side):
        for x in range(space.side):
            origin = front.origins[top + y, left + x]
            guesses[y * space.side + x] = origin - y * space.width - x
            for channel in range(space.channels):
                counted[y, x * space.channels + channel] = origin >= 0
                compared += origin >= 0
    return compared, confidence


@kernel
def _copy(space: Space, front: _Front, target: int, source: int, confidence: float) -> None:
    top, left = divmod(target, space.width)
    for y in range(top, top + space.side):
        for x in range(left, left + space.side):
            if front.origins[y, x] < 0:
                pixel = y * space.width + x
                origin = front.origins[y, x] = pixel + source - target
                front.confidences[y, x] = confidence
                for channel in range(space.channels):
                    space.values[pixel * space.channels + channel] = space.values[origin * space.channels + channel]
    reach = max(space.side, _EDGE_REACH + 1)
    _rescore(space, front, top - reach, top + space.side + reach, left - reach, left + space.side + reach)
