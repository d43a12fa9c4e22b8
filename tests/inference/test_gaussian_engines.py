"""What both Gaussian engines must do."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from gmodels import FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, grid_edges
from inference import ICM, ConvergenceWarning, Engine, GaussSeidel, Gibbs, Guarantee, LinearSolve, SingularModelError
from tests.gaussian_models import dense, membrane, models

ITERATIVE = [GaussSeidel(), GaussSeidel(order="colour", relaxation=1.5), LinearSolve(method="amg")]
ENGINES = [LinearSolve(), LinearSolve(method="direct"), *ITERATIVE]


@pytest.mark.parametrize("engine", ENGINES)
@given(graph=models)
def test_the_mean_matches_a_dense_solve(engine, graph):
    result = engine.run(graph)
    assert isinstance(engine, Engine)
    assert_allclose(result.mean, dense(graph).mean, atol=1e-6)
    assert np.array_equal(result.state, result.mean)
    assert result.energy == graph.energy(result.state)
    assert result.converged
    assert result.guarantees == {Guarantee.OPTIMAL}


def test_one_over_relaxed_sweep():
    graph = FactorGraph()
    x = graph.add_continuous(3)
    graph.add(GaussianPairwise(grid_edges(x), 1))
    graph.add(GaussianUnary(x, [1 / 3, 1 / 2, 1 / 3], [3, 2, 3]))
    with pytest.warns(ConvergenceWarning, match="GaussSeidel stopped after 1 "):
        result = GaussSeidel(relaxation=1.5, max_iterations=1).run(graph, init=np.zeros(3))
    assert_allclose(result.state, [0.375, 0.515625, 0.568359375])
    assert (result.converged, result.stop_reason, result.guarantees) == (False, "max_iterations", set())


def test_over_relaxation_saves_sweeps():
    graph = membrane((30, 30), share=0.01)
    assert GaussSeidel(relaxation=1.8).run(graph).iterations < GaussSeidel().run(graph).iterations / 5


@pytest.mark.parametrize("engine", ENGINES)
def test_a_floating_pair_is_named_with_the_remedy(engine):
    graph = FactorGraph()
    graph.add_continuous(4, names=["a", "b", "left", "right"])
    graph.add(GaussianPairwise([[0, 1], [2, 3]], [1, 0.1]))
    with pytest.raises(SingularModelError, match=r"'left', 'right' are tied only.*Observe one") as raised:
        engine.run(graph.observe(0, 1))
    assert pickle.loads(pickle.dumps(raised.value)).variables == (2, 3)


@pytest.mark.parametrize("engine", ENGINES)
def test_other_singular_models_are_refused(engine):
    graph = FactorGraph()
    graph.add_continuous(3)
    graph.add(GaussianUnary([0, 1], 0, 1))
    with pytest.raises(SingularModelError, match="no factor constrains variable 2"):
        engine.run(graph)
    graph.add(GaussianLinear([[2, graph.add_continuous()]], [0.3, 0.7], 1, target=1))
    with pytest.raises(SingularModelError, match=r"do not determine variable [23]"):
        engine.run(graph)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_empty_graph_has_an_empty_answer(engine):
    result = engine.run(FactorGraph())
    assert (result.state.shape, result.energy, result.converged) == ((0,), 0, True)


@pytest.mark.parametrize("engine", [*ITERATIVE, LinearSolve(method="multigrid")])
def test_the_callback_sees_every_iteration_and_its_true_energy(engine):
    graph, seen = membrane((30, 30), share=0.3).observe(5, 2.0), []
    init = np.ones(900)
    result = engine.run(graph, init=init, callback=lambda p: seen.append((p.iteration, graph.energy(p.state))) or [0])
    assert [iteration for iteration, _ in seen] == list(range(1, result.iterations + 1))
    assert_allclose([step.energy for step in result.trace], [energy for _, energy in seen])
    assert result.trace[-1].residual <= 1e-8
    assert (init == 1).all()


@pytest.mark.parametrize("engine", [*ITERATIVE, LinearSolve()])
def test_limits_and_the_callback_stop_a_run(engine):
    graph = membrane((80, 80))
    stopped = engine.run(graph, callback=lambda progress: progress.iteration == 2)
    assert (stopped.iterations, stopped.converged, stopped.stop_reason) == (2, False, "callback")
    assert stopped.energy == pytest.approx(stopped.trace[-1].energy)
    for limit in [{"max_iterations": 1}, {"time_limit": 1e-9}]:
        with pytest.warns(ConvergenceWarning, match=next(iter(limit))):
            result = replace(engine, **limit).run(graph)
        assert (result.iterations, result.converged, result.guarantees) == (1, False, set())


@pytest.mark.parametrize("engine", [*ITERATIVE, LinearSolve()])
def test_a_loose_tolerance_proves_nothing(engine):
    result = replace(engine, tolerance=0.01).run(membrane((80, 80)))
    assert (result.converged, result.guarantees) == (True, set())


@pytest.mark.parametrize("engine", [GaussSeidel(), LinearSolve(method="multigrid"), LinearSolve(method="amg")])
def test_huge_precisions_do_not_hide_the_rest(engine):
    graph = membrane((28, 28))
    graph.add(GaussianUnary([3, 500], [1, -1], 1e13))
    assert_allclose(engine.run(graph).mean, dense(graph).mean, atol=1e-5)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
@pytest.mark.parametrize("engine", [LinearSolve(samples=1), GaussSeidel(order="colour", tolerance=0.05)])
def test_the_same_bits_on_one_thread_and_on_two(engine):
    graph, results = membrane((700, 650), share=0.3), []
    for threads in [1, 2]:
        numba.set_num_threads(threads)
        results.append(engine.run(graph))
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    assert np.array_equal(results[0].state, results[1].state)
    assert np.array_equal(results[0].samples, results[1].samples)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_engines_run_from_threads_and_forked_processes():
    graph = membrane((700, 650))
    expected = LinearSolve().run(graph).state
    with ThreadPoolExecutor(2) as threads:
        results = list(threads.map(LinearSolve().run, [graph, graph]))
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as processes:
            results.append(processes.apply_async(LinearSolve().run, [graph]).get(120))
    assert all(np.array_equal(result.state, expected) for result in results)


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        (LinearSolve, {"method": "lu"}),
        (LinearSolve, {"tolerance": np.nan}),
        (LinearSolve, {"samples": 1.5}),
        (LinearSolve, {"variance": "yes"}),
        (LinearSolve, {"seed": -1}),
        (GaussSeidel, {"relaxation": 2}),
        (GaussSeidel, {"order": "random"}),
        (GaussSeidel, {"max_iterations": 0}),
        (GaussSeidel, {"time_limit": 0}),
    ],
)
def test_bad_options_are_named(engine, options):
    with pytest.raises(ValueError, match=f"{engine.__name__}: {next(iter(options))} must be"):
        engine(**options)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_bad_start_is_refused(engine):
    with pytest.raises(ValueError, match="init has 2 values"):
        engine.run(membrane((2, 2), share=1), init=[0, 0])


@pytest.mark.parametrize("engine", [GaussSeidel(), ICM(), LinearSolve()])
def test_a_part_on_very_weak_edges_is_right_or_not_claimed(engine):
    graph = FactorGraph()
    x = graph.add_continuous((130, 130))
    edges = np.asarray(grid_edges(x))
    graph.add(GaussianPairwise(edges, np.where((edges < 8450).sum(axis=1) == 1, 1e-8, 1)))
    graph.add(GaussianUnary(x[:65], 100, 1))
    result = engine.run(graph)
    assert ("optimal" in result.guarantees) == np.allclose(result.state, 100, 1e-3) == isinstance(engine, LinearSolve)


@pytest.mark.parametrize("engine", ITERATIVE)
@pytest.mark.parametrize("precision", [1e160, 1e-170])
def test_numbers_that_cannot_be_squared_are_refused(engine, precision):
    graph = FactorGraph()
    graph.add(GaussianPairwise(grid_edges(graph.add_continuous(9)), precision))
    with pytest.raises(ValueError, match="rescale"):
        engine.run(graph.observe(0, 1))


def test_large_precisions_print_nothing(capfd):
    graph = FactorGraph()
    graph.add(GaussianPairwise(grid_edges(graph.add_continuous((40, 40))), 1e16))
    assert LinearSolve(method="amg").run(graph.observe([0, 1599], [0, 1])).mean.mean() == pytest.approx(0.5)
    assert "denominator" not in "".join(capfd.readouterr())


def test_small_numpy_integers_do_not_wrap():
    assert Gibbs(sweeps=np.uint8(200), burn_in=np.uint8(100)).run(membrane((2, 2), share=1)).iterations == 300
