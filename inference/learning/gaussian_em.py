"""Maximum likelihood for the precisions of a Gaussian model, by EM.

At the maximum, each feature has the same mean given the data as under the model alone. The update is

    precision <- precision * (mean under the model) / (mean given the data)

Where each precision has factors of its own directions, as a prior and noise have, the numerator is their rank
over twice the precision, and this is exactly the M-step. Otherwise it is a step toward it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gmodels import Factor, UnsupportedModelError
from gmodels._arrays import Floats
from gmodels.factors.gaussian import Squares
from inference._options import check_choice, check_count, check_shared
from inference.learning.ascent import Expectation, ascend
from inference.learning.gaussian_moments import Moments, Quadratics, choose_moments
from inference.learning.problem import Problem, Search, curvature


@dataclass(frozen=True, kw_only=True)
class GaussianEM:
    """Maximum likelihood for the precisions of a Gaussian model, from complete or partly hidden data.

    Noisy measurements are variables of their own, each tied to a hidden one by a `GaussianPairwise`. The prior may
    be improper, as a membrane is; the log-likelihood is then known up to a constant.

    Parameters
    ----------
    traces : {"auto", "exact", "transform", "sampled"}
        How to find the traces that the E-step needs. "auto" takes dense algebra up to 600 hidden variables, the
        cosine transform on a uniform lattice, and samples otherwise. With samples the likelihood is not known.
    samples : int, optional
        For each sampled trace. By default from 100 for a small model down to 2 for a large one.
    seed : int or None
    tolerance : float
        Stop once a step changes no precision by more than this share.
    max_iterations : int
    """

    traces: Literal["auto", "exact", "transform", "sampled"] = "auto"
    samples: int | None = None
    seed: int | None = 0
    tolerance: float = 1e-5
    max_iterations: int = 100

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice(self, "traces", "auto", "exact", "transform", "sampled")
        if self.samples is not None:
            check_count(self, "samples", least=1)

    def _search(self, problem: Problem) -> tuple[Floats, Search]:
        if not problem.is_gaussian:
            raise UnsupportedModelError("GaussianEM takes Gaussian models; use EM")
        groups, total = [*problem.features, problem.base], problem.counts.sum()
        options = problem.values(problem.start), self.traces, self.samples, self.seed
        examples = [
            choose_moments(Quadratics(problem.observing(problem.graph, row), groups), *options, improper=False)
            for row in problem.rows
        ]
        inner, leaves = _without_leaves(problem)
        model: Moments = choose_moments(inner, *options, improper=True)

        def means(point: Floats) -> tuple[Floats, Floats, float | None]:
            values = problem.values(point)
            found, (of_model, log_z) = [example(values) for example in examples], model(values)
            of_data = problem.counts @ np.array([mean for mean, _ in found]) / total
            logs = np.array([*(each for _, each in found), log_z], float)
            likelihood = problem.counts @ logs[:-1] - total * (logs[-1] + leaves.log_z(point))
            return of_model + leaves.counts / (2 * values), of_data, None if np.isnan(likelihood) else float(likelihood)

        def expect(point: Floats) -> Expectation:
            of_model, of_data, likelihood = means(point)
            ratio = np.maximum(of_model, 1e-300) / np.maximum(of_data, 1e-300 + 1e-4 * of_model)
            return Expectation(point, likelihood, lambda: (point + np.log(ratio), False))

        def gradient(point: Floats) -> Floats:
            return np.asarray(total * problem.values(point) * np.subtract(*means(point)[:2]))

        point, search = ascend(problem, expect, self.tolerance, self.max_iterations)
        search.information = curvature(gradient, point, step=0.01)
        return point, search


@dataclass
class _Leaves:
    """Factors that each hold a variable that is in no other, such as a measurement. They integrate out by hand."""

    counts: Floats  # For each parameter.
    constant: float = 0.0

    def log_z(self, point: Floats) -> float:
        return self.constant - float(self.counts @ point) / 2


def _without_leaves(problem: Problem) -> tuple[Quadratics, _Leaves]:
    groups, graph = [*problem.features, problem.base], problem.graph
    members = [group.scopes.ids.reshape(-1) for each in groups for group in each]
    uses = np.bincount(np.concatenate([*members, graph.evidence[0], graph.evidence[0]]), minlength=graph.num_variables)
    leaves, kept, gone = _Leaves(np.zeros(len(problem.names))), [], [np.empty(0, np.int64)]
    for k, each in enumerate(groups):
        inner: list[Factor] = []
        for group in each:
            if not isinstance(group, Squares):
                inner.append(group)
                continue
            strengths = np.broadcast_to(group.precision[..., None] * group.coefficients**2, group.scopes.shape)
            columns = np.flatnonzero(((uses[group.scopes.ids] == 1) & (strengths > 0)).all(axis=0))
            if not len(columns):
                inner.append(group)
                continue
            gone.append(group.scopes.ids[:, columns[-1]])
            leaves.counts[k : k + 1] += len(group)
            leaves.constant += float(np.log(2 * np.pi / strengths[:, columns[-1]]).sum()) / 2
        kept.append(inner)
    return Quadratics(graph.observe(np.concatenate(gone), 0), kept), leaves
