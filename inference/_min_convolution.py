"""The min-sum message along an edge: out[b] = min over a of (values[a] + weight * cost[a, b]).

Written out, that takes labels^2 steps. A cost that depends only on |a - b| allows a number of steps linear in the
labels (Felzenszwalb and Huttenlocher, "Efficient Belief Propagation for Early Vision"):

- a cap is one more candidate, the lowest value plus the cap, and for Potts that is all there is to do;
- a linear cost is a pass up the labels and a pass down;
- under a convex cost the best a never falls as b rises, so SMAWK finds them all (Aggarwal, Klawe, Moran, Shor and
  Wilber, "Geometric Applications of a Matrix-Searching Algorithm");
- any other distance needs only the window of labels that cost less than the cap.

With `LANES` labels or more, a block of that many b is filled at once by vector instructions. The block tries the a in
its window or, under a convex cost, those between the best a of its first b and of the next block's.
"""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import inline_kernel, kernel
from gmodels.forms import PairCost
from inference._lanes import LANES, load, lowest_in_row, plus_product, spread, store, where_less

POTTS, LINEAR, CONVEX, WINDOW, TABLE = range(5)
# Up to this reach, trying the whole window is quicker than searching it.
_SHORT_REACH = 8
_SHORT_REACH_IN_BLOCKS = 24
# Finding the best a of every block takes labels^2 / LANES^2 steps. Beyond this many labels, SMAWK is quicker.
_MOST_ANCHORED = 2048


class CostShape(NamedTuple):
    """A `PairCost` as kernels read it. Make one with `cost_shape`."""

    kind: int
    tables: Floats
    profile: Floats
    """The cost of each distance, without the cap."""
    reach: int
    """The least distance at which the cost is at its highest."""
    mirrored: Floats
    """The cost of each difference b - a, from 1 - labels up."""
    anchors: Floats
    """For long convex costs, else empty: the cost, without the cap, from each a to the first b of each block."""


def cost_shape(cost: PairCost) -> CostShape:
    tables, labels = np.ascontiguousarray(cost.tables).view(), cost.tables.shape[1]
    tables.flags.writeable = False  # Always, so that kernels are compiled once.
    if cost.kind == "table" or labels < 2:
        return CostShape(TABLE, tables, np.zeros(labels), labels, np.zeros(0), np.zeros((0, 0)))
    with np.errstate(over="ignore"):
        profile = np.append(0.0, np.arange(1.0, labels) ** cost.power)
    reach = int(np.argmax(tables[0, 0]))
    if reach <= 1:
        kind = POTTS
    elif cost.power == 1:
        kind = LINEAR
    else:
        kind = CONVEX if cost.power > 1 and reach > _SHORT_REACH and profile[-1] < np.inf else WINDOW
    anchors = np.zeros((0, 0))
    if kind == CONVEX and reach > _SHORT_REACH_IN_BLOCKS and 2 * LANES <= labels <= _MOST_ANCHORED:
        firsts = np.minimum(np.arange(0, labels + -labels % LANES**2, LANES), labels - 1)
        anchors = profile[np.abs(np.subtract.outer(np.arange(labels), firsts))]
    return CostShape(kind, tables, profile, reach, np.append(tables[0, 0, :0:-1], tables[0, 0]), anchors)


@kernel
def search_space(labels: int) -> Ints:
    """The scratch array of `min_convolve`. Each thread needs its own."""
    return np.empty(4 * labels + 64, np.int64)


@inline_kernel
def min_convolve(
    shape: CostShape, table: int, weight: float, from_second: bool, values: Floats, out: Floats, space: Ints
) -> None:
    """Fill `out`, which must not be `values`. Both are contiguous. Values may be +inf, and the weight of either sign.

    `values` belong to the edge's first end, whose labels are the rows of ``shape.tables[table]``, unless
    `from_second` is set.
    """
    labels = len(values)
    if shape.kind == POTTS:
        _potts(values, weight * shape.tables[0, 0, 1], out)
    elif shape.kind == TABLE or weight < 0:
        _every_pair(shape.tables, table, weight, from_second, values, out)
    elif labels >= LANES and (shape.reach <= _SHORT_REACH_IN_BLOCKS or shape.kind == WINDOW or len(shape.anchors)):
        _in_blocks(shape, weight, values, out)
    else:
        capped = lowest(values) + weight * shape.tables[0, 0, labels - 1]
        for b in range(labels):
            out[b] = min(values[b], capped)
        if shape.kind == LINEAR:
            _two_passes(weight, out)
        elif shape.kind == WINDOW:
            _window(shape.profile, shape.reach, weight, capped, values, out)
        else:
            _smawk(shape.profile, weight, capped, values, out, space)


@inline_kernel
def lowest(values: Floats) -> float:
    least = np.inf
    for label in range(len(values)):
        least = min(least, values[label])
    return least


@inline_kernel
def search_error(shape: CostShape, weight: float, least: float) -> float:
    """How far `min_convolve` may overshoot beyond the rounding of each sum, if the lowest value is `least`.

    Passes add a rounding at every label, and a search can be misled by a near tie.
    """
    if weight > 0 and (shape.kind == LINEAR or shape.kind == CONVEX):
        return float(2.0**-52 * len(shape.profile) * (abs(least) + weight * shape.profile[-1]))
    return 0.0


@inline_kernel
def _in_blocks(shape: CostShape, weight: float, values: Floats, out: Floats) -> None:
    labels, weights = len(values), spread(weight)
    capped = lowest_in_row(values) + weight * shape.mirrored[0]
    first, last = 0, labels - 1  # Labels outside these cannot beat the cap.
    while first + LANES < last and lowest_in_row(values[first : first + LANES]) > capped:
        first += LANES
    while first + LANES < last and lowest_in_row(values[last + 1 - LANES : last + 1]) > capped:
        last -= LANES
    blocks, is_anchored = (labels + LANES - 1) // LANES, len(shape.anchors) > 0
    if is_anchored:
        _find_anchors(shape.anchors, weight, values, first, last, out)
    for block in range(blocks - 1, -1, -1):  # Downwards, so that each anchor is read before it is overwritten.
        b = min(block * LANES, labels - LANES)
        start, stop = max(first, b - shape.reach + 1), min(last, b + LANES + shape.reach - 2)
        if is_anchored:
            left, right = int(out[b // LANES]), int(out[block + 1]) if block + 1 < blocks else last
            start, stop = max(start, min(left, right)), min(stop, max(left, right))
        least = spread(capped)
        for a in range(start, stop + 1):
            total = plus_product(spread(values[np.uint64(a)]), weights, load(shape.mirrored, labels - 1 + b - a))
            least = where_less(total, least, total, least)
        store(out, b, least)


@inline_kernel
def _find_anchors(anchors: Floats, weight: float, values: Floats, first: int, last: int, out: Floats) -> None:
    """Write the best a of each block's first b at the start of `out`."""
    for column in range(0, anchors.shape[1], LANES):
        least, best = spread(np.inf), spread(first)
        for a in range(first, last + 1):
            total = plus_product(spread(values[a]), spread(weight), load(anchors, a * anchors.shape[1] + column))
            best = where_less(total, least, spread(a), best)
            least = where_less(total, least, total, least)
        store(out, column, best)


@inline_kernel
def _potts(values: Floats, penalty: float, out: Floats) -> None:
    least = lowest_in_row(values)
    for b in range(len(values)):
        out[b] = min(values[b], least + penalty)
    if penalty < 0:  # The best label cannot earn the reward by differing from itself.
        best, runner_up = -1, np.inf
        for a in range(len(values)):
            if best < 0 and values[a] == least:
                best = a
            else:
                runner_up = min(runner_up, values[a])
        out[best] = min(least, runner_up + penalty)


@inline_kernel
def _every_pair(tables: Floats, table: int, weight: float, from_second: bool, values: Floats, out: Floats) -> None:
    labels = len(values)
    for b in range(labels):
        out[b] = np.inf
    for a in range(labels):
        value = values[a]
        if from_second:
            for b in range(labels):
                out[b] = min(out[b], value + weight * tables[table, b, a])
        else:
            for b in range(labels):
                out[b] = min(out[b], value + weight * tables[table, a, b])


@inline_kernel
def _two_passes(slope: float, out: Floats) -> None:
    carried = np.inf
    for b in range(len(out)):
        out[b] = carried = min(out[b], carried + slope)
    for b in range(len(out) - 2, -1, -1):
        out[b] = carried = min(out[b], carried + slope)


@inline_kernel
def _window(profile: Floats, reach: int, weight: float, capped: float, values: Floats, out: Floats) -> None:
    for a in range(len(values)):
        if values[a] < capped:
            for b in range(max(a - reach + 1, 0), min(a + reach, len(values))):
                out[b] = min(out[b], values[a] + weight * profile[abs(a - b)])


@inline_kernel
def _smawk(profile: Floats, weight: float, capped: float, values: Floats, out: Floats, space: Ints) -> None:
    """Level k looks at every 2^k-th label b, and keeps no more candidates a than it has such labels."""
    labels = len(values)
    best, bounds, candidates = space[:labels], space[labels : labels + 64], space[labels + 64 :]
    top = 0
    for a in range(labels):
        if values[a] < capped:
            candidates[top] = a
            top += 1
    if top == 0:
        return
    bounds[0], bounds[1], levels = 0, top, 0
    while labels >> levels:  # Going down, drop candidates that win at none of the level's labels.
        base = top
        for position in range(bounds[levels], base):
            a = candidates[position]
            while top > base:
                b, rival = ((top - base) << levels) - 1, candidates[top - 1]
                if values[rival] + weight * profile[abs(rival - b)] <= values[a] + weight * profile[abs(a - b)]:
                    break
                top -= 1
            if top - base < labels >> levels:
                candidates[top] = a
                top += 1
        levels += 1
        bounds[levels + 1] = top
    for level in range(levels - 1, -1, -1):  # Coming back, each new label's best lies between its neighbours'.
        step, position, end = 1 << level, bounds[level + 1], bounds[level + 2] - 1
        for b in range(step - 1, labels, 2 * step):
            last = best[b + step] if b + step < labels else candidates[end]
            least, best[b] = np.inf, last
            while True:
                a = candidates[position]
                total = values[a] + weight * profile[abs(a - b)]
                if total < least:
                    least, best[b] = total, a
                if a >= last:
                    break
                position += 1
            out[b] = min(out[b], least)
