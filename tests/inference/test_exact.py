import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from gmodels import FactorGraph, Field, Ising, Potts, Table, grid_edges
from inference import Exact, InfeasibleModelError, UnsupportedModelError
from inference.engines.exact import passes
from tests.discrete_models import mixed_models


def spin_glass(shape):
    generator = np.random.default_rng(0)
    graph = FactorGraph()
    x = graph.add_discrete(shape)
    edges = grid_edges(x)
    graph.add(Field(x, generator.normal(size=shape)))
    graph.add(Ising(edges, generator.normal(size=len(edges))))
    return graph


@settings(max_examples=120)
@given(mixed_models(sizes=[(2,), (2, 2, 3, 1)], most_arity=4))
def test_everything_matches_enumeration(graph):
    states = np.array(list(np.ndindex(*graph.num_states)))
    energies = np.array([graph.energy(state) for state in states])
    if np.isinf(energies).all():
        with pytest.raises(InfeasibleModelError, match="infeasible"):
            Exact().run(graph)
        return
    result, log_z = Exact(factor_marginals=True).run(graph), logsumexp(-energies)
    assert (result.energy, result.log_z) == pytest.approx((energies.min(), log_z))
    probabilities = np.exp(-energies - log_z)
    assert_allclose(
        result.marginals, [np.bincount(s, probabilities, max(graph.num_states)) for s in states.T], atol=1e-12
    )
    for group, found in zip(graph.factors, result.factor_marginals, strict=True):
        expected = np.zeros_like(found)
        for number, scope in enumerate(group.scopes):
            np.add.at(expected, (np.full(len(states), number), *states[:, scope].T), probabilities)
        assert_allclose(found, expected, atol=1e-12)


def test_large_cliques_match_a_transfer_matrix(monkeypatch):
    monkeypatch.setattr(passes, "_LARGE", 2**11)
    monkeypatch.setattr(passes, "_STRETCH", 2**11)
    graph = spin_glass((12, 11))
    fields, couplings = graph.factors[0].strength.reshape(12, 11), graph.factors[1].coupling
    down, across = couplings[:121].reshape(11, 11), couplings[121:].reshape(12, 10)
    rows = 2.0 * np.array(list(np.ndindex(*[2] * 11))) - 1
    weights = np.ones(len(rows))
    for y in range(12):
        weights = np.exp(rows * down[y - 1] @ rows.T) @ weights if y else weights
        weights *= np.exp(rows @ fields[y] + rows[:, 1:] * rows[:, :-1] @ across[y])
    result = Exact().run(graph)
    assert result.log_z == pytest.approx(np.log(weights.sum()), rel=1e-12)
    assert_allclose(result.marginals[-11:, 1], weights @ (rows > 0) / weights.sum())
    assert_allclose(result.marginals.sum(axis=1), 1)


def test_each_task_gives_only_what_it_proves():
    graph = FactorGraph()
    graph.add(Table.from_potentials([graph.add_discrete(2)], [[0, 3], [2, 2]]))
    best, modes, total = (Exact(task=task).run(graph) for task in ["map", "marginals", "log_z"])
    assert (best.state.tolist(), best.guarantees, best.log_z) == ([0, 1], {"optimal"}, None)
    assert (modes.state.tolist(), modes.guarantees) == ([1, 1], {"exact_marginals", "exact_log_z"})
    assert (total.log_z, total.marginals, total.guarantees) == (pytest.approx(np.log(7)), None, {"exact_log_z"})


@pytest.mark.parametrize(("side", "size"), [(60, r"about \S+e\+1\d GiB"), (300, "at least")])
def test_a_wide_grid_is_refused_before_allocating(side, size):
    graph = spin_glass((side, side))
    tracemalloc.start()
    with pytest.raises(UnsupportedModelError, match=f"needs {size}.*memory_limit is 4 GiB.*BeliefPropagation"):
        Exact().run(graph)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_the_memory_limit_is_the_users():
    needed = Exact().run(spin_glass((8, 8))).diagnostics["bytes"]
    with pytest.raises(UnsupportedModelError, match="memory_limit"):
        Exact(memory_limit=needed / 4).run(spin_glass((8, 8)))


@pytest.mark.parametrize("kind", ["chain", "star"])
def test_large_trees_with_huge_energies(kind):
    graph = FactorGraph()
    x = graph.add_discrete(20_000, states=3)
    graph.add(Potts(np.column_stack([x[:-1] if kind == "chain" else 0 * x[1:], x[1:]]), -1000))
    result = Exact().run(graph)
    assert result.log_z == pytest.approx(np.log(3) + 19_999 * (1000 + np.log(2)), rel=1e-12)
    assert_allclose(result.marginals, 1 / 3, rtol=1e-6)
