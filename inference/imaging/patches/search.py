"""For each target patch, the source patch that is most like it: by PatchMatch, or by trying a whole list.

    cost(target, source) = min over gains g of sum over values of (target - g source)^2  +  a penalty on their distance

A patch is named by the flat position of its first pixel. PatchMatch is from Barnes, Shechtman, Finkelstein and Goldman:
a target tries its neighbours' matches, moved by one pixel, and then random places ever closer to its best so far.
"""

from typing import Any, NamedTuple

import numpy as np

from gmodels._arrays import Array, Ints
from gmodels._jit import inline_kernel, kernel
from inference._lanes import LANES, load, minus, plus_product, spread, sum_of_lanes, times
from inference._threads import in_stretches
from inference.local.randomness import uniform

# Matches spread freely within a block of targets, and between blocks only from sweep to sweep. The blocks do not
# depend on the number of threads, so neither does the answer.
_BLOCK = 2000
_LONGEST_LIST = 16384
_NEARBY_DRAWS, _WIDEST, _DRAWS_PER_TARGET = 4, 64, 64


class Space(NamedTuple):
    """An image as the search reads it."""

    values: Array  # float32, a pixel's channels side by side, then `LANES` spare so that a vector may overrun
    width: int
    channels: int
    side: int
    is_source: Array  # for each flat position, whether the patch that starts there may be copied
    sources: Ints  # those positions
    most_gain: float  # how far a gain may be from 1
    penalties: Array  # by squared distance; the last serves for all that are further


class Matches(NamedTuple):
    """For each target."""

    sources: Ints
    gains: Array
    costs: Array

    @staticmethod
    def untried(sources: Ints) -> "Matches":
        return Matches(sources, np.ones(len(sources), np.float32), np.full(len(sources), np.inf, np.float32))


def patches_within(is_inside: Array, side: int) -> Array:
    """For each pixel, whether the patch that starts there lies in the image, and wholly where `is_inside`."""
    found = np.zeros(is_inside.shape, bool)
    rows, columns = (length - side + 1 for length in is_inside.shape)
    if min(rows, columns) > 0:
        down = is_inside[:rows].copy()
        for step in range(1, side):
            down &= is_inside[step : step + rows]
        found[:rows, :columns] = down[:, :columns]
        for step in range(1, side):
            found[:rows, :columns] &= down[:, step : step + columns]
    return found


def make_space(
    image: Array, is_source: Array, side: int, most_gain: float = 0.0, penalties: Array | None = None
) -> Space:
    """Copy an image of shape (height, width, channels) for searching."""
    values = np.zeros(image.size + LANES, np.float32)
    values[: image.size].reshape(image.shape)[:] = image
    table = np.zeros(1, np.float32) if penalties is None else penalties.astype(np.float32)
    flat = is_source.reshape(-1)
    return Space(values, image.shape[1], image.shape[2], side, flat, np.flatnonzero(flat), float(most_gain), table)


def whole_patch(space: Space) -> Array:
    """Ones for the values of a patch that are compared, and zeros to the end of each row's last vector."""
    length = space.side * space.channels
    counted = np.zeros((space.side, -(-length // LANES) * LANES), np.float32)
    counted[:, :length] = 1
    return counted


def search_list(space: Space, targets: Ints, candidates: Ints, counted: Array, best: Matches) -> None:
    """Improve `best` by trying every candidate on every target. Candidates that are not sources are passed over."""
    parts = 1 + len(candidates) // _LONGEST_LIST  # So that even one target can use several threads.
    each = best if parts == 1 else Matches(*(np.repeat(column, parts) for column in best))
    arguments = space, targets, candidates, parts, counted.reshape(-1), each
    in_stretches(_try_all, len(targets) * parts, *arguments, work_each=len(candidates) * counted.size / (8 * parts) + 1)
    if parts > 1:
        winners = parts * np.arange(len(targets)) + each.costs.reshape(-1, parts).argmin(axis=1)
        for column, found in zip(best, each, strict=True):
            column[:] = found[winners]


def patch_match(space: Space, targets: Ints, before: Ints, best: Matches, key: int, is_forward: bool) -> None:
    """Bring the costs of `best` up to date, and improve it by one sweep.

    `before` has, for each target, the numbers of the targets beside and above it (below, in a backward sweep), or -1.
    """
    counted, blocks = whole_patch(space).reshape(-1), -(-len(targets) // _BLOCK)
    blocks += blocks % 2 if blocks > 1 else 0
    arguments = space, targets, before, counted, best.sources.copy(), best, key, is_forward, blocks
    in_stretches(_sweep, blocks, *arguments, work_each=4.0 * counted.size * len(targets) / blocks)


@inline_kernel
def _cost(space: Space, counted: Array, target: int, source: int, bound: float) -> tuple[Any, Any]:
    """The cost and the gain. It gives up, with a cost of `bound` or more, once the rows so far cost that much."""
    cost = penalty = space.penalties[0]
    if len(space.penalties) > 1:
        down, right = target // space.width - source // space.width, target % space.width - source % space.width
        cost = penalty = space.penalties[min(down * down + right * right, len(space.penalties) - 1)]
    length, change, most = len(counted) // space.side, np.float32(0), np.float32(space.most_gain)
    squares = products = lights = spread(np.float32(0))
    for row in range(space.side):
        first, second = (target + row * space.width) * space.channels, (source + row * space.width) * space.channels
        for start in range(0, length, LANES):
            weights, copied = load(counted, row * length + start), load(space.values, second + start)
            error = times(minus(load(space.values, first + start), copied), weights)
            squares = plus_product(squares, error, error)
            if most:
                products = plus_product(products, error, copied)
                lights = plus_product(lights, times(copied, weights), copied)
        if row % 2 or row == space.side - 1:
            cost = sum_of_lanes(squares)
            if most:
                product, light = sum_of_lanes(products), sum_of_lanes(lights)
                change = max(-most, min(product / (light + np.float32(1e-20)), most))
                cost = max(cost - change * (product + product - change * light), np.float32(0))
            cost += penalty
            if cost >= bound:
                break
    return cost, 1 + change


@inline_kernel
def _try(space: Space, counted: Array, target: int, source: int, best: Matches, number: int) -> None:
    if 0 <= source < len(space.is_source) and space.is_source[source]:
        cost, gain = _cost(space, counted, target, source, best.costs[number])
        if cost < best.costs[number]:
            best.sources[number], best.gains[number], best.costs[number] = source, gain, cost


@kernel
def _try_all(
    space: Space, targets: Ints, candidates: Ints, parts: int, counted: Array, best: Matches, start: int, stop: int
) -> None:
    for job in range(start, stop):
        number, part = divmod(job, parts)
        for source in candidates[len(candidates) * part // parts : len(candidates) * (part + 1) // parts]:
            _try(space, counted, targets[number], source, best, job)


@kernel
def _sweep(
    space: Space,
    targets: Ints,
    before: Ints,
    counted: Array,
    earlier: Ints,
    best: Matches,
    key: int,
    is_forward: bool,
    blocks: int,
    start: int,
    stop: int,
) -> None:
    width = space.width
    for block in range(start, stop):
        first, last = len(targets) * block // blocks, len(targets) * (block + 1) // blocks
        for turn in range(last - first):
            number = first + turn if is_forward else last - 1 - turn
            target, draw = targets[number], number * _DRAWS_PER_TARGET
            best.costs[number] = np.inf
            _try(space, counted, target, best.sources[number], best, number)
            for other in (before[number, 0], before[number, 1]):
                if other >= 0:
                    source = (
                        (best.sources[other] if first <= other < last else earlier[other]) + target - targets[other]
                    )
                    if source != best.sources[number]:
                        _try(space, counted, target, source, best, number)
            _try(space, counted, target, space.sources[int(uniform(key, draw) * len(space.sources))], best, number)
            # Similar patches are likeliest near the target itself.
            for attempt in range(1, _NEARBY_DRAWS + 1):
                source = _random_near(target, attempt * space.side, width, key, draw + 2 * attempt)
                _try(space, counted, target, source, best, number)
            radius, draw = _WIDEST, draw + 2 * _NEARBY_DRAWS
            while radius:
                draw += 2
                _try(space, counted, target, _random_near(best.sources[number], radius, width, key, draw), best, number)
                radius //= 2


@inline_kernel
def _random_near(position: int, radius: int, width: int, key: int, draw: int) -> int:
    down, right = int(uniform(key, draw) * (2 * radius + 1)), int(uniform(key, draw + 1) * (2 * radius + 1))
    return position + (down - radius) * width + right - radius
