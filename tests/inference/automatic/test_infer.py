from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmodels import FactorGraph, Field, Ising, LabelDistance, Potts, Table, Unary, grid_edges
from inference import ICM, ConvergenceWarning, Exact, InfeasibleModelError, infer
from inference.automatic import approximately, exactly
from inference.testing import check_engine
from tests.gaussian_models import dense, membrane

PROOFS = {"map": "optimal", "marginals": "exact_marginals", "log_z": "exact_log_z"}


@dataclass
class Inferring:
    task: str

    def run(self, graph):
        return infer(graph, self.task)


@pytest.fixture
def little_memory(monkeypatch):
    """Make small models too wide for a junction tree, so that `Exact` can still judge the answers."""
    monkeypatch.setattr(exactly, "Exact", partial(Exact, memory_limit=6000))


def add_glass(graph, shape, strength=1.0, seed=0):
    generator = np.random.default_rng(seed)
    x = graph.add_discrete(shape)
    edges = grid_edges(x)
    graph.add(Field(x, 0.3 * generator.normal(size=shape)))
    graph.add(Ising(edges, strength * generator.normal(size=len(edges))))
    return graph


def several_parts():
    graph = add_glass(add_glass(FactorGraph(), (10, 10), strength=0.3), (4, 4), seed=1)
    graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 3], [2, 2]]))
    graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 1], [1, 0]]))
    graph.add(Unary(graph.add_discrete(states=3), [np.inf, 1, np.inf]))
    graph.add_discrete(states=5)
    return graph.observe(3, 1)


@pytest.mark.parametrize("task", PROOFS)
def test_small_models_are_solved_exactly(task):
    check_engine(Inferring(task), examples=6, guarantees=[PROOFS[task]])


@pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning")
@pytest.mark.parametrize("task", PROOFS)
def test_nothing_false_is_claimed_when_little_fits(task, monkeypatch):
    monkeypatch.setattr(exactly, "Exact", partial(Exact, memory_limit=330))
    monkeypatch.setattr(exactly, "EFFORT_PER_SECOND", 0)
    monkeypatch.setattr(approximately, "_DEFAULT_MOVES", 0)
    monkeypatch.setattr(approximately.BoundedSearch, "patience", 25)
    check_engine(Inferring(task), examples=6)


@pytest.mark.parametrize(
    ("build", "task", "engine", "reason"),
    [
        (lambda graph: graph.add(Ising(grid_edges(graph.add_discrete((70, 70))), 1)), "map", "MinCut", "submodular"),
        (lambda graph: graph.add(Potts(grid_edges(graph.add_discrete(900, 5)), -1)), "marginals", "Exact", "no loops"),
        (lambda graph: add_glass(graph, (8, 8)), "map", "Exact", "junction tree fits"),
        (lambda graph: add_glass(graph, (40, 40), 0.2), "log_z", "BeliefPropagation+MeanField", "junction tree needs"),
    ],
)
def test_it_says_what_it_chose_and_why(build, task, engine, reason):
    graph = FactorGraph()
    build(graph)
    result = infer(graph, task)
    assert result.diagnostics["engine"] == engine
    assert reason in result.diagnostics["reason"]
    assert result.diagnostics["exact"] == (PROOFS[task] in result.guarantees) == ("+" not in engine)


def test_a_gaussian_model_gets_a_linear_solve():
    graph = membrane((5, 6), share=0.4)
    assert_allclose(infer(graph, "marginals").variance, dense(graph).variance)
    assert infer(graph, "log_z").log_z == pytest.approx(dense(graph).log_z)


@pytest.mark.usefixtures("little_memory")
def test_easy_parts_stay_exact_beside_a_hard_one():
    graph = several_parts()
    truth, found, total = Exact().run(graph), infer(graph, "marginals"), infer(graph, "log_z")
    assert_allclose(found.marginals[100:], truth.marginals[100:], atol=1e-12)
    assert_allclose(found.marginals[:100], truth.marginals[:100], atol=0.02)
    assert total.diagnostics["log_z_lower_bound"] < truth.log_z == pytest.approx(total.log_z, abs=0.1)
    assert (found.diagnostics["exact"], total.guarantees, found.energy) == (False, set(), graph.energy(found.state))
    assert "independent parts" in found.diagnostics["reason"]
    best = infer(graph, "map")
    assert best.lower_bound <= best.energy == pytest.approx(truth.energy)


def test_parts_that_need_different_exact_methods():
    graph = add_glass(FactorGraph(), (5, 5))
    expected = Exact().run(graph).energy - 2 * 40 * 39
    graph.add(Ising(grid_edges(graph.add_discrete((40, 40))), 1))
    result = infer(graph, "map")
    assert (result.energy, result.lower_bound) == pytest.approx((expected, expected))
    assert (result.diagnostics["engine"], result.diagnostics["exact"]) == ("Exact+MinCut", True)


@pytest.mark.usefixtures("little_memory")
def test_marginals_come_from_sampling_where_that_is_better():
    graph = add_glass(FactorGraph(), (10, 10), strength=0.55)
    result = infer(graph, "marginals")
    assert result.guarantees == {"ergodic"}
    assert_allclose(result.marginals, Exact().run(graph).marginals, atol=0.03)


@pytest.mark.parametrize("kind", ["glass", "labels", "triples"])
def test_large_models_beat_a_greedy_descent(kind, monkeypatch):
    monkeypatch.setattr(approximately, "_SEARCHABLE_VARIABLES", 0)
    generator = np.random.default_rng(0)
    graph = FactorGraph() if kind == "labels" else add_glass(FactorGraph(), (40, 40))
    if kind == "labels":
        x = graph.add_discrete((30, 30), states=6)
        graph.add(Unary(x, generator.normal(size=(30, 30, 6))))
        graph.add(LabelDistance(grid_edges(x), 0.3, power=2, cap=4))
    if kind == "triples":
        graph.add(Table(np.arange(1599).reshape(-1, 3), generator.normal(size=(2, 2, 2))))
    result = infer(graph, "map")
    assert result.lower_bound <= result.energy < ICM().run(graph).energy - 10


def test_a_time_limit_rules_out_a_slow_exact_method():
    result = infer(add_glass(FactorGraph(), (20, 20)), "map", time_limit=0.05)
    assert "Exact" not in result.diagnostics["engine"]
    assert (result.diagnostics["exact"], result.stop_reason) == (False, "completed")


def test_running_out_of_time_for_marginals_warns_once():
    with pytest.warns(ConvergenceWarning, match="infer did not converge") as caught:
        result = infer(add_glass(FactorGraph(), (50, 50), strength=3), "marginals", time_limit=1e-4)
    assert (len(caught), result.converged, result.guarantees) == (1, False, set())


def test_the_callback_can_stop_it():
    graph, seen = add_glass(FactorGraph(), (40, 40)), []
    result = infer(graph, "map", callback=lambda progress: seen.append(progress.state) or progress.iteration == 3)
    assert (len(seen), result.stop_reason, result.energy) == (3, "callback", graph.energy(seen[-1]))


@pytest.mark.parametrize("task", PROOFS)
def test_an_infeasible_part_beside_a_hard_one(task):
    graph = add_glass(FactorGraph(), (40, 40))
    graph.add(Table(grid_edges(graph.add_discrete(3), wrap=True), [[np.inf, 0], [0, np.inf]]))
    with pytest.raises(InfeasibleModelError, match="infeasible"):
        infer(graph, task)


@pytest.mark.parametrize("options", [{"task": "MAP"}, {"task": "map", "time_limit": -1}, {"task": "map", "seed": 0.5}])
def test_bad_options(options):
    with pytest.raises(ValueError, match="must be"):
        infer(FactorGraph(), **options)
