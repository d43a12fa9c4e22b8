import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ellipk

from gmodels import FactorGraph, Field, Ising, LabelDistance, Potts, Table, Unary, grid_edges
from gmodels.forms import gaussian_form
from inference import ConvergenceWarning, Gibbs, Guarantee, Metropolis, StopReason
from inference.local.diagnostics import RunningSums, has_mixed
from tests.gaussian_models import membrane
from tests.inference.local.models import enumerated, noisy_image

ROOT = Path(__file__).parents[3]
both = pytest.mark.parametrize("sampler", [Gibbs, Metropolis])


def small_model(kind):
    generator, graph = np.random.default_rng(1), FactorGraph()
    x = graph.add_discrete((2, 2), 2 if kind in ("spin", "hard") else 4)
    graph.add(Unary(x, generator.normal(size=(4, graph.num_states[0])) / 2))
    if kind == "table":
        graph.add(Table([[3, 0, 1], [1, 2, 3]], generator.normal(size=(2, 4, 4, 4))))
    elif kind == "hard":
        graph.add(Table(grid_edges(x), [[0, 0], [0, np.inf]]))
    else:
        graph.add(LabelDistance(grid_edges(x), [0.5, -0.3, 0.8, 0.4], cap=2))
    return graph.observe(2, 0)


@both
@pytest.mark.parametrize("kind", ["spin", "distance", "table", "hard"])
def test_marginals_tend_to_the_true_ones(sampler, kind):
    graph = small_model(kind)
    states, energies = enumerated(graph)
    weights = np.exp(-energies) / np.exp(-energies).sum()
    result = sampler(chains=40, sweeps=500, factor_marginals=True).run(graph)
    assert Guarantee.ERGODIC in result.guarantees
    assert result.samples.shape == (20000, 4)
    assert result.samples.dtype == result.state.dtype == np.int64
    for variable in range(4):
        assert result.marginals[variable] == pytest.approx(
            np.bincount(states[:, variable], weights, graph.num_states[0]), abs=0.025
        )
    joint = np.zeros_like(result.factor_marginals[1][0])
    np.add.at(joint, tuple(states[:, graph.factors[1].scopes.ids[0]].T), weights)
    assert result.factor_marginals[1][0] == pytest.approx(joint, abs=0.025)


@both
def test_gaussian_moments(sampler):
    graph = membrane((3, 3), share=0.5)
    form = gaussian_form(graph)
    covariance = np.linalg.inv(form.precision.toarray())
    result = sampler(sweeps=2500, chains=2).run(graph)
    assert result.mean[form.variables] == pytest.approx(covariance @ form.information, abs=0.15)
    assert result.variance[form.variables] == pytest.approx(np.diag(covariance), rel=0.2)


@both
@pytest.mark.parametrize("coupling", [0.3, 0.55])
def test_onsager_energy(sampler, coupling):
    graph = FactorGraph()
    graph.add(Ising(grid_edges(graph.add_discrete((48, 48)), wrap=True), coupling))
    tangent = np.tanh(2 * coupling)
    integral = ellipk((2 * tangent / np.cosh(2 * coupling)) ** 2)
    exact = -coupling / tangent * (1 + 2 / np.pi * (2 * tangent**2 - 1) * integral)
    samples = sampler(sweeps=2000, keep=400).run(graph, init=np.ones(48**2, int)).samples
    assert np.mean([graph.energy(sample) for sample in samples]) / 48**2 == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("field", [0, 1e-9])
def test_a_free_spin_is_not_periodic(field):
    graph = FactorGraph()
    graph.add(Field(graph.add_discrete(1), field))
    result = Metropolis(chains=1, sweeps=8000, thin=2).run(graph)
    assert result.marginals[0] == pytest.approx([0.5, 0.5], abs=0.05)


def test_ties_do_not_trap_a_ring():
    graph = FactorGraph()
    graph.add(Ising(grid_edges(graph.add_discrete(4), wrap=True), 0.2))
    samples = Metropolis(chains=1, sweeps=3000).run(graph, init=[1, 1, 0, 0]).samples
    assert len(np.unique(samples, axis=0)) == 16


@both
def test_chains_that_cannot_mix_warn(sampler):
    graph = FactorGraph()
    graph.add(Potts([graph.add_discrete(2, 3)], np.inf))
    with pytest.warns(ConvergenceWarning, match="R-hat inf"):
        result = sampler(sweeps=50, chains=8).run(graph)
    assert not result.converged
    assert not result.guarantees
    assert result.energy == 0


def test_keeping_samples_does_not_change_the_estimates():
    graph = noisy_image((8, 8))
    everything, few, none = (Gibbs(keep=keep).run(graph) for keep in (None, 7, 0))
    assert everything.samples.mean(axis=0) == pytest.approx(everything.marginals[:, 1])
    assert few.samples.shape == (7, 64)
    assert none.samples is None
    assert np.array_equal(none.marginals, everything.marginals)
    assert everything.stop_reason is StopReason.COMPLETED


def test_stopping_in_the_burn_in_gives_no_nan():
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        result = Gibbs(time_limit=1e-9).run(noisy_image((4, 4)))
    assert not any(np.isnan(values).any() for values in [result.marginals, *result.diagnostics.values()])


def test_diagnostics_of_autoregressive_chains():
    generator, sums, x = np.random.default_rng(0), RunningSums(4, 200, 2500), np.zeros((4, 200))
    for step in range(2500):
        x = 0.6 * x + generator.normal(size=x.shape)
        sums.add(x + 1e9 + (np.arange(200) == 0) * step / 100)
    assert np.median(sums.effective_sample_size()) == pytest.approx(10000 * 0.4 / 1.6, rel=0.1)
    assert sums.r_hat()[0] > 1.5
    assert has_mixed(sums.r_hat()[1:])
    assert not has_mixed(sums.r_hat()[:10])


def test_same_bits_in_processes_with_other_threads_and_hash_seeds():
    script = """
import warnings, zlib
from inference import Gibbs, MeanField, SimulatedAnnealing
from tests.inference.local.models import noisy_image
warnings.simplefilter("ignore")
for graph in noisy_image((600, 600)), noisy_image((150, 150), labels=3):
    print(zlib.crc32(Gibbs(sweeps=2, burn_in=1).run(graph).samples))
    print(zlib.crc32(SimulatedAnnealing(sweeps=5).run(graph).state), MeanField(max_iterations=3).run(graph).log_z)
"""
    settings = [os.environ | {"NUMBA_NUM_THREADS": number, "PYTHONHASHSEED": number} for number in "12"]
    one, two = (subprocess.check_output([sys.executable, "-c", script], env=each, cwd=ROOT) for each in settings)
    assert one == two
