from itertools import combinations, count, product

import numpy as np
import pytest

from gmodels import FactorGraph, LabelDistance, Potts, Table, Unary, grid_edges
from gmodels.forms import pairwise_form
from inference import (
    AlphaBetaSwap,
    AlphaExpansion,
    ConvergenceWarning,
    Guarantee,
    InfeasibleModelError,
    MinCut,
    StopReason,
    UnsupportedModelError,
)
from inference._monitor import Monitor
from inference.moves.expansions import Expansions
from inference.moves.labelling import Labelling
from inference.moves.submodularity import find_fault
from inference.moves.swaps import Swaps

both = pytest.mark.parametrize("engine", [AlphaExpansion, AlphaBetaSwap])


def image(shape, labels=5, *, listed=False, holes=0.0, hard=0.0, seed=0, scale=1.0, **neighbours):
    """Truncated linear costs with weights by edge. A share `hard` of the edges, and of most labels, is forbidding."""
    generator, graph = np.random.default_rng(seed), FactorGraph()
    x = graph.add_discrete(shape, labels)
    unary = 4 * generator.random((*shape, labels))
    unary[..., 1:][generator.random((*shape, labels - 1)) < hard / 4] = np.inf
    graph.add(Unary(x, scale * unary))
    edges = grid_edges(x, **neighbours)
    weights = np.where(generator.random(len(edges)) < hard, np.inf, generator.random(len(edges)))
    graph.add(LabelDistance(np.asarray(edges) if listed else edges, scale * weights, cap=2))
    return graph.observe(x[generator.random(shape) < holes], 1)


def small_model(seed, power):
    """Mixed sizes; distances plus row and column terms, with some labels, rows and large steps forbidden."""
    generator, graph = np.random.default_rng(seed), FactorGraph()
    states = generator.integers(1, 5, 5)
    graph.add_discrete(5, states)
    start = generator.integers(states)

    def costs(variable):
        is_banned = (generator.random(states[variable]) < 0.1) & (np.arange(states[variable]) != start[variable])
        return np.where(is_banned, np.inf, generator.normal(size=states[variable]))

    for i in range(5):
        graph.add(Unary([i], costs(i)))
    for i, j in generator.permutation(list(combinations(range(5), 2)))[:7]:
        steps = np.subtract.outer(np.arange(states[i]), np.arange(states[j]))
        table = generator.random() * np.abs(steps) ** power + costs(i)[:, None] + costs(j)
        if start[i] <= start[j] and generator.random() < 0.3:
            table[steps > 0] = np.inf
        graph.add(Table([[i, j]], table))
    return graph, start


def least(graph, choices):
    allowed = [
        [label for label in set(each) if label < size] for each, size in zip(choices, graph.num_states, strict=True)
    ]
    return min(graph.energy(state) for state in product(*allowed))


@pytest.mark.parametrize("seed", range(25))
def test_each_expansion_is_the_best_by_enumeration(seed):
    graph, start = small_model(seed, power=1)
    labelling = Labelling(pairwise_form(graph), start, lambda: False)
    assert find_fault(pairwise_form(graph), "expansion") is None
    moves = Expansions(labelling, np.inf)
    for label in 3 * list(range(graph.num_states.max())):
        best = least(graph, [(own, label) for own in labelling.labels.tolist()])
        moves.expand(label)
        assert graph.energy(labelling.labels) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(25))
def test_each_swap_is_the_best_by_enumeration(seed):
    graph, start = small_model(seed, power=2)
    labelling = Labelling(pairwise_form(graph), start, lambda: False)
    assert find_fault(pairwise_form(graph), "swap") is None
    moves = Swaps(labelling, np.inf)
    for pair in 3 * list(combinations(range(graph.num_states.max()), 2)):
        best = least(graph, [pair if own in pair else (own,) for own in labelling.labels.tolist()])
        moves.swap(*pair)
        assert graph.energy(labelling.labels) == pytest.approx(best)


@both
@pytest.mark.parametrize("hard", [0, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_reuse_and_skipping_change_nothing(engine, hard, seed):
    graph = image((50, 60), hard=hard, seed=seed)
    kept, *others = (engine(flow_memory=memory).run(graph) for memory in (np.inf, 120_000, 0))
    assert all(np.array_equal(kept.state, other.state) for other in others)
    energies = [step.energy for step in kept.trace]
    assert energies == sorted(energies, reverse=True)
    assert kept.guarantees == {Guarantee.LOCAL_OPTIMUM}
    assert np.array_equal(engine().run(graph, init=kept.state).state, kept.state)


@both
@pytest.mark.parametrize(
    "options",
    [
        {"shape": (20, 21), "diagonals": True},
        {"shape": (5, 6, 7), "holes": 0.1},
        {"shape": (9, 11), "offsets": [(0, 3), (2, -1)]},
    ],
)
def test_lattice_and_list_agree(engine, options):
    lattice, listed = (engine().run(image(**options, listed=listed)) for listed in (False, True))
    assert np.array_equal(lattice.state, listed.state)


@both
def test_neither_scale_nor_blocks_matter(engine, monkeypatch):
    plain = engine().run(image((20, 20))).state
    monkeypatch.setattr("inference.moves.labelling._BLOCK_NODES", 64)
    for scale in 1e-200, 1e200:
        assert np.array_equal(engine().run(image((20, 20), scale=scale)).state, plain)


@both
def test_two_labels_are_optimal(engine):
    graph = image((40, 40), labels=2, hard=0.1)
    result = engine().run(graph)
    assert Guarantee.OPTIMAL in result.guarantees
    assert result.lower_bound == result.energy == pytest.approx(MinCut().run(graph).energy)


@both
def test_huge_penalties_do_not_hide_small_gains(engine):
    graph = image((20, 20), labels=2)
    graph.add(Potts(np.asarray(grid_edges(np.arange(400).reshape(20, 20)))[::4], 1e18))
    assert engine().run(graph).energy == pytest.approx(MinCut().run(graph).energy)


@both
def test_the_label_changes_at_the_weak_edge(engine):
    graph = FactorGraph()
    graph.add(Potts(grid_edges(graph.add_discrete(3, 3)), [10, 0.1]))
    assert engine().run(graph.observe([0, 2], [1, 2])).state.tolist() == [1, 1, 2]


@both
def test_a_forced_chain_of_equalities(engine):
    graph = FactorGraph()
    graph.add_discrete(3)
    graph.add(Table.from_potentials([[0, 1], [1, 2]], np.eye(2)))
    graph.add(Unary([0], [np.inf, 0]))
    assert engine().run(graph).state.tolist() == engine().run(graph, init=[0, 0, 0]).state.tolist() == [1, 1, 1]
    graph.add(Unary([2], [0, np.inf]))
    with pytest.raises(InfeasibleModelError, match="infeasible"):
        engine().run(graph)


def test_refusals_name_the_group_and_the_labels():
    graph = image((3, 3))
    graph.add(LabelDistance([[4, 5]], 9, power=2))
    with pytest.raises(UnsupportedModelError, match=r"group 2 .*E\(0, 2\) \+ E\(1, 1\).*truncate.*AlphaBetaSwap"):
        AlphaExpansion().run(graph)
    graph.add(Potts([[0, 8]], -1))
    with pytest.raises(UnsupportedModelError, match=r"group 3 \(Potts\).*E\(1, 1\) \+ E\(0, 0\)"):
        AlphaBetaSwap().run(graph)


def test_forbidden_labels_cannot_break_the_condition():
    graph = FactorGraph()
    x = graph.add_discrete(2, 3)
    graph.add(LabelDistance([x], 1, power=2))
    graph.add(Unary(x, [[0, 3, 9], [9, np.inf, 0]]))
    assert AlphaExpansion().run(graph).energy == 4


def test_truncation_lowers_the_energy_and_claims_nothing():
    graph = image((12, 12))
    assert AlphaExpansion(truncate=True).run(graph).guarantees == {Guarantee.LOCAL_OPTIMUM}
    graph.add(LabelDistance(grid_edges(np.arange(144).reshape(12, 12)), 0.3, power=2))
    result = AlphaExpansion(truncate=True).run(graph)
    assert result.energy <= result.trace[0].energy < graph.energy(pairwise_form(graph).unary.argmin(axis=1))
    assert result.converged
    assert not result.guarantees


@both
def test_the_time_limit_acts_within_a_cycle(engine, monkeypatch):
    graph, ticks = image((20, 20)), count()
    one_cycle = engine().run(graph, callback=lambda progress: True)
    monkeypatch.setattr(Monitor, "seconds", property(lambda monitor: next(ticks)))
    with pytest.warns(ConvergenceWarning):
        result = engine(time_limit=8).run(graph)
    assert (result.iterations, result.stop_reason) == (1, StopReason.TIME_LIMIT)
    assert one_cycle.energy < result.energy == graph.energy(result.state)
    assert not result.guarantees | one_cycle.guarantees


@pytest.mark.parametrize("options", [{"flow_memory": -1}, {"truncate": "yes"}, {"max_iterations": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        AlphaExpansion(**options)


def test_a_lone_unary_is_shared_and_never_written_to():
    graph = image((3, 3))
    tables, before = graph.factors[0].tables, graph.factors[0].tables.copy()
    assert np.shares_memory(pairwise_form(graph).unary, tables)
    graph.add(Unary([0], np.ones(5)))
    assert np.array_equal(pairwise_form(graph).unary[0], before[0] + 1)
    assert np.array_equal(tables, before)
