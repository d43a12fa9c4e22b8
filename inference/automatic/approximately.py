"""What to run on a discrete model that no exact method fits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gmodels import FactorGraph, InfeasibleModelError, ModelError, UnsupportedModelError
from gmodels.forms import table_form
from inference._support import takes
from inference.automatic.bounded_search import BoundedSearch
from inference.automatic.job import Job
from inference.engines.alpha_beta_swap import AlphaBetaSwap
from inference.engines.alpha_expansion import AlphaExpansion
from inference.engines.belief_propagation import BeliefPropagation
from inference.engines.gibbs import Gibbs
from inference.engines.icm import ICM
from inference.engines.mean_field import MeanField
from inference.engines.simulated_annealing import SimulatedAnnealing
from inference.engines.trws import TRWS
from inference.result import Guarantee, Result

# Up to these sizes a step of `BoundedSearch` takes milliseconds, and it beats the other engines.
_SEARCHABLE_VARIABLES, _SEARCHABLE_ENTRIES = 5000, 5e6
_TRIAL_SWEEPS = 20
# With no time limit, a sampler makes about this many moves.
_DEFAULT_MOVES = 2e7
# Samples are preferred to converged beliefs once they are this good: an error of about 0.01 at most.
_ENOUGH_SAMPLES = 2500


def best_state(graph: FactorGraph, job: Job) -> Result:
    """Run engines in turn until one proves its state optimal, and keep the best state and the best bound."""
    results: list[Result] = []
    for engine, is_refiner in _state_engines(graph, job):
        best = min(results, key=lambda result: result.energy, default=None)
        if best is not None and (job.is_over or Guarantee.OPTIMAL in best.guarantees):
            break
        init = best.state if is_refiner and best is not None and best.energy < np.inf else None
        if result := _try(job, engine, graph, init):
            results.append(result)
    if not results:
        raise ModelError("infer found no state that the hard constraints allow; give it more time")
    best = min(results, key=lambda result: (result.energy, -len(result.guarantees)))
    bound = max((result.lower_bound for result in results if result.lower_bound is not None), default=None)
    is_optimal = any(Guarantee.OPTIMAL in result.guarantees for result in results)
    return Result(
        state=best.state,
        energy=best.energy,
        converged=best.energy < np.inf,
        lower_bound=None if bound is None else min(bound, best.energy),
        guarantees=best.guarantees | {Guarantee.OPTIMAL} if is_optimal else best.guarantees,
    )


def best_beliefs(graph: FactorGraph, job: Job) -> Result:
    """Belief propagation, damped if need be; checked by mean-field for log Z, or by sampling for marginals."""
    for damping, share in [(0.0, 0.15), (0.6, 0.3)]:
        beliefs = job.run(BeliefPropagation(damping=damping, tolerance=1e-7, time_limit=job.share(share)), graph)
        if beliefs.converged or job.is_over:
            break
    beliefs = replace(beliefs, diagnostics={})
    if beliefs.guarantees or job.is_over:
        return beliefs
    if job.task == "log_z":
        floor = _try(job, MeanField(time_limit=job.share(0.5)), graph, beliefs.state)
        if floor is None or floor.log_z is None or beliefs.log_z is None:
            return beliefs
        job.note(None, "log Z is the Bethe estimate, kept above the mean-field bound")
        return replace(beliefs, log_z=max(beliefs.log_z, floor.log_z), diagnostics={"log_z_lower_bound": floor.log_z})

    def sampler(sweeps: int) -> Gibbs:
        return Gibbs(sweeps=sweeps, burn_in=sweeps // 5, keep=0, seed=job.seed, time_limit=job.share())

    sweeps = _affordable_sweeps(sampler, graph, job, 0.7, default=_DEFAULT_MOVES / 4 / graph.num_variables)
    drawn = (
        _try(job, sampler(sweeps), graph)
        if sweeps and (sweeps >= _ENOUGH_SAMPLES / 4 or not beliefs.converged)
        else None
    )
    if drawn is not None and drawn.converged and Guarantee.ERGODIC in drawn.guarantees:
        worth = np.delete(drawn.diagnostics["effective_sample_size"], graph.evidence[0]).min()
        if worth >= _ENOUGH_SAMPLES or not beliefs.converged:
            job.note(None, f"the marginals are from chains that agree, worth at least {worth:.0f} independent samples")
            return replace(drawn, samples=None, log_z=beliefs.log_z)
    job.note(None, "the marginals are the beliefs of belief propagation")
    return beliefs


def _state_engines(graph: FactorGraph, job: Job) -> Iterator[tuple[Any, bool]]:
    """Engines in order, each made when its turn comes, and whether it should start from the best state so far."""
    is_small, is_pairwise = _is_searchable(graph), takes(TRWS(), graph)
    is_binary = graph.num_states.max() <= 2
    moves = next((kind for kind in (AlphaExpansion, AlphaBetaSwap) if not is_binary and takes(kind(), graph)), None)
    if is_pairwise and not is_small:
        yield TRWS(time_limit=job.share(0.3 if is_binary else 0.6)), False
    if moves is not None:
        yield moves(time_limit=job.share(0.3 if is_small else 0.8)), True
    if not is_small and moves is None:

        def annealer(sweeps: int) -> SimulatedAnnealing:
            return SimulatedAnnealing(sweeps=sweeps, seed=job.seed, time_limit=job.share())

        yield ICM(time_limit=job.share(0.2)), True
        if sweeps := _affordable_sweeps(annealer, graph, job, 0.7 if is_pairwise else 0.4, default=1000):
            yield annealer(sweeps), False
    if is_small or not is_pairwise:
        patience = np.inf if job.time_limit else BoundedSearch.patience if is_small else 20
        yield BoundedSearch(patience=patience, time_limit=job.share(), seed=job.seed), True


def _is_searchable(graph: FactorGraph) -> bool:
    if graph.num_variables - len(graph.evidence[0]) <= _SEARCHABLE_VARIABLES:
        with suppress(UnsupportedModelError):
            form = table_form(graph)
            sizes = np.multiply.reduceat(form.states[form.scope_variables], form.scope_starts[:-1])
            return bool(sizes.sum() <= _SEARCHABLE_ENTRIES)
    return False


def _affordable_sweeps(make: Callable[[int], Any], graph: FactorGraph, job: Job, share: float, default: float) -> int:
    """How many sweeps fit in a share of the time left, judged by a short trial; 0 if too few."""
    if job.time_limit is None:
        return int(np.clip(default, 200, 20_000))
    try:
        trace = make(_TRIAL_SWEEPS).run(graph).trace[:_TRIAL_SWEEPS]
    except InfeasibleModelError:
        raise
    except ModelError:
        return 0
    if len(trace) < _TRIAL_SWEEPS:
        return 0
    each = (trace[-1].seconds - trace[0].seconds) / (_TRIAL_SWEEPS - 1)
    sweeps = int((share * job.seconds_left - trace[0].seconds) / each)
    return min(sweeps, 10**6) if sweeps >= _TRIAL_SWEEPS else 0


def _try(job: Job, engine: Any, graph: FactorGraph, init: Any = None) -> Result | None:
    """None if the engine refuses the model, or gives up looking for a state that it allows."""
    try:
        return job.run(engine, graph, init)
    except InfeasibleModelError:
        raise
    except ModelError:
        return None
