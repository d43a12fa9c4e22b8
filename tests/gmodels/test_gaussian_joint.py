import numpy as np
import pytest

from gmodels import FactorGraph, GaussianJoint, GaussianStencil, GaussianUnary, ModelError, Weighted, grid_windows
from gmodels.forms import gaussian_form
from inference import BeliefPropagation, GaussSeidel, LinearSolve

SCOPES = {
    "list": lambda x: np.random.default_rng(0).integers(x.size, size=(20, 4)),  # Some hold a variable twice.
    "small windows": lambda x: grid_windows(x, (2, 2)),
    "large windows": lambda x: grid_windows(x, (4, 3)),
    "masked windows": lambda x: grid_windows(x, (4, 3), mask=x % 29 != 9),
    "wrapped windows": lambda x: grid_windows(x, (4, 3), wrap=True),
    "unordered windows": lambda x: grid_windows(x.T, (4, 3)),
}


def model(name, is_shared, level=0.0):
    rng, graph = np.random.default_rng(0), FactorGraph()
    x = graph.add_continuous((8, 7))
    scopes = SCOPES[name](x)
    each = () if is_shared else (len(scopes),)
    roots = rng.normal(size=(*each, scopes.shape[1], scopes.shape[1] - 1)) / 8  # One direction is left free.
    group = GaussianJoint(scopes, level + rng.normal(size=(*each, scopes.shape[1])), roots @ roots.mT)
    graph.add(Weighted(group, 0.5))
    graph.add(GaussianUnary(x, level, 4.0))
    return graph.observe(x[2, 2:4], level + 1), group


@pytest.mark.parametrize("name", SCOPES)
@pytest.mark.parametrize("is_shared", [True, False])
def test_it_agrees_with_dense_algebra_in_every_engine(name, is_shared):
    graph, group = model(name, is_shared)
    matrix, information, constant = 4 * np.eye(56), np.zeros(56), 0.0
    for number, scope in enumerate(group.scopes):
        mean, precision = (each if is_shared else each[number] for each in (group.mean, group.precision / 2))
        pick = np.eye(56)[scope]
        matrix += pick.T @ precision @ pick
        information += pick.T @ precision @ mean
        constant += mean @ precision @ mean / 2
    form = gaussian_form(graph)
    free, state = form.variables, form.expand(np.zeros(54))
    state[free] = np.linalg.solve(matrix[np.ix_(free, free)], (information - matrix @ state)[free])
    energy = state @ matrix @ state / 2 - information @ state + constant
    np.testing.assert_allclose(form.precision.toarray(), matrix[np.ix_(free, free)], atol=1e-12)
    assert graph.energy(state) == pytest.approx(energy)
    assert form.constant - form.information @ state[free] / 2 == pytest.approx(energy)
    for engine in (LinearSolve(), GaussSeidel(), BeliefPropagation()):
        np.testing.assert_allclose(engine.run(graph).state, state, atol=1e-5)


def test_large_windows_become_one_stencil_that_a_level_does_not_disturb():
    graph, group = model("large windows", False, level=1e9)
    assert isinstance(group.lower()[0], GaussianStencil)
    near_zero = LinearSolve().run(model("large windows", False)[0]).mean
    np.testing.assert_allclose(LinearSolve(method="jacobi").run(graph).mean - 1e9, near_zero, atol=1e-5)


def test_variables_in_very_different_units_keep_their_precisions():
    graph, units = FactorGraph(), np.array([1e-8, 1e8])
    graph.add(GaussianJoint([graph.add_continuous(2)], 0, np.array([[2, 1], [1, 2]]) * np.outer(units, units)))
    np.testing.assert_allclose(gaussian_form(graph).precision.toarray(), graph.factors[0].precision, rtol=1e-12)


def test_an_inverse_found_in_float32_is_symmetric_enough():
    samples = np.random.default_rng(0).normal(size=(64, 36)).astype(np.float32)
    precision = GaussianJoint([range(36)], 0, np.linalg.inv(samples.T @ samples)).precision
    np.testing.assert_array_equal(precision, precision.T)


@pytest.mark.parametrize(
    ("mean", "precision", "message"),
    [
        (0, [[1, 0.5], [0, 1]], "precision must be symmetric"),
        (0, [np.eye(2), [[1, 2], [2, 1]], np.eye(2)], r"precision\[1\] must be positive semi-definite"),
        (0, [[0, 1], [1, 0]], "positive semi-definite"),
        (0, [[1e12, 0], [0, -1e-3]], "positive semi-definite"),
        (0, np.eye(3), r"needs \(2, 2\) or \(3, 2, 2\)"),
        (0, [[np.nan, 0], [0, 1]], "must be finite"),
        ([1, 2, 3], np.eye(2), r"mean has shape \(3,\)"),
    ],
)
def test_bad_arguments_are_named(mean, precision, message):
    with pytest.raises(ModelError, match=message):
        GaussianJoint([[0, 1], [1, 2], [2, 3]], mean, precision)
