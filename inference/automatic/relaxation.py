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
from gmodels.forms import TableForm

# Energies that differ by this share are taken to be equal.
ROUNDING = 1e-11
_MOST_ROUNDS = 20


class _Model(NamedTuple):
    """A *link* is one variable of one factor, numbered as in ``scope_variables``."""

    states: Ints
    scope_starts: Ints
    scope_variables: Ints
    table_starts: Ints
    energies: Floats
    factor_of: Ints
    link_starts: Ints  # Variable v has links[link_starts[v] : link_starts[v + 1]].
    links: Ints
    unary: Floats  # +inf for a state that is ruled out.
    taken: Floats  # For each link, what the variable has taken from the factor.


class Relaxation:
    def __init__(self, form: TableForm) -> None:
        factor_of = np.repeat(np.arange(form.num_factors), np.diff(form.scope_starts))
        uses = np.bincount(form.scope_variables, minlength=len(form.states))
        tables = np.array(form.states), form.scope_starts, form.scope_variables, form.table_starts, form.energies
        links = factor_of, np.concatenate([[0], np.cumsum(uses)]), np.argsort(form.scope_variables, kind="stable")
        self._model = _Model(*tables, *links, np.array(form.unary), np.zeros((len(factor_of), form.unary.shape[1])))
        self.bound = -np.inf
        self.margins = np.zeros(form.unary.shape)  # How far each state would lift the bound.

    def sweep(self) -> None:
        """Pass forward and back. The bound, which leaves out the form's constant, never falls."""
        for is_forward in (True, False):
            _sweep(self._model, is_forward)
        self.bound = _measure(self._model, self.margins)

    def decode(self) -> Ints:
        """A good state: each variable in turn takes its best, given those before it."""
        return _decode(self._model)

    def survivors(self, energy: float) -> Bools:
        """The states that a variable can have in a whole state of at most `energy`. All false if there is none."""
        trial = copy(self)
        trial._model = self._model._replace(unary=self._model.unary.copy(), taken=self._model.taken.copy())
        trial.margins = self.margins.copy()
        limit = energy + ROUNDING * (abs(energy) + abs(self.bound))
        for _ in range(_MOST_ROUNDS):  # Ruling states out lifts the bound, which rules out more.
            if trial.bound > limit:
                return np.zeros(trial.margins.shape, bool)
            doomed = (trial._model.unary < np.inf) & (trial.bound + trial.margins > limit)
            if not doomed.any():
                break
            trial._model.unary[doomed] = np.inf
            trial.sweep()
        return trial._model.unary < np.inf


@kernel
def _least(model: _Model, link: int, chosen: Ints, digits: Ints, out: Floats) -> None:
    """For each state of a link's variable, the least that is left in its factor. `chosen` fixes earlier variables."""
    factor = model.factor_of[link]
    first, arity = model.scope_starts[factor], model.scope_starts[factor + 1] - model.scope_starts[factor]
    out[:], digits[:arity] = np.inf, 0
    entry, last = model.table_starts[factor], first + arity - 1
    final = model.scope_variables[last]
    while digits[0] < model.states[model.scope_variables[first]]:  # One row of the table at a time.
        shift = 0.0
        for k in range(arity - 1):
            variable = model.scope_variables[first + k]
            is_out = model.unary[variable, digits[k]] == np.inf or 0 <= chosen[variable] != digits[k]
            shift += np.inf if is_out else -model.taken[first + k, digits[k]]
        for state in range(model.states[final] if shift < np.inf else 0):
            if model.unary[final, state] < np.inf:
                slot = state if link == last else digits[link - first]
                out[slot] = min(out[slot], model.energies[entry + state] - model.taken[last, state] + shift)
        entry, k = entry + model.states[final], arity - 2
        digits[k] += 1
        while k and digits[k] == model.states[model.scope_variables[first + k]]:
            digits[k], k = 0, k - 1
            digits[k] += 1


@kernel
def _scratch(model: _Model) -> tuple[Ints, Ints, Floats]:
    return np.full(len(model.states), -1), np.empty(64, np.int64), np.empty(model.unary.shape[1])


@kernel
def _sweep(model: _Model, is_forward: bool) -> None:
    chosen, digits, least = _scratch(model)
    for step in range(len(chosen)):
        variable = step if is_forward else len(chosen) - 1 - step
        links, unary = model.links[model.link_starts[variable] : model.link_starts[variable + 1]], model.unary[variable]
        onward = behind = 0
        for link in links:
            _least(model, link, chosen, digits, least)
            for state in range(len(unary)):
                unary[state] += least[state]
                model.taken[link, state] += least[state] if least[state] < np.inf else 0.0
            onward += _goes_on(model, link, is_forward)
            behind += _goes_on(model, link, not is_forward)
        for state in range(len(unary)):
            share = unary[state] / max(onward, behind, 1) if unary[state] < np.inf else 0.0
            unary[state] -= share * onward
            for link in links:
                model.taken[link, state] -= share * _goes_on(model, link, is_forward)


@kernel
def _goes_on(model: _Model, link: int, is_forward: bool) -> bool:
    """Whether the link's factor has a variable that the sweep has yet to visit."""
    factor = model.factor_of[link]
    return bool(link != (model.scope_starts[factor + 1] - 1 if is_forward else model.scope_starts[factor]))


@kernel
def _measure(model: _Model, margins: Floats) -> float:
    chosen, digits, least = _scratch(model)
    bound = 0.0
    for variable in range(len(chosen)):
        lowest = model.unary[variable].min()
        bound += lowest
        for state in range(len(least)):
            margins[variable, state] = model.unary[variable, state] - lowest
    for link in range(len(model.links)):
        _least(model, link, chosen, digits, least)
        lowest = least.min()
        bound += 0.0 if _goes_on(model, link, True) else lowest
        for state in range(len(least)):
            margins[model.scope_variables[link], state] += least[state] - lowest
    return bound


@kernel
def _decode(model: _Model) -> Ints:
    chosen, digits, least = _scratch(model)
    for variable in range(len(chosen)):
        costs = model.unary[variable].copy()
        for link in model.links[model.link_starts[variable] : model.link_starts[variable + 1]]:
            _least(model, link, chosen, digits, least)
            if least.min() < np.inf:
                costs += least
        chosen[variable] = costs.argmin() if costs.min() < np.inf else model.unary[variable].argmin()
    return chosen
