"""`LinearSolve`, the other engines and `fit`, on models with a `GaussianStencil`."""

import numpy as np
import pytest

from gmodels import (
    FactorGraph,
    GaussianLinear,
    GaussianPairwise,
    GaussianStencil,
    GaussianUnary,
    Lattice,
    Parameter,
    SingularModelError,
    UnsupportedModelError,
    Weighted,
    grid_windows,
)
from gmodels.forms import gaussian_form
from inference import BeliefPropagation, GaussSeidel, Gibbs, Guarantee, LinearSolve, MeanField, _threads, infer
from inference.learning import fit
from inference.linear.lanczos import root_product
from inference.linear.local_variances import LocalVariances
from inference.linear.matrix_free import TermsOperator
from inference.testing._printing import as_code
from inference.testing._variants import new_numbers, renumbered
from inference.testing.oracles import dense_gaussian
from tests.stencil_models import denoising_graph, half_offsets, random_precision

MEMBRANE = [[0, 0], [0, 1], [1, 0]]


def dense_mean(graph):
    form = gaussian_form(graph.copy())
    return form.expand(np.linalg.solve(form.precision.toarray(), form.information))


def with_blur(graph, x):
    target = np.random.default_rng(0).normal(size=len(grid_windows(x, (1, 3, 3))))
    graph.add(GaussianLinear(grid_windows(x, (1, 3, 3)), np.full(9, 1 / 9), 5.0, target))
    return graph


def with_far_pairs(graph, x):
    graph.add(GaussianPairwise([[x[0, 0, 0], x[-1, -1, -1]], [x[0, 5, 5], x[0, 5, 6]]], 0.5, 1.0))
    return graph


VARIANTS = {
    "plain": lambda graph, x: graph,
    "evidence": lambda graph, x: graph.observe(x[0, 3, 2:9], 2.0),
    "blur": lambda graph, x: with_blur(graph, x).observe(x[1, 4, 4], 2.0),
    "listed pairs": with_far_pairs,
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("correlated", [False, True])
def test_every_method_finds_the_mean_and_the_usual_ones_assemble_nothing(variant, correlated):
    graph = VARIANTS[variant](*denoising_graph((3, 19, 21), correlated=correlated))
    expected = dense_mean(graph)
    for method in ("auto", "jacobi", "spectral", "direct", "amg"):
        result = LinearSolve(method=method).run(graph)
        np.testing.assert_allclose(result.mean, expected, atol=1e-6)
        assert Guarantee.OPTIMAL in result.guarantees
        assert ("repeated" in vars(gaussian_form(graph)._terms)) == (method in ("direct", "amg"))
        if method != "direct":
            assert result.trace[-1].energy == pytest.approx(result.energy)


def test_correlated_noise_gets_the_spectral_preconditioner_which_pays():
    graph = denoising_graph((1, 64, 61), correlated=True)[0]
    chosen, plain = LinearSolve().run(graph), LinearSolve(method="jacobi").run(graph)
    assert chosen.diagnostics["method"] == "spectral"
    assert chosen.iterations < 0.5 * plain.iterations


@pytest.mark.parametrize(("level", "unit"), [(1e9, 1), (0, 1e-100), (0, 1e100), (1e11 * (np.arange(40) > 20), 1)])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_answer_does_not_depend_on_level_or_units(level, unit, correlated):
    usual = LinearSolve().run(denoising_graph((1, 40, 40), correlated=correlated)[0]).mean
    moved = LinearSolve().run(denoising_graph((1, 40, 40), correlated=correlated, level=level, unit=unit)[0])
    assert moved.converged
    np.testing.assert_allclose(((moved.mean.reshape(40, 40) - level) / unit).ravel(), usual, atol=1e-3)


def test_a_start_at_the_answer_needs_no_work_and_callbacks_see_whole_states():
    graph, states = denoising_graph((1, 40, 40), level=100.0)[0], []
    result = LinearSolve(tolerance=1e-10).run(graph, callback=lambda progress: states.append(progress.state))
    np.testing.assert_array_equal(states[-1], result.state)
    assert LinearSolve().run(graph, init=result.state).iterations == 1


def test_the_answer_does_not_depend_on_the_number_of_threads(monkeypatch):
    graph, states = denoising_graph((2, 200, 150), correlated=True)[0], []
    for count in (1, 3):
        monkeypatch.setattr(_threads, "thread_count", lambda count=count: count)
        states.append(LinearSolve(tolerance=1e-3).run(graph).state)
    np.testing.assert_array_equal(*states)


@pytest.mark.parametrize("variant", VARIANTS)
def test_local_variances_fall_just_short_of_exact_ones(variant):
    graph = VARIANTS[variant](*denoising_graph((2, 22, 25)))
    form = gaussian_form(graph)
    ratios = LocalVariances.of(form._terms).estimate() / np.linalg.inv(form.precision.toarray()).diagonal()
    assert ratios.max() <= 1 + 1e-9
    assert ratios.min() > 0.85
    assert ratios.mean() > 0.96


def test_local_variances_on_listed_sites_with_alike_channels():
    rng, offsets, graph = np.random.default_rng(0), half_offsets(1), FactorGraph()
    mask = np.broadcast_to(rng.random((25, 25)) < 0.8, (2, 25, 25))
    lattice = Lattice(np.maximum(np.cumsum(mask).reshape(mask.shape) - 1, 0), mask=mask)
    x = graph.add_continuous((2, mask[0].sum()))
    graph.add(GaussianStencil(lattice, offsets, random_precision(rng, 1, offsets, x.shape[1:])))
    form = gaussian_form(graph.observe(x[:, ::7], 0))
    exact = np.linalg.inv(form.precision.toarray()).diagonal()
    np.testing.assert_allclose(LocalVariances.of(form._terms).estimate(), exact, rtol=0.01)


def test_variances_are_exact_when_small_and_labelled_local_when_large():
    small = LinearSolve(variance=True).run(denoising_graph((3, 12, 12))[0])
    assert Guarantee.EXACT_MARGINALS in small.guarantees
    graph, x = denoising_graph((3, 48, 48))
    large = infer(graph.observe(x[:, 5, 5], 0), "marginals")
    assert large.diagnostics["variance"] == "local"
    assert 0 <= large.diagnostics["variance_shortfall"] < 0.03
    assert Guarantee.EXACT_MARGINALS not in large.guarantees
    assert np.flatnonzero(large.variance <= 0).tolist() == x[:, 5, 5].tolist()


def membrane(side, anchor=0.0):
    graph, precision = FactorGraph(), np.full((3, side, side), -1.0)
    precision[0] = 4 + anchor
    precision[0, [0, -1]] -= 1
    precision[0, :, [0, -1]] -= 1
    x = graph.add_continuous((1, side, side))
    graph.add(GaussianStencil(x, MEMBRANE, precision))
    return graph, x


def test_far_reaching_correlations_do_not_get_local_variances():
    graph, x = membrane(160)
    result = LinearSolve(variance=True).run(graph.observe(x[0, 0, [0, -1]], [0, 1]))
    assert result.diagnostics["variance"] == "exact"


def test_a_hard_model_climbs_to_a_stronger_method():
    graph, x = membrane(160)
    result = LinearSolve().run(graph.observe(x[0, :, 0], 0).observe(x[0, :, -1], 159))
    assert result.iterations < 100
    np.testing.assert_allclose(result.mean[x[0]], np.tile(np.arange(160), (160, 1)), atol=1e-4)


def test_the_lanczos_root_squares_to_the_precision():
    form = gaussian_form(denoising_graph((2, 6, 7), correlated=True)[0])
    root = np.array([root_product(TermsOperator(form._terms), z, 1e-9, 200)[0] for z in np.eye(84)]).T
    np.testing.assert_allclose(root @ root.T, form.precision.toarray(), atol=1e-6)


def test_samples_have_the_models_covariance_without_a_factorisation():
    graph, x = denoising_graph((1, 48, 48), correlated=True, level=1e6)
    graph = graph.observe(x[0, 0, 0], 1e6)
    result, form = LinearSolve(samples=8).run(graph), gaussian_form(graph)
    assert Guarantee.EXACT_SAMPLES in result.guarantees
    assert "repeated" not in vars(form._terms)
    deviations = (result.samples - result.mean)[:, form.variables]
    white = deviations @ np.linalg.cholesky(form.precision.toarray())
    assert white.var() == pytest.approx(1, abs=0.04)
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 0.03
    assert np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[0, 1] > 0.3


@pytest.mark.parametrize("side", [5, 60])
def test_singular_and_indefinite_models_are_refused(side):
    with pytest.raises(SingularModelError, match="shift together"):
        LinearSolve().run(membrane(side)[0])
    graph, x = membrane(side, anchor=-1.0)
    graph.add(GaussianUnary(x, np.random.default_rng(0).normal(size=x.shape), 0.5))
    with pytest.raises(SingularModelError, match="not positive definite"):
        LinearSolve().run(graph)
    graph, x = membrane(side, anchor=1.0)
    loose = graph.add_continuous()
    with pytest.raises(SingularModelError, match=f"no factor constrains variable {loose}"):
        LinearSolve().run(graph)


def test_a_line_that_can_tilt_is_refused():
    graph, size = FactorGraph(), 1500
    x = graph.add_continuous((1, size))
    precision = np.array([[1, 5, *[6] * (size - 4), 5, 1], [-2, *[-4] * (size - 3), -2, 0], [1] * size])
    graph.add(GaussianStencil(x, [[0], [1], [2]], precision))
    with pytest.raises(SingularModelError):
        LinearSolve().run(graph.observe(x[0, 700], 1.0))


def test_matrix_free_methods_need_a_stencil():
    graph = FactorGraph()
    graph.add(GaussianUnary(graph.add_continuous(3), 0, 1))
    with pytest.raises(UnsupportedModelError, match="GaussianStencil"):
        LinearSolve(method="spectral").run(graph)


def test_the_test_kit_can_rewrite_a_model_with_a_stencil():
    graph = denoising_graph((2, 2, 3), correlated=True)[0]
    state, moved = np.arange(12.0), np.empty(12)
    moved[new_numbers(graph)] = state
    assert renumbered(graph).energy(moved) == pytest.approx(graph.energy(state))
    rebuilt = {}
    exec(as_code(graph), rebuilt)
    assert rebuilt["graph"].energy(state) == graph.energy(state)


def test_the_other_engines_and_log_z_agree_with_the_oracle():
    graph, x = denoising_graph((2, 3, 4), level=3.0)
    graph = graph.observe(x[0, 0, 0], 1.0)
    truth = dense_gaussian(graph)
    assert LinearSolve(log_z=True).run(graph).log_z == pytest.approx(truth.log_z)
    for engine in (GaussSeidel(), BeliefPropagation(), MeanField(), LinearSolve(method="multigrid")):
        np.testing.assert_allclose(engine.run(graph).state, truth.mean, atol=1e-4)
    np.testing.assert_allclose(Gibbs().run(graph).mean, truth.mean, atol=0.1)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_fit_finds_the_noise_beside_a_stencil_and_the_stencils_weight(is_weighted):
    prior, x = membrane(12, anchor=0.5)
    graph = FactorGraph()
    graph.add_continuous(x.shape)
    y = graph.add_continuous(x.shape)
    graph.add(Weighted(prior.factors[0], Parameter("weight", 1.0)) if is_weighted else prior.factors[0])
    graph.add(GaussianPairwise(np.stack([x, y], axis=-1), Parameter("noise", 2.0)))
    data = LinearSolve(samples=20).run(graph).samples
    data[:, x] = np.nan
    found = fit(graph.with_parameters(dict.fromkeys(graph.parameters, 5.0)), data).values
    assert found == pytest.approx(graph.parameters, rel=0.25)
