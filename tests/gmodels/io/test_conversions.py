import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

from gmodels import FactorGraph, GaussianPairwise, ModelError, Potts, Table, draw
from gmodels.forms import gaussian_form
from gmodels.io import from_networkx, from_pgmpy, from_precision, to_networkx, to_pgmpy
from inference import Exact, GaussSeidel, LinearSolve, SingularModelError
from tests.discrete_models import all_states, mixed_models

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def pgmpy():
    for name in ["pgmpy.models", "pgmpy.inference", "pgmpy.factors.discrete"]:
        pytest.importorskip(name)
    return pytest.importorskip("pgmpy")


@settings(max_examples=40)
@given(mixed_models(), st.sampled_from(["markov", "factor_graph"]))
def test_pgmpy_round_trip_and_pgmpy_as_an_oracle(pgmpy, graph, kind):
    energies = all_states(graph)[1]
    assume(np.isfinite(energies).any())
    model = to_pgmpy(graph, kind)
    assert model.check_model()
    again = from_pgmpy(model)
    assert_allclose([again.energy(state) for state in all_states(graph)[0]], energies, atol=1e-10)
    if kind == "markov":
        theirs = pgmpy.inference.VariableElimination(model).query([0], show_progress=False).values
        assert_allclose(Exact().run(graph).marginals[0, : len(theirs)], theirs / theirs.sum(), atol=1e-12)


def test_states_are_aligned_by_name_and_names_are_kept(pgmpy):
    table = pgmpy.factors.discrete.DiscreteFactor
    model = pgmpy.models.DiscreteMarkovNetwork([("sky", "road")])
    model.add_factors(
        table(["road", "sky"], [2, 2], [1, 2, 3, 4], {"road": ["dry", "wet"], "sky": ["clear", "rain"]}),
        *[table(["sky"], [2], [10, 1], {"sky": ["rain", "clear"]})] * 2,
    )
    graph = from_pgmpy(model)
    assert (graph.name_of(0), graph.state_names_of(0)) == ("sky", ("clear", "rain"))
    assert np.exp(Exact().run(graph.observe(graph.id_of("road"), "wet")).log_z) == pytest.approx(403)
    assert to_pgmpy(graph).states == {"sky": ["clear", "rain"], "road": ["dry", "wet"]}
    model.add_node("lone")
    with pytest.raises(ModelError, match="'lone' is in no factor"):
        from_pgmpy(model)


def test_a_bayesian_network_comes_in(pgmpy):
    table = pgmpy.factors.discrete.TabularCPD
    model = pgmpy.models.DiscreteBayesianNetwork([("ill", "test")])
    model.add_cpds(table("ill", 2, [[0.99], [0.01]]))
    with pytest.raises(ModelError, match="'test' has no conditional"):
        from_pgmpy(model)
    model.add_cpds(table("test", 2, [[0.9, 0.2], [0.1, 0.8]], ["ill"], [2]))
    result = Exact().run(from_pgmpy(model).observe(1, 1))
    assert (np.exp(result.log_z), result.marginals[0, 1]) == pytest.approx((0.107, 0.008 / 0.107))


def test_energies_that_pgmpy_cannot_hold_are_refused(pgmpy):
    graph = FactorGraph()
    graph.add(Potts([graph.add_discrete(2)], 1000))
    with pytest.raises(ModelError, match="do not fit"):
        to_pgmpy(graph)


def test_networkx_attributes_become_factors():
    network = nx.MultiGraph([("a", (0, 1), {"J": 2}), ("a", (0, 1), {"J": 0.5}), ((0, 1), 7)])
    network.add_nodes_from([("a", {"bias": 4.0}), (7, {"bias": [0, 16]}), "lone"])
    graph = from_networkx(network, weight="J", unary="bias")
    assert [graph.name_of(v) for v in range(4)] == ["a", (0, 1), 7, "lone"]
    assert graph.energy([1, 0, 1, 0]) == 2.5 + 1 - 4 + 16


def test_a_gaussian_model_on_a_network():
    network = nx.path_graph(3)
    network.add_nodes_from([(0, {"seen": (0, 1)}), (2, {"seen": (8, 1)})])
    assert_allclose(LinearSolve().run(from_networkx(network, GaussianPairwise, unary="seen")).mean, [2, 4, 6])


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (nx.Graph([("a", "a")]), {}, "'a' has an edge to itself"),
        (nx.path_graph(2), {"weight": "wieght"}, "no edge has"),
        (nx.path_graph(2), {"unary": "bias"}, "no node has"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), {}, "real numbers"),
        ([(0, 1)], {}, "takes a networkx graph"),
    ],
)
def test_bad_networks(network, options, message):
    with pytest.raises(ModelError, match=message):
        from_networkx(network, **options)


def named_graph():
    graph = FactorGraph()
    graph.add_discrete(2, names=["a", "b"], state_names=["no", "yes"])
    graph.add_discrete(1)
    graph.add(Table([[2, 0, 1]], np.zeros((2, 2, 2))))
    return graph.observe(1, "yes")


def test_the_bipartite_graph():
    network = to_networkx(named_graph())
    assert {end: data["position"] for end, data in network["factor", 0, 0].items()} == {2: 0, "a": 1, "b": 2}
    assert network.nodes["b"] == {"bipartite": 0, "id": 1, "states": 2, "value": 1}


def test_a_drawing_labels_every_variable_and_refuses_a_large_graph():
    axes = draw(named_graph(), Figure().add_subplot())
    assert [text.get_text() for text in axes.texts] == ["a", "b\n= yes", "2"]
    assert len({text.get_position() for text in axes.texts}) == 3
    with pytest.raises(ModelError, match="can show 500"):
        draw(from_networkx(nx.path_graph(300)))


@given(st.integers(0, 99), st.integers(1, 8), st.sampled_from([0.01, 10]))
def test_any_positive_definite_matrix(seed, size, ridge):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(size, size)) * (generator.random((size, size)) < 0.4)
    matrix, (b, x) = root.T @ root + ridge * np.eye(size), generator.normal(size=(2, size))
    graph = from_precision(sparse.coo_matrix(matrix), b)
    assert graph.energy(x) == pytest.approx(x @ matrix @ x / 2 - b @ x)
    assert_allclose(gaussian_form(graph).precision.toarray(), matrix, atol=1e-12)
    assert_allclose(LinearSolve().run(from_precision(matrix, mean=x)).mean, x, atol=1e-9)


def test_samples_of_a_matrix_that_is_no_sum_of_its_squares():
    matrix = np.array([[1, 0.9, 0.8, 0], [0.9, 1, 0.9, 0], [0.8, 0.9, 1, 0.2], [0, 0, 0.2, 3]])
    white = LinearSolve(samples=3000).run(from_precision(matrix)).samples @ np.linalg.cholesky(matrix)
    assert_allclose(np.cov(white.T), np.eye(4), atol=0.1)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 0, 0]], "square"), ([[1, 1], [0, 1]], "symmetric"), ([[1, 0], [0, -1]], "row 1"), ([[np.nan]], "NaN")],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ModelError, match=message):
        from_precision(sparse.csr_array(matrix))


@pytest.mark.parametrize("engine", [LinearSolve(), GaussSeidel()])
def test_an_indefinite_matrix_is_refused(engine):
    with pytest.raises(SingularModelError, match="not positive definite"):
        engine.run(from_precision([[1, 2], [2, 1]]))
