"""Finding an exact method that fits a discrete model, in memory and in time."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels.forms import table_form
from inference._monitor import Monitor
from inference._support import takes
from inference.automatic.job import Job
from inference.engines.exact.engine import EFFORT_PER_SECOND, Exact
from inference.engines.min_cut import MinCut
from inference.local.factors import factors_of
from inference.local.feasibility import Constraints
from inference.result import Result

# Cautious figures for one entry of a clique, in seconds.
_SECONDS_PER_ENTRY = {"map": 1e-8, "log_z": 2e-8, "marginals": 5e-8}
_SHARE_FOR_ORDERING = 0.1


def solve_exactly(graph: FactorGraph, job: Job) -> Result | str:
    """The result of an exact method, or else why none fits."""
    if job.task == "map" and takes(MinCut(), graph):
        job.note(None, "binary, pairwise and submodular, so a minimum cut is exact")
        return job.run(MinCut(time_limit=job.share()), graph)
    engine = Exact(task=cast(Any, job.task))
    # MAP has a good search to fall back on, so a better order is worth less to it.
    seconds = min(0.3 if job.task == "map" else 3.0, _SHARE_FOR_ORDERING * max(job.seconds_left, 0))
    try:
        _, layout = engine._lower(graph, seconds * EFFORT_PER_SECOND)
    except UnsupportedModelError as error:
        return str(error)
    entries = int(layout.clique_sizes.sum())
    if entries * _SECONDS_PER_ENTRY[job.task] > max(job.seconds_left, 0.01):
        return f"its junction tree of {entries:.3g} entries would outlast the time limit"
    is_forest = np.diff(layout.tree.separator_starts).max(initial=0) <= 1
    job.note(engine, "no loops, so elimination is exact" if is_forest else "a junction tree fits, so it is exact")
    result = engine._solve(layout, Monitor(engine, graph, job.follow if job.is_whole(graph) else None))
    return replace(result, diagnostics={})


def with_forced_variables_observed(graph: FactorGraph, job: Job) -> FactorGraph:
    """The same distribution, with each variable that hard constraints leave only one state observed at it."""
    form = table_form(graph)
    if np.isfinite(form.energies).all() and (np.isfinite(form.unary).sum(axis=1) > 1).all():
        return graph
    allowed = Constraints(factors_of(form), form.variables, job.monitor).allowed
    is_forced = (allowed.sum(axis=1) == 1) & (form.states > 1)
    return graph.observe(form.variables[is_forced], allowed[is_forced].argmax(axis=1)) if is_forced.any() else graph
