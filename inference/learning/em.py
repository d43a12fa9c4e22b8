"""Maximum likelihood for discrete models, by expectation-maximisation (Dempster, Laird and Rubin, 1977).

The log-likelihood of an example is log Z with it observed, less log Z without. The E-step finds S, the mean of the
features given the data. The M-step is a Newton step (Lange, 1995) down the convex function

    weights . S + log Z(weights)

at whose minimum the model's own mean of the features is S. It is shortened if it would lower the likelihood.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gmodels import FactorGraph, ModelError, UnsupportedModelError
from gmodels._arrays import Array, Floats
from inference._options import check_shared
from inference.engine import Engine
from inference.engines.belief_propagation import BeliefPropagation
from inference.engines.exact import Exact
from inference.engines.gibbs import Gibbs
from inference.learning.ascent import Expectation, ascend
from inference.learning.problem import Problem, Search, curvature

# A fit runs its engine hundreds of times, so by default the junction tree must be small.
_QUICK_BYTES = 2**22
# With samples, one step changes no factor's energy by more than this.
_LONGEST_SAMPLED_STEP = 0.25
_NUDGE = 1e-5


@dataclass(frozen=True, kw_only=True)
class EM:
    """Maximum likelihood for a discrete model, from complete or partly hidden data.

    With exact engines the likelihood never falls. With others it is their estimate of it, or None for samplers.

    Parameters
    ----------
    engine : Engine, optional
        For the E-step: any that gives factor marginals or samples, such as `Exact`, `BeliefPropagation`,
        `MeanField` or `Gibbs`. By default `Exact` if its junction tree is small, else `BeliefPropagation`.
    model_engine : Engine, optional
        For the M-step, on the model without data. By default `Exact` if its junction tree is small. Else
        `engine` if that samples, `Gibbs` if the data are complete, and otherwise `BeliefPropagation`, whose
        estimates are biased on graphs with short loops.
    tolerance : float
        Stop once a step changes no factor's energy by more than this, or is within sampling error.
    max_iterations : int
    """

    engine: Engine | None = None
    model_engine: Engine | None = None
    tolerance: float = 1e-6
    max_iterations: int = 100

    def __post_init__(self) -> None:
        check_shared(self)

    def _search(self, problem: Problem) -> tuple[Floats, Search]:
        if problem.is_gaussian:
            raise UnsupportedModelError("EM takes discrete models; use GaussianEM")
        steps = _Steps(problem, self.engine, self.model_engine)
        point, search = ascend(problem, steps.expect, self.tolerance, self.max_iterations)
        spread = steps.of_model(point).covariance
        is_noisy = search.trace[-1].objective is None
        search.information = None if is_noisy else curvature(steps.gradient, point)
        if spread is not None:
            search.information = problem.counts.sum() * spread
        return point, search


def quick_engine(graph: FactorGraph) -> Engine:
    """`Exact` where it is cheap, else `BeliefPropagation`."""
    exact = Exact(task="marginals", memory_limit=_QUICK_BYTES)
    try:
        exact._lower(graph, 0)
    except UnsupportedModelError:
        return BeliefPropagation(tolerance=1e-10)
    return Exact(task="marginals")


class _Moments(NamedTuple):
    """Of the features, in the units of a point."""

    mean: Floats
    log_z: float | None
    covariance: Floats | None = None
    draws: int = 0


class _Steps:
    def __init__(self, problem: Problem, engine: Engine | None, model_engine: Engine | None) -> None:
        self.problem = problem
        self.groups = [(k, group) for k, groups in enumerate(problem.features) for group in groups]
        self.tables = [problem.finite_tables(group) / problem.units[k] for k, group in self.groups]
        graph = self._graph(problem.start)
        default = quick_engine(graph)
        self.is_complete = ~np.isnan(problem.rows).any(axis=1)
        if model_engine is None and not isinstance(default, Exact):
            if hasattr(engine, "sweeps"):
                model_engine = engine
            elif self.is_complete.all():
                model_engine = Gibbs(sweeps=200, burn_in=100, chains=2)
        self.model_engine, self.engine = (_for_expectations(each or default) for each in (model_engine, engine))
        self.complete_total = problem.counts[self.is_complete] @ self._features(problem.rows[self.is_complete])
        unweighted = self._graph(0 * problem.start)
        self.complete_base = sum(
            count * unweighted.energy(row)
            for row, count in zip(problem.rows[self.is_complete], problem.counts[self.is_complete], strict=True)
        )
        if self.complete_base == np.inf:
            raise ModelError("the model forbids an example of the data")

    def expect(self, point: Floats) -> Expectation:
        (mean, log_z), model = self._of_data(point), self.of_model(point)
        likelihood = None if log_z is None or model.log_z is None else log_z - self.problem.counts.sum() * model.log_z
        return Expectation(
            point, likelihood, partial(self._maximise, point, mean, model, log_z is None), likelihood is not None
        )

    def gradient(self, point: Floats) -> Floats:
        return np.asarray(self.problem.counts.sum() * (self.of_model(point).mean - self._of_data(point)[0]))

    def of_model(self, point: Floats) -> _Moments:
        return self._moments(self.model_engine, self._graph(point))

    def _of_data(self, point: Floats) -> tuple[Floats, float | None]:
        """The mean of the features given the data, and the sum of the examples' log Z."""
        problem, total = self.problem, self.complete_total.copy()
        log_z: float | None = -float(self.complete_base + point @ total)
        graph = self._graph(point)
        for row, count in zip(problem.rows[~self.is_complete], problem.counts[~self.is_complete], strict=True):
            found = self._moments(self.engine, problem.observing(graph, row))
            total += count * found.mean
            log_z = None if log_z is None or found.log_z is None else log_z + count * found.log_z
        return total / problem.counts.sum(), log_z

    def _maximise(self, point: Floats, wanted: Floats, model: _Moments, is_noisy: bool) -> tuple[Floats, bool]:
        spread, gap = model.covariance, model.mean - wanted
        if spread is None:  # The covariance of the features is also the slope of their mean.
            spread = np.array([model.mean - self.of_model(point + move).mean for move in _NUDGE * np.eye(len(point))])
            spread = (spread + spread.T) / (2 * _NUDGE)
        variances, directions = np.linalg.eigh(spread)
        move = directions @ (gap @ directions / np.maximum(np.abs(variances), 1e-9 * np.abs(variances).max() + 1e-12))
        is_noise = gap @ move <= 4 * len(point) / model.draws if model.draws else is_noisy and np.abs(move).max() < 1e-3
        longest = _LONGEST_SAMPLED_STEP if model.draws else 1.0
        return point + move / max(1, np.abs(move).max() / longest), bool(is_noise)

    def _graph(self, point: Floats) -> FactorGraph:
        """The model with the features' groups first, so that factor marginals line up with `tables`."""
        values = self.problem.values(point)
        values[values == 0] = 1e-100  # Engines drop an edge of no weight, and its marginal with it.
        return self.problem.graph._with_factors(
            [*(group._scaled(values[k]) for k, group in self.groups), *self.problem.base]
        )

    def _moments(self, engine: Engine, graph: FactorGraph) -> _Moments:
        result = engine.run(graph)
        if result.samples is not None and len(result.samples) > 1:
            features = self._features(result.samples)
            return _Moments(features.mean(axis=0), None, np.atleast_2d(np.cov(features.T)), len(features))
        joints = (result.factor_marginals or [None])[: len(self.groups)]
        if any(joint is None for joint in joints) or result.log_z is None:
            needs = "samples, or factor marginals and log Z"
            raise UnsupportedModelError(f"EM needs an engine that gives {needs}, unlike {type(engine).__name__} here")
        sums = [float(np.sum(joint * tables)) for joint, tables in zip(joints, self.tables, strict=True)]
        return _Moments(
            np.bincount([k for k, _ in self.groups], sums, len(self.problem.names)).astype(float), result.log_z
        )

    def _features(self, states: Array) -> Floats:
        features, states = np.zeros((len(states), len(self.problem.names))), states.astype(np.int64)
        for (k, group), tables in zip(self.groups, self.tables, strict=True):
            for first in range(0, len(states), 64):
                values = (states[first : first + 64, column] for column in group.scopes.ids.T)
                features[first : first + 64, k] += tables[np.arange(len(group)), *values].sum(axis=-1)
        return features


def _for_expectations(engine: Any) -> Engine:
    """Switch on the factor marginals of a built-in engine that has them and does not sample."""
    wants_them = hasattr(engine, "_lower") and hasattr(engine, "factor_marginals") and not hasattr(engine, "sweeps")
    ready: Engine = replace(engine, factor_marginals=True) if wants_them else engine
    return ready
