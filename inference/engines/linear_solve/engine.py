"""Exact inference in a Gaussian model: its mean m solves A m = b, and its covariance is the inverse of A.

`planning` picks a solver for each independent part, `solving` runs them, and `uncertainty` adds variances,
log Z and samples. The solvers themselves are in `inference.linear`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Floats
from gmodels.forms import GaussianForm, gaussian_form
from inference._monitor import Monitor
from inference._options import check_choice, check_count, check_shared
from inference._support import form_for, free_values
from inference.engine import Callback
from inference.engines.linear_solve import solving, stencil_factors, uncertainty
from inference.engines.linear_solve.planning import Plan
from inference.linear.cholesky import AFFORDABLE_SEPARATOR
from inference.linear.residuals import OPTIMAL_RESIDUAL
from inference.linear.singular import naming_variables
from inference.result import Guarantee, Result, StopReason


@dataclass(frozen=True, kw_only=True)
class LinearSolve:
    """The mean of a Gaussian model and, on request, its variances, log Z and exact samples.

    Parameters
    ----------
    method : {"auto", "direct", "multigrid", "amg", "jacobi", "spectral"}
        "direct" factorises. "multigrid" is conjugate gradients with multigrid on a lattice, and "amg" with
        PyAMG on any graph. "jacobi" and "spectral" are for a model with a `GaussianStencil`, whose matrix they never
        assemble: conjugate gradients with the diagonal, or with the cosine transform of the mean stencil. "auto"
        chooses for each independent part, and changes method if one stalls.
    tolerance : float
        Conjugate gradients stops at this relative residual, |b - A x| / |b|. It must hold also with each
        row divided by its diagonal. In a model with a `GaussianStencil`, x is the deviation from the stencils' mean.
    max_iterations : int
        The most iterations for each part.
    time_limit : float, optional
        In seconds. It is checked between iterations and between samples; a factorisation runs to its end.
    variance : bool or {"exact", "sampled"}
        Whether to find marginal variances. True is "exact" (selected inversion) where factorising takes a
        few seconds at most, and "sampled" beyond. A large model with a `GaussianStencil` gets "local" ones if its
        correlations are short: each is given the variables beyond a margin of 2 to 6 sites, which makes it a lower
        bound, typically by under 3%.
    variance_samples : int
        The draws behind a sampled variance. Its relative error is below sqrt(2 / variance_samples).
    log_z : bool
        Whether to find log Z. That takes a factorisation, and is refused where one would take minutes,
        unless `method` is "direct".
    samples : int
        How many independent samples to return.
    seed : int or None
        None draws a fresh one.

    Notes
    -----
    ``result.diagnostics`` has "method" (those used, joined by "+"), "set_ups" (how many factorisations or
    preconditioners the parts shared) and, with variances, "variance" ("exact", "sampled" or "local"). Local
    ones come with "variance_shortfall": the mean share by which a trial fell short of one with twice the margin.

    Examples
    --------
    >>> from gmodels import GaussianPairwise, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(5)
    >>> _ = graph.add(GaussianPairwise(grid_edges(x), precision=1.0))
    >>> result = LinearSolve(variance=True).run(graph.observe(x[[0, 4]], [0.0, 8.0]))
    >>> result.mean.round(6), result.variance.round(6)
    (array([0., 2., 4., 6., 8.]), array([0.  , 0.75, 1.  , 0.75, 0.  ]))
    """

    method: Literal["auto", "direct", "multigrid", "amg", "jacobi", "spectral"] = "auto"
    tolerance: float = 1e-8
    max_iterations: int = 1000
    time_limit: float | None = None
    variance: bool | Literal["exact", "sampled"] = False
    variance_samples: int = 100
    log_z: bool = False
    samples: int = 0
    seed: int | None = 0

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "method", "auto", "direct", "multigrid", "amg", "jacobi", "spectral")
        check_choice(self, "variance", False, True, "exact", "sampled")
        check_choice(self, "log_z", False, True)
        check_count(self, "variance_samples", least=1)
        check_count(self, "samples", least=0)

    def run(self, graph: FactorGraph, *, init: ArrayLike | None = None, callback: Callback | None = None) -> Result:
        """Run on `graph`; see `Engine.run`."""
        monitor = Monitor(self, graph, callback)
        form = form_for(self, graph)
        mean = np.zeros(len(form.variables)) if init is None else free_values(graph, form, init)
        if form._terms and len(mean):
            form = stencil_factors.centred(graph, form)
            mean = mean if init is None else mean - form.centre
        with naming_variables(graph, form):
            plan, factors = self._plan(form)
            if plan.needs_probe:
                solving.probe(plan, self.tolerance, self.max_iterations)
            residual = self._find_mean(plan, mean, monitor)
            fields: dict[str, Any] = {"diagnostics": {"method": plan.methods, "set_ups": plan.set_ups}}
            if monitor.converged:
                residual = max(residual, self._draw(plan, factors, mean, monitor, fields))
        del plan  # Frees the multigrid levels before the energy is evaluated.
        state = form.expand(mean)
        energy = graph.energy(state)
        proven = {Guarantee.OPTIMAL}
        if monitor.converged and factors is not None:
            if self.log_z:
                fields["log_z"] = uncertainty.log_partition(factors, energy)
                proven.add(Guarantee.EXACT_LOG_Z)
            if self.variance and "variance" not in fields:
                fields["variance"] = _zero_where_observed(form, uncertainty.exact_variances(factors), len(state))
                fields["diagnostics"]["variance"] = "exact"
                proven.add(Guarantee.EXACT_MARGINALS)
        if "samples" in fields:
            proven.add(Guarantee.EXACT_SAMPLES)
        is_exact = monitor.converged and residual <= OPTIMAL_RESIDUAL
        return monitor.result(state, energy=energy, mean=state.copy(), guarantees=proven if is_exact else (), **fields)

    def _lower(self, graph: FactorGraph) -> GaussianForm:
        return gaussian_form(graph)

    def _plan(self, form: GaussianForm) -> tuple[Plan, Plan | None]:
        """The plan that finds the mean, and a direct one if the variances or log Z need it."""
        plan = Plan(form)
        factorise = self.method == "direct" or self.variance == "exact"
        if self.log_z and not factorise:
            if plan.separator_size() > AFFORDABLE_SEPARATOR:
                raise UnsupportedModelError(
                    f"log Z needs a factorisation, and with separators of {plan.separator_size()} variables that "
                    "could take many minutes and gigabytes; pass method='direct' to go ahead"
                )
            factorise = True
        if factorise or (self.variance is True and plan.has_quick_exact_variances()):
            factors = plan.choose("direct")
            return factors if self.method in ("auto", "direct") else Plan(form).choose(self.method), factors
        return plan.choose(self.method), None

    def _find_mean(self, plan: Plan, mean: Floats, monitor: Monitor) -> float:
        """Improve `mean` in place, and return the worst residual."""
        form = plan.form

        def read_state(update: Callable[[], None]) -> Floats:
            update()
            return form.expand(mean)

        solving.solve_direct(plan, form.information, mean)
        if not plan.iterative:
            monitor.stops(partial(form.expand, mean), converged=True)
            return 0.0
        energy = monitor.graph.energy(form.expand(mean)) if mean.any() else form.constant
        worst = 0.0
        for piece in plan.iterative:
            deadline = len(monitor.trace) + self.max_iterations
            for fall, residual, update in solving.iterate(piece, form.information, mean, self.tolerance):
                energy -= fall
                arrived, is_last = residual <= self.tolerance, piece is plan.iterative[-1]
                monitor.max_iterations = deadline + arrived
                figures = {"energy": energy, "residual": residual}
                if monitor.stops(partial(read_state, update), converged=arrived and is_last, **figures):
                    break
            update()
            worst = max(worst, residual)
            if monitor.stop_reason is not None:
                break
        return worst

    def _draw(self, plan: Plan, factors: Plan | None, mean: Floats, monitor: Monitor, fields: dict[str, Any]) -> float:
        """Add samples and sampled variances to `fields`, if they are wanted, and return the worst residual."""
        form, worst = plan.form, 0.0
        sampled = self.variance == "sampled" or (self.variance and factors is None)
        if sampled and self.variance is True and (local := plan.local_variances):
            fields["variance"] = _zero_where_observed(form, local.estimate(), monitor.graph.num_variables)
            fields["diagnostics"] |= {"variance": "local", "variance_shortfall": local.shortfall}
            sampled = False
        if not (sampled or self.samples):
            return worst
        worst = solving.probe(plan, self.tolerance, self.max_iterations)
        variances = uncertainty.SampledVariances(form)
        samples = np.empty((self.samples, len(mean)))
        draws = max(self.samples, self.variance_samples if sampled else 0)
        perturbations = uncertainty.perturbations(plan, self.seed, self.tolerance, self.max_iterations)
        for count, (perturbation, error) in enumerate(islice(perturbations, draws), 1):
            deviation, residual = solving.solve(plan, perturbation, self.tolerance, self.max_iterations)
            worst = max(worst, residual, error)
            variances.add(deviation, perturbation)
            samples[count - 1 : count] = mean + deviation
            if count < draws and monitor.out_of_time:
                monitor.stop_reason = StopReason.TIME_LIMIT
                break
        if worst > self.tolerance:
            monitor.stop_reason = StopReason.MAX_ITERATIONS
        if self.samples:
            fields["samples"] = form.expand(samples[:count])
        if sampled:
            fields["variance"] = _zero_where_observed(form, variances.estimate(), monitor.graph.num_variables)
            fields["diagnostics"]["variance"] = "sampled"
        return worst


def _zero_where_observed(form: GaussianForm, values: Floats, count: int) -> Floats:
    whole = np.zeros(count)
    whole[form.variables] = values
    return whole
