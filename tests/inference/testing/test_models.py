"""The strategies, the oracles, the variants and the printed code."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gmodels
from gmodels import Factor, FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, Potts, Table, grid_edges
from gmodels.forms import gaussian_form, pairwise_form, spin_form
from inference.testing import _variants, as_code, oracles, strategies

EVERY_MODEL = st.one_of([getattr(strategies, name)() for name in strategies.__all__])


def drawn(strategy, count=100):
    graphs = []
    settings(max_examples=count)(given(strategy)(lambda graph: graphs.append(graph)))()
    return graphs


def rebuilt(graph):
    names = {}
    exec(as_code(graph), names)
    return names["graph"]


def some_state(graph):
    random = np.random.default_rng(0)
    state = random.integers(graph.num_states) if graph.num_states.all() else random.normal(size=graph.num_variables)
    state[graph.evidence[0]] = graph.evidence[1]
    return state


def distinct_edges(graph):
    return {tuple(sorted(scope)) for group in graph.factors for scope in group.scopes.ids.tolist() if len(scope) == 2}


def count_cycles(graph):
    edges, count = distinct_edges(graph), graph.num_variables
    adjacency = np.zeros((count, count))
    for edge in edges:
        adjacency[edge] = 1
    return len(edges) - count + sparse.csgraph.connected_components(adjacency, directed=False)[0]


def test_models_use_every_group_and_every_awkward_feature():
    seen = Counter()
    for graph in drawn(EVERY_MODEL, 400):
        scopes = [tuple(sorted(scope)) for group in graph.factors for scope in group.scopes.ids.tolist()]
        pairs = [scope for scope in scopes if len(scope) == 2]
        seen.update(type(group).__name__ for group in graph.factors)
        seen["evidence"] += len(graph.evidence[0]) > 0
        seen["mixed"] += len(set(graph.num_states)) > 1
        seen["one state"] += 1 in graph.num_states
        seen["lone"] += len(set().union(*scopes)) < graph.num_variables
        seen["repeated"] += len(set(pairs)) < len(pairs)
        seen["infeasible"] += graph.num_states.all() and oracles.enumerate_states(graph).energy == np.inf
    assert min(seen.values()) > 0
    assert set(gmodels.factors.__all__) - set(seen) == {"Factor"}


def test_structures_are_what_they_are_called():
    assert all(count_cycles(graph) == 0 for graph in drawn(strategies.trees()))
    assert all(count_cycles(graph) > 0 for graph in drawn(strategies.loopy()))
    assert all(graph.factors[0].scopes.arity > 2 for graph in drawn(strategies.higher_order()))
    assert all((spin_form(graph).couplings >= 0).all() for graph in drawn(strategies.submodular()))


def test_lattices_take_the_lattice_paths():
    assert all(spin_form(graph).lattice is not None for graph in drawn(strategies.lattices(max_states=2)))
    assert all(gaussian_form(graph).stencil is not None for graph in drawn(strategies.gaussian(structure="lattice")))
    labelled = [graph for graph in drawn(strategies.lattices()) if not isinstance(graph.factors[0], Table)]
    assert any(graph.num_states.max() > 2 for graph in labelled)
    assert all(pairwise_form(graph).lattice is not None for graph in labelled)


@pytest.mark.parametrize("options", [{"max_variables": 2}, {"max_variables": 21}, {"max_states": 1}])
def test_bad_sizes_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        strategies.loopy(**options)


@settings(max_examples=200)
@given(EVERY_MODEL)
def test_printed_code_and_variants_keep_the_model(graph):
    state, twin = some_state(graph), rebuilt(graph)
    energy = graph.energy(state)
    assert twin.energy(state) == energy
    assert as_code(twin) == as_code(graph)
    assert [type(group.scopes) for group in twin.factors] == [type(group.scopes) for group in graph.factors]
    assert _variants.split(graph).energy(state) == pytest.approx(energy)
    assert _variants.with_constant(graph, 3).energy(state) == pytest.approx(energy + 3)
    assert _variants.renumbered(graph).energy(state[np.argsort(_variants.new_numbers(graph))]) == pytest.approx(energy)


def test_wrapped_lattices_empty_scopes_and_local_factors_are_printed():
    class Sum(Factor):
        def energy(self, values):
            return values.sum(axis=1) / 3

    graph = FactorGraph()
    x = graph.add_discrete((2, 3), states=3)
    for group in Potts(grid_edges(x, wrap=True), 1e-20), Table(np.zeros((1, 0), int), 4.0), Sum(x), Potts([], 1):
        graph.add(group)
    assert oracles.enumerate_states(rebuilt(graph)).energies == pytest.approx(oracles.enumerate_states(graph).energies)


@settings(max_examples=40)
@given(strategies.hard_constrained(max_variables=4))
def test_enumeration_agrees_with_the_energy_of_the_graph(graph):
    truth = oracles.enumerate_states(graph)
    assert truth.energies == pytest.approx([graph.energy(state) for state in truth.states])


def test_enumeration_on_a_model_solved_by_hand():
    graph = FactorGraph()
    graph.add(graph.add(Table.from_potentials([graph.add_discrete(2)], [[1, 2], [3, 4]])))
    truth = oracles.enumerate_states(graph)
    assert np.exp(truth.log_z) == pytest.approx(30)
    assert truth.marginals[0] == pytest.approx([1 / 6, 5 / 6])
    assert 30 * truth.factor_marginals[1] == pytest.approx(np.array([[[1, 4], [9, 16]]]))


def test_dense_gaussian_on_a_model_solved_by_hand():
    graph = FactorGraph()
    x = graph.add_continuous(2)
    graph.add(GaussianUnary(x, [1e4, 1e4 + 3], 1))
    graph.add(GaussianLinear([[0, 1, 1]], [1, -3, 2], 1))
    truth = oracles.dense_gaussian(graph)
    assert truth.mean - 1e4 == pytest.approx([1, 2])
    assert truth.covariance == pytest.approx(np.array([[2, 1], [1, 2]]) / 3)
    assert truth.log_z == pytest.approx(-1.5 + np.log(2 * np.pi / 3**0.5))


def test_oracles_refuse_what_they_cannot_solve():
    class Absolute(Factor):
        def energy(self, values):
            return np.abs(values[:, 0])

    real, large = FactorGraph(), FactorGraph()
    real.add(GaussianPairwise([real.add_continuous(2)], 1))
    large.add_discrete(100)
    with pytest.raises(gmodels.SingularModelError):
        oracles.dense_gaussian(real)
    real.add(Absolute([[0]]))
    with pytest.raises(gmodels.UnsupportedModelError, match="not quadratic"):
        oracles.dense_gaussian(real)
    with pytest.raises(gmodels.UnsupportedModelError, match="too many states"):
        oracles.enumerate_states(large)
