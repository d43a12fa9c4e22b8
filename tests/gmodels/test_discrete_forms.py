import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from gmodels import (
    Factor,
    FactorGraph,
    Field,
    FunctionFactor,
    GaussianUnary,
    InfeasibleModelError,
    Ising,
    LabelDistance,
    ModelError,
    Potts,
    Table,
    Unary,
    UnsupportedModelError,
    grid_edges,
)
from gmodels.forms import gaussian_form, pairwise_form, spin_form, table_form
from tests.discrete_models import all_states, mixed_models


def table_energy(form, x):
    tables = sum(form.table(f)[tuple(x[form.scope(f)])] for f in range(form.num_factors))
    return form.unary[np.arange(len(x)), x].sum() + tables


def pairwise_energy(form, x):
    costs = form.weights * form.cost.tables[form.table_of, *x[form.edges].T]
    return form.unary[np.arange(len(x)), x].sum() + costs.sum()


def spin_energy(form, x):
    s = 2 * x - 1
    return -form.fields @ s - form.couplings @ s[form.edges].prod(axis=1)


def check_form(graph, lower, energy):
    states, expected = all_states(graph)
    try:
        form = lower(graph)
    except InfeasibleModelError:
        assert np.isinf(expected).all()
        return None
    free = states[:, form.variables]
    found = [form.constant + energy(form, x) for x in free]
    assert_allclose(np.where((form.expand(free) == states).all(axis=1), found, np.inf), expected, atol=1e-12)
    return form


def assert_distinct_and_rising(scopes):
    assert len({tuple(scope) for scope in scopes}) == len(scopes)
    assert all((np.diff(scope) > 0).all() for scope in scopes)


@settings(max_examples=250)
@given(mixed_models())
def test_the_table_form_keeps_every_energy(graph):
    if form := check_form(graph, table_form, table_energy):
        assert_distinct_and_rising([form.scope(f) for f in range(form.num_factors)])


@settings(max_examples=250)
@given(mixed_models(most_arity=2))
def test_the_pairwise_form_keeps_every_energy(graph):
    if form := check_form(graph, pairwise_form, pairwise_energy):
        assert_distinct_and_rising(form.edges)


@settings(max_examples=250)
@given(mixed_models(sizes=[(2,)], most_arity=2))
def test_the_spin_form_keeps_every_energy(graph):
    try:
        form = check_form(graph, spin_form, spin_energy)
    except UnsupportedModelError:
        assert np.isinf(all_states(graph)[1]).any()
    else:
        assert_distinct_and_rising(form.edges if form else [])


def three(states=2):
    graph = FactorGraph()
    graph.add_discrete(3, states, names=["a", "b", "c"])
    return graph


@pytest.mark.parametrize(
    ("factor", "states", "energy"),
    [
        (Unary([0, 2], [[1, 2, 3], [4, 5, 6]]), [0, 1, 2], 7),
        (Field([0, 1], [0.5, 2]), [0, 1, 1], -1.5),
        (Ising([[0, 1], [1, 2]], [0.5, 2]), [0, 1, 1], -1.5),
        (Potts([[0, 1], [1, 2]], [3, np.inf]), [0, 2, 2], 3),
        (LabelDistance([[0, 1], [1, 2]], 2, power=2, cap=10_000), [0, 199, 196], 20_018),
        (Table([[2, 0]], [[1, 2], [3, 4]]), [0, 0, 1], 3),
        (Table.from_potentials([[0, 1]], [[0, 3], [2, 2]]), [0, 0, 1], np.inf),
        (Table([[]], 2.5), [0, 0, 1], 2.5),
    ],
)
def test_energies_follow_the_formulas(factor, states, energy):
    graph = three(max(states) + 1)
    graph.add(factor)
    assert graph.energy(states) == energy


def test_lattices_and_the_structure_of_costs_are_remembered():
    graph = FactorGraph()
    x = graph.add_discrete((4, 5))
    graph.add(Potts(grid_edges(x, diagonals=True), 1))
    graph.add(Ising(grid_edges(x), 0.5))
    graph.add(Unary(x[0, 0], [np.inf, 0]))
    spins, pairs = spin_form(graph.observe(7, 0)), pairwise_form(graph.observe(7, 0))
    assert (spins.lattice.sites.sum(), pairs.lattice.sites.sum(), pairs.cost.kind) == (18, 19, "potts")
    assert spins.lattice.offsets.tolist() == [[0, 1], [1, -1], [1, 0], [1, 1]]


def test_a_users_factor_is_tabulated():
    class Sum(Factor):
        def energy(self, values):
            return values.sum(axis=1) * np.array([1.0, 10])

    graph = three([2, 3, 4])
    graph.add(Sum([[0, 1], [2, 1]]))
    assert check_form(graph, table_form, table_energy).num_factors == 2


def test_states_can_be_named():
    graph = three()
    sky = graph.add_discrete(2, state_names=["clear", "cloud", "rain"])
    assert graph.observe([*sky, 0], ["rain", "clear", 1]).evidence[1].tolist() == [1, 2, 0]
    assert (graph.state_names_of(4), graph.state_names_of(2)) == (("clear", "cloud", "rain"), None)
    with pytest.raises(ModelError, match="no state named 'snow'"):
        graph.observe(sky[0], "snow")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: g.add(Ising([[0, 2]], 1)), "needs a variable of 2 states here, but variable 'c' is a variable of 3"),
        (lambda g: g.add(Unary([0], [1, 2, 3])), "variable 'a' is a variable of 2"),
        (lambda g: g.add(GaussianUnary([0], 0, 1)), "needs a real variable"),
        (lambda g: g.add(Potts([[0, g.add_continuous()]], 1)), "needs discrete variables"),
        (lambda g: Unary([0], [np.nan, 0]), "NaN"),
        (lambda g: Unary([0], [-np.inf, 0]), r"\+inf"),
        (lambda g: Field([0], np.inf), "finite"),
        (lambda g: Table([[0, 1]], [1, 2]), "an axis of states"),
        (lambda g: Table([[0, 1]] * 2, np.zeros((3, 2, 2))), "one for each"),
        (lambda g: Table([[0, 0]], np.eye(2)), "twice"),
        (lambda g: Table.from_potentials([[0]], [1, -1]), "negative"),
        (lambda g: LabelDistance([[0, 1]], 1, power=0), "power must be positive"),
        (lambda g: g.add_discrete(1, 0), "at least one state"),
        (lambda g: g.add_discrete(1, 3, state_names="ab"), "one name for each state"),
        (lambda g: g.observe(0, 2), "'a' the value 2, but its states are 0 to 1"),
        (lambda g: g.energy([0, 0.5, 0]), "value 0.5"),
        (lambda g: g.energy(np.array([-1, 1, 1])), "value -1"),
        (spin_form, "two states, unlike variable 'c'"),
        (gaussian_form, "only real variables"),
        (lambda g: (g.add(Table([[0, 1, 2]], np.zeros((2, 2, 3)))), pairwise_form(g)), r"group 0 \(Table\) joins"),
        (lambda g: (g.add(Unary(0, [np.inf] * 2)), table_form(g)), "infeasible: every state of variable 'a'"),
    ],
)
def test_bad_input_names_its_cause(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(three([2, 2, 3]))


def test_booleans_expand_to_states_that_hold_the_evidence():
    assert spin_form(three([2, 2, 3]).observe(2, 2)).expand(np.array([True, False])).tolist() == [1, 0, 2]


def test_a_function_is_called_once_for_each_combination_and_keeps_its_lattice():
    calls = []
    graph = FactorGraph()
    edges = grid_edges(graph.add_discrete((30, 30), states=3))
    graph.add(FunctionFactor(edges, lambda a, b: calls.append((a, b)) or (a - b) ** 2 + a * b))
    form = pairwise_form(graph)
    assert (len(calls), form.lattice.shape, form.cost.tables[0, 1].tolist()) == (9, (30, 30), [1, 1, 3])
    assert graph.energy(np.full(900, 2)) == 4 * len(edges)


def test_a_function_on_variables_of_mixed_sizes():
    graph = three([2, 3, 4])
    graph.add(FunctionFactor([[0, 1], [2, 1]], lambda a, b: np.inf if a == b else a - b))
    assert check_form(graph, table_form, table_energy).num_factors == 2
