"""The shifts under which the image round a hole repeats exactly.

One patch cannot tell where in a chessboard it lies. These shifts can, so the greedy filling tries them first.
"""

from math import gcd

import numpy as np

from gmodels._arrays import Array, Ints, grown
from gmodels._jit import kernel
from inference.imaging.patches.scales import Scale
from inference.imaging.patches.search import Space

TOLERANCE = 1e-4
_CONTEXT, _PROBES, _MOST_SHIFTS = 48, 6000, 300


def repeating_shifts(scale: Scale, space: Space, generator: np.random.Generator) -> Ints:
    """Rows of (down, right), shortest first. A photograph has none."""
    box = grown(scale.box, _CONTEXT)
    rows, columns = np.nonzero(~scale.is_missing[box])
    chosen = generator.integers(len(rows), size=min(_PROBES, 4 * len(rows)))
    probes = np.stack([rows[chosen] + box[0].start, columns[chosen] + box[1].start], axis=1)
    levels = scale.image[probes[:, 0], probes[:, 1]].sum(axis=1)
    probes = probes[np.argsort(-abs(levels - np.median(levels)), kind="stable")]  # Rare levels refute a shift soonest.
    stride = int(0.618 * scale.is_missing.size)  # Visits the places evenly, so that it can stop early.
    while gcd(stride, scale.is_missing.size) != 1:
        stride += 1
    shifts = np.empty((_MOST_SHIFTS, 2), np.int64)
    shifts = shifts[: _test_shifts(space, scale.is_missing, probes, stride, shifts)]
    return shifts[np.argsort(np.hypot(*shifts.T), kind="stable")]


@kernel
def _test_shifts(space: Space, is_missing: Array, probes: Ints, stride: int, shifts: Ints) -> int:
    """Try moving the first probe to each pixel. List the moves that change no probe, and keep a quarter in sight."""
    (height, width), count, place = is_missing.shape, 0, 0
    first = space.values[(probes[0, 0] * width + probes[0, 1]) * space.channels]
    for _ in range(is_missing.size):
        place += stride - (is_missing.size if place + stride >= is_missing.size else 0)
        if abs(space.values[place * space.channels] - first) > TOLERANCE:
            continue
        down, right, agreed = place // width - probes[0, 0], place % width - probes[0, 1], 0
        for probe in range(len(probes)):
            row, column = probes[probe, 0] + down, probes[probe, 1] + right
            if 0 <= row < height and 0 <= column < width and not is_missing[row, column]:
                moved = (row * width + column) * space.channels
                still, change = moved - (down * width + right) * space.channels, 0.0
                for channel in range(space.channels):
                    change = max(change, abs(space.values[moved + channel] - space.values[still + channel]))
                if change > TOLERANCE:
                    agreed = 0
                    break
                agreed += 1
        if 4 * agreed >= len(probes) and (down or right):
            shifts[count, 0], shifts[count, 1], count = down, right, count + 1
            if count == len(shifts):
                break
    return count
