from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import entr, logsumexp

from gmodels import (
    FactorGraph,
    GaussianPairwise,
    GaussianUnary,
    LabelDistance,
    ModelError,
    Potts,
    Table,
    Unary,
    grid_edges,
)
from inference import (
    ICM,
    Gibbs,
    Guarantee,
    InfeasibleModelError,
    MeanField,
    MeanFieldAnnealing,
    Metropolis,
    SimulatedAnnealing,
    SingularModelError,
    StopReason,
)
from inference.local import feasibility
from inference.local.randomness import uniform
from inference.local.rules import decay, rough_decay
from tests.discrete_models import mixed_models
from tests.inference.local.models import enumerated, noisy_image

pytestmark = pytest.mark.filterwarnings("ignore:.*the chains disagree")  # These runs are short on purpose.
ENGINES = [
    ICM(),
    MeanField(),
    MeanFieldAnnealing(),
    SimulatedAnnealing(sweeps=10),
    Gibbs(sweeps=10, burn_in=2),
    Metropolis(sweeps=10, burn_in=2),
]
every = pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: type(engine).__name__)


@settings(max_examples=80)
@given(mixed_models())
def test_claims_hold_on_any_discrete_model(graph):
    states, energies = enumerated(graph)
    for engine in [*ENGINES, SimulatedAnnealing(sweeps=3, cooling=0.9)]:
        if energies.min() == np.inf:
            with pytest.raises(InfeasibleModelError, match="infeasible"):
                engine.run(graph)
            continue
        result = engine.run(graph)
        assert result.energy < np.inf
        if isinstance(engine, Gibbs | Metropolis):
            assert all(graph.energy(sample) < np.inf for sample in result.samples[::7])
            assert result.marginals.sum(axis=1) == pytest.approx(1)
            assert not any(np.isnan(values).any() for values in result.diagnostics.values())
        elif isinstance(engine, MeanField):
            chances = result.marginals[np.arange(graph.num_variables), states].prod(axis=1)
            expected = chances[chances > 0] @ energies[chances > 0]
            assert result.log_z == pytest.approx(entr(chances).sum() - expected, abs=1e-9)
            assert result.log_z <= logsumexp(-energies) + 1e-9
        else:
            assert Guarantee.LOCAL_OPTIMUM in result.guarantees
            assert energies[(states != result.state).sum(axis=1) <= 1].min() >= result.energy - 1e-9


@every
@pytest.mark.parametrize(
    "options",
    [
        {"shape": (40, 61)},
        {"shape": (9, 2), "diagonals": True, "varied": True},
        {"shape": (4, 5, 6), "holes": 0.1, "varied": True},
        {"shape": (9, 11), "offsets": [(0, 3), (2, -1)]},
        {"shape": (9, 11), "labels": 5},
    ],
)
def test_lattice_and_list_agree(engine, options):
    lattice, listed = (engine.run(noisy_image(**options, listed=listed)) for listed in (False, True))
    assert np.array_equal(lattice.state, listed.state)
    if lattice.marginals is not None:  # Evidence reaches the fields in another order, which rounds differently.
        assert np.abs(lattice.marginals - listed.marginals).max() <= (1e-12 if "holes" in options else 0)


@every
def test_a_forced_chain_of_equalities(engine):
    graph = FactorGraph()
    graph.add_discrete(3)
    graph.add(Table.from_potentials([[0, 1], [1, 2]], np.eye(2)))
    graph.add(Unary([0], [np.inf, 0]))
    assert engine.run(graph).state.tolist() == engine.run(graph, init=[0, 0, 0]).state.tolist() == [1, 1, 1]
    graph.add(Unary([2], [0, np.inf]))
    with pytest.raises(InfeasibleModelError, match="infeasible"):
        engine.run(graph)


@every
def test_empty_and_fully_observed_graphs(engine):
    assert engine.run(FactorGraph()).state.shape == (0,)
    assert engine.run(noisy_image((2, 2), labels=3, holes=1)).state.tolist() == [1] * 4
    graph = FactorGraph()
    graph.add(GaussianUnary(graph.add_continuous(1), 0, 2))
    assert engine.run(graph.observe(0, 3.0)).energy == 9


@every
def test_singular_models_are_refused(engine):
    graph = FactorGraph()
    graph.add(GaussianPairwise([graph.add_continuous(2)], 1))
    with pytest.raises(SingularModelError):
        engine.run(graph)


@every
def test_a_callback_sees_the_state_and_stops_the_run(engine):
    result = engine.run(noisy_image((9, 9)), callback=lambda progress: progress.state.shape == (81,))
    assert (result.iterations, result.stop_reason) == (1, StopReason.CALLBACK)
    assert Guarantee.LOCAL_OPTIMUM not in result.guarantees


def colouring(edges, count, colours):
    graph = FactorGraph()
    graph.add_discrete(count, colours)
    graph.add(Table(edges, np.where(np.eye(colours), np.inf, 0)))
    return graph


def test_the_search_backtracks_proves_and_gives_up(monkeypatch):
    edges = np.random.default_rng(0).integers(90, size=(330, 2))
    assert ICM().run(colouring(edges[edges[:, 0] % 3 != edges[:, 1] % 3], 90, 3)).energy == 0
    with pytest.raises(InfeasibleModelError):
        ICM().run(colouring(np.transpose(np.triu_indices(5, 1)), 5, 4))
    monkeypatch.setattr(feasibility, "_LEAST_PATIENCE", 1)
    with pytest.raises(ModelError, match="gave up"):
        ICM().run(colouring(np.transpose(np.triu_indices(12, 1)), 12, 11))


def test_mean_field_factor_marginals_are_products():
    graph = FactorGraph()
    graph.add(Potts([graph.add_discrete(2, [2, 3])[::-1]], 1))
    result = MeanField(factor_marginals=True).run(graph)
    assert result.factor_marginals[0][0] == pytest.approx(np.outer(result.marginals[1], result.marginals[0, :2]))


def test_decay_is_the_exponential():
    points = np.linspace(0, 300, 2001)
    assert np.array([decay(x) for x in points]) == pytest.approx(np.exp(-points), rel=1e-12, abs=0)
    assert [rough_decay(x) for x in points[:100]] == pytest.approx(np.exp(-points[:100]), rel=2e-6, abs=0)
    assert (decay(-np.inf), decay(0.0)) == (1, 1)


def test_uniform_is_splitmix():
    assert uniform(0, 1) == pytest.approx(0xE220A8397B1DCDAF / 2**64, abs=1e-15)


@every
@pytest.mark.parametrize("cap", [1, 5, np.inf])
def test_a_distance_acts_like_its_table(engine, cap):
    distances = np.minimum(np.subtract.outer(np.arange(7), np.arange(7)) ** 2, cap) / 4
    results = []
    for pairs in partial(LabelDistance, weight=0.25, power=2, cap=cap), partial(Table, energies=distances):
        graph = FactorGraph()
        x = graph.add_discrete((5, 5), 7)
        graph.add(Unary(x, np.random.default_rng(0).normal(size=(5, 5, 7))))
        graph.add(pairs(grid_edges(x)))
        results.append(engine.run(graph))
    assert np.array_equal(results[0].state, results[1].state)
    assert results[0].log_z == pytest.approx(results[1].log_z)
