import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from gmodels import FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, Lattice, grid_edges, grid_windows
from gmodels.forms import gaussian_form
from inference import Guarantee, LinearSolve, SingularModelError, UnsupportedModelError
from inference.engines.linear_solve import engine as engine_module
from tests.gaussian_models import dense, membrane, models, thin_plate


def assert_solves(result, graph, tolerance=1e-5):
    form = gaussian_form(graph)
    expected = spsolve(form.precision.tocsc(), form.information)
    assert_allclose(result.mean[form.variables], expected, atol=tolerance * np.abs(expected).max())


def discs(listed=False):
    """Two equal discs, far apart, and an observed speck."""
    disc = np.array(np.nonzero(np.hypot(*(np.indices((121, 121)) - 60)) < 60))
    graph = FactorGraph()
    x = graph.add_continuous(2 * disc.shape[1] + 1)
    edges = grid_edges(Lattice.from_coordinates(x, np.c_[disc, disc + 5000, [900, 0]]))
    graph.add(GaussianPairwise(np.asarray(edges) if listed else edges, 1))
    anchors = x[[5, 4000, disc.shape[1] + 5, disc.shape[1] + 4000, -1]]
    return graph.observe(anchors, [1, 2, 7, -3, 0])


def maze(side=70):
    """One winding corridor with thin walls, which no coarser grid resembles."""
    graph = FactorGraph()
    x = graph.add_continuous((side, side))
    edges = grid_edges(x)
    rows, columns = np.divmod(edges[:, 0], side)
    is_open = (edges[:, 1] - edges[:, 0] == 1) | (columns == (side - 1) * (rows % 2))
    graph.add(GaussianPairwise(edges, 1.0 * is_open))
    return graph.observe(x[[0, -1], 5], [0, 1])


@given(models)
def test_variances_and_log_z_match_dense_algebra(graph):
    result, plain = LinearSolve(variance=True, log_z=True).run(graph), dense(graph)
    assert_allclose(result.variance, plain.variance)
    assert result.log_z == pytest.approx(plain.log_z)
    assert result.diagnostics["variance"] == "exact"
    assert result.guarantees == {Guarantee.OPTIMAL, Guarantee.EXACT_MARGINALS, Guarantee.EXACT_LOG_Z}


@pytest.mark.parametrize(
    ("build", "method", "most_iterations"),
    [
        (lambda: membrane((12, 12)), "direct", 1),
        (lambda: membrane((20_000,)), "direct", 1),
        (lambda: membrane((129, 200)), "multigrid", 10),
        (lambda: membrane((100, 101), weights=1), "multigrid", 20),
        (lambda: membrane((20, 21, 22)), "multigrid", 12),
        (lambda: thin_plate(110), "multigrid", 30),
        (lambda: membrane((150, 150), share=0.001, listed=True), "amg", 40),
        (lambda: membrane((150, 150), share=1, listed=True), "jacobi", 40),
        (lambda: membrane((100, 100), weights=4), "amg", 120),
        (maze, "amg", 120),
        (discs, "multigrid", 24),
        (lambda: discs(listed=True), "amg", 80),
    ],
)
def test_it_chooses_a_method_that_converges_quickly(build, method, most_iterations):
    graph = build()
    result = LinearSolve().run(graph)
    assert_solves(result, graph)
    assert result.diagnostics["method"] == method
    assert result.iterations <= most_iterations


@pytest.mark.parametrize("method", ["direct", "multigrid", "amg"])
@pytest.mark.parametrize("graph", [membrane((90, 70), weights=1), membrane((5, 4), share=0.5), thin_plate(40)])
def test_the_user_can_override_the_method(graph, method):
    result = LinearSolve(method=method).run(graph)
    assert_solves(result, graph)
    assert result.diagnostics["method"] == method


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_multigrid_takes_any_scale(scale):
    graph = FactorGraph()
    x = graph.add_continuous((70, 70))
    graph.add(GaussianPairwise(grid_edges(x), scale))
    graph = graph.observe(x[[3, 50], [4, 60]], [scale, -scale])
    result = LinearSolve().run(graph)
    assert_solves(result, graph)
    assert result.iterations < 15


def test_lattice_multigrid_refuses_other_graphs():
    with pytest.raises(UnsupportedModelError, match="'amg' take any graph"):
        LinearSolve(method="multigrid").run(membrane((9, 9), listed=True))


@pytest.mark.parametrize("method", ["auto", "direct", "amg"])
@pytest.mark.parametrize("layout", ["first", "last", "apart"])
def test_channels_share_the_set_up(layout, method):
    generator = np.random.default_rng(0)
    graph, seen = FactorGraph(), generator.random((130, 120)) < 0.05
    x = np.moveaxis(graph.add_continuous((130, 120, 3)), 2, 0) if layout == "last" else None
    x = graph.add_continuous((3, 130, 120)) if x is None else x
    edges = {
        "first": [grid_edges(x, axes=(1, 2))],
        "last": [grid_edges(np.moveaxis(x, 0, 2), axes=(0, 1))],
        "apart": [grid_edges(channel) for channel in x],
    }
    for group in edges[layout]:
        graph.add(GaussianPairwise(group, 1))
    graph = graph.observe(x[:, seen], generator.normal(size=(3, seen.sum())))
    result = LinearSolve(method=method).run(graph)
    assert_solves(result, graph)
    assert result.diagnostics["set_ups"] == 1


def test_channels_that_differ_do_not_share():
    graph = membrane((2, 70, 70), axes=(1, 2))
    result = LinearSolve().run(graph)
    assert_solves(result, graph)
    assert result.diagnostics == {"method": "multigrid", "set_ups": 2}


def test_a_floating_island_in_a_large_lattice_is_named():
    graph = FactorGraph()
    x = graph.add_continuous((80, 80))
    edges, island = grid_edges(x), np.isin(np.arange(6400), x[40:42, 10])
    graph.add(GaussianPairwise(edges, 0.1 * (island[edges[:, 0]] == island[edges[:, 1]])))
    with pytest.raises(SingularModelError) as raised:
        LinearSolve().run(graph.observe(0, 1))
    assert raised.value.variables == tuple(x[40:42, 10])


@pytest.mark.parametrize(("side", "method"), [(8, "auto"), (80, "auto"), (80, "direct")])
def test_a_plate_on_two_anchors_can_tilt(side, method):
    graph = thin_plate(side, share=0).observe([3, side * side - 9], [1, 2])
    with pytest.raises(SingularModelError, match="do not determine"):
        LinearSolve(method=method).run(graph)
    assert LinearSolve(method=method).run(graph.observe(3 * side, 0)).energy == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", ["direct", "multigrid"])
def test_samples_have_the_right_mean_and_covariance(method):
    graph = thin_plate(3, share=0).observe(4, 1.0)
    graph.add(GaussianUnary(np.arange(9), np.arange(9), np.linspace(0.3, 2, 9)))
    plain, draws = dense(graph), 3000
    result = LinearSolve(method=method, samples=draws).run(graph)
    white = (result.samples - plain.mean)[:, plain.free] @ np.linalg.cholesky(plain.precision)
    assert np.abs(white.mean(axis=0)).max() < 4 / np.sqrt(draws)
    assert np.abs(np.cov(white.T) - np.eye(8)).max() < 4 * np.sqrt(2 / draws)
    assert (result.samples[:, 4] == 1).all()
    assert Guarantee.EXACT_SAMPLES in result.guarantees


def test_the_seed_fixes_the_samples():
    first, again, other = (LinearSolve(samples=2, seed=s).run(membrane((9, 9))).samples for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_model_too_large_to_factorise_gets_sampled_variances_and_no_log_z(monkeypatch):
    graph = membrane((70, 70), share=0.3)
    exact = LinearSolve(variance=True).run(graph).variance
    monkeypatch.setattr("inference.engines.linear_solve.planning.QUICK_SEPARATOR", 10)
    monkeypatch.setattr(engine_module, "AFFORDABLE_SEPARATOR", 10)
    result = LinearSolve(variance=True).run(graph)
    errors = result.variance / exact - 1
    assert abs(errors.mean()) < 0.01
    assert errors.std() < np.sqrt(2 / 100) / 2
    assert (result.diagnostics["variance"], result.guarantees) == ("sampled", {Guarantee.OPTIMAL})
    assert_allclose(LinearSolve(variance="exact").run(graph).variance, exact)
    with pytest.raises(UnsupportedModelError, match="method='direct'"):
        LinearSolve(log_z=True).run(graph)


def test_exact_variances_of_a_wide_model_match_solves():
    graph = thin_plate(100)
    form = gaussian_form(graph)
    rows = np.arange(0, len(form.variables), 997)
    units = np.zeros((len(form.variables), len(rows)))
    units[rows, np.arange(len(rows))] = 1
    expected = spsolve(form.precision.tocsc(), units)[rows].diagonal()
    assert_allclose(LinearSolve(variance=True).run(graph).variance[form.variables[rows]], expected)


def test_a_singular_model_has_no_samples():
    graph = FactorGraph()
    x = graph.add_continuous((70, 70))
    for shape in [(3, 1), (1, 3)]:  # A twist costs nothing.
        graph.add(GaussianLinear(grid_windows(x, shape), [1, -2, 1], 1))
    with pytest.raises(SingularModelError):
        LinearSolve(samples=2).run(graph.observe(x[[3, 9, 66], [5, 67, 20]], [1, 2, 3]))
