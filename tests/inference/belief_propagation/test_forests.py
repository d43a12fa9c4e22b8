"""Where belief propagation is exact."""

import numpy as np
import pytest
from scipy.special import logsumexp

from gmodels import FactorGraph, Field, InfeasibleModelError, Ising, LabelDistance, Potts, Table, Unary, grid_edges
from inference import BeliefPropagation, ConvergenceWarning, Guarantee

EXACT = {Guarantee.EXACT_MARGINALS, Guarantee.EXACT_LOG_Z}
EQUAL = [[0, np.inf], [np.inf, 0]]


def random_forest(seed, kind, scale):
    generator = np.random.default_rng(seed)
    graph = FactorGraph()
    x = generator.permutation(graph.add_discrete(5, generator.integers(1, 5, 5) if seed % 2 else 3))
    states = graph.num_states

    def energies(scope):
        values = scale * generator.normal(size=states[scope])
        values = scale * np.sign(values) if seed % 3 == 0 else values  # Ties.
        return np.where(generator.random(values.shape) < 0.1, np.inf, values)

    edges = np.array([[x[child], x[generator.integers(child)]] for child in range(1, 5)])
    if kind == "distance":
        weights = scale * generator.normal(0.7, size=4)
        graph.add(LabelDistance(edges, weights, generator.choice([1, 2]), generator.choice([1, 1.5, np.inf])))
    for scope in [*{"distance": [], "pairs": edges, "triples": [x[:3], x[2:]]}[kind], x[:1], x[3:4]]:
        graph.add(Table([scope], energies(scope)))
    return graph.observe(x[1], 0) if seed % 4 == 0 else graph


def enumerate_states(graph):
    states = np.array(list(np.ndindex(*graph.num_states)))
    return states, np.array([graph.energy(state) for state in states])


def assert_exact(graph, states, energies, rounding=1e-14, **options):
    result = BeliefPropagation(factor_marginals=True, **options).run(graph)
    assert result.guarantees == EXACT
    assert result.log_z == pytest.approx(logsumexp(-energies), rel=1e-12, abs=rounding)
    weights = np.exp(energies.min() - energies)
    weights /= weights.sum()
    for variable, marginal in enumerate(result.marginals):
        np.testing.assert_allclose(marginal, np.bincount(states[:, variable], weights, len(marginal)), atol=1e-9)
    for group, joints in zip(graph.factors, result.factor_marginals, strict=True):
        for scope, joint in zip(np.asarray(group.scopes), joints, strict=True):
            expected = np.zeros(joint.shape)
            np.add.at(expected, tuple(states[:, scope].T), weights)
            np.testing.assert_allclose(joint, expected, atol=1e-9)
    best = BeliefPropagation(mode="max", **options).run(graph)
    assert best.guarantees == {Guarantee.OPTIMAL}
    assert best.energy == pytest.approx(energies.min(), rel=1e-12, abs=0)


@pytest.mark.parametrize("kind", ["distance", "pairs", "triples"])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e5])
def test_forests_match_enumeration(kind, scale):
    for seed in range(12):
        graph = random_forest(seed, kind, scale)
        states, energies = enumerate_states(graph)
        if energies.min() == np.inf:
            with pytest.raises(InfeasibleModelError, match="infeasible"):
                BeliefPropagation().run(graph)
            continue
        for options in [{}, {"schedule": "parallel"}, {"damping": 0.4}]:
            assert_exact(graph, states, energies, rounding=1e-14 + 1e-15 * scale, **options)


def test_a_long_chain_takes_one_iteration():
    graph = FactorGraph()
    x = graph.add_discrete(10_000)
    graph.add(Ising(grid_edges(x), 5.0))
    result = BeliefPropagation().run(graph.observe(x[-1], 1))
    assert (result.iterations, result.guarantees) == (1, EXACT)
    np.testing.assert_allclose(result.marginals[::-1, 1], (1 + np.tanh(5) ** np.arange(10_000)) / 2, rtol=1e-11)
    assert result.log_z == pytest.approx(9_999 * np.log(2 * np.cosh(5)), rel=1e-13)


def test_an_unfinished_run_claims_nothing():
    graph = FactorGraph()
    x = graph.add_discrete(50)
    graph.add(Ising(grid_edges(x), 2.0))
    with pytest.warns(ConvergenceWarning):
        assert not BeliefPropagation(schedule="parallel", max_iterations=5).run(graph.observe(0, 1)).guarantees


def test_repeated_factors_separate_parts_and_a_lone_variable():
    graph = FactorGraph()
    a, b, c, d, lone = graph.add_discrete(5)
    graph.add(Table.from_potentials([[a, b], [a, b], [c, d]], [[1, 2], [3, 4]]))
    result = BeliefPropagation().run(graph)
    assert result.log_z == pytest.approx(np.log(30 * 10 * 2))
    np.testing.assert_allclose(result.marginals[[a, lone]], [[1 / 6, 5 / 6], [0.5, 0.5]])


@pytest.mark.parametrize("mode", ["sum", "max"])
@pytest.mark.parametrize("schedule", ["sequential", "parallel"])
def test_a_chain_of_equalities(mode, schedule):
    graph, engine = FactorGraph(), BeliefPropagation(mode=mode, schedule=schedule)
    graph.add(Table(grid_edges(graph.add_discrete(3)), EQUAL))
    graph.add(Unary([0], [np.inf, 0]))
    assert engine.run(graph).state.tolist() == [1, 1, 1]
    graph.add(Unary([2], [0, np.inf]))
    with pytest.raises(InfeasibleModelError, match="infeasible"):
        engine.run(graph)


def test_the_label_changes_at_the_weak_edge():
    graph = FactorGraph()
    graph.add(Potts(grid_edges(graph.add_discrete((1, 3), 3)), [10, 0.1]))
    assert BeliefPropagation(mode="max").run(graph.observe([0, 2], [1, 2])).state.tolist() == [1, 1, 2]


def test_a_huge_energy_does_not_swallow_small_ones():
    graph = FactorGraph()
    x = graph.add_discrete(3)
    graph.add(Table(grid_edges(x), [[0.3, 1e30], [1, 2]]))
    graph.add(Field(x, 0.2))
    assert_exact(graph, *enumerate_states(graph))


def test_weightless_edges():
    graph = FactorGraph()
    x = graph.add_discrete((2, 2), 3)
    graph.add(Potts(grid_edges(x), [1, 1, 0, 0]))
    graph.add(Unary(x, np.random.default_rng(0).normal(size=(2, 2, 3))))
    assert_exact(graph, *enumerate_states(graph))
    graph.add(Potts(grid_edges(x), [0, 0, 1, 0]))
    result = BeliefPropagation(factor_marginals=True).run(graph)
    assert result.guarantees == EXACT
    assert result.factor_marginals[0] is None


@pytest.mark.parametrize("mode", ["sum", "max"])
def test_graphs_with_nothing_to_infer(mode):
    graph, engine = FactorGraph(), BeliefPropagation(mode=mode)
    assert engine.run(graph).state.shape == (0,)
    graph.add(Ising(grid_edges(graph.add_discrete(2)), 1.0))
    result = engine.run(graph.observe([0, 1], [1, 0]))
    assert (result.state.tolist(), result.energy, result.log_z) == ([1, 0], 1, -1 if mode == "sum" else None)
