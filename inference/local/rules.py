"""The rules for moving one variable, given what its neighbours make each of its values cost.

Gibbs        draw a value with probability proportional to exp(-cost / T)
Metropolis   propose another value, and accept it with probability min(1, exp(-rise / T))
greedy       take the cheapest value, if it is strictly cheaper
mean-field   believe in each value in proportion to exp(-expected cost / T)
"""

from enum import IntEnum

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import kernel, vector_kernel

# In a fixed order, moves that are always accepted can trap a chain in a cycle. When every variable has a
# chance of resting, one sweep can make any single move alone, which rules that out.
PROPOSAL_RATE = 0.9
_LOG_2 = 0.6931471805599453


class Rule(IntEnum):
    GIBBS = 0
    METROPOLIS = 1
    GREEDY = 2


@vector_kernel
def decay(x: float) -> float:
    """min(1, exp(-x)) to 13 digits, and at least exp(-300). Unlike `np.exp`, it uses vector instructions."""
    x = min(max(x, 0.0), 300.0)
    halvings = np.int32(x * (1 / _LOG_2) + 0.5)
    rest = halvings * _LOG_2 - x
    # Taylor's series, with its terms in pairs, which the processor can work on at the same time.
    square = rest * rest
    fourth = square * square
    low = 1 + rest + square * (1 / 2 + rest * (1 / 6))
    middle = 1 / 24 + rest * (1 / 120) + square * (1 / 720 + rest * (1 / 5040))
    high = 1 / 40320 + rest * (1 / 362880) + square * (1 / 3628800 + rest * (1 / 39916800))
    scale = np.int64((1023 - np.int64(halvings)) << 52).view(np.float64)
    return float((low + fourth * (middle + fourth * high)) * scale)


@vector_kernel
def rough_decay(x: float) -> float:
    """`decay` to about 6 digits, and at least exp(-80): far finer than any number of draws could resolve."""
    single = np.float32
    power = min(max(single(x * (1 / _LOG_2)), single(0)), single(116))
    halvings = np.int32(power + single(0.5))
    rest = (single(halvings) - power) * single(_LOG_2)
    square = rest * rest
    high = single(1 / 24) + rest * single(1 / 120) + square * single(1 / 720)
    series = single(1) + rest + square * (single(1 / 2) + rest * single(1 / 6) + square * high)
    return np.float64(series * np.int32((127 - halvings) << 23).view(np.float32))


@vector_kernel
def metropolis_accepts(rise: float, chance: float) -> bool:
    """`rise` is in units of the temperature, and `chance` is uniform."""
    return chance < PROPOSAL_RATE * rough_decay(rise)


@vector_kernel
def gibbs_flips(rise: float, chance: float) -> bool:
    """True with probability 1 / (1 + exp(rise))."""
    odds = rough_decay(abs(rise))
    return chance * (1 + odds) < (odds if rise > 0 else 1.0)


@vector_kernel
def mean_spin(field: float) -> float:
    """tanh(field)."""
    odds = decay(2 * abs(field))
    return (1 - odds if field > 0 else odds - 1) / (1 + odds)


@kernel
def boltzmann_weights(costs: Floats, temperature: float, weights: Floats) -> float:
    """Fill in weights proportional to exp(-cost / T), exactly 0 where forbidden, and return their sum."""
    least, total = np.inf, 0.0
    for label in range(len(costs)):
        least = min(least, costs[label])
    for label in range(len(costs)):
        rise = (costs[label] - least) / temperature
        weights[label] = decay(rise) * (rise < 300)
    for label in range(len(costs)):
        total += weights[label]
    return total


@kernel
def gibbs_label(costs: Floats, temperature: float, chance: float, weights: Floats) -> int:
    left, chosen = chance * boltzmann_weights(costs, temperature, weights), 0
    for label in range(len(costs)):
        if weights[label] > 0:
            chosen, left = label, left - weights[label]
            if left < 0:
                break
    return chosen


@kernel
def greedy_label(costs: Floats, current: int) -> int:
    for label in range(len(costs)):
        if costs[label] < costs[current]:
            current = label
    return current
