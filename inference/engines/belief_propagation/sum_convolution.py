"""The sum-product message along an edge: out[b] = sum over a of p[a] exp(-weight * cost[a, b]).

Potts takes a constant and one term, a linear cost a recursion up the labels and one down, and a capped distance a
constant and a window. Every term is positive, so small results keep their digits.
"""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel
from inference._min_convolution import LINEAR, POTTS, TABLE, WINDOW, CostShape
from inference.engines.belief_propagation.energies import soft_minimum

UNTABULATED = -1
# The most numbers to spend on tables that differ only in their weight.
_MOST_ENTRIES = 2**25
# A sum below this may have lost terms to underflow.
_TRUSTED = 1e-280


class Potentials(NamedTuple):
    """exp(shift - weight * cost), whose largest value is 1, for each different edge."""

    kind: int
    values: Floats
    """Tables; or a single row for each edge, by distance, whose last entry holds for all greater distances."""
    shifts: Floats
    of_edge: Ints


def tabulate(shape: CostShape, weights: Floats, table_of: Ints) -> Potentials:
    labels = shape.tables.shape[1]
    if shape.kind == POTTS or (shape.kind != TABLE and weights.min(initial=0) >= 0):
        is_uncapped = shape.kind == LINEAR and shape.tables[0, 0, -1] == labels - 1
        kind = shape.kind if shape.kind == POTTS or is_uncapped else WINDOW
        is_uniform = bool((weights == weights[:1]).all())
        of_edge = np.zeros(len(weights), np.int64) if is_uniform else np.arange(len(weights))
        costs = shape.tables[:, :1, : shape.reach + 1 if kind == WINDOW else 2]
        energies = (weights[:1] if is_uniform else weights)[:, None, None] * costs
    else:
        distinct, of_edge = np.unique(table_of + 1j * weights, return_inverse=True)
        if len(distinct) * labels**2 > max(_MOST_ENTRIES, shape.tables.size):
            return Potentials(UNTABULATED, np.zeros((1, 1, 1)), np.zeros(1), np.zeros_like(of_edge))
        kind, energies = TABLE, distinct.imag[:, None, None] * shape.tables[distinct.real.astype(np.int64)]
    shifts = np.nan_to_num(energies.min(axis=(1, 2), initial=np.inf), posinf=0)
    return Potentials(kind, np.exp(shifts[:, None, None] - energies), shifts, of_edge)


@vector_kernel
def sum_convolve(kind: int, values: Floats, row: int, from_second: bool, p: Floats, out: Floats) -> None:
    """Apply the potential ``values[row]`` to `p`, which sums to 1."""
    labels = len(p)
    if kind == POTTS and values[row, 0, 0] < values[row, 0, 1]:  # Repulsive: 1 - p[b] would cancel.
        _two_passes(p, values[row, 0, 0], 1.0, out)
    elif kind == LINEAR:
        _two_passes(p, 1.0, values[row, 0, 1], out)
    elif kind == TABLE and from_second:
        for b in range(labels):
            total = 0.0
            for a in range(labels):
                total += values[row, b, a] * p[a]
            out[b] = total
    elif kind == TABLE:
        for b in range(labels):
            out[b] = 0
        for a in range(labels):
            for b in range(labels):
                out[b] += values[row, a, b] * p[a]
    else:
        reach = values.shape[2] - 1
        floor = values[row, 0, reach]
        excess = values[row, 0, 0] - floor
        for b in range(labels):
            out[b] = floor + excess * p[b]
        for distance in range(1, reach):
            excess, shift = values[row, 0, distance] - floor, np.uint64(distance)
            for b in range(labels - distance):
                out[b] += excess * p[np.uint64(b) + shift]
            for b in range(labels - distance):
                out[np.uint64(b) + shift] += excess * p[b]


@kernel
def _two_passes(p: Floats, same: float, decay: float, out: Floats) -> None:
    """out[b] = same * p[b] + the sum over other a of decay^|a - b| p[a]."""
    below, above = 0.0, 0.0
    for b in range(len(p)):
        out[b] = same * p[b] + below
        below = decay * (below + p[b])
    for b in range(len(p) - 1, -1, -1):
        out[b] += above
        above = decay * (above + p[b])


@kernel
def soft_convolve(
    potentials: Potentials,
    edge: int,
    table: Floats,
    weight: float,
    from_second: bool,
    energies: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """The same message, from and to energies, the least of which is 0. What underflows is done again term by term."""
    labels, row, total = len(energies), potentials.of_edge[edge], 0.0
    for a in range(labels):
        scratch[a] = np.exp(-energies[a])
        total += scratch[a]
    for a in range(labels):
        scratch[a] /= total
    sum_convolve(potentials.kind, potentials.values, row, from_second, scratch, out)
    for b in range(labels):
        if out[b] > _TRUSTED:
            out[b] = potentials.shifts[row] - np.log(out[b] * total)
        else:
            for a in range(labels):
                scratch[a] = energies[a] + weight * (table[b, a] if from_second else table[a, b])
            out[b] = soft_minimum(scratch)
