"""Fitting by how well each observed variable is predicted from the others. No log Z is needed.

For a discrete variable observed at y, the odds of another state a are

    p(a | the other observations) / p(y | them) = the mean, given all observations, of exp(E(y) - E(a))

With every neighbour observed that is Besag's pseudo-likelihood (1975). With a hidden neighbour, the mean over its
marginal takes the observation back out of that marginal, which leaves the cavity of belief propagation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import logsumexp

from gmodels import FactorGraph, ModelError, UnsupportedModelError
from gmodels._arrays import Bools, Floats
from gmodels.forms import gaussian_form
from gmodels.forms.blocks import blocks_of, merged
from gmodels.forms.discrete import DiscreteModel
from inference._options import check_shared
from inference.engine import Engine
from inference.engines.linear_solve import LinearSolve
from inference.learning.em import quick_engine
from inference.learning.problem import Problem, Search, curvature

_STEP = 1e-4


@dataclass(frozen=True, kw_only=True)
class PseudoLikelihood:
    """Maximise the probability of each variable given its neighbours. It runs no engine, and is consistent.

    With partly hidden data it uses the variables whose neighbours are all observed.

    Parameters
    ----------
    tolerance : float
        Stop once the slope of the mean log probability is this small.
    max_iterations : int
    """

    tolerance: float = 1e-7
    max_iterations: int = 200

    def __post_init__(self) -> None:
        check_shared(self)

    def _search(self, problem: Problem) -> tuple[Floats, Search]:
        is_seen = ~np.isnan(problem.rows)
        scored = _own(problem, is_seen & (_hidden_neighbours(problem) == 0))
        if not scored.any():
            raise ModelError(
                "pseudo-likelihood needs a variable that is observed with all its neighbours; use EM or LeaveOneOut"
            )
        return _maximise(problem, scored, None, self.tolerance, self.max_iterations)


@dataclass(frozen=True, kw_only=True)
class LeaveOneOut:
    """Maximise the probability of each observation given all the others.

    That asks for good predictions, not a true model, so it suits data that the model only roughly describes. One
    run of the engine serves every observation. It is exact if the engine is, and no observed variable has two
    hidden neighbours; otherwise those of a discrete model are taken as independent.

    Parameters
    ----------
    engine : Engine, optional
        Any that gives marginals (or variances) without noise. By default as in `EM`, or `LinearSolve`.
    tolerance, max_iterations
        As in `PseudoLikelihood`.
    """

    engine: Engine | None = None
    tolerance: float = 1e-6
    max_iterations: int = 200

    def __post_init__(self) -> None:
        check_shared(self)

    def _search(self, problem: Problem) -> tuple[Floats, Search]:
        scored = _own(problem, ~np.isnan(problem.rows))
        if problem.is_gaussian and (_hidden_neighbours(problem)[scored] > 1).any():
            raise UnsupportedModelError(
                "LeaveOneOut needs each real observation to touch at most one hidden variable; use GaussianEM"
            )
        engine = self.engine or (LinearSolve(variance=True) if problem.is_gaussian else quick_engine(problem.graph))
        return _maximise(problem, scored, engine, self.tolerance, self.max_iterations)


def _maximise(
    problem: Problem, scored: Bools, engine: Engine | None, tolerance: float, max_iterations: int
) -> tuple[Floats, Search]:
    scores = _gaussian_scores if problem.is_gaussian else _discrete_scores
    weights = problem.counts[:, None] * scored

    def objective(point: Floats) -> float:
        return float(np.sum(weights[scored] * scores(problem, problem.graph_at(point), engine)[scored]))

    search, count = Search([problem.step(0, problem.start, objective(problem.start))]), weights.sum()
    if not np.isfinite(search.trace[0].objective or 0):
        raise ModelError("the model forbids an example of the data")
    gradient = partial(_slopes, objective)
    outcome = minimize(
        lambda point: -objective(point) / count,
        problem.start,
        jac=lambda point: -gradient(point) / count,
        method="L-BFGS-B",
        bounds=problem.bounds,
        callback=lambda intermediate_result: search.trace.append(
            problem.step(len(search.trace), intermediate_result.x, -intermediate_result.fun * count)
        ),
        options={"gtol": tolerance, "ftol": 1e-14, "maxiter": max_iterations},
    )
    search.converged = outcome.status != 1  # A line search that fails has met rounding error.
    search.information = curvature(gradient, outcome.x, step=0.02)
    # Where the objective has all but reached its ceiling, the slope and the curvature fade together.
    search.information -= 10 * tolerance * count * np.eye(len(outcome.x))
    return outcome.x, search


def _slopes(objective: Callable[[Floats], float], point: Floats) -> Floats:
    rises = [objective(point + move) - objective(point - move) for move in _STEP * np.eye(len(point))]
    return np.array([rise / (2 * _STEP) for rise in rises])


def _own(problem: Problem, chosen: Bools) -> Bools:
    """Leave out the graph's own evidence, on which the fit is conditional."""
    chosen[:, problem.graph.evidence[0]] = False
    return chosen


def _hidden_neighbours(problem: Problem) -> Floats:
    """For each example and variable, how many hidden variables share a factor with it."""
    count = problem.graph.num_variables
    touches = sparse.csr_array((count, count))
    for ids in (group.scopes.ids for groups in [problem.base, *problem.features] for group in groups):
        pairs = np.repeat(ids, ids.shape[1], axis=1).ravel(), np.tile(ids, ids.shape[1]).ravel()
        touches = touches + sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(count, count))
    return np.asarray((touches.sign() @ np.isnan(problem.rows).T).T)


def _posteriors(
    problem: Problem, graph: FactorGraph, engine: Engine | None, field: str
) -> dict[int, tuple[Floats, Floats]]:
    """For each example with hidden variables: its state, and its marginals or variances."""
    found = {}
    for number in np.flatnonzero(np.isnan(problem.rows).any(axis=1)).tolist() if engine else ():
        result = engine.run(problem.observing(graph, problem.rows[number]))  # type: ignore[union-attr]
        if getattr(result, field) is None:
            raise UnsupportedModelError(
                f"LeaveOneOut needs an engine that gives {field}, unlike {type(engine).__name__}"
            )
        found[number] = result.state, getattr(result, field)
    return found


def _discrete_scores(problem: Problem, graph: FactorGraph, engine: Engine | None) -> Floats:
    """log p(observation | the others), for each example and variable; anything where that is hidden."""
    states, labels = np.nan_to_num(problem.rows).astype(np.int64), np.arange(graph.num_states.max())
    beliefs = (states[..., None] == labels).astype(np.float64)
    for number, (_, marginals) in _posteriors(problem, graph, engine, "marginals").items():
        beliefs[number] = marginals
    log_odds = np.where(labels < graph.num_states[:, None], np.zeros_like(beliefs), -np.inf)
    is_seen = np.asarray(~np.isnan(problem.rows).all(axis=0))
    groups = [group for _, group in DiscreteModel(graph, "table").groups if is_seen[group.scopes._members].any()]
    for block in merged(block for group in groups for block in blocks_of(group, graph.num_states)):
        energies = block.energies()
        for place, own in enumerate(block.scopes.T):
            if not is_seen[own].any():
                continue
            tables = np.moveaxis(energies, place + 1, 1).reshape(len(own), block.shape[place], -1)
            others = np.ones((len(states), len(own), 1))
            for column, size in zip(np.delete(block.scopes.T, place, 0), np.delete(block.shape, place), strict=True):
                others = (others[..., None] * beliefs[:, column, None, :size]).reshape(len(states), len(own), -1)
            with np.errstate(invalid="ignore", divide="ignore"):
                gains = tables[np.arange(len(own)), states[:, own], None] - tables + np.log(others[:, :, None])
            gains = np.logaddexp.reduce(np.where(np.isnan(gains), -np.inf, gains), axis=-1)
            with np.errstate(invalid="ignore"):
                np.add.at(log_odds[..., : block.shape[place]].swapaxes(0, 1), own, gains.swapaxes(0, 1))
    with np.errstate(invalid="ignore"):
        is_possible = np.isfinite(np.take_along_axis(log_odds, states[..., None], 2)[..., 0])
        return np.where(is_possible, -logsumexp(log_odds, axis=-1), -np.inf)


def _gaussian_scores(problem: Problem, graph: FactorGraph, engine: Engine | None) -> Floats:
    """Given the others, an observation has the precision A[i, i] less the sum of A[i, j]^2 variance[j]."""
    form, states, variances = (
        gaussian_form(graph._without_evidence()),
        np.nan_to_num(problem.rows),
        np.zeros(problem.rows.shape),
    )
    for number, found in _posteriors(problem, graph, engine, "variance").items():
        states[number], variances[number] = found
    slopes = (form.precision @ states.T).T - form.information
    precisions = np.maximum(form.precision.diagonal() - (form.precision.power(2) @ variances.T).T, 1e-300)
    with np.errstate(over="ignore"):
        return np.asarray((np.log(precisions / (2 * np.pi)) - slopes**2 / precisions) / 2)
