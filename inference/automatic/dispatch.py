"""The order in which `infer` tries things."""

from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np

from gmodels import FactorGraph, InfeasibleModelError, ModelError
from gmodels.forms import table_form
from inference._monitor import Monitor
from inference._options import check_choice, check_shared
from inference._support import takes
from inference.automatic.approximately import best_beliefs, best_state
from inference.automatic.bounded_search import BoundedSearch
from inference.automatic.exactly import solve_exactly, with_forced_variables_observed
from inference.automatic.job import Job
from inference.automatic.parts import SolvedPart, joined, observing, split
from inference.engine import Callback
from inference.engines.exact import Exact
from inference.engines.exact.width import is_one_grid
from inference.engines.linear_solve import LinearSolve
from inference.errors import quietly, warn_unconverged
from inference.result import Guarantee, Result, StopReason

_PROOF = {"map": Guarantee.OPTIMAL, "marginals": Guarantee.EXACT_MARGINALS, "log_z": Guarantee.EXACT_LOG_Z}


def infer(
    graph: FactorGraph,
    task: Literal["map", "marginals", "log_z"],
    *,
    time_limit: float | None = None,
    seed: int | None = 0,
    callback: Callback | None = None,
) -> Result:
    """Answer a question about any model, exactly where that is affordable.

    Independent parts are solved apart. Each gets an exact method if one fits: a linear solve, a minimum cut or
    a junction tree. What is left gets the best approximations, and the best answer and bound are kept.

    Parameters
    ----------
    graph : FactorGraph
    task : {"map", "marginals", "log_z"}
    time_limit : float, optional
        In seconds. An exact method is used only if it should finish in time, and approximations use the time
        there is, so the answer may differ between runs. Without a limit they do a fixed amount of work.
        Lowering the model and compiling kernels cannot be cut short.
    seed : int or None
    callback : callable, optional
        It sees the iterations of each engine in turn.

    Returns
    -------
    Result
        Its `guarantees` say what is proven. Its `diagnostics` have "exact" (whether the answer to `task` is),
        "engine" (those used, joined by "+") and "reason".

    Examples
    --------
    >>> from gmodels import Ising, grid_edges
    >>> graph = FactorGraph()
    >>> _ = graph.add(Ising(grid_edges(graph.add_discrete((9, 9))), coupling=0.5))
    >>> result = infer(graph, "map")
    >>> result.energy, result.diagnostics["engine"], result.diagnostics["reason"]
    (-72.0, 'MinCut', 'binary, pairwise and submodular, so a minimum cut is exact')
    """
    if not isinstance(graph, FactorGraph):
        raise ModelError(f"infer takes a FactorGraph, not {type(graph).__name__}")
    Infer(task, time_limit, seed)
    job = Job(task, time_limit, seed, Monitor(None, graph, callback))
    job.monitor.engine_name = "infer"
    with quietly():
        result = _discrete(graph, job) if graph.num_states.all() else _gaussian(graph, job)
    is_exact = _PROOF[task] in result.guarantees
    ended = StopReason.CONVERGED if is_exact else StopReason.COMPLETED
    if not is_exact and job.is_stopped:
        ended = StopReason.CALLBACK
    elif not result.converged:
        ended = StopReason.TIME_LIMIT if job.time_limit else StopReason.MAX_ITERATIONS
        problem = "found no state that is allowed" if task == "map" and result.energy == np.inf else "did not converge"
        warn_unconverged(f"infer {problem}; it ran {', '.join(job.engines)}", stacklevel=2)
    said = {"exact": is_exact, "engine": "+".join(job.engines), "reason": "; ".join(job.reasons)}
    return replace(
        result,
        converged=ended in (StopReason.CONVERGED, StopReason.COMPLETED),
        stop_reason=ended,
        iterations=len(job.monitor.trace),
        trace=tuple(job.monitor.trace),
        diagnostics={**result.diagnostics, **said},
    )


@dataclass(frozen=True)
class Infer:
    """Checks the options of `infer`."""

    task: str
    time_limit: float | None
    seed: int | None

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "task", *_PROOF)


def _gaussian(graph: FactorGraph, job: Job) -> Result:
    job.note(None, "Gaussian, so a linear solve gives the mean")
    variance = job.task == "marginals"
    result = job.run(
        LinearSolve(variance=variance, log_z=job.task == "log_z", time_limit=job.share(), seed=job.seed), graph
    )
    if (kind := result.diagnostics.get("variance", "exact")) != "exact":
        job.note(None, f"too wide to factorise, so the variances are {kind}")
    return result


def _discrete(graph: FactorGraph, job: Job) -> Result:
    outcome = solve_exactly(graph, job)
    if isinstance(outcome, Result):
        return outcome
    # Splitting reads the table form, which is slow to make for a large image, and refused for very many labels.
    if not is_one_grid(graph) and takes(BoundedSearch(), graph):
        return _by_parts(graph, job, outcome)
    return _approximately(graph, job, outcome)


def _by_parts(graph: FactorGraph, job: Job, obstacle: str) -> Result:
    """Solve what parts can be solved exactly, observe those, and approximate the rest in the original graph."""
    narrowed = graph
    try:
        narrowed = with_forced_variables_observed(graph, job)
    except InfeasibleModelError:
        raise
    except ModelError:  # Out of time.
        pass
    form = table_form(narrowed)
    parts = list(split(form))
    if len(parts) <= 1 and narrowed is graph:
        return _approximately(graph, job, obstacle)
    job.note(None, "split into independent parts" if len(parts) > 1 else "hard constraints fix some variables")
    solved: list[SolvedPart] = []
    for part in parts:
        model = part.graph()
        outcome = "the time ran out" if job.is_over and solved else solve_exactly(model, job)
        if isinstance(outcome, str):
            obstacle = outcome
        elif _PROOF[job.task] in outcome.guarantees:
            solved.append(SolvedPart.of(form.variables[part.variables], model, outcome))
    rest = observing(narrowed, solved)
    if len(solved) == len(parts):
        return joined(graph, Exact(task=cast(Any, job.task)).run(rest), solved)
    return joined(graph, _approximately(rest, job, obstacle), solved)


def _approximately(graph: FactorGraph, job: Job, obstacle: str) -> Result:
    job.note(None, f"no exact method fits: {obstacle}")
    if job.task != "map":
        return best_beliefs(graph, job)
    result = best_state(graph, job)
    is_proven = Guarantee.OPTIMAL in result.guarantees
    job.note(None, "a lower bound met the best state, which proves it optimal" if is_proven else "the best state found")
    return result
