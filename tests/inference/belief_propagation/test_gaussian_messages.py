from dataclasses import astuple

import numpy as np
import pytest

from gmodels import FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, ModelError, grid_edges
from inference import BeliefPropagation, ConvergenceWarning, Guarantee
from tests.gaussian_models import dense, membrane

OPTIONS = [{}, {"schedule": "parallel"}, {"damping": 0.3}]


@pytest.mark.parametrize("options", OPTIONS)
def test_a_chain_is_exact(options):
    graph = membrane((40,), weights=1, share=0.3).observe(7, 2.0)
    free, precision, information, constant, _ = astuple(dense(graph))
    covariance = np.linalg.inv(precision)
    result = BeliefPropagation(**options).run(graph, init=np.ones(40))
    assert result.guarantees == {Guarantee.OPTIMAL, Guarantee.EXACT_MARGINALS, Guarantee.EXACT_LOG_Z}
    np.testing.assert_allclose(result.mean[free], covariance @ information, atol=1e-12)
    np.testing.assert_allclose(result.variance[free], covariance.diagonal(), rtol=1e-12)
    log_z = (np.linalg.slogdet(2 * np.pi * covariance)[1] + information @ covariance @ information) / 2 - constant
    assert (result.log_z, result.variance[7]) == (pytest.approx(log_z, rel=1e-12), 0)


@pytest.mark.parametrize("options", [*OPTIONS, {"mode": "max"}])
def test_with_loops_only_the_means_are_exact(options):
    graph = membrane((8, 9), share=0.3)
    _, precision, information, *_ = astuple(dense(graph))
    result = BeliefPropagation(**options).run(graph)
    assert result.guarantees == {Guarantee.OPTIMAL}
    np.testing.assert_allclose(result.mean, np.linalg.solve(precision, information), atol=1e-6)


@pytest.mark.parametrize("schedule", ["sequential", "parallel"])
def test_divergence_is_reported(schedule):
    graph = FactorGraph()
    x = graph.add_continuous(5)
    graph.add(GaussianLinear([x], np.ones(5), precision=1.0, target=3.0))
    graph.add(GaussianUnary(x, 0.0, 0.1))
    with pytest.warns(ConvergenceWarning, match="diverged"):
        result = BeliefPropagation(schedule=schedule).run(graph)
    assert (result.converged, result.guarantees, result.diagnostics["diverged"]) == (False, set(), True)
    assert np.isfinite([*result.mean, *result.variance, result.energy]).all()


def test_a_singular_model_names_its_variables():
    graph = FactorGraph()
    x = graph.add_continuous(3)
    graph.add(GaussianUnary(x[:1], 0.0, 1.0))
    graph.add(GaussianPairwise(grid_edges(x[1:]), 1.0))
    with pytest.raises(ModelError, match=r"1.* 2"):
        BeliefPropagation().run(graph)


def test_a_fully_observed_model():
    result = BeliefPropagation().run(membrane((2,)).observe([0, 1], [1.0, 3.0]))
    assert (result.mean.tolist(), result.log_z) == ([1, 3], -result.energy)


def test_a_mean_of_zero_is_found_from_any_start():
    graph = FactorGraph()
    x = graph.add_continuous((4, 4))
    graph.add(GaussianPairwise(grid_edges(x), 1.0))
    graph.add(GaussianUnary(x, 0.0, 0.01))
    np.testing.assert_array_equal(BeliefPropagation().run(graph, init=np.ones(16)).mean, 0)
