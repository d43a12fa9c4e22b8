"""Messages on the table form, for factors of any arity.

A visit to a variable works out the message from each of its factors, and then its cavity toward each.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import TableForm
from inference._min_convolution import lowest
from inference.engines.belief_propagation.energies import (
    LabelMessages,
    Scale,
    largest_finite,
    leave_one_out,
    normalise,
    settle,
    soft_minimum,
)
from inference.engines.belief_propagation.messages import Rule, find_rows, probabilities
from inference.engines.belief_propagation.scheduling import Links, Schedule, find_forest, link


class _Factors(NamedTuple):
    """A member is one variable of one factor. Members are the edges of the factor graph."""

    member_starts: Ints
    member_slots: Ints
    member_states: Ints
    table_starts: Ints
    energies: Floats
    largest_table: int


class TableMessages(LabelMessages):
    method = "tables, energies"

    def __init__(self, graph: FactorGraph, form: TableForm, rule: Rule, start: Ints | None) -> None:
        count, starts, self.variables = len(form.variables), form.scope_starts, form.scope_variables
        self.arities = np.diff(starts)
        factor_of = np.repeat(np.arange(form.num_factors), self.arities)
        links = link(count + form.num_factors, np.column_stack([self.variables, count + factor_of]))
        super().__init__(graph, form, rule, links, find_forest(links), largest_finite(form.energies))
        states = form.states[self.variables]
        sizes = np.multiply.reduceat(states, starts[:-1])
        slots, largest = links.ends[:, 0].copy(), int(sizes.max(initial=1))
        self.factors = _Factors(starts, slots, states, form.table_starts, form.energies, largest)
        self.factor_work = 20.0 * sizes
        self.work = np.bincount(self.variables, self.factor_work[factor_of], count) + 10.0 * self.labels
        if rule.is_parallel:
            self.schedule = Schedule.at_once(self.work)
        elif self.is_forest:
            self.schedule = Schedule.up_and_down(self.order, self.work)
        else:
            members = sparse.csr_array((np.ones(len(slots)), self.variables, starts), (form.num_factors, count))
            near = sparse.csr_array(members.T @ members)
            self.schedule = Schedule.by_colour(near.indptr.astype(np.int64), near.indices.astype(np.int64), self.work)
        self.messages = self.first_messages(start)
        self.cavities = self._beliefs(self.messages)[1]
        self.cavities -= self.cavities.min(axis=1, keepdims=True)
        self.spare = self.cavities.copy() if rule.is_parallel else self.cavities

    def sweep(self) -> float:
        self.cavities, self.spare = self.spare, self.cavities
        return self._visit(self.schedule, self.rule.damping, self.spare)

    def solve_forest(self) -> float:
        return self._visit(Schedule.up_and_down(self.order, self.work), 0.0, self.cavities)

    def incoming(self) -> Floats:
        return self.messages

    def decode(self, incoming: Floats) -> Ints:
        chosen, in_order = np.empty(len(self.order), np.int64), Schedule([self.order], self.work, independent=False)
        in_order.run(_choose_labels, self.links, self.factors, self.form.unary, self.cavities.copy(), chosen)
        return chosen

    def factor_free_energy(self, cavities: Floats) -> float:
        each = np.empty(len(self.arities))
        Schedule.at_once(self.factor_work).run(_factor_free_energies, self.factors, cavities, each)
        return float(each.sum())

    def joint(self, cavities: Floats, marginals: Floats, scopes: Ints) -> Floats | None:
        arity, shape = scopes.shape[1], self.form.states[scopes[0]]
        alike = np.flatnonzero(self.arities == arity)
        members = self.factors.member_starts[alike, None] + np.arange(arity)
        found = find_rows(self.variables[members], scopes)
        if (found < 0).any():
            return None
        entries = self.factors.table_starts[alike[found], None] + np.arange(shape.prod())
        energies = self.factors.energies[entries].reshape(-1, *shape)
        for position, slots in enumerate(self.factors.member_slots[members[found]].T):
            other_axes = [axis + 1 for axis in range(arity) if axis != position]
            energies += np.expand_dims(cavities[slots, : shape[position]], other_axes)
        return probabilities(energies)

    def _visit(self, schedule: Schedule, damping: float, source: Floats) -> float:
        model = self.links, self.factors, self.form.unary, self.scale, self.rule.is_max, damping
        return self.checked(schedule.run(_visit_variables, *model, self.messages, source, self.cavities))


@kernel
def _add_cavities(factors: _Factors, factor: int, skipped: int, cavities: Floats, totals: Floats) -> tuple[int, int]:
    """Put in `totals` the factor's table plus the cavities of all members but one. Return its size, and that
    member's stride. The sum grows an axis at a time, which takes about two steps an entry at any arity."""
    totals[0], size, skipped_stride = 0.0, 1, 1
    for member in range(factors.member_starts[factor + 1] - 1, factors.member_starts[factor] - 1, -1):
        if member == skipped:
            skipped_stride = size
        for label in range(factors.member_states[member] - 1, -1, -1):
            cavity = 0.0 if member == skipped else cavities[factors.member_slots[member], label]
            for entry in range(size):
                totals[label * size + entry] = totals[entry] + cavity
        size *= factors.member_states[member]
    for entry in range(size):
        totals[entry] += factors.energies[factors.table_starts[factor] + entry]
    return size, skipped_stride


@kernel
def _factor_message(
    factors: _Factors, factor: int, member: int, is_max: bool, cavities: Floats, scratch: Floats, out: Floats
) -> None:
    totals, gathered, states = scratch[0], scratch[1], factors.member_states[member]
    size, stride = _add_cavities(factors, factor, member, cavities, totals)
    for label in range(states):
        count = 0
        for run in range(label * stride, size, states * stride):
            for entry in range(run, run + stride):
                gathered[count] = totals[entry]
                count += 1
        out[label] = lowest(gathered[:count]) if is_max else soft_minimum(gathered[:count])
    for label in range(states, len(out)):
        out[label] = 0


@kernel
def _visit_variables(
    links: Links,
    factors: _Factors,
    unary: Floats,
    scale: Scale,
    is_max: bool,
    damping: float,
    messages: Floats,
    source: Floats,
    target: Floats,
    nodes: Ints,
) -> float:
    (count, labels), worst = unary.shape, 0.0
    belief, new, scratch = np.empty(labels), np.empty(labels), np.empty((2, factors.largest_table))
    for node in nodes:
        first, last = links.starts[node], links.starts[node + 1]
        for slot in range(first, last):
            _factor_message(factors, links.neighbour[slot] - count, links.edge[slot], is_max, source, scratch, new)
            worst = max(worst, settle(new, messages[slot], damping, scale.unit, messages[slot]))
        for label in range(labels):
            belief[label] = unary[node, label]
        leave_one_out(belief, messages[first:last], target[first:last])
        if lowest(belief) == np.inf:
            return np.inf
        for slot in range(first, last):
            normalise(target[slot], scale.ceiling)
    return worst


@kernel
def _factor_free_energies(factors: _Factors, cavities: Floats, free_energies: Floats, chosen: Ints) -> None:
    totals = np.empty(factors.largest_table)
    for factor in chosen:
        size, _ = _add_cavities(factors, factor, -1, cavities, totals)
        free_energies[factor] = soft_minimum(totals[:size])


@kernel
def _choose_labels(links: Links, factors: _Factors, unary: Floats, cavities: Floats, chosen: Ints, nodes: Ints) -> None:
    """Once a variable has its label, its cavities forbid the others."""
    count, labels = unary.shape
    belief, new, scratch = np.empty(labels), np.empty(labels), np.empty((2, factors.largest_table))
    for node in nodes:
        for label in range(labels):
            belief[label] = unary[node, label]
        for slot in range(links.starts[node], links.starts[node + 1]):
            factor = links.neighbour[slot] - count
            _factor_message(factors, factor, links.edge[slot], True, cavities, scratch, new)
            for label in range(labels):
                belief[label] += new[label]
        chosen[node] = np.argmin(belief)
        for slot in range(links.starts[node], links.starts[node + 1]):
            for label in range(labels):
                cavities[slot, label] = 0.0 if label == chosen[node] else np.inf
