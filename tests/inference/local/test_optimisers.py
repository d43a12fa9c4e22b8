from dataclasses import replace

import numpy as np
import pytest

from gmodels import FactorGraph, Field, Ising, Potts, grid_edges
from gmodels.forms import gaussian_form, spin_form
from inference import ICM, ConvergenceWarning, Guarantee, MeanField, MeanFieldAnnealing, SimulatedAnnealing
from tests.gaussian_models import membrane
from tests.inference.local.models import enumerated, noisy_image

annealers = pytest.mark.parametrize("engine", [SimulatedAnnealing(), MeanFieldAnnealing()])


@annealers
@pytest.mark.parametrize("strength", [0.001, 1000])
def test_free_spins_at_any_scale(engine, strength):
    graph, signs = FactorGraph(), np.random.default_rng(0).choice([-1, 1], 100)
    graph.add(Field(graph.add_discrete(100), strength * signs))
    assert np.array_equal(engine.run(graph, init=np.zeros(100, int)).state, signs > 0)


@annealers
@pytest.mark.parametrize("labels", [2, 4])
def test_annealing_beats_descent_at_any_scale(engine, labels):
    graphs = [noisy_image((20, 20), labels=labels, varied=True, scale=2.0**power) for power in (0, -600, 600)]
    plain, *scaled = map(engine.run, graphs)
    assert plain.energy < ICM().run(graphs[0]).energy - 5
    assert all(np.array_equal(each.state, plain.state) for each in scaled)


@annealers
def test_a_potts_chain_breaks_at_its_weak_edge(engine):
    graph = FactorGraph()
    graph.add(Potts(grid_edges(graph.add_discrete((1, 3), 3)), [10, 0.1]))
    assert engine.run(graph.observe([0, 2], [2, 1])).state.tolist() == [2, 2, 1]


def test_own_temperatures_share_the_sweeps():
    graph, engine = noisy_image((4, 4)), SimulatedAnnealing(temperatures=np.array([3, 1]))
    assert engine.run(graph).diagnostics["temperatures"].tolist() == [3, 1]
    assert replace(engine, sweeps=4).run(graph).diagnostics["temperatures"].tolist() == [3, 3, 1, 1]


def test_warm_and_cool():
    graph = FactorGraph()
    graph.add(Field(graph.add_discrete(1), 1))
    engine = SimulatedAnnealing(sweeps=3, cooling=0.5, flips=1, temperatures=[0.01])
    assert engine.run(graph, init=[0]).diagnostics["temperatures"].tolist() == [0.005, 0.01, 0.02]
    graph = noisy_image((20, 20), varied=True)
    assert SimulatedAnnealing(cooling=0.99).run(graph).energy < ICM().run(graph).energy


def test_mean_field_annealing_follows_the_textbook_rule():
    graph, fields = FactorGraph(), np.random.default_rng(0).choice([-1.1, 1.1], (6, 7))
    x = graph.add_discrete((6, 7))
    graph.add(Field(x, fields))
    graph.add(Ising(grid_edges(x), 0.5))
    steps, means, sweeps = np.arange(30, 9, -1) / 10, np.pad(np.sign(fields), 1), 0
    for temperature in steps:
        before = np.inf
        while np.abs(means - before).sum() > 1e-6:
            before, sweeps = means.copy(), sweeps + 1
            for colour in (np.indices(x.shape).sum(axis=0) % 2 == parity for parity in (0, 1)):
                around = means[2:, 1:-1] + means[:-2, 1:-1] + means[1:-1, 2:] + means[1:-1, :-2]
                means[1:-1, 1:-1][colour] = np.tanh((fields + 0.5 * around) / temperature)[colour]
    result = MeanFieldAnnealing(temperatures=steps, change="summed", sweeps_per_temperature=999, polish=False).run(
        graph
    )
    assert result.iterations == sweeps
    assert 2 * result.marginals[x, 1] - 1 == pytest.approx(means[1:-1, 1:-1], abs=1e-9)


def test_skipping_settled_blocks_keeps_the_fixed_point():
    graph = noisy_image((150, 150), varied=True, scale=2.0)
    form, means = spin_form(graph), 2 * MeanField().run(graph).marginals[:, 1] - 1
    fields = form.fields.copy()
    np.add.at(fields, form.edges, form.couplings[:, None] * means[form.edges[:, ::-1]])
    assert np.abs(np.tanh(fields) - means).max() < 1e-7


@pytest.mark.parametrize("labels", [2, 3])
def test_the_bound_rises_with_every_sweep(labels):
    graph = noisy_image((2, 3), labels=labels, varied=True)
    with pytest.warns(ConvergenceWarning):
        bounds = [MeanField(max_iterations=count).run(graph).log_z for count in (1, 2, 3)]
    assert bounds[0] < bounds[1] < bounds[2] < np.log(np.exp(-enumerated(graph)[1]).sum())


@pytest.mark.parametrize("engine", [ICM(), MeanField(), MeanFieldAnnealing(), SimulatedAnnealing(sweeps=20)])
def test_gaussian_models_give_the_mean(engine):
    graph = membrane((6, 6), share=0.3)
    form, result = gaussian_form(graph), engine.run(graph)
    matrix = form.precision.toarray()
    assert result.state[form.variables] == pytest.approx(np.linalg.solve(matrix, form.information), abs=1e-5)
    if isinstance(engine, MeanField):
        assert result.variance[form.variables] == pytest.approx(1 / np.diag(matrix))
        assert result.log_z == pytest.approx(np.log(2 * np.pi / np.diag(matrix)).sum() / 2 - result.energy)
    else:
        assert Guarantee.OPTIMAL in result.guarantees


def test_descent_traces_its_energy():
    result = ICM().run(noisy_image((20, 20), varied=True))
    energies = [step.energy for step in result.trace]
    assert energies == sorted(energies, reverse=True)
    assert energies[-1] == pytest.approx(result.energy)


@pytest.mark.parametrize(
    "options",
    [
        {"temperatures": [1, 0]},
        {"temperatures": []},
        {"temperatures": [2, 1], "sweeps": 1},
        {"temperatures": [2, 1], "cooling": 0.9},
        {"cooling": 1},
        {"flips": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match="SimulatedAnnealing"):
        SimulatedAnnealing(**options)
