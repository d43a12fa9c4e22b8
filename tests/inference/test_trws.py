from fractions import Fraction
from itertools import combinations, product

import numba
import numpy as np
import pytest

from gmodels import FactorGraph, InfeasibleModelError, LabelDistance, Potts, Table, Unary, grid_edges
from gmodels.forms import pairwise_form
from inference import TRWS, ConvergenceWarning, Exact
from inference.engines.trws.schedule import Schedule


def grid(shape=(5, 6), labels=5, power=2, cap=6, weight=0.4, scale=1.0, listed=False):
    graph, generator = FactorGraph(), np.random.default_rng(0)
    x = graph.add_discrete(shape, states=labels)
    graph.add(Unary(x, scale * generator.normal(size=(*shape, labels))))
    graph.add(LabelDistance(np.asarray(grid_edges(x)) if listed else grid_edges(x), scale * weight, power, cap))
    return graph


def run_for(graph, iterations):
    return TRWS(tolerance=0).run(graph, callback=lambda step: step.iteration == iterations)


def textbook_bounds(graph, iterations):
    """Two messages for each edge, and every pair of labels."""
    form = pairwise_form(graph)
    count, costs = len(form.unary), {}
    for (s, t), weight in zip(form.edges.tolist(), form.weights, strict=True):
        costs[s, t] = costs[t, s] = weight * form.cost.tables[0]
    messages = dict.fromkeys(costs, 0.0)
    for direction in [1, -1] * iterations:
        bound = form.constant
        for s in range(count)[::direction]:
            around = [t for u, t in costs if u == s]
            ahead = [t for t in around if (t - s) * direction > 0]
            belief = form.unary[s] + sum(messages[t, s] for t in around)
            share = (belief - belief.min()) / max(len(ahead), len(around) - len(ahead))
            bound += belief.min()
            for t in ahead:
                message = ((share - messages[t, s])[:, None] + costs[s, t]).min(axis=0)
                messages[s, t], bound = message - message.min(), bound + message.min()
        if direction < 0:
            yield bound


@pytest.mark.parametrize(
    ("labels", "power", "cap", "weight"),
    [(3, 1, 1, 1), (3, 1, 1, -1), (6, 1, 3, 0.5), (20, 2, 30, 0.1), (70, 2, np.inf, 0.01), (40, 1, np.inf, 0.1)],
)
def test_bounds_are_the_textbooks(labels, power, cap, weight):
    graph = grid(labels=labels, power=power, cap=cap, weight=weight)
    bounds = [step.lower_bound for step in run_for(graph, 4).trace]
    assert bounds == pytest.approx(list(textbook_bounds(graph, len(bounds))), rel=1e-9)


def test_the_gap_only_narrows():
    result = TRWS().run(grid((20, 20), weight=1))
    bounds, energies = np.array([(step.lower_bound, step.energy) for step in result.trace]).T
    assert result.converged
    assert len(bounds) > 5
    assert (np.diff(bounds) >= 0).all()
    assert (np.diff(energies) <= 1e-12).all()
    assert bounds[-1] == result.lower_bound <= result.energy == pytest.approx(energies[-1])


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_in_exact_arithmetic(scale, seed):
    generator, graph, pairs = np.random.default_rng(seed), FactorGraph(), [(0, 1), (1, 2), (0, 2), (2, 3)]
    unary = scale * generator.normal(size=(4, 3)) * generator.choice([1, 1e16], size=(4, 3))
    tables = scale * generator.normal(size=(4, 3, 3)) * generator.choice([1, 1e16], size=(4, 3, 3))
    graph.add(Unary(graph.add_discrete(4, states=3), unary))
    graph.add(Table(pairs, tables))
    lowest = min(
        sum(map(Fraction, [*unary[range(4), x], *(t[x[i], x[j]] for t, (i, j) in zip(tables, pairs, strict=True))]))
        for x in product(range(3), repeat=4)
    )
    assert Fraction(run_for(graph, 30).lower_bound) <= lowest


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_takes_one_iteration_however_it_is_numbered(seed):
    generator, graph = np.random.default_rng(seed), FactorGraph()
    x = generator.permutation(graph.add_discrete(200, states=3))
    edges = np.column_stack([x[1:], x[generator.integers(np.arange(1, 200))]])
    graph.add(Table(edges, generator.integers(3, size=(199, 3, 3)) * 0.3))  # Full of ties.
    result = TRWS().run(graph)
    assert (result.iterations, set(result.guarantees)) == (1, {"optimal"})
    assert [result.energy, result.lower_bound] == pytest.approx([Exact(task="map").run(graph).energy] * 2)


def test_a_closed_gap_is_claimed_and_an_open_one_is_not():
    assert "optimal" in TRWS().run(grid(labels=2, weight=0.7)).guarantees
    triangle = FactorGraph()
    triangle.add(Potts(list(combinations(triangle.add_discrete(3, states=2), 2)), -1.0))
    result = TRWS().run(triangle)
    assert (result.energy, result.lower_bound) == pytest.approx((-2, -3))
    assert result.converged
    assert not result.guarantees


def test_the_label_changes_at_the_weak_edge():
    graph = FactorGraph()
    graph.add(Potts(grid_edges(graph.add_discrete(3, states=3)), [10, 0.1]))
    assert TRWS().run(graph.observe([0, 2], [1, 2])).state.tolist() == [1, 1, 2]


def test_hard_constraints_are_met_or_shown_to_conflict():
    def colouring(count, colours):
        graph = FactorGraph()
        edges = list(combinations(graph.add_discrete(count, states=colours), 2))
        graph.add(Table(edges, np.where(np.eye(colours), np.inf, 0)))
        return graph

    assert TRWS().run(colouring(4, 4)).energy == 0
    for graph in [colouring(4, 3), colouring(3, 2).observe(0, 0)]:
        with pytest.raises(InfeasibleModelError, match="infeasible"):
            TRWS().run(graph)


def test_init_is_the_state_to_beat():
    graph = FactorGraph()
    edges = list(combinations(graph.add_discrete(10, states=3), 2))
    graph.add(Potts(edges, np.random.default_rng(0).normal(size=45)))
    best = Exact(task="map").run(graph)
    assert run_for(graph, 1).energy > best.energy
    assert TRWS().run(graph, init=best.state).energy == pytest.approx(best.energy)


def test_units_do_not_matter_and_lists_agree_with_lattices():
    plain = TRWS().run(grid((12, 12), weight=1))
    for options in [{"scale": 2.0**-300}, {"scale": 2.0**300}, {"listed": True}]:
        other = TRWS().run(grid((12, 12), weight=1, **options))
        assert other.iterations == plain.iterations
        assert np.array_equal(other.state, plain.state)


def test_threads_give_the_same_bits():
    graph, threads = grid((150, 150), labels=16), numba.get_num_threads()
    many = run_for(graph, 2)
    numba.set_num_threads(1)
    try:
        one = run_for(graph, 2)
    finally:
        numba.set_num_threads(threads)
    assert one.trace == many.trace
    assert np.array_equal(one.state, many.state)


def test_tiles_of_a_stage_share_no_edge_and_keep_the_order_of_ids():
    graph = FactorGraph()
    edges = np.random.default_rng(0).choice(graph.add_discrete(300, states=2), (700, 2))
    graph.add(Potts(edges[edges[:, 0] != edges[:, 1]], 1.0))
    plan = Schedule(form := pairwise_form(graph), work_each=1e5)
    ends = plan.rank[form.edges]
    ends = ends[ends.min(axis=1) >= plan.in_trees]
    assert (ends[:, 0] < ends[:, 1]).all()
    assert max(map(len, plan.core_stages)) > 2
    for places in plan.core_stages:
        tiles = np.searchsorted(places, ends[(ends[:, 0] >= places[0]) & (ends[:, 1] < places[-1])], side="right")
        assert (tiles[:, 0] == tiles[:, 1]).all()


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 1e-9}])
def test_a_limit_warns_and_keeps_the_bound(limit):
    with pytest.warns(ConvergenceWarning):
        result = TRWS(**limit).run(grid((12, 12), weight=1))
    assert result.iterations == 1
    assert -np.inf < result.lower_bound < result.energy
