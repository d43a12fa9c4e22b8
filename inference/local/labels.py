"""Sweeps over the pairwise and table forms."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import entr

from gmodels import ModelError
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import PairwiseForm, TableForm
from inference._colouring import colour_classes
from inference._monitor import Monitor
from inference.local.borrowing import borrowed
from inference.local.factors import Factors, expected_costs, factors_of, label_costs, table_gaps
from inference.local.feasibility import Constraints
from inference.local.randomness import uniform
from inference.local.rules import Rule, boltzmann_weights, gibbs_label, greedy_label, metropolis_accepts
from inference.local.schedules import COLDEST, HOTTEST, Scales, measure_scales
from inference.local.sweeps import Blocks, Change

_FLIPS_PER_CALL = 500_000


class Labels:
    annealing_rule = Rule.GIBBS  # Among many labels, a blind proposal is nearly always wasted.

    def __init__(self, form: PairwiseForm | TableForm, monitor: Monitor) -> None:
        self.form, self.monitor, self.factors = form, monitor, factors_of(form)
        incidence = self._by_variable(np.ones(len(self.factors.weights)))
        meets = incidence @ incidence.T
        self.classes = colour_classes(meets.indptr, meets.indices)
        self.degree = len(self.factors.slots) / max(len(form.states), 1)
        self.blocks = Blocks(self.classes, work=10 + (2 + self.degree) * (5 + form.unary.shape[1]))

    @cached_property
    def constraints(self) -> Constraints | None:
        is_hard = np.isinf(self.factors.energies).any()
        return Constraints(self.factors, self.form.variables, self.monitor) if is_hard else None

    def start(self, wanted: Ints | None) -> Ints:
        costs = self.form.unary
        if wanted is not None:
            costs = np.where(np.isfinite(costs) & (np.arange(costs.shape[1]) == wanted[:, None]), -np.inf, costs)
        return self._cheapest_feasible(costs)

    def scattered_starts(self, count: int, generator: np.random.Generator) -> Ints:
        starts = np.tile(self.start(None), (count, 1))
        forbidden = np.where(np.isfinite(self.form.unary), 0, np.inf)
        with suppress(ModelError):  # If the search gives up, the remaining chains start together.
            for start in starts:
                start[:] = self._cheapest_feasible(forbidden + generator.random(forbidden.shape))
        return starts

    def chains(self, starts: Ints) -> "LabelChains":
        return LabelChains(self, starts)

    def beliefs(self, start: Ints) -> "LabelBeliefs":
        return LabelBeliefs(self, start)

    def scales(self) -> Scales:
        _, examples, kinds = np.unique(self.factors.table_starts, return_index=True, return_inverse=True)
        strongest, weakest = table_gaps(self.factors, examples)[:, kinds] * self.factors.weights / 2
        unary = self.form.unary
        spread = unary.max(axis=1, where=np.isfinite(unary), initial=-np.inf) - unary.min(axis=1, initial=np.inf)
        return measure_scales(self._by_variable(strongest), self._by_variable(weakest), spread / 2)

    def is_connected(self) -> bool:
        return self.constraints is None or self.constraints.has_refuge()

    def _cheapest_feasible(self, costs: Floats) -> Ints:
        if self.constraints is not None:
            return self.constraints.solve(costs)
        return costs.argmin(axis=1) if costs.size else np.empty(0, np.int64)

    def _by_variable(self, values: Floats) -> sparse.csr_array:
        """A matrix with a row for each variable, which holds the `values` of its factors."""
        owners, shape = self.factors.owners[self.factors.slots], (len(self.form.states), len(values))
        matrix = sparse.csr_array((values[owners], owners, self.factors.slot_starts.copy()), shape=shape)
        matrix.eliminate_zeros()
        return matrix


class LabelChains:
    def __init__(self, model: Labels, starts: Ints) -> None:
        self.factors, self.blocks, self.labels = model.factors, model.blocks, np.array(starts, np.int64, order="C")

    def sweep(self, rule: Rule, temperature: float = 1.0, key: int = 0) -> Change:
        arguments = self.factors, self.blocks.order, self.blocks.bounds, self.labels, int(rule), temperature, key
        return self.blocks.sweep(_relabel, len(self.labels), *arguments)

    def warm_and_cool(self, temperature: float, cooling: float, flips: int, steps: int, key: int) -> float:
        """Take `steps` of `flips` random Metropolis moves each, on the first chain. Returns the new temperature."""
        most = max(1, _FLIPS_PER_CALL // flips)
        for first in range(0, steps if self.labels.size else 0, most):
            last = min(first + most, steps)
            temperature = _warm_and_cool(self.factors, self.labels[0], temperature, cooling, flips, key, first, last)
        return temperature

    def states(self) -> Ints:
        return self.labels


class LabelBeliefs:
    """From a feasible state on, every combination of labels that are believed in stays feasible."""

    def __init__(self, model: Labels, start: Ints) -> None:
        self.form, self.factors = model.form, model.factors
        labels = self.form.unary.shape[1]
        self.beliefs = (np.arange(labels) == start[:, None]).astype(float)
        sizes = np.multiply.reduceat(self.form.states[self.factors.variables], self.factors.scope_starts[:-1])
        entries = labels * self.factors.reach / 4 or 10 * sizes.sum() / max(len(sizes), 1)
        self.blocks = Blocks(model.classes, work=model.blocks.work + model.degree * entries)

    def sweep(self, temperature: float) -> Change:
        return self._visit(temperature, only_measure=False)

    def mode(self) -> Ints:
        return self.beliefs.argmax(axis=1) if self.beliefs.size else np.empty(0, np.int64)

    def moments(self) -> dict[str, Floats]:
        return {"marginals": self.form.expand_marginals(self.beliefs)}

    def log_z_bound(self) -> float:
        return float(entr(self.beliefs).sum()) - self._visit(1.0, only_measure=True).energy - self.form.constant

    def _visit(self, temperature: float, *, only_measure: bool) -> Change:
        arguments = self.factors, self.blocks.order, self.blocks.bounds, self.beliefs, temperature, only_measure
        return self.blocks.sweep(_believe, 1, *arguments)


@kernel
def _propose(model: Factors, state: Ints, variable: int, chance: float, cost: Floats) -> tuple[int, float]:
    """Another label at random, and the rise in energy that it would bring. `cost` is room for one number."""
    current, count = state[variable], model.states[variable]
    label = (current + 1 + int(chance * (count - 1))) % count
    label_costs(model, state, variable, current, cost)
    before = cost[0]
    label_costs(model, state, variable, label, cost)
    return label, cost[0] - before


@kernel
def _relabel(
    model: Factors,
    order: Ints,
    bounds: Ints,
    states: Ints,
    rule: int,
    temperature: float,
    key: int,
    changes: Floats,
    offset: int,
    first: int,
    last: int,
) -> None:
    model, states = borrowed(model), borrowed(states)
    room, weights, single = np.empty(model.unary.shape[1]), np.empty(model.unary.shape[1]), np.empty(1)
    for task in range(offset + first, offset + last):
        block, chain = divmod(task, len(states))
        state, energy, moves = states[chain], 0.0, 0
        for variable in order[bounds[block] : bounds[block + 1]]:
            current, counter = state[variable], 2 * (chain * len(state) + variable)
            if rule == Rule.METROPOLIS.value:
                label, rise = _propose(model, state, variable, uniform(key, counter), single)
                if not metropolis_accepts(rise / temperature, uniform(key, counter + 1)):
                    continue
            else:
                costs = room[: model.states[variable]]
                label_costs(model, state, variable, 0, costs)
                if rule == Rule.GIBBS.value:
                    label = gibbs_label(costs, temperature, uniform(key, counter), weights)
                else:
                    label = greedy_label(costs, current)
                rise = costs[label] - costs[current]
            state[variable], energy, moves = label, energy + rise, moves + (label != current)
        changes[0, task], changes[1, task], changes[2, task] = energy, moves, moves > 0


@kernel
def _warm_and_cool(
    model: Factors, state: Ints, temperature: float, cooling: float, flips: int, key: int, first: int, last: int
) -> float:
    model, state, single = borrowed(model), borrowed(state), np.empty(1)
    for step in range(first, last):
        moved = False
        for counter in range(3 * step * flips, 3 * (step + 1) * flips, 3):
            variable = int(uniform(key, counter) * len(state))
            label, rise = _propose(model, state, variable, uniform(key, counter + 1), single)
            if label != state[variable] and uniform(key, counter + 2) <= np.exp(-rise / temperature):
                state[variable], moved = label, True
        temperature = min(max(temperature * cooling if moved else temperature / cooling, COLDEST), HOTTEST)
    return temperature


@kernel
def _believe(
    model: Factors,
    order: Ints,
    bounds: Ints,
    beliefs: Floats,
    temperature: float,
    only_measure: bool,
    changes: Floats,
    offset: int,
    first: int,
    last: int,
) -> None:
    """Update the beliefs, or only measure the expected energy."""
    model, beliefs = borrowed(model), borrowed(beliefs)
    room, weights = np.empty(beliefs.shape[1]), np.empty(beliefs.shape[1])
    for block in range(offset + first, offset + last):
        energy = summed = largest = 0.0
        for variable in order[bounds[block] : bounds[block + 1]]:
            costs, move = room[: model.states[variable]], 0.0
            expected_costs(model, beliefs, variable, only_measure, costs, weights)
            if only_measure:
                for label in range(len(costs)):
                    energy += beliefs[variable, label] * costs[label] if beliefs[variable, label] > 0 else 0.0
                continue
            total = boltzmann_weights(costs, temperature, weights)
            for label in range(len(costs)):
                move += abs(weights[label] / total - beliefs[variable, label])
                beliefs[variable, label] = weights[label] / total
            summed, largest = summed + move, max(largest, move)
        changes[0, block], changes[1, block], changes[2, block] = energy, summed, largest
