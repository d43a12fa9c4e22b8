"""Large-neighbourhood search: hold a few variables fixed, and find the exact optimum of all the rest.

Holding variables fixed cuts loops, so the rest has a small junction tree (after Hamze and de Freitas, 2004, who
leave a tree). Each step holds different variables. To leave a local optimum, a step is made with a few of them
changed and noise on the unary costs, and what follows is kept if it is no worse.
"""

from collections.abc import Iterator

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels.forms import TableForm
from inference.automatic.relaxation import ROUNDING
from inference.engines.exact import passes
from inference.engines.exact.ordering import Eliminator
from inference.engines.exact.tree import Layout
from inference.local.factors import Factors

# Each step's cliques have between so many entries: small ones are quick, and large ones see further.
_CLIQUE_RANGE = (2.0**6, 2.0**11)
# Making a junction tree costs several steps, so most steps reuse one from a pool.
_POOL_SIZE, _SHARE_OF_NEW_TREES = 40, 0.15
# A descent ends after so many idle steps; a worse state is accepted after so many failed descents.
_IDLE_STEPS, _FAILED_DESCENTS = 4, 30


class NeighbourhoodSearch:
    """Energies here leave out the form's constant, and count a finite penalty for each forbidden factor."""

    def __init__(self, form: TableForm, model: Factors, seed: int | None) -> None:
        self.model = model
        self.form, self.generator, self.eliminator = form, np.random.default_rng(seed), Eliminator(form, seed)
        self.pool: list[Layout] = []
        self.exact_costs = np.concatenate([form.energies, form.unary.reshape(-1)])
        finite = self.exact_costs[np.isfinite(self.exact_costs)]
        self.costs = self.exact_costs.copy()
        # A finite penalty in place of +inf shows the way out of a forbidden state.
        penalty = finite.max() + (np.ptp(finite) + 1) * (form.num_factors + len(form.states))
        self.costs[: len(form.energies)] = np.minimum(form.energies, penalty)
        self.scale = float(np.std(finite)) or 1.0

    def improve(self, state: Ints) -> Iterator[Ints]:
        """Yield the state after every step, for ever."""
        kept, kept_energy, failures = state, np.inf, 0
        while True:
            energy, idle = self._total(self.costs, state), 0
            while idle < _IDLE_STEPS and energy != kept_energy:
                state, before = best_given_held(self._layout(), self.costs, state), energy
                energy = self._total(self.costs, state)
                idle = 0 if energy < before - ROUNDING * abs(before) else idle + 1
                yield state
            failures = 0 if energy < kept_energy else failures + 1
            if energy <= kept_energy or failures > _FAILED_DESCENTS:
                kept, kept_energy, failures = state, energy, failures * (failures <= _FAILED_DESCENTS)
            state = self._kick(kept)
            yield state

    def energy(self, state: Ints) -> float:
        """The true energy, less the form's constant."""
        return self._total(self.exact_costs, state)

    def _kick(self, state: Ints) -> Ints:
        """Change a few held variables, and fit the rest to them under noise."""
        layout, state, costs = self._layout(), state.copy(), self.costs.copy()
        held = np.setdiff1d(np.arange(len(state)), layout.tree.order)
        changed = self.generator.choice(held, self.generator.integers(4) if len(held) else 0)
        lots = self.generator.random(self.form.unary[changed].shape)
        lots[np.arange(len(changed)), state[changed]] = 1  # The present state only if no other is allowed.
        state[changed] = np.where(self.form.unary[changed] < np.inf, lots, 2).argmin(axis=1)
        noise = self.scale * 10 ** self.generator.uniform(-2, 0)
        costs[len(self.form.energies) :] -= noise * self.generator.gumbel(size=self.form.unary.size)
        return best_given_held(layout, costs, state)

    def _total(self, costs: Floats, state: Ints) -> float:
        form = self.form
        places = np.bincount(self.model.owners, state[form.scope_variables] * self.model.strides, form.num_factors)
        unary = len(form.energies) + form.unary.shape[1] * np.arange(len(state)) + state
        return float(costs[form.table_starts + places.astype(np.int64)].sum() + costs[unary].sum())

    def _layout(self) -> Layout:
        if len(self.pool) >= _IDLE_STEPS and self.generator.random() > _SHARE_OF_NEW_TREES:
            return self.pool[self.generator.integers(len(self.pool))]
        largest = max(np.exp(self.generator.uniform(*np.log(_CLIQUE_RANGE))), self.form.unary.shape[1] ** 2)
        readiness = self.generator.random(len(self.form.states)) ** self.generator.uniform(0.3, 3)
        self.pool = [
            *self.pool[1 - _POOL_SIZE :],
            Layout(self.form, self.eliminator.bounded(largest, readiness), False),
        ]
        return self.pool[-1]


def best_given_held(layout: Layout, costs: Floats, state: Ints) -> Ints:
    """The optimum under `costs` (tables, then unary ones) that agrees with `state` where the layout holds it."""
    layout.tree.held[:] = state
    layout.tree.held[layout.tree.order] = 0
    store = np.empty(layout.store_size)
    store[: len(costs)] = costs
    passes.collect(layout, store, minimise=True)
    return passes.trace_back(layout.tree, store)
