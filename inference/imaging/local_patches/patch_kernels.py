"""The kernels of `patches`.

A symmetric matrix is *packed*: entry (i, j) is at ``slots[i, j]``, and the upper triangle runs row by row. Matrices
are too small for vector instructions, so those work across `LANES` tiles at once.
"""

import numpy as np

from gmodels._arrays import Array, Ints
from gmodels._jit import kernel, vector_kernel
from inference.imaging.local_patches.tiles import ABSENT, AREA, KNOWN

LANES = 64


@kernel
def count_known(around: Ints, roles: Ints, which: Ints, where: Ints, counts: Array) -> None:
    """For each patch, how many of its pixels are known; -1 if it does not fit."""
    for tile in range(len(around)):
        for patch in range(AREA):
            count = 0
            for i in range(which.shape[1]):
                role = roles[around[tile, which[patch, i]] * AREA + where[patch, i]]
                if role == ABSENT:
                    count = -1
                    break
                count += role == KNOWN
            counts[tile, patch] = count


@vector_kernel
def sum_moments(
    around: Ints,
    which: Ints,
    where: Ints,
    weights: Array,
    means: Array,
    variances: Array,
    moments: Array,
    first: int,
    last: int,
) -> None:
    """For each tile, the weighted sum of E[x x'] over its patches x, each less its own level, and over channels."""
    size, slots = which.shape[1], moments.shape[1]
    x, sums = np.zeros((size, LANES), np.float32), np.zeros((slots, LANES), np.float32)
    level, weight = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    starts = np.zeros((9, LANES), np.uint64)
    for begin in range(first * LANES, last * LANES, LANES):
        lanes = min(LANES, len(around) - begin)
        for lane in range(lanes):
            for k in range(9):
                starts[k, lane] = around[begin + lane, k] * AREA
        sums[:] = 0
        for patch in range(AREA):
            for lane in range(lanes):
                weight[lane] = weights[begin + lane, patch]
            slot = 0
            for i in range(size):
                k, place = which[patch, i], np.uint64(where[patch, i])
                for lane in range(LANES):
                    sums[slot, lane] += weight[lane] * variances[starts[k, lane] + place]
                slot += size - i
            for channel in range(len(means)):
                level[:] = 0
                for i in range(size):
                    k, place = which[patch, i], np.uint64(where[patch, i])
                    for lane in range(LANES):
                        x[i, lane] = means[channel, starts[k, lane] + place]
                        level[lane] += x[i, lane]
                for i in range(size):
                    for lane in range(LANES):
                        x[i, lane] = (x[i, lane] - level[lane] / np.float32(size)) * np.sqrt(weight[lane])
                row = np.uint64(0)
                for i in range(size):
                    for j in range(np.uint64(i), np.uint64(size)):
                        for lane in range(LANES):
                            sums[row, lane] += x[i, lane] * x[j, lane]
                        row += np.uint64(1)
        for lane in range(lanes):
            for slot in range(slots):
                moments[begin + lane, slot] = sums[slot, lane]


@vector_kernel
def invert_contrasts(slots: Array, covariances: Array, precisions: Array, first: int, last: int) -> None:
    """Turn each packed covariance C into the whole precision that leaves the level free:
    P - P 1 1' P / 1' P 1, P = C^-1.

    That is the inverse of the covariance of the differences from the last pixel, which the sweep operator
    (Goodnight, 1979) finds in place.
    """
    end, count = len(slots) - 1, covariances.shape[1]
    a, column = np.ones((count, LANES), np.float32), np.zeros((end + 1, LANES), np.float32)
    packed = np.zeros(count, np.float32)
    pivot, ratio = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    for begin in range(first * LANES, last * LANES, LANES):
        lanes = min(LANES, len(covariances) - begin)
        for lane in range(lanes):
            for slot in range(count):
                a[slot, lane] = covariances[begin + lane, slot]
        for i in range(end):
            for j in range(i, end):
                ij, ie, je = slots[i, j], slots[i, end], slots[j, end]
                for lane in range(LANES):
                    a[ij, lane] += a[count - 1, lane] - a[ie, lane] - a[je, lane]
        for k in range(end):
            for i in range(end):
                ik = slots[i, k]
                for lane in range(LANES):
                    column[i, lane], a[ik, lane] = a[ik, lane], 0
            for lane in range(LANES):
                pivot[lane], column[k, lane] = np.float32(1) / column[k, lane], -1
            for i in range(end):
                for lane in range(LANES):
                    ratio[lane] = column[i, lane] * pivot[lane]
                for j in range(np.uint64(i), np.uint64(end)):
                    at = np.uint64(slots[i, j])
                    for lane in range(LANES):
                        a[at, lane] -= ratio[lane] * column[j, lane]
        for i in range(end + 1):  # Each row sums to zero. The sweep has left the negative of the inverse.
            ratio[:] = 0
            for j in range(end):
                ij = slots[i, j]
                for lane in range(LANES):
                    ratio[lane] -= a[ij, lane]
            for lane in range(LANES):
                a[slots[i, end], lane] = ratio[lane]
        for lane in range(lanes):
            for slot in range(count):
                packed[slot] = -a[slot, lane]
            precision = precisions[begin + lane]
            for i in range(end + 1):
                for j in range(end + 1):
                    precision[i, j] = packed[slots[i, j]]
