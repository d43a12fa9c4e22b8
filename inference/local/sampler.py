"""What `Gibbs` and `Metropolis` share: everything but the rule."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph
from inference._monitor import Monitor
from inference._options import check_choice, check_count, check_shared
from inference._support import form_for
from inference.engine import Callback
from inference.errors import warn_unconverged
from inference.local.diagnostics import has_mixed
from inference.local.models import AnyForm, fastest_form, prepare, starting_state, state_reader
from inference.local.randomness import fresh_key
from inference.local.rules import Rule
from inference.local.tallies import Tally
from inference.result import Guarantee, Result, StopReason


@dataclass(frozen=True, kw_only=True)
class Sampler:
    _rule: ClassVar[Rule]

    sweeps: int = 1000
    chains: int = 4
    burn_in: int = 200
    thin: int = 1
    keep: int | None = None
    factor_marginals: bool = False
    seed: int | None = 0
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_shared(self)
        for name, least in [("chains", 1), ("burn_in", 0), ("thin", 1), ("sweeps", self.thin)]:
            check_count(self, name, least=least)
        if self.keep is not None:
            check_count(self, "keep", least=0)
        check_choice(self, "factor_marginals", False, True)

    def _lower(self, graph: FactorGraph) -> AnyForm:
        return fastest_form(graph, needs_factor_marginals=self.factor_marginals)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`. The chains start far apart, or all at `init`; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        monitor.max_iterations = total = self.burn_in + self.sweeps
        form = form_for(self, graph)
        model, generator = prepare(form, monitor), np.random.default_rng(self.seed)
        if init is None:
            chains = model.chains(model.scattered_starts(self.chains, generator))
        else:
            chains = model.chains(np.tile(starting_state(model, graph, init), (self.chains, 1)))
        tally = Tally(graph, form, self.chains, self.sweeps // self.thin, self.keep, self.factor_marginals)
        read_state = state_reader(form, chains)
        for sweep in range(1, total + 1):
            chains.sweep(self._rule, 1.0, fresh_key(generator))
            if sweep > self.burn_in and (sweep - self.burn_in) % self.thin == 0:
                tally.add(chains.states())
            if monitor.stops(read_state, converged=sweep == total):
                break
        if not tally.sums.count:  # Stopped during the burn-in, so this is all there is.
            tally.add(chains.states())
        if monitor.converged:
            monitor.stop_reason = StopReason.COMPLETED
        guarantees = [Guarantee.ERGODIC] if model.is_connected() else []
        result = monitor.result(guarantees=guarantees, **tally.estimates(read_state()))
        r_hat = result.diagnostics["r_hat"][form.variables]
        if not result.converged or has_mixed(r_hat):
            return result
        worst = graph._variables.describe(form.variables[[r_hat.argmax()]])
        advice = "run more sweeps" if guarantees else "hard constraints may block single moves"
        message = f"{type(self).__name__}: the chains disagree (R-hat {r_hat.max():.3g} at {worst}); {advice}"
        warn_unconverged(message, stacklevel=2)
        return replace(result, converged=False)
