"""A lower bound on the energy of a model of any arity, and the states that it rules out.

Moving a cost from a factor's table to one of its variables, or back, changes no state's energy. But it changes
the sum of all the minima, which is a lower bound. Each variable in turn takes what it can from its factors, and
hands it on to those that have variables still to come (Kolmogorov, "A New Look at Reweighted Message Passing").

If choosing some state lifts that bound above an energy already reached, no optimum has that state.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import kernel
from inference.local.factors import Factors

# Energies that differ by this share are taken to be equal.
ROUNDING = 1e-11
_MOST_ROUNDS = 20


class _Costs(NamedTuple):
    """A *slot* is one variable's place in one scope."""

    unary: Floats  # +inf for a state that is ruled out.
    taken: Floats  # For each slot, what the variable has taken from the factor.


class Relaxation:
    def __init__(self, model: Factors) -> None:
        self._model = model
        self._costs = _Costs(np.array(model.unary), np.zeros((len(model.slots), model.unary.shape[1])))
        self.bound = -np.inf
        self.margins = np.zeros(model.unary.shape)  # How far each state would lift the bound.

    def sweep(self) -> None:
        """Pass forward and back. The bound, which leaves out the form's constant, never falls."""
        for is_forward in (True, False):
            _sweep(self._model, self._costs, is_forward)
        self.bound = _measure(self._model, self._costs, self.margins)

    def decode(self) -> Ints:
        """A good state: each variable in turn takes its best, given those before it."""
        return _decode(self._model, self._costs)

    def survivors(self, energy: float) -> Bools:
        """The states that a variable can have in a whole state of at most `energy`. All false if there is none."""
        trial = copy(self)
        trial._costs = _Costs(*map(np.copy, self._costs))
        trial.margins = self.margins.copy()
        limit = energy + ROUNDING * (abs(energy) + abs(self.bound))
        for _ in range(_MOST_ROUNDS):  # Ruling states out lifts the bound, which rules out more.
            if trial.bound > limit:
                return np.zeros(trial.margins.shape, bool)
            doomed = (trial._costs.unary < np.inf) & (trial.bound + trial.margins > limit)
            if not doomed.any():
                break
            trial._costs.unary[doomed] = np.inf
            trial.sweep()
        return trial._costs.unary < np.inf


@kernel
def _least(model: Factors, costs: _Costs, slot: int, chosen: Ints, digits: Ints, out: Floats) -> None:
    """For each state of a slot's variable, the least that is left in its factor. `chosen` fixes earlier variables."""
    factor = model.owners[slot]
    first, arity = model.scope_starts[factor], model.scope_starts[factor + 1] - model.scope_starts[factor]
    out[:], digits[:arity] = np.inf, 0
    entry, last = model.table_starts[factor], first + arity - 1
    final = model.variables[last]
    while digits[0] < model.states[model.variables[first]]:  # One row of the table at a time.
        shift = 0.0
        for k in range(arity - 1):
            variable = model.variables[first + k]
            is_out = costs.unary[variable, digits[k]] == np.inf or 0 <= chosen[variable] != digits[k]
            shift += np.inf if is_out else -costs.taken[first + k, digits[k]]
        for state in range(model.states[final] if shift < np.inf else 0):
            if costs.unary[final, state] < np.inf:
                own = state if slot == last else digits[slot - first]
                out[own] = min(out[own], model.energies[entry + state] - costs.taken[last, state] + shift)
        entry, k = entry + model.states[final], arity - 2
        digits[k] += 1
        while k and digits[k] == model.states[model.variables[first + k]]:
            digits[k], k = 0, k - 1
            digits[k] += 1


@kernel
def _scratch(model: Factors) -> tuple[Ints, Ints, Floats]:
    return np.full(len(model.states), -1), np.empty(64, np.int64), np.empty(model.unary.shape[1])


@kernel
def _sweep(model: Factors, costs: _Costs, is_forward: bool) -> None:
    chosen, digits, least = _scratch(model)
    for step in range(len(chosen)):
        variable = step if is_forward else len(chosen) - 1 - step
        slots, unary = model.slots[model.slot_starts[variable] : model.slot_starts[variable + 1]], costs.unary[variable]
        onward = behind = 0
        for slot in slots:
            _least(model, costs, slot, chosen, digits, least)
            for state in range(len(unary)):
                unary[state] += least[state]
                costs.taken[slot, state] += least[state] if least[state] < np.inf else 0.0
            onward += _goes_on(model, slot, is_forward)
            behind += _goes_on(model, slot, not is_forward)
        for state in range(len(unary)):
            share = unary[state] / max(onward, behind, 1) if unary[state] < np.inf else 0.0
            unary[state] -= share * onward
            for slot in slots:
                costs.taken[slot, state] -= share * _goes_on(model, slot, is_forward)


@kernel
def _goes_on(model: Factors, slot: int, is_forward: bool) -> bool:
    """Whether the slot's factor has a variable that the sweep has yet to visit."""
    factor = model.owners[slot]
    return bool(slot != (model.scope_starts[factor + 1] - 1 if is_forward else model.scope_starts[factor]))


@kernel
def _measure(model: Factors, costs: _Costs, margins: Floats) -> float:
    chosen, digits, least = _scratch(model)
    bound = 0.0
    for variable in range(len(chosen)):
        lowest = costs.unary[variable].min()
        bound += lowest
        for state in range(len(least)):
            margins[variable, state] = costs.unary[variable, state] - lowest
    for slot in range(len(model.slots)):
        _least(model, costs, slot, chosen, digits, least)
        lowest = least.min()
        bound += 0.0 if _goes_on(model, slot, True) else lowest
        for state in range(len(least)):
            margins[model.variables[slot], state] += least[state] - lowest
    return bound


@kernel
def _decode(model: Factors, costs: _Costs) -> Ints:
    chosen, digits, least = _scratch(model)
    for variable in range(len(chosen)):
        totals = costs.unary[variable].copy()
        for slot in model.slots[model.slot_starts[variable] : model.slot_starts[variable + 1]]:
            _least(model, costs, slot, chosen, digits, least)
            if least.min() < np.inf:
                totals += least
        chosen[variable] = totals.argmin() if totals.min() < np.inf else costs.unary[variable].argmin()
    return chosen
