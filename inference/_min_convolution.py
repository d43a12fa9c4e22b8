"""The min-sum message along an edge: out[b] = min over a of (values[a] + weight * cost[a, b]).

Written out, that takes labels^2 steps. A cost that depends only on |a - b| allows a number of steps linear in the
labels (Felzenszwalb and Huttenlocher, "Efficient Belief Propagation for Early Vision"):

- a cap is one more candidate, the lowest value plus the cap, and for Potts that is all there is to do;
- a linear cost is a pass up the labels and a pass down;
- under a convex cost the best a never falls as b rises, so SMAWK finds them all (Aggarwal, Klawe, Moran, Shor and
  Wilber, "Geometric Applications of a Matrix-Searching Algorithm");
- any other distance needs only the window of labels that cost less than the cap.
"""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import PairCost

POTTS, LINEAR, CONVEX, WINDOW, TABLE = range(5)
# Up to this reach, trying the whole window is quicker than searching it.
_SHORT_REACH = 8


class CostShape(NamedTuple):
    """A `PairCost` as kernels read it. Make one with `cost_shape`."""

    kind: int
    tables: Floats
    profile: Floats
    """The cost of each distance, without the cap."""
    reach: int
    """The least distance at which the cost is at its highest."""


def cost_shape(cost: PairCost) -> CostShape:
    tables, labels = np.ascontiguousarray(cost.tables).view(), cost.tables.shape[1]
    tables.flags.writeable = False  # Always, so that kernels are compiled once.
    if cost.kind == "table" or labels < 2:
        return CostShape(TABLE, tables, np.zeros(labels), labels)
    with np.errstate(over="ignore"):
        profile = np.append(0.0, np.arange(1.0, labels) ** cost.power)
    reach = int(np.argmax(tables[0, 0]))
    if reach <= 1:
        kind = POTTS
    elif cost.power == 1:
        kind = LINEAR
    else:
        kind = CONVEX if cost.power > 1 and reach > _SHORT_REACH and profile[-1] < np.inf else WINDOW
    return CostShape(kind, tables, profile, reach)


@kernel
def search_space(labels: int) -> Ints:
    """The scratch array of `min_convolve`. Each thread needs its own."""
    return np.empty(4 * labels + 64, np.int64)


@kernel
def min_convolve(
    shape: CostShape, table: int, weight: float, from_second: bool, values: Floats, out: Floats, space: Ints
) -> None:
    """Fill `out`, which must not be `values`. Values may be +inf, and the weight may have either sign.

    `values` belong to the edge's first end, whose labels are the rows of ``shape.tables[table]``, unless
    `from_second` is set.
    """
    labels = len(values)
    if shape.kind == POTTS:
        _potts(values, weight * shape.tables[0, 0, 1], out)
    elif shape.kind == TABLE or weight < 0:
        _every_pair(shape.tables, table, weight, from_second, values, out)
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


@kernel
def lowest(values: Floats) -> float:
    least = np.inf
    for label in range(len(values)):
        least = min(least, values[label])
    return least


@kernel
def _potts(values: Floats, penalty: float, out: Floats) -> None:
    least = lowest(values)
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


@kernel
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


@kernel
def _two_passes(slope: float, out: Floats) -> None:
    carried = np.inf
    for b in range(len(out)):
        out[b] = carried = min(out[b], carried + slope)
    for b in range(len(out) - 2, -1, -1):
        out[b] = carried = min(out[b], carried + slope)


@kernel
def _window(profile: Floats, reach: int, weight: float, capped: float, values: Floats, out: Floats) -> None:
    for a in range(len(values)):
        if values[a] < capped:
            for b in range(max(a - reach + 1, 0), min(a + reach, len(values))):
                out[b] = min(out[b], values[a] + weight * profile[abs(a - b)])


@kernel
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
