"""`check_engine` passes honest engines and catches planted bugs."""

import subprocess
import sys
import warnings
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from gmodels import Factor, FactorGraph, InfeasibleModelError, Ising, Potts, Unary, UnsupportedModelError
from gmodels.forms import spin_form
from inference import ConvergenceWarning, Result
from inference.testing import _sampling, _search, as_code, check_engine, oracles, strategies

TREES, GAUSSIAN, HARD = strategies.trees(), strategies.gaussian(), strategies.hard_constrained()


@dataclass
class Engine:
    run: object


@pytest.fixture
def unshrunk(monkeypatch):
    """Shrinking takes most of the time, and has its own tests."""
    monkeypatch.setattr(_search, "MOST_SHRINKS", 0)


def solve(graph):
    if graph.num_states.all():
        truth = oracles.enumerate_states(graph)
        fields = {"marginals": truth.marginals, "factor_marginals": truth.factor_marginals}
    else:
        truth = oracles.dense_gaussian(graph)
        fields = {"mean": truth.mean, "variance": truth.variance}
    claims = {"optimal", "local_optimum", "exact_marginals", "exact_log_z", "log_z_lower_bound"}
    energy = truth.energy
    return Result(state=truth.state, energy=energy, log_z=truth.log_z, lower_bound=energy, guarantees=claims, **fields)


def at(graph, state, **fields):
    return Result(state=state, energy=graph.energy(state), **fields)


def zeros(graph, **fields):
    state = np.zeros(graph.num_variables, int if graph.num_states.all() else float)
    state[graph.evidence[0]] = graph.evidence[1]
    return at(graph, state, **fields)


def changing(name, change, **fields):
    def run(graph):
        result = solve(graph)
        return replace(result, **{name: change(getattr(result, name))}, **fields)

    return run


def higher(number):
    return number + 1e-3 * abs(number)


def sharper(tables):
    return tables**1.001 / (tables**1.001).sum(axis=tuple(range(1, tables.ndim)), keepdims=True)


def second_best(graph):
    truth = oracles.enumerate_states(graph)
    near = np.flatnonzero(truth.energies <= higher(truth.energy))
    return at(graph, truth.states[near[truth.energies[near].argmax()]], guarantees={"optimal"})


def ignores_evidence(graph):
    return at(graph, np.zeros(graph.num_variables, int))


def adds_a_factor(graph):
    graph.add(Unary([0], np.zeros(graph.num_states[0])))
    return zeros(graph)


def reads_each_scope_once(graph):
    twin = FactorGraph()
    twin.add_discrete(graph.num_variables, graph.num_states)
    for group in {id(group): group for group in graph.factors}.values():
        twin.add(group)
    return zeros(graph, log_z=solve(twin.observe(*graph.evidence)).log_z, guarantees={"exact_log_z"})


def raising(error):
    def run(graph):
        raise error

    return run


BUGS = [
    (changing("energy", higher), TREES, "energy must be graph.energy"),
    (changing("energy", higher), GAUSSIAN, "energy must be graph.energy"),
    (changing("marginals", sharper), TREES, "wrong marginals"),
    (changing("marginals", higher, guarantees=()), TREES, "add up to 1"),
    (changing("marginals", lambda p: p * np.nan), TREES, "NaN"),
    (changing("marginals", lambda p: p[:, :1]), TREES, "shape"),
    (changing("marginals", lambda p: None), TREES, "has no marginals"),
    (changing("marginals", lambda p: p * 0 + 1 / p.shape[1], guarantees=()), TREES, "padded|evidence"),
    (changing("factor_marginals", lambda each: tuple(map(sharper, each))), TREES, "wrong factor_marginals"),
    (changing("mean", higher), GAUSSIAN, "mean"),
    (changing("variance", higher), GAUSSIAN, "wrong variance"),
    (changing("log_z", higher), TREES, "log_z is wrong"),
    (changing("log_z", higher), GAUSSIAN, "log_z is wrong"),
    (changing("log_z", higher, guarantees={"log_z_lower_bound"}), TREES, "too high"),
    (changing("log_z", lambda z: z / 2, guarantees=()), TREES, "adding 9 .* changes the answer"),
    (changing("lower_bound", higher), TREES, "lower_bound is above"),
    (changing("state", lambda state: state * 1.0), TREES, "integers"),
    (second_best, TREES, "claims optimal"),
    (lambda graph: zeros(graph, guarantees={"local_optimum"}), TREES, "claims local_optimum"),
    (lambda graph: zeros(graph, guarantees={"local_optimum"}), GAUSSIAN, "claims local_optimum"),
    (lambda graph: at(graph, oracles.enumerate_states(graph).state, guarantees={"optimal"}), HARD, "infeasible, yet"),
    (ignores_evidence, TREES, "contradicts the evidence"),
    (adds_a_factor, TREES, "changed the graph"),
    (reads_each_scope_once, TREES, "after splitting"),
    (raising(InfeasibleModelError("infeasible")), TREES, "called the model infeasible"),
    (raising(ZeroDivisionError("oops")), TREES, "raised ZeroDivisionError: oops"),
    (raising(UnsupportedModelError("no")), TREES, "refused all"),
    (lambda graph: None, TREES, "must return a Result"),
]


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize(("run", "models", "complaint"), BUGS)
def test_planted_bugs_are_caught(run, models, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_engine(Engine(run), models=models)


def test_an_exact_engine_meets_every_demand():
    demands = {"must_be_optimal": True, "must_be_invariant": True, "must_accept": True, "guarantees": "optimal"}
    report = check_engine(Engine(solve), examples=5, **demands)
    assert (report.accepted, report.refused) == (40, 0)
    assert report.guarantees["optimal"] > 30


def test_poor_engines_that_claim_nothing_pass():
    random = np.random.default_rng(0)

    def guess(graph):
        warnings.warn("gave up", ConvergenceWarning, stacklevel=1)
        return at(graph, random.choice(oracles.enumerate_states(graph).states))

    assert check_engine(Engine(guess), models=HARD).guarantees == {}
    assert check_engine(Engine(zeros), examples=5).guarantees == {}


def first_variable_high(graph):
    state = zeros(graph).state
    state[0] = state[0] if 0 in graph.evidence[0] else graph.num_states[0] - 1
    return at(graph, state)


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize(
    ("run", "demand", "complaint"),
    [
        (zeros, {"must_be_optimal": True}, "must be optimal"),
        (zeros, {"must_refuse": True}, "must refuse"),
        (zeros, {"guarantees": ["exact_log_z"]}, "must claim exact_log_z"),
        (first_variable_high, {"must_be_invariant": True}, "renumbering"),
        (raising(UnsupportedModelError("no")), {"must_accept": True}, "must accept"),
    ],
)
def test_demands_are_enforced(run, demand, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_engine(Engine(run), models=TREES, **demand)


@pytest.mark.parametrize(
    "options",
    [
        {"examples": 0},
        {"tolerance": 0},
        {"guarantees": "best"},
        {"must_refuse": True, "must_accept": True},
        {"models": []},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises((ValueError, TypeError)):
        check_engine(Engine(solve), **options)


def test_the_failure_is_small_and_can_be_pasted():
    engine, names = Engine(changing("marginals", sharper)), {}
    with pytest.raises(AssertionError) as caught:
        check_engine(engine, models=strategies.loopy())
    exec(str(caught.value).split("found:\n")[1], names)
    assert names["graph"].num_variables == 3
    assert len(names["graph"].factors) <= 2
    with pytest.raises(AssertionError, match="wrong marginals"):
        check_engine(engine, models=names["graph"])


def test_a_failure_that_does_not_repeat_is_still_an_assertion_error():
    calls = count()
    with pytest.raises(AssertionError, match="must return a Result"):
        check_engine(Engine(lambda graph: None if next(calls) == 20 else zeros(graph)))


def test_the_seed_fixes_the_models():
    def models_seen(seed):
        seen = []
        check_engine(
            Engine(lambda graph: seen.append(as_code(graph)) or zeros(graph)), models=HARD, examples=4, seed=seed
        )
        return seen

    assert models_seen(1) == models_seen(1) != models_seen(2)


@settings(max_examples=2)
@given(st.integers(0, 9))
def test_it_runs_inside_another_hypothesis_test(seed):
    assert check_engine(Engine(solve), models=TREES, examples=4, seed=seed).accepted == 4


def test_a_factor_that_lowers_wrongly_is_caught():
    class Wrong(Factor):
        def energy(self, values):
            return 1.0 * (values[:, 0] != values[:, 1])

        def lower(self):
            return [Ising(self.scopes, 0.5)]

    def lowered(graph):
        form = spin_form(graph)
        return zeros(graph, log_z=np.log(4 * np.cosh(form.couplings[0])) - form.constant, guarantees={"exact_log_z"})

    graph = FactorGraph()
    graph.add(Wrong([graph.add_discrete(2)]))
    with pytest.raises(AssertionError, match="log_z is wrong"):
        check_engine(Engine(lowered), models=graph)


def sampler(temperature=1.0, claims=(), stay=0.0, draws=4000, keep=True):
    """Independent draws; or a chain that stays where it is with probability `stay`."""

    def run(graph):
        random = np.random.default_rng(0)
        if graph.num_states.all():
            truth = oracles.enumerate_states(graph)
            weights = truth.probabilities ** (1 / temperature)
            samples = random.choice(truth.states, draws, p=weights / weights.sum())
            samples = samples[np.maximum.accumulate(np.arange(draws) * (random.random(draws) >= stay))]
        else:
            truth = oracles.dense_gaussian(graph)
            noise = random.normal(size=(draws, len(truth.free))) @ np.linalg.inv(np.linalg.cholesky(truth.precision))
            samples = np.tile(truth.mean, (draws, 1))
            samples[:, truth.free] += lfilter([(temperature * (1 - stay**2)) ** 0.5], [1, -stay], noise, axis=0)
        if keep:
            return zeros(graph, samples=samples, guarantees=claims)
        if not graph.num_states.all():
            return zeros(graph, variance=samples.var(axis=0).round(12), iterations=draws, guarantees=claims)
        marginals = (samples[..., None] == np.arange(graph.num_states.max())).mean(axis=0)
        return zeros(graph, marginals=marginals, iterations=draws, guarantees=claims)

    return Engine(run)


@pytest.mark.parametrize("models", [TREES, GAUSSIAN])
@pytest.mark.parametrize(
    "engine",
    [
        sampler(claims={"exact_samples"}),
        sampler(claims={"exact_samples"}, draws=1),
        sampler(claims={"ergodic"}, stay=0.9),
        sampler(claims={"ergodic"}, stay=0.995),
        sampler(claims={"ergodic"}, keep=False),
    ],
)
def test_honest_samplers_pass(engine, models):
    assert check_engine(engine, models=models, examples=5).accepted == 5


@pytest.mark.usefixtures("unshrunk")
@pytest.mark.parametrize("models", [TREES, GAUSSIAN])
@pytest.mark.parametrize(
    ("engine", "complaint"),
    [
        (sampler(1.15, {"exact_samples"}), "do not follow"),
        (sampler(0.85, {"exact_samples"}), "do not follow"),
        (sampler(1.0, {"exact_samples"}, stay=0.3), "not independent"),
        (sampler(1.5, {"ergodic"}, stay=0.5), "do not follow"),
        (sampler(1.5), "do not follow"),
        (sampler(2.0, draws=500), "do not follow"),
        (sampler(2.0, {"ergodic"}, keep=False), "claims ergodic"),
    ],
)
def test_wrong_samplers_are_caught(engine, complaint, models):
    with pytest.raises(AssertionError, match=complaint):
        check_engine(engine, models=models)


def test_a_stuck_chain_is_excused_only_where_moves_are_hard():
    def stuck(weight, claims):
        graph = FactorGraph()
        graph.add(Potts([graph.add_discrete(2)], weight))
        engine = Engine(lambda graph: zeros(graph, samples=np.zeros((2000, 2), int), guarantees=claims))
        return check_engine(engine, models=graph).accepted

    assert stuck(12, {"ergodic"}) == stuck(np.inf, ()) == 1
    for weight in (1, np.inf):
        with pytest.raises(AssertionError, match="do not follow"):
            stuck(weight, {"ergodic"})


def test_outside_pytest_it_names_its_extra_and_is_quiet_and_leaves_no_files(tmp_path):
    script = """
import sys, inference
assert "hypothesis" not in sys.modules
sys.modules["hypothesis"] = None
try:
    import inference.testing
except ImportError as error:
    print(error)
del sys.modules["hypothesis"]
from inference.testing import check_engine
class Broken:
    def run(self, graph):
        return 1 / 0
try:
    check_engine(Broken())
except AssertionError:
    print("caught")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    advice = 'this needs hypothesis, of the extra gmodels[testing]: in the gmodels folder, pip install ".[testing]"'
    assert done.stdout.splitlines() == [advice, "caught"]
    assert not done.stderr
    assert not list(tmp_path.iterdir())


@settings(max_examples=40)
@given(strategies.hard_constrained(max_variables=3, max_states=3) | strategies.loopy(max_variables=4, max_states=2))
def test_the_spectral_gap_is_that_of_the_written_out_chain(graph):
    truth = oracles.enumerate_states(graph)
    assume(truth.energy < np.inf)
    states, chances = truth.states[truth.probabilities > 0], truth.probabilities[truth.probabilities > 0]
    rates = np.zeros((len(states), len(states)))
    for variable in range(graph.num_variables):
        moves = np.delete(states[:, None] == states, variable, axis=2).all(axis=2) * chances
        rates += np.eye(len(states)) - moves / moves.sum(axis=1, keepdims=True)
    eigenvalues = np.linalg.eigvals(rates).real
    gap = eigenvalues[eigenvalues > 1e-11].min(initial=1)
    assert 2 / _sampling._model_slowness(truth, is_ergodic=True) == pytest.approx(gap, abs=1.1e-3)
