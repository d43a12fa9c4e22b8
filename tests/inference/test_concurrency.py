"""Every engine gives the same answer from many threads at once, on one shared graph, and in pools of processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import inference
from gmodels import FactorGraph, Field, GaussianPairwise, GaussianUnary, Ising, grid_edges

ENGINES = [each for each in map(vars(inference).get, inference.__all__) if hasattr(each, "run")]
ENGINES.remove(inference.Engine)
OPTIONS = {"SimulatedAnnealing": {"sweeps": 20}, "Gibbs": {"sweeps": 200}, "Metropolis": {"sweeps": 200}}

pytestmark = pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning", "ignore:.*fork.*:DeprecationWarning")


def job(kind):
    graph, shape = FactorGraph(), (8, 200) if kind is inference.Exact else (150, 160)
    data = np.random.default_rng(0).normal(size=shape)
    if kind in (inference.LinearSolve, inference.GaussSeidel):
        x = graph.add_continuous(shape)
        groups = GaussianUnary(x, data, 1.0), GaussianPairwise(grid_edges(x), 1.0)
    else:
        x = graph.add_discrete(shape, states=2)
        groups = Field(x, data), Ising(grid_edges(x), 0.3)
    for group in groups:
        graph.add(group)
    return kind(**OPTIONS.get(kind.__name__, {})), graph


def same(first, second):
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in ("state", "marginals", "energy"))


@pytest.mark.parametrize("kind", ENGINES)
def test_threads_share_one_engine_and_one_graph_that_is_not_yet_lowered(kind):
    engine, graph = job(kind)
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(engine.run, [graph] * 4))
    alone = engine.run(job(kind)[1])
    assert all(same(result, alone) for result in results)


@pytest.mark.parametrize(
    "start", [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]
)
def test_process_pools_after_the_parent_has_run_the_engines(start):
    jobs = [job(kind) for kind in ENGINES]
    expected = [engine.run(graph) for engine, graph in jobs]
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context(start)) as processes:
        futures = [processes.submit(engine.run, graph) for engine, graph in jobs]
        assert all(same(future.result(300), result) for future, result in zip(futures, expected, strict=True))


def test_a_models_error_crosses_between_processes():
    graph = FactorGraph()
    graph.add(GaussianPairwise(grid_edges(graph.add_continuous(3)), 1.0))
    with pytest.raises(inference.SingularModelError) as caught:
        inference.LinearSolve().run(graph)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy)) == (inference.SingularModelError, str(caught.value))
