"""Every fast path against the textbook rule, on graphs with loops."""

import numba
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from gmodels import FactorGraph, Field, Ising, LabelDistance, Potts, Table, Unary, grid_edges
from gmodels.forms import table_form
from inference import BeliefPropagation, StopReason
from inference.engines.belief_propagation.arithmetic import damp
from inference.testing import check_engine


def textbook(graph, iterations, damping, reduce=logsumexp):
    """Parallel updates of log messages. Returns the log beliefs, the factors' beliefs and the Bethe log Z."""
    form = table_form(graph)
    scopes = [form.scope(factor).tolist() for factor in range(form.num_factors)]
    messages = {(f, v): np.zeros(form.states[v]) for f, scope in enumerate(scopes) for v in scope}

    def cavity(variable, factor=None):
        return sum((m for (f, v), m in messages.items() if v == variable and f != factor), -form.unary[variable])

    def joint(factor, skipped=None):
        cavities = [np.zeros(form.states[v]) if v == skipped else cavity(v, factor) for v in scopes[factor]]
        return sum(np.ix_(*cavities)) - form.table(factor)

    def update(f, v):
        new = reduce(joint(f, v), axis=tuple(axis for axis, other in enumerate(scopes[f]) if other != v))
        return (1 - damping) * (new - new.max()) + damping * messages[f, v]

    for _ in range(iterations):
        messages = {key: update(*key) for key in messages}
    beliefs = np.array([cavity(variable) for variable in range(len(form.variables))])
    joints = {tuple(form.variables[scope]): joint(factor) for factor, scope in enumerate(scopes)}
    log_z = (1 - np.bincount(form.scope_variables, minlength=len(beliefs))) @ logsumexp(beliefs, axis=1)
    return beliefs, joints, log_z + sum(map(logsumexp, joints.values())) - form.constant


def model(kind, shape=(3, 3), scale=1.0, listed=False, **lattice):
    generator = np.random.default_rng(0)
    graph = FactorGraph()
    labels = 2 if kind in ("ising", "triples") else 5
    x = graph.add_discrete(shape, labels)
    graph.add(Unary(x, scale * generator.normal(size=(*shape, labels))))
    edges = grid_edges(x, **lattice)
    edges, weights = np.asarray(edges) if listed else edges, scale * generator.normal(0, 0.5, len(edges))
    weights[1] = 0
    factors = {
        "ising": lambda: Ising(edges, weights),
        "potts": lambda: Potts(edges, weights),
        "linear": lambda: LabelDistance(edges, abs(weights)),
        "capped": lambda: LabelDistance(edges, abs(weights), power=2, cap=6),
        "repelled": lambda: LabelDistance(edges, weights, cap=3),
        "tables": lambda: Table(edges, scale * generator.normal(size=(len(edges), labels, labels))),
        "triples": lambda: Table([*x, *x.T], scale * generator.normal(size=(2, 2, 2))),
    }
    graph.add(factors[kind]())
    return graph.observe(x.flat[-1], 1)


def run(graph, iterations, init=None, **options):
    options = {"schedule": "parallel", "tolerance": 0, "max_iterations": iterations} | options
    return BeliefPropagation(**options).run(graph, init=init)


KINDS = ["ising", "potts", "linear", "capped", "repelled", "tables", "triples"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("scale", "damping"), [(1, 0), (1, 0.3), (15, 0.5), (1000, 0.3)])
def test_parallel_sum_product_follows_the_textbook(kind, scale, damping):
    graph = model(kind, scale=scale)
    beliefs, joints, log_z = textbook(graph, 3, damping)
    result = run(graph, 3, damping=damping, factor_marginals=True)
    assert (result.iterations, result.stop_reason, result.guarantees) == (3, StopReason.COMPLETED, set())
    np.testing.assert_allclose(result.marginals[:-1], softmax(beliefs, axis=1), atol=1e-10)
    np.testing.assert_array_equal(result.state, result.marginals.argmax(axis=1))
    assert result.log_z == pytest.approx(log_z, rel=1e-11)
    for scope, joint in zip(np.asarray(graph.factors[1].scopes), result.factor_marginals[1], strict=True):
        if tuple(scope) in joints:
            np.testing.assert_allclose(joint, softmax(joints[tuple(scope)]), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_the_schedules_reach_the_same_fixed_point(kind):
    graph = model(kind)
    sequential, parallel = BeliefPropagation().run(graph), BeliefPropagation(schedule="parallel").run(graph)
    np.testing.assert_allclose(sequential.marginals, parallel.marginals, atol=1e-7)
    assert sequential.iterations < parallel.iterations


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-12, 1])
def test_max_product_follows_the_textbook(kind, scale):
    graph = model(kind, scale=scale)
    result = BeliefPropagation(mode="max", damping=0.2, schedule="parallel").run(graph)
    np.testing.assert_array_equal(result.state[:-1], textbook(graph, 30, 0.2, np.max)[0].argmax(axis=1))
    assert not result.guarantees


@pytest.mark.parametrize("kind", ["ising", "potts"])
@pytest.mark.parametrize("mode", ["sum", "max"])
@pytest.mark.parametrize(
    "lattice",
    [
        {"shape": (30, 40)},
        {"shape": (7, 2), "diagonals": True},
        {"shape": (4, 5, 6), "diagonals": True},
        {"shape": (9, 8), "offsets": [(0, 2), (3, -1), (1, 0)]},
    ],
)
def test_lattices_and_lists_agree(kind, mode, lattice):
    graphs = [model(kind, scale=0.3, listed=listed, **lattice) for listed in (False, True)]
    init = np.random.default_rng(0).integers(2, size=graphs[0].num_variables)
    settled = {"iterations": 100, "schedule": "sequential"}
    for options in [{"iterations": 1, "init": init}, {"iterations": 4, "damping": 0.3}, *[settled] * (mode == "sum")]:
        on_lattice, on_list = (run(graph, mode=mode, **options) for graph in graphs)
        np.testing.assert_array_equal(on_lattice.state, on_list.state)
        assert on_lattice.trace[-1].residual == pytest.approx(on_list.trace[-1].residual, abs=1e-12)
        if mode == "sum":
            np.testing.assert_allclose(on_lattice.marginals, on_list.marginals, atol=1e-12)
            assert on_lattice.log_z == pytest.approx(on_list.log_z, rel=1e-12)
    if kind == "ising":
        assert (on_lattice.diagnostics["method"], on_list.diagnostics["method"]) == ("spin lattice", "spin list")


@pytest.mark.parametrize(("kind", "listed"), [("ising", False), ("ising", True), ("potts", False)])
@pytest.mark.parametrize("schedule", ["sequential", "parallel"])
def test_threads_change_no_bit(kind, listed, schedule):
    graph, threads = model(kind, (400, 301) if kind == "ising" else (90, 91), listed=listed), numba.get_num_threads()
    together = run(graph, 3, schedule=schedule, damping=0.3)
    numba.set_num_threads(1)
    try:
        alone = run(graph, 3, schedule=schedule, damping=0.3)
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_array_equal(alone.marginals, together.marginals)
    assert (alone.log_z, alone.trace) == (together.log_z, together.trace)


@pytest.mark.parametrize("labels", [2, 3])
def test_init_breaks_a_symmetry_that_rounding_does_not(labels):
    graph = FactorGraph()
    graph.add(Potts(grid_edges(graph.add_discrete((6, 6), labels)), 2.7))
    np.testing.assert_allclose(run(graph, 200).marginals, 1 / labels)
    for label in range(labels):
        assert (BeliefPropagation().run(graph, init=np.full(36, label)).marginals[:, label] > 0.9).all()


def test_tied_spins_are_decoded_consistently():
    graph = FactorGraph()
    edges = grid_edges(graph.add_discrete((5, 6)))
    graph.add(Ising(edges, -1.0))
    assert BeliefPropagation(mode="max").run(graph).energy == -len(edges)


def test_hard_loops_do_not_overflow():
    graph = FactorGraph()
    x = graph.add_discrete((5, 5))
    graph.add(Table(grid_edges(x), [[0, np.inf], [np.inf, 0]]))
    graph.add(Field(x, 0.1))
    result = run(graph, 1000, schedule="sequential")
    np.testing.assert_array_equal(result.marginals[:, 1], 1)
    assert (result.log_z, result.trace[50].residual) == (pytest.approx(2.5), 0)


@pytest.mark.parametrize("kind", ["ising", "potts", "triples"])
@pytest.mark.parametrize("mode", ["sum", "max"])
def test_the_callback_sees_the_state_and_stops_the_run(kind, mode):
    seen = []
    result = BeliefPropagation(mode=mode).run(model(kind), callback=lambda step: seen.append(step.state) is None)
    assert (result.iterations, result.stop_reason) == (1, StopReason.CALLBACK)
    np.testing.assert_array_equal(seen[0], result.state)


def test_damping_is_a_geometric_mean():
    new, old = np.exp(np.random.default_rng(0).uniform(-1, 1, (2, 1000)) * np.geomspace(1e-9, 300, 1000))
    expected = new**0.75 * old**0.25
    damp(new, old, 0.25)
    np.testing.assert_allclose(new, expected, rtol=1e-13)


@pytest.mark.parametrize(
    "options",
    [{"mode": "min"}, {"schedule": "random"}, {"damping": 1}, {"mode": "max", "factor_marginals": True}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        BeliefPropagation(**options)


@pytest.mark.filterwarnings("ignore::inference.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"factor_marginals": True}, {"mode": "max"}])
def test_the_public_kit(options):
    check_engine(BeliefPropagation(max_iterations=60, **options))
