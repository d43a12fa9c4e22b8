import numpy as np
import pytest

from gmodels import FactorGraph, GaussianLinear, GaussianStencil, GaussianUnary, SingularModelError, grid_windows
from gmodels.forms import gaussian_form
from inference import LinearSolve

RANDOM = np.random.default_rng(0)


def assert_solved_as_by_dense_algebra(graph, precision, information):
    result = LinearSolve(variance=True, log_z=True).run(graph)
    covariance = np.linalg.inv(precision)
    np.testing.assert_allclose(gaussian_form(graph).precision.toarray(), precision, atol=1e-12)
    np.testing.assert_allclose(result.mean, covariance @ information)
    np.testing.assert_allclose(result.variance, covariance.diagonal())
    assert result.log_z == pytest.approx(np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 - result.energy)
    np.testing.assert_allclose(LinearSolve(method="amg").run(graph).mean, result.mean, atol=1e-6)
    return result


@pytest.mark.parametrize("is_shared", [True, False])
def test_channels_that_come_from_one_matrix(is_shared):
    links = np.triu(RANDOM.random((12, 12)) * (RANDOM.random((12, 12)) < 0.3), 1)
    laplacian = np.diag((links + links.T).sum(axis=1)) - links - links.T
    weights = np.broadcast_to(1 + RANDOM.random((1 if is_shared else 3, 12)), (3, 12))
    means = RANDOM.normal(size=(3, 12))
    graph = FactorGraph()
    x = graph.add_continuous((3, 12))
    bands = [np.pad(2 * laplacian.diagonal(step), (0, step)) for step in range(12)]
    graph.add(GaussianStencil(x, np.arange(12)[:, None], bands))
    graph.add(GaussianUnary(x, means, weights))
    assert gaussian_form(graph)._repeated.copies == (3 if is_shared else 1)
    precision = np.kron(np.eye(3), 2 * laplacian) + np.diag(weights.ravel())
    assert_solved_as_by_dense_algebra(graph, precision, (weights * means).ravel())


def test_a_lattice_with_no_edges():
    weights, means = 1 + RANDOM.random(30), RANDOM.normal(size=30)
    graph = FactorGraph()
    sites = grid_windows(graph.add_continuous((5, 6)), (1, 1))
    graph.add(GaussianLinear(sites, 1, weights, means))
    assert_solved_as_by_dense_algebra(graph, np.diag(weights), weights * means)
    assert LinearSolve().run(graph.observe(3, 9.0)).mean == pytest.approx(np.where(np.arange(30) == 3, 9, means))

    loose = FactorGraph()
    loose.add(GaussianLinear(grid_windows(loose.add_continuous((5, 6)), (1, 1)), 1, weights * (np.arange(30) != 7)))
    with pytest.raises(SingularModelError, match="no factor constrains variable 7"):
        LinearSolve().run(loose)
