import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from gmodels import (
    FactorGraph,
    Field,
    FunctionFactor,
    GaussianPairwise,
    GaussianUnary,
    Ising,
    ModelError,
    Parameter,
    Potts,
    Table,
    Weighted,
    grid_edges,
)
from inference import ICM, BeliefPropagation, ConvergenceWarning, Exact, Gibbs, LinearSolve, MeanField
from inference.learning import EM, GaussianEM, LeaveOneOut, PseudoLikelihood, fit


def draw(graph, count, **truth):
    """Exact samples of a tiny model, by enumeration."""
    states = np.array(list(np.ndindex(*graph.num_states)))
    model = graph.with_parameters(truth)
    energies = np.array([model.energy(state) for state in states])
    return np.random.default_rng(0).choice(states, count, p=np.exp(-energies - logsumexp(-energies))).astype(float)


def ising():
    graph = FactorGraph()
    x = graph.add_discrete((2, 3))
    graph.add(Ising(grid_edges(x), [Parameter("down", 0), Parameter("across", 0)]))
    graph.add(Field(x, np.array([1, -1, 0.5]) * Parameter("h", 0)))
    return graph, {"down": 0.6, "across": -0.3, "h": 0.4}


def potts():
    graph, tied = FactorGraph(), Parameter("w", 0.1)
    x = graph.add_discrete((2, 2), states=3)
    for axis in range(2):
        graph.add(Potts(grid_edges(x, axes=[axis]), tied))
    return graph, {"w": 0.9}


def users_own():
    graph = FactorGraph()
    x = graph.add_discrete(4, states=[2, 3, 3, 2])
    total = FunctionFactor([x[:3], x[1:]], lambda a, b, c: np.inf if b == 2 == c else abs(a + b - c))
    graph.add(Weighted(total, Parameter("w", 0)))
    graph.add(Table([x[[0, 3]]], [[0, 1], [0.5, 0]]))
    return graph, {"w": 0.8}


def noisy_spins(shape, coupling=0.2, trust=0.6):
    graph = FactorGraph()
    x, y = graph.add_discrete((2, *shape))
    graph.add(Ising(grid_edges(x), Parameter("J", coupling)))
    graph.add(Ising(np.stack([x, y], axis=-1), Parameter("K", trust)))
    return graph, y


def noisy_membrane(shape, prior=1.0, noise=1.0):
    graph = FactorGraph()
    x, y = graph.add_continuous((2, *shape))
    graph.add(GaussianPairwise(grid_edges(x), Parameter("prior", prior)))
    graph.add(GaussianPairwise(np.stack([x, y], axis=-1), Parameter("noise", noise)))
    return graph, y


def measured(graph, y, **truth):
    sample = LinearSolve(samples=1).run(graph.with_parameters(truth).observe(0, 5)).samples[0]
    return graph.observe(y, sample[y])


@pytest.mark.parametrize("build", [ising, potts, users_own])
@pytest.mark.parametrize("method", [EM(), PseudoLikelihood()])
def test_known_weights_are_recovered_from_complete_data(build, method):
    graph, truth = build()
    fitted = fit(graph, draw(graph, 6000, **truth), method=method)
    assert fitted.values == pytest.approx(truth, abs=0.04)
    assert (fitted.converged, fitted.graph.parameters) == (True, fitted.trace[-1].values)


@pytest.mark.parametrize(
    ("engine", "error"),
    [(None, 0.06), (BeliefPropagation(), 0.06), (MeanField(), 0.1), (Gibbs(sweeps=100, burn_in=10), 0.1)],
)
def test_any_engine_serves_for_the_e_step(engine, error):
    graph, truth = ising()
    data = draw(graph, 3000, **truth)
    data[:, [0, 4]] = np.nan
    assert fit(graph, data, method=EM(engine=engine, tolerance=1e-3)).values == pytest.approx(truth, abs=error + 0.05)


@pytest.mark.parametrize("method", [EM(), EM(engine=Gibbs(sweeps=60, burn_in=40, chains=2)), PseudoLikelihood()])
def test_one_large_example(method):
    graph = FactorGraph()
    graph.add(Ising(grid_edges(graph.add_discrete((60, 60))), Parameter("J", 0.1)))
    sample = Gibbs(chains=1, sweeps=100, keep=1).run(graph.with_parameters({"J": 0.25})).samples[-1]
    assert fit(graph, sample.reshape(60, 60), method=method).values["J"] == pytest.approx(0.25, abs=0.03)


@settings(max_examples=9)
@given(st.integers(0, 99), st.sampled_from([ising, potts, users_own]))
@pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning")
def test_with_an_exact_e_step_the_likelihood_is_true_and_never_falls(seed, build):
    generator, (graph, truth) = np.random.default_rng(seed), build()
    data = draw(graph, 200, **truth)[generator.integers(200, size=4)]
    data[:, 1:][generator.random(data[:, 1:].shape) < 0.4] = np.nan
    start = graph.with_parameters({name: generator.normal() for name in truth})
    trace = fit(start, data, method=EM(max_iterations=2)).trace
    true = []
    for step in trace:
        model = graph.with_parameters(step.values)
        logs = [Exact().run(model.observe(np.flatnonzero(row == row), row[row == row])).log_z for row in data]
        true.append(sum(logs) - len(data) * Exact().run(model).log_z)
    assert [step.objective for step in trace] == pytest.approx(true)
    assert (np.diff(true) >= -1e-10).all()


@pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning")
def test_leave_one_out_equals_really_leaving_each_out():
    graph, y = noisy_spins((2, 3))
    values, y = np.array([1, 1, 0, 1, 0, 0]), y.ravel()
    runs = [Exact().run(graph.observe(np.delete(y, i), np.delete(values, i))) for i in range(6)]
    expected = sum(np.log(run.marginals[y[i], values[i]]) for i, run in enumerate(runs))
    assert fit(graph, graph.observe(y, values), method=LeaveOneOut(max_iterations=1)).trace[
        0
    ].objective == pytest.approx(expected)


@pytest.mark.parametrize("method", [EM(tolerance=1e-4), LeaveOneOut()])
def test_a_hidden_chain_and_its_noise_are_recovered(method):
    generator, (graph, y) = np.random.default_rng(0), noisy_spins((2500,), 0.5, 0.8)
    hidden = np.cumsum(generator.random(2500) < 1 / (1 + np.exp(3))) % 2
    data = graph.observe(y, hidden ^ (generator.random(2500) < 1 / (1 + np.exp(2))))
    assert fit(graph, data, method=method).values == pytest.approx({"J": 1.5, "K": 1.0}, abs=0.15)


@pytest.mark.parametrize(
    "method", [GaussianEM(), GaussianEM(traces="sampled", samples=20, tolerance=3e-3), LeaveOneOut(tolerance=1e-4)]
)
def test_prior_and_noise_precisions_are_recovered(method):
    graph, y = noisy_membrane((40, 45))
    fitted = fit(graph, measured(graph, y, prior=0.5, noise=1.5), method=method)
    assert fitted.values == pytest.approx({"prior": 0.5, "noise": 1.5}, rel=0.25)


def test_exact_traces_and_the_transform_agree_and_the_likelihood_never_falls():
    graph, y = noisy_membrane((9, 12))
    data = measured(graph, y, prior=0.5, noise=0.8)
    exact, fast = (fit(graph, data, method=GaussianEM(traces=kind, tolerance=1e-8)) for kind in ["exact", "transform"])
    assert exact.values == pytest.approx(fast.values, rel=1e-4)
    assert (np.diff([step.objective for step in exact.trace]) >= 0).all()


@pytest.mark.parametrize("method", [GaussianEM(), PseudoLikelihood()])
def test_gaussian_precisions_by_direction_from_many_examples(method):
    graph, truth = FactorGraph(), {"down": 2.0, "across": 0.5, "ridge": 1.0}
    x = graph.add_continuous((6, 6))
    graph.add(GaussianPairwise(grid_edges(x), [Parameter("down", 1), Parameter("across", 1)]))
    graph.add(GaussianUnary(x, 3, Parameter("ridge", 5)))
    data = LinearSolve(samples=100).run(graph.with_parameters(truth)).samples
    assert fit(graph, data, method=method).values == pytest.approx(truth, rel=0.2)


def test_the_gaussian_likelihood_is_the_true_one():
    graph, y = noisy_membrane((5,), prior=2, noise=3)
    graph.add(GaussianUnary(np.arange(5), 0, 0.5))
    values, steps = np.array([1, 2, 0.5, -1, 0]), np.diff(np.eye(5), axis=0)
    covariance = np.linalg.inv(2 * steps.T @ steps + 0.5 * np.eye(5)) + np.eye(5) / 3
    with pytest.warns(ConvergenceWarning):
        fitted = fit(graph, graph.observe(y, values), method=GaussianEM(max_iterations=1))
    assert fitted.trace[0].objective == pytest.approx(multivariate_normal(cov=covariance).logpdf(values))


@pytest.mark.parametrize("method", [None, PseudoLikelihood()])
@pytest.mark.parametrize("case", ["all agree", "no effect", "constant"])
def test_data_that_cannot_fix_a_parameter_say_so(case, method):
    graph = FactorGraph()
    x = graph.add_continuous(4) if case == "constant" else graph.add_discrete(4)
    graph.add(
        (GaussianPairwise if case == "constant" else Ising)(grid_edges(x), Parameter("w", 1) * (case != "no effect"))
    )
    with pytest.warns(ConvergenceWarning, match="cannot fix 'w'"):
        fitted = fit(graph, [1, 1, 1, 1], method=method)
    assert (fitted.converged, fitted.undetermined, np.isfinite(fitted.values["w"])) == (False, ("w",), True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: fit(FactorGraph(), [0]), "nothing to fit"),
        (lambda g: fit(g, [0, 1]), "each of 6 variables"),
        (lambda g: fit(g, [2] * 6), "states are 0 to 1"),
        (lambda g: fit(g, [np.nan] * 6), "observe no variable"),
        (lambda g: fit(g, [0] + [np.nan] * 5, method=PseudoLikelihood()), "all its neighbours"),
        (lambda g: fit(g, [0] + [np.nan] * 5, method=EM(engine=ICM())), "unlike ICM"),
        (lambda g: fit(g, [0] * 6, method=GaussianEM()), "use EM"),
        (lambda g: fit(g.observe(0, 1), [0] * 6), "contradict"),
        (lambda g: fit(g, potts()[0]), "graph.observe"),
        (lambda g: fit(users_own()[0], [0, 2, 2, 0]), "forbids an example"),
        (lambda g: fit(users_own()[0], [0, 2, 2, 0], method=PseudoLikelihood()), "forbids an example"),
        (lambda g: g.add(Field([0], Parameter("h", 3))), "two values"),
        (lambda g: g.with_parameters({"J": 1}), "no parameter 'J'"),
        (lambda g: Ising([[0, 1]], [Parameter("J", 1)]), "each direction"),
        (lambda g: Parameter("J", np.nan), "finite"),
        (lambda g: noisy_membrane((2,))[0].with_parameters({"prior": -1}), "not be negative"),
    ],
)
def test_bad_input_names_its_cause(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(ising()[0])
