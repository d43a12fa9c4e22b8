"""MinCut against enumeration, and what it says when it cannot go on."""

import numpy as np
import pytest

from gmodels import (
    FactorGraph,
    Field,
    InfeasibleModelError,
    Ising,
    ModelError,
    Potts,
    Table,
    Unary,
    UnsupportedModelError,
    grid_edges,
)
from inference import ConvergenceWarning, Guarantee, MinCut, StopReason
from inference.flow import solver
from inference.testing import check_engine

INF = np.inf


def best_of(graph):
    """The lowest energy, and of the states that have it, the one with the fewest 1s."""
    states = sorted(np.ndindex(*graph.num_states), key=sum)
    energies = [graph.energy(np.array(state)) for state in states]
    return min(energies), list(states[np.argmin(energies)])


def binary(count, *factors):
    graph = FactorGraph()
    graph.add_discrete(count)
    for factor in factors:
        graph.add(factor)
    return graph


def image_model(shape, as_list=False, **options):
    x = np.arange(np.prod(shape)).reshape(shape)
    edges = grid_edges(x, **options)
    fields = np.random.default_rng(0).choice([-0.3, 0.3], shape)  # Many ties, which rounding could break.
    return binary(shape, Field(x, fields), Ising(np.asarray(edges) if as_list else edges, 0.1))


@pytest.mark.parametrize("seed", range(90))
def test_tables_with_constraints_evidence_and_one_state_variables(seed):
    generator, graph = np.random.default_rng(seed), FactorGraph()
    states = generator.choice([1, 2], 7, p=[0.15, 0.85]) if seed % 2 else np.full(7, 2)
    hardness = [0, 0.15, 0.4][seed % 3]
    for variable in graph.add_discrete(7, states):
        costs = generator.integers(-4, 5, states[variable])
        graph.add(Unary([variable], np.where(generator.random(len(costs)) < hardness / 8, INF, costs)))
    for _ in range(8):
        pair, table = generator.permutation(7)[:2], generator.integers(-3, 4, (2, 2)).astype(float)
        table[0, 1] = max(table[0, 1], table.trace() - table[1, 0])
        table[(generator.random((2, 2)) < hardness) & ~np.eye(2, dtype=bool)] = INF
        if generator.random() < hardness / 3:
            table.swapaxes(0, generator.integers(2))[generator.integers(2)] = INF
        graph.add(Table([pair], table[: states[pair[0]], : states[pair[1]]]))
    seen = np.flatnonzero(generator.random(7) < 0.15)
    graph = graph.observe(seen, generator.integers(states[seen]))
    energy, state = best_of(graph)
    if energy == INF:
        with pytest.raises(InfeasibleModelError, match="infeasible"):
            MinCut().run(graph)
    else:
        result = MinCut().run(graph)
        assert (result.energy, result.lower_bound, result.state.tolist()) == (energy, energy, state)
        assert Guarantee.OPTIMAL in result.guarantees
        assert result.state.dtype == np.int64


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1, 1e300])
def test_any_scale(scale):
    generator, x = np.random.default_rng(1), np.arange(9).reshape(3, 3)
    fields, couplings = generator.normal(size=9), generator.random(12) / 2
    graph = binary(9, Field(x.ravel(), fields * scale), Ising(grid_edges(x), couplings * scale))
    assert MinCut().run(graph).state.tolist() == best_of(graph)[1]


@pytest.mark.parametrize("penalty", [1e12, 1e30, INF])
@pytest.mark.parametrize("pattern", [[[0, 1], [0, 0]], [[0, 0], [1, 0]], [[0, 1], [1, 0]]])
def test_huge_penalties_do_not_hide_tiny_fields(penalty, pattern):
    fields = np.array([1, -3, 1, -1, 3, 2, -1]) * 1e-9
    graph = binary(7, Field(range(7), fields), Table(grid_edges(np.arange(7)), np.where(pattern, penalty, 0)))
    assert MinCut().run(graph).state.tolist() == best_of(graph)[1]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((40, 50), {}),
        ((40, 50), {"diagonals": True}),
        ((40, 50), {"offsets": [(0, -2), (3, -1), (1, 0)]}),
        ((11, 12, 13), {}),
    ],
)
@pytest.mark.parametrize("observed", [0, 0.2])
def test_lattice_and_list_give_the_same_state(shape, options, observed, monkeypatch):
    monkeypatch.setattr(solver, "_BLOCK_NODES", 100)
    seen = np.flatnonzero(np.random.default_rng(1).random(shape) < observed)
    lattice, listed = (image_model(shape, as_list, **options).observe(seen, seen % 2) for as_list in (False, True))
    assert np.array_equal(MinCut().run(lattice).state, MinCut().run(listed).state)


def test_a_hub_takes_work_in_proportion_to_its_edges():
    leaves = np.arange(1, 200_002)
    spokes = np.column_stack([np.zeros_like(leaves), leaves])
    result = MinCut().run(binary(len(leaves) + 1, Field(leaves, leaves % 2 - 0.5), Ising(spokes, 1)))
    assert result.state.all()
    assert result.iterations == 1


def test_the_public_kit_accepts_it():
    check_engine(MinCut())


def test_observed_variables_may_have_many_states():
    graph = FactorGraph()
    graph.add(Table([graph.add_discrete(2, [3, 2])], [[0, 1], [0, 1], [1, 0]]))
    assert MinCut().run(graph.observe(0, 2)).state.tolist() == [2, 1]


def test_small_cases():
    assert MinCut().run(FactorGraph()).state.shape == (0,)
    assert MinCut().run(binary(2)).state.tolist() == [0, 0]
    assert MinCut().run(image_model((2, 2)).observe(range(4), 1)).state.tolist() == [1, 1, 1, 1]
    weak_link = binary(3, Potts(grid_edges(np.arange(3)), [10, 0.1])).observe([0, 2], [0, 1])
    assert MinCut().run(weak_link).state.tolist() == [0, 0, 1]
    parts = binary(5, Field([0, 2], [1, -1]), Ising([[0, 1], [2, 3]], 1))
    assert MinCut().run(parts).state.tolist() == [1, 1, 0, 0, 0]


def test_a_chain_of_equalities():
    graph = binary(3, Table.from_potentials([[0, 1], [1, 2]], np.eye(2)), Unary([0], [INF, 0]))
    assert MinCut().run(graph).state.tolist() == [1, 1, 1]
    graph.add(Unary([2], [0, INF]))
    with pytest.raises(InfeasibleModelError, match="infeasible"):
        MinCut().run(graph)


def test_only_the_sum_on_free_variables_must_be_submodular():
    outweighed = binary(2, Ising([[0, 1]], -1), Ising([[1, 0]], 2), Field([0], 1))
    assert MinCut().run(outweighed).state.tolist() == [1, 1]
    forced = binary(3, Potts([[0, 1]], INF), Ising([[1, 2]], -1), Unary([0], [0, INF]))
    assert MinCut().run(forced).state.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("culprit", "name"),
    [
        (Ising(grid_edges(np.arange(6)), [0, 0, 0, -2, 0]), r"factor 3 of factor group 2 \(Ising\)"),
        (Potts([[0, 5], [4, 3]], [1, -3]), r"factor 1 of factor group 2 \(Potts\)"),
        (Table.from_potentials([[3, 4]], [[0, 3], [2, 2]]), r"factor 0 of factor group 2 \(Table\)"),
    ],
)
def test_a_refusal_names_the_factor(culprit, name):
    graph = binary(6, Field(range(6), 1), Ising(grid_edges(np.arange(6)), 1), culprit).observe(0, 1)
    with pytest.raises(UnsupportedModelError, match=f"{name} is not submodular on variables 3, 4"):
        MinCut().run(graph)


def test_other_refusals():
    labels = FactorGraph()
    labels.add_discrete(2, [2, 3])
    with pytest.raises(UnsupportedModelError, match="two states, unlike variable 1"):
        MinCut().run(labels)
    with pytest.raises(UnsupportedModelError, match="more than two free variables"):
        MinCut().run(binary(3, Table([[0, 1, 2]], np.zeros((2, 2, 2)))))
    with pytest.raises(ModelError, match="init has 1 values"):
        MinCut().run(binary(3), init=[0])
    with pytest.raises(ValueError, match="time_limit"):
        MinCut(time_limit=0)


@pytest.mark.parametrize("kind", ["lattice", "holes", "list", "constrained"])
def test_stopping_early_leaves_a_bound_and_a_feasible_state(kind, monkeypatch):
    for name in ("_BLOCK_NODES", "_STEPS_A_CALL", "_STEPS_A_ROUND"):
        monkeypatch.setattr(solver, name, 100)
    graph, energies = image_model((20, 20), as_list=kind == "list"), []
    if kind == "holes":
        graph = graph.observe([0, 45, 46], 1)
    if kind == "constrained":
        graph.add(Table(np.arange(400).reshape(2, -1).T, [[0, INF], [0, 0]]))
    best = MinCut().run(graph, callback=lambda progress: energies.append(graph.energy(progress.state)))
    bounds = [step.lower_bound for step in best.trace]
    assert len(energies) == best.iterations > 2
    assert max(bounds) == best.energy == energies[-1]
    assert bounds[-2] == pytest.approx(best.energy, rel=0.05)
    assert np.isfinite(energies).all()

    stopped = MinCut().run(graph, callback=lambda _: True)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        late = MinCut(time_limit=1e-9).run(graph)
    for result, reason in [(stopped, StopReason.CALLBACK), (late, StopReason.TIME_LIMIT)]:
        assert (result.stop_reason, result.converged, result.guarantees) == (reason, False, frozenset())
        assert result.lower_bound < best.energy <= result.energy < INF
