"""A state that no factor forbids: arc consistency, maintained through a backtracking search.

The search restarts ever more rarely, each time taking first the variables that have caused most conflicts
(Boussemart, Hemery, Lecoutre and Sais, "Boosting Systematic Search by Weighting Constraints").
"""

from typing import NamedTuple

import numpy as np

from gmodels import InfeasibleModelError, ModelError
from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import kernel
from inference._monitor import Monitor
from inference.local.factors import Factors, label_at, table_size

# Effort is counted in table entries read.
_EFFORT_PER_CALL = 3_000_000
_LEAST_PATIENCE = 1_000_000_000
_PAUSED, _SOLVED, _IMPOSSIBLE = range(3)
_TRAIL, _WAITING, _DEPTH, _CURSOR, _CONFLICTS, _EFFORT = range(6)


class _Search(NamedTuple):
    allowed: Bools  # The labels that each variable may still take.
    is_hard: Bools  # For each factor, as are the next two.
    is_waiting: Bools
    waiting: Ints  # A stack of factors to revise.
    trail: Ints  # The (variable, label) pairs removed so far, so that they can be put back.
    choices: Ints  # For each open choice: its variable, its label, the length of the trail and the cursor.
    blame: Floats  # The conflicts that each variable was in.
    counts: Ints  # Indexed by _TRAIL and its fellows.


class Constraints:
    def __init__(self, model: Factors, ids: Ints, monitor: Monitor) -> None:
        self.model, self.ids, self.monitor = model, ids, monitor
        sizes = np.multiply.reduceat(model.states[model.variables], model.scope_starts[:-1])
        ends = model.table_starts + (model.strides * model.states[model.variables])[model.scope_starts[:-1]]
        forbidden = np.concatenate([[0], np.cumsum(np.isinf(model.energies))])
        self.is_hard = forbidden[ends] > forbidden[model.table_starts]
        self.patience = _LEAST_PATIENCE + 100 * int(sizes[self.is_hard].sum())
        self.blame = np.ones(len(ids))
        search = self._begin(np.isfinite(model.unary))
        self._finish(search, model.unary.copy(), np.empty(0, np.int64), np.inf)
        self.allowed = search.allowed

    def solve(self, costs: Floats) -> Ints:
        """A feasible state. Each variable tries its labels from the cheapest up."""
        costs, conflicts, effort = np.array(costs), 30.0, 0
        while True:
            search = self._begin(self.allowed.copy())
            search.counts[_EFFORT] = effort
            order = np.argsort(self.allowed.sum(axis=1) / self.blame, kind="stable")
            if self._finish(search, costs, order, conflicts):
                state: Ints = search.allowed.argmax(axis=1)
                return state
            conflicts, effort = 1.2 * conflicts, search.counts[_EFFORT]

    def has_refuge(self) -> bool:
        """Whether each variable with a choice has a label that is safe whatever the others do.

        Then single moves lead from every feasible state to one and the same, so they connect all.
        """
        is_safe = self.allowed.copy()
        for factors in np.array_split(np.flatnonzero(self.is_hard), 1 + self.patience // _LEAST_PATIENCE):
            _strike_unsafe(self.model, factors, self.allowed, is_safe)
        return bool((is_safe.any(axis=1) | (self.allowed.sum(axis=1) == 1)).all())

    def _begin(self, allowed: Bools) -> _Search:
        waiting, counts = np.argsort(~self.is_hard, kind="stable"), np.zeros(6, np.int64)
        counts[_WAITING] = self.is_hard.sum()
        trail, choices = np.empty((allowed.size, 2), np.int64), np.empty((len(allowed), 4), np.int64)
        return _Search(allowed, self.is_hard, self.is_hard.copy(), waiting, trail, choices, self.blame, counts)

    def _finish(self, search: _Search, costs: Floats, order: Ints, conflicts: float) -> bool:
        """Give each variable of `order` one label. False if that takes too many conflicts."""
        while (outcome := _advance(self.model, search, costs, order, conflicts)) == _PAUSED:
            if search.counts[_EFFORT] > self.patience or self.monitor.out_of_time:
                raise ModelError(
                    f"{self.monitor.engine_name} gave up its search for a state that no factor forbids; "
                    "pass one as init, or use Exact"
                )
            if search.counts[_CONFLICTS] >= conflicts:
                return False
        if outcome == _IMPOSSIBLE:
            named = self.monitor.graph._variables.describe(self.ids[self.blame == self.blame.max()])
            raise InfeasibleModelError(f"the model is infeasible: its hard constraints conflict at {named}")
        return True


@kernel
def _is_open(model: Factors, allowed: Bools, factor: int, entry: int) -> bool:
    """Whether every label of a table's entry is still allowed."""
    for slot in range(model.scope_starts[factor], model.scope_starts[factor + 1]):
        label, entry = divmod(entry, model.strides[slot])
        if not allowed[model.variables[slot], label]:
            return False
    return True


@kernel
def _strike_unsafe(model: Factors, factors: Ints, allowed: Bools, is_safe: Bools) -> None:
    for factor in factors:
        for entry in range(table_size(model, factor)):
            if model.energies[model.table_starts[factor] + entry] == np.inf and _is_open(model, allowed, factor, entry):
                for slot in range(model.scope_starts[factor], model.scope_starts[factor + 1]):
                    is_safe[model.variables[slot], label_at(model, factor, slot, entry)] = False


@kernel
def _remove(model: Factors, search: _Search, variable: int, label: int) -> None:
    counts = search.counts
    search.allowed[variable, label] = False
    search.trail[counts[_TRAIL], 0], search.trail[counts[_TRAIL], 1] = variable, label
    counts[_TRAIL] += 1
    for position in range(model.slot_starts[variable], model.slot_starts[variable + 1]):
        factor = model.owners[model.slots[position]]
        if search.is_hard[factor] and not search.is_waiting[factor]:
            search.is_waiting[factor], search.waiting[counts[_WAITING]] = True, factor
            counts[_WAITING] += 1


@kernel
def _revise(model: Factors, search: _Search, factor: int, is_supported: Bools) -> bool:
    """Remove the labels that no finite entry of `factor` supports. False if it has no such entry left."""
    first, last, is_possible = model.scope_starts[factor], model.scope_starts[factor + 1], False
    is_supported[: last - first] = False
    for entry in range(table_size(model, factor)):
        finite = model.energies[model.table_starts[factor] + entry] < np.inf
        if finite and _is_open(model, search.allowed, factor, entry):
            is_possible = True
            for slot in range(first, last):
                is_supported[slot - first, label_at(model, factor, slot, entry)] = True
    for slot in range(first, last):
        variable = model.variables[slot]
        search.blame[variable] += not is_possible
        for label in range(model.states[variable] if is_possible else 0):
            if search.allowed[variable, label] and not is_supported[slot - first, label]:
                _remove(model, search, variable, label)
    return is_possible


@kernel
def _advance(model: Factors, search: _Search, costs: Floats, order: Ints, conflicts: float) -> int:
    counts, allowed, choices = search.counts, search.allowed, search.choices
    is_supported = np.empty((64, allowed.shape[1]), np.bool_)  # An array has at most 64 axes.
    pause = counts[_EFFORT] + _EFFORT_PER_CALL
    while counts[_EFFORT] < pause and counts[_CONFLICTS] < conflicts:
        if counts[_WAITING]:
            counts[_WAITING] -= 1
            factor = search.waiting[counts[_WAITING]]
            counts[_EFFORT] += 10 + table_size(model, factor)
            is_possible = _revise(model, search, factor, is_supported)
            search.is_waiting[factor] = False
            if is_possible:
                continue
            if not counts[_DEPTH]:
                return _IMPOSSIBLE
            counts[_DEPTH] -= 1  # Undo the last choice, and rule it out.
            counts[_CONFLICTS] += 1
            variable, label, kept, counts[_CURSOR] = choices[counts[_DEPTH]]
            for removal in range(kept, counts[_TRAIL]):
                allowed[search.trail[removal, 0], search.trail[removal, 1]] = True
            counts[_TRAIL] = kept
            _remove(model, search, variable, label)
        elif counts[_CURSOR] == len(order):
            return _SOLVED
        else:
            variable, best, kept = order[counts[_CURSOR]], -1, counts[_TRAIL]
            for label in range(model.states[variable]):
                if allowed[variable, label] and (best < 0 or costs[variable, label] < costs[variable, best]):
                    best = label
            for label in range(model.states[variable]):
                if allowed[variable, label] and label != best:
                    _remove(model, search, variable, label)
            if counts[_TRAIL] > kept:
                choice = choices[counts[_DEPTH]]
                choice[0], choice[1], choice[2], choice[3] = variable, best, kept, counts[_CURSOR]
                counts[_DEPTH] += 1
            counts[_CURSOR] += 1
    return _PAUSED
