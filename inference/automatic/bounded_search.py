"""MAP search for models of any arity that are too wide for `Exact`, which often ends in a proof.

A relaxation gives a bound and a first state, and neighbourhood search improves the state. Meanwhile, for a target
energy between the two, the bound rules out states that cannot reach it. If few variables are left with a choice, a
junction tree solves them: that finds the optimum, or else proves that the target cannot be reached.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, InfeasibleModelError
from gmodels._arrays import Ints
from gmodels.forms import TableForm, table_form
from inference._monitor import Monitor
from inference._support import form_for, free_values
from inference.automatic.neighbourhoods import NeighbourhoodSearch, best_given_held
from inference.automatic.relaxation import ROUNDING, Relaxation
from inference.engine import Callback
from inference.engines.exact.ordering import Eliminator
from inference.engines.exact.tree import Layout
from inference.local.factors import factors_of
from inference.result import Guarantee, Result, StopReason

_MOST_SWEEPS, _SHARE_OF_TIME_FOR_BOUND = 400, 0.25
_MOST_ENTRIES = 2.0**24
# Targets, as shares of the way from the bound to the best energy.
_TARGETS = (1 / 16, 1 / 4, 1 / 2, 3 / 4, 1)
_STEPS_BETWEEN_PROOFS = 20


@dataclass(frozen=True, kw_only=True)
class BoundedSearch:
    """An engine that `infer` uses. It completes after `patience` steps that find nothing better."""

    patience: float = 3000
    time_limit: float | None = None
    seed: int | None = 0

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        if not len(form.states):
            return monitor.result(form.expand(np.empty(0, np.int64)), guarantees=[Guarantee.OPTIMAL])
        run = _Run(form, monitor, self.seed)
        run.offer(run.relaxation.decode() if init is None else free_values(graph, form, init))
        run.raise_bound()
        run.search(self.patience)
        state, proven = form.expand(run.best), [Guarantee.OPTIMAL] if run.is_optimal else []
        energy = graph.energy(state)
        bound = energy if proven else min(run.bound + form.constant, energy)
        return monitor.result(state, energy=energy, lower_bound=bound, guarantees=proven)

    def _lower(self, graph: FactorGraph) -> TableForm:
        return table_form(graph)


class _Run:
    """The best state and bound so far. Energies leave out the form's constant."""

    def __init__(self, form: TableForm, monitor: Monitor, seed: int | None) -> None:
        self.form, self.monitor = form, monitor
        model = factors_of(form)
        self.relaxation, self.neighbourhoods = Relaxation(model), NeighbourhoodSearch(form, model, seed)
        self.best, self.energy, self.bound = form.unary.argmin(axis=1), np.inf, -np.inf

    @property
    def is_optimal(self) -> bool:
        return self.energy < np.inf and self.energy - self.bound <= ROUNDING * abs(self.energy)

    def offer(self, state: Ints) -> bool:
        """Keep `state` if it is no worse, and say whether it is clearly better."""
        energy, before = self.neighbourhoods.energy(state), self.energy
        if energy <= before:
            self.best, self.energy = state, energy
        return energy < np.inf and energy + ROUNDING * abs(energy) < before

    def raise_bound(self) -> None:
        bounds, limit = [], self.monitor.time_limit or np.inf
        for sweep in range(_MOST_SWEEPS):
            self.relaxation.sweep()
            self.bound = self.relaxation.bound
            if self.bound == np.inf:
                raise InfeasibleModelError(
                    "the model is infeasible: its hard constraints and evidence forbid every state"
                )
            bounds.append(self.bound)
            if sweep % 5 == 0:
                self.offer(self.relaxation.decode())
            has_stalled = sweep > 20 and self.bound - bounds[-20] <= 1e-4 * (self.bound - bounds[0])
            if self._stops() or has_stalled or self.monitor.seconds > _SHARE_OF_TIME_FOR_BOUND * limit:
                return

    def search(self, patience: float) -> None:
        idle, steps, is_untried = 0, self.neighbourhoods.improve(self.best), True
        while self.monitor.stop_reason is None:
            is_better = self.offer(next(steps))
            idle, is_untried = 0 if is_better else idle + 1, is_untried or is_better
            if is_untried and idle >= _STEPS_BETWEEN_PROOFS and self.energy < np.inf:
                before, is_untried = self.energy, False
                self._try_to_prove()
                steps = self.neighbourhoods.improve(self.best) if self.energy < before else steps
            if not self._stops() and idle >= patience:
                self.monitor.stop_reason = StopReason.COMPLETED

    def _try_to_prove(self) -> None:
        for target in self.bound + np.array(_TARGETS) * (self.energy - self.bound):
            if self.is_optimal or self.monitor.out_of_time:
                return
            target = min(target, self.energy)
            allowed = self.relaxation.survivors(target)
            if allowed.any(axis=1).all():
                elimination = Eliminator(self.form, held=allowed.sum(axis=1) == 1).whole(_MOST_ENTRIES)
                if not elimination.is_complete:
                    return
                layout = Layout(self.form, elimination, False)
                self.offer(best_given_held(layout, self.neighbourhoods.exact_costs, allowed.argmax(axis=1)))
            self.bound = min(float(target), self.energy)

    def _stops(self) -> bool:
        figures = {"energy": self.energy + self.form.constant, "lower_bound": self.bound + self.form.constant}
        return self.monitor.stops(lambda: self.form.expand(self.best), converged=self.is_optimal, **figures)
