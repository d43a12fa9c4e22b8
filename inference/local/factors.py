"""The pairwise and table forms as each variable sees them, and what its labels cost."""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints, frozen
from gmodels._jit import kernel
from gmodels.forms import PairwiseForm, TableForm


class Factors(NamedTuple):
    """Factor f costs ``weights[f] * energies[table_starts[f] + the sum over its slots of stride * label]``.

    A slot is one variable's place in one scope.
    """

    states: Ints
    unary: Floats
    scope_starts: Ints  # The first slot of each factor.
    variables: Ints  # Of each slot, as are the next two.
    strides: Ints
    owners: Ints
    slot_starts: Ints  # Where each variable's part of `slots` starts.
    slots: Ints
    table_starts: Ints
    weights: Floats
    energies: Floats
    reach: int  # If positive, there is one symmetric pair cost, level for labels at least this far apart.


def factors_of(form: PairwiseForm | TableForm) -> Factors:
    reach = 0
    if isinstance(form, PairwiseForm):
        kept, tables = form.weights != 0, form.cost.tables
        variables, weights, energies = form.edges[kept].ravel(), form.weights[kept], tables.ravel()
        scope_starts, table_starts = 2 * np.arange(len(weights) + 1), form.table_of[kept] * tables[0].size
        strides = np.tile([tables.shape[2], 1], len(weights))
        if form.cost.kind != "table" and tables.size:
            reach = int(np.count_nonzero(tables[0, 0] != tables[0, 0, -1]))
    else:
        variables, weights, energies = form.scope_variables, np.ones(form.num_factors), form.energies
        scope_starts, table_starts = form.scope_starts, form.table_starts
        strides = _strides(scope_starts, form.states[variables])
    owners = np.repeat(np.arange(len(weights)), np.diff(scope_starts))
    slot_starts = np.concatenate([[0], np.cumsum(np.bincount(variables, minlength=len(form.states)))])
    by_slot = scope_starts, variables, strides, owners, slot_starts, np.argsort(variables, kind="stable")
    arrays = form.states, form.unary, *by_slot, table_starts, weights, energies
    return Factors._make([*(frozen(np.ascontiguousarray(array)) for array in arrays), reach])


@kernel
def _strides(scope_starts: Ints, sizes: Ints) -> Ints:
    strides = np.ones(len(sizes), np.int64)
    for factor in range(len(scope_starts) - 1):
        for slot in range(scope_starts[factor + 1] - 1, scope_starts[factor], -1):
            strides[slot - 1] = strides[slot] * sizes[slot]
    return strides


@kernel
def table_size(model: Factors, factor: int) -> int:
    slot = model.scope_starts[factor]
    return int(model.strides[slot] * model.states[model.variables[slot]])


@kernel
def label_at(model: Factors, factor: int, slot: int, entry: int) -> int:
    """The label that an entry of a factor's table gives a slot. In a padded table, the variable may lack it."""
    within = entry if slot == model.scope_starts[factor] else entry % model.strides[slot - 1]
    return int(within // model.strides[slot])


@kernel
def label_costs(model: Factors, state: Ints, variable: int, low: int, costs: Floats) -> None:
    """The cost of the labels of `variable` from `low` on, up to a constant, given the rest of `state`."""
    for k in range(len(costs)):
        costs[k] = model.unary[variable, low + k]
    for position in range(model.slot_starts[variable], model.slot_starts[variable + 1]):
        slot = model.slots[position]
        if model.reach:
            other, weight = state[model.variables[slot ^ 1]], model.weights[slot >> 1]
            _add_near(model.energies, model.unary.shape[1], model.reach, other, weight, low, costs)
            continue
        factor = model.owners[slot]
        entry = model.table_starts[factor]
        for each in range(model.scope_starts[factor], model.scope_starts[factor + 1]):
            entry += model.strides[each] * (low if each == slot else state[model.variables[each]])
        for k in range(len(costs)):
            costs[k] += model.weights[factor] * model.energies[entry + k * model.strides[slot]]


@kernel
def _add_near(table: Floats, labels: int, reach: int, other: int, weight: float, low: int, costs: Floats) -> None:
    """Add a row of the pair cost less its level part, which leaves only the labels near `other`."""
    level, row = table[labels - 1], np.uint64(other * labels + low)
    start, stop = max(other - reach + 1 - low, 0), max(min(other + reach - low, len(costs)), 0)
    for k in range(np.uint64(start), np.uint64(stop)):
        costs[k] += weight * (table[row + k] - level)


@kernel
def expected_costs(
    model: Factors, beliefs: Floats, variable: int, is_shared: bool, costs: Floats, room: Floats
) -> None:
    """The expected cost of each label. With `is_shared`, a factor's cost is split evenly among its variables."""
    for label in range(len(costs)):
        costs[label] = model.unary[variable, label]
    if model.reach:
        _add_expected_distances(model, beliefs, variable, 0.5 if is_shared else 1.0, costs, room)
        return
    for position in range(model.slot_starts[variable], model.slot_starts[variable + 1]):
        slot = model.slots[position]
        factor = model.owners[slot]
        first, last = model.scope_starts[factor], model.scope_starts[factor + 1]
        weight = model.weights[factor] / (last - first if is_shared else 1)
        stride = model.strides[slot]
        size = model.strides[first] * model.states[model.variables[first]]
        for row in range(0, size, size if slot == first else model.strides[slot - 1]):
            for entry in range(row, row + stride):
                chance, rest = 1.0, entry
                for each in range(first, last):
                    other, rest = divmod(rest, model.strides[each])
                    belief = 1.0 if each == slot else beliefs[model.variables[each], other]
                    # What is possible must not underflow to 0, and what is not must never multiply an infinity.
                    chance = max(chance * belief, 1e-300) if chance > 0 and belief > 0 else 0.0
                start = model.table_starts[factor] + entry
                for label in range(len(costs) if chance > 0 else 0):
                    costs[label] += weight * chance * model.energies[start + label * stride]


@kernel
def _add_expected_distances(
    model: Factors, beliefs: Floats, variable: int, share: float, costs: Floats, pooled: Floats
) -> None:
    """The neighbours share one cost, so pool their beliefs, and convolve them with it just once."""
    labels, total = len(pooled), 0.0
    pooled[:] = 0
    for position in range(model.slot_starts[variable], model.slot_starts[variable + 1]):
        slot = model.slots[position]
        neighbour, weight = model.variables[slot ^ 1], share * model.weights[slot >> 1]
        total += weight
        for label in range(labels):
            pooled[label] += weight * beliefs[neighbour, label]
    level = model.energies[labels - 1]
    for label in range(len(costs)):
        costs[label] += total * level
    for shift in range(1 - model.reach, model.reach):
        below = model.energies[abs(shift)] - level
        start, source = np.uint64(max(-shift, 0)), np.uint64(max(shift, 0))
        for k in range(np.uint64(max(min(len(costs), labels - shift) - max(-shift, 0), 0))):
            costs[start + k] += below * pooled[source + k]


@kernel
def table_gaps(model: Factors, factors: Ints) -> Floats:
    """For each of `factors`, the largest and the smallest rise above its table's least entry; 0 if none."""
    gaps = np.zeros((2, len(factors)))
    for k, factor in enumerate(factors):
        table = model.energies[model.table_starts[factor] :][: table_size(model, factor)]
        least = np.inf
        for energy in table:
            least = min(least, energy)
        for energy in table:
            if least < energy < np.inf:
                rise = energy - least
                gaps[0, k], gaps[1, k] = max(gaps[0, k], rise), min(gaps[1, k], rise) if gaps[1, k] else rise
    return gaps
