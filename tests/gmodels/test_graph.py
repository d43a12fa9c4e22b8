import copy
import pickle

import numpy as np
import pytest
from hypothesis import given

from gmodels import Factor, FactorGraph, GaussianLinear, GaussianPairwise, GaussianUnary, ModelError, grid_edges
from gmodels.forms import gaussian_form
from tests.gaussian_models import dense, models


def chain(count=3):
    graph = FactorGraph()
    x = graph.add_continuous(count, names="abcdefg"[:count].replace("", " ").split())
    graph.add(GaussianPairwise(grid_edges(x), 2.0))
    return graph


def test_ids_count_from_zero_in_the_order_added():
    graph = FactorGraph()
    assert graph.add_continuous((2, 2)).tolist() == [[0, 1], [2, 3]]
    assert graph.add_continuous(names="last").tolist() == 4
    assert (graph.id_of("last"), graph.name_of(4), graph.name_of(0)) == (4, "last", None)


@pytest.mark.parametrize(
    ("factor", "energy"),
    [
        (GaussianUnary([0, 1], mean=[0, 5], precision=[4, 2]), 2 + 9),
        (GaussianPairwise([[2, 0]], precision=3, difference=1), 6),
        (GaussianLinear([[0, 1, 2]], [1, -2, 1], precision=4, target=-1), 8),
        (GaussianLinear([[0, 0], [1, 2]], [[1, 2], [1, -1]], precision=2), 9 + 4),
        (GaussianPairwise([], precision=1), 0),
    ],
)
def test_energies_follow_the_formulas(factor, energy):
    graph = FactorGraph()
    graph.add_continuous(3)
    graph.add(factor)
    assert graph.energy([1, 2, 4]) == energy


@given(models)
def test_energy_matches_the_dense_quadratic(graph):
    plain = dense(graph)
    state = plain.known.copy()
    state[plain.free] = x = np.random.default_rng(0).normal(size=len(plain.free))
    assert graph.energy(state) == pytest.approx(x @ plain.precision @ x / 2 - plain.information @ x + plain.constant)


def test_observe_leaves_the_original_alone_and_accumulates():
    graph = chain()
    twice = graph.observe(2, 5.0).observe([0, 2], [1.0, 5.0])
    twice.add(GaussianUnary(1, 0, 1))
    assert [part.tolist() for part in twice.evidence] == [[0, 2], [1.0, 5.0]]
    assert (len(graph.evidence[0]), len(graph.factors)) == (0, 1)
    assert twice.energy([1, 0, 5]) == 26
    assert twice.energy([0, 0, 5]) == np.inf


def test_changing_an_input_array_afterwards_changes_nothing():
    graph = FactorGraph()
    x, mean = graph.add_continuous(2), np.zeros(2)
    graph.add(GaussianUnary(x, mean, 2))
    graph.add(GaussianPairwise(grid_edges(x), 2))
    mean += 7
    x[:] = 0
    assert graph.energy([1, 3]) == 1 + 9 + 4


def test_forms_are_cached_until_the_graph_changes():
    graph = chain()
    form = gaussian_form(graph)
    assert gaussian_form(graph) is form
    graph.add(GaussianUnary(0, 3, 1))
    assert gaussian_form(graph).information.tolist() == [3, 0, 0]


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda graph: pickle.loads(pickle.dumps(graph))])
def test_copies_are_whole_and_independent(clone):
    graph = chain().observe(0, 1.0)
    twin = clone(graph)
    assert twin.energy([1, 2, 4]) == 5
    twin.add(GaussianUnary(1, 0, 1))
    assert graph.energy([1, 2, 4]) == 5


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda g: GaussianUnary([0, 1], [1, np.nan], 1), "mean must be finite, but is NaN at index 1"),
        (lambda g: GaussianUnary([0, 1], 0, [1, -2]), "precision must not be negative, but is -2 at index 1"),
        (lambda g: GaussianUnary([0, 1], 0, np.inf), "precision must be finite"),
        (lambda g: GaussianUnary([0, 1], [1, 2, 3], 1), r"mean has shape \(3,\).*shape \(2,\)"),
        (lambda g: GaussianUnary([0, 1], [[1], [2]], 1), r"mean has shape \(2, 1\)"),
        (lambda g: GaussianUnary([0.0], 0, 1), "must be integers"),
        (lambda g: GaussianUnary([True], 0, 1), r"x\[mask\]"),
        (lambda g: GaussianUnary([-1], 0, 1), "count from 0"),
        (lambda g: GaussianUnary([0], 1j, 1), "real numbers"),
        (lambda g: GaussianPairwise([[0, 1, 2]], 1), r"shape \(m, 2\)"),
        (lambda g: GaussianPairwise([[0, 1], [2]], 1), "rectangular"),
        (lambda g: GaussianPairwise([[0, 1], [2, 2]], 1), r"edges\[1\] is \[2, 2\]"),
        (lambda g: GaussianLinear([[0, 1]], [1, 2, 3], 1), "coefficients has shape"),
        (lambda g: g.add(GaussianUnary(3, 0, 1)), "variable 3, but the graph has 3"),
        (lambda g: g.add([GaussianUnary(0, 0, 1)]), "one group"),
        (lambda g: g.add_continuous(-1), "shape"),
        (lambda g: g.add_continuous(1, names=["a"]), "'a' is given to two"),
        (lambda g: g.add_continuous(2, names=["z"]), "need 2 names"),
        (lambda g: g.id_of("z"), "no variable is named"),
        (lambda g: g.observe([0], np.nan), "NaN"),
        (lambda g: g.observe([9], 0), "variable 9"),
        (lambda g: g.observe([0, 1], [1, 2, 3]), "shape"),
        (lambda g: g.observe(1, 0).observe([0, 1], 2), "variable 'b' is observed twice"),
        (lambda g: g.energy([0, 1]), "2 values"),
        (lambda g: g.energy([0, 1, np.nan]), "NaN at index 2"),
        (lambda g: (g.add(GaussianUnary(0, 1e200, 1e200)), gaussian_form(g)), "overflow"),
    ],
)
def test_bad_input_names_its_cause(mistake, message):
    with pytest.raises(ModelError, match=message):
        mistake(chain())


def test_a_users_factor_lowers_through_built_in_ones():
    class Spring(Factor):
        def energy(self, values):
            return (values[:, 0] - values[:, 1]) ** 2

        def lower(self):
            return [GaussianPairwise(self.scopes, 2)]

    graph = FactorGraph()
    graph.add(Spring(grid_edges(graph.add_continuous(3))))
    assert (gaussian_form(graph).precision != gaussian_form(chain()).precision).nnz == 0


def test_large_groups_share_their_ids_only_where_they_are_the_same():
    x = FactorGraph().add_continuous(20_000)
    first, again = GaussianUnary(x, 0, 1), GaussianUnary(x, 0, 1)
    x[[5, 9]] = 9, 5
    assert np.shares_memory(first.scopes.ids, again.scopes.ids)
    assert (first.scopes[5, 0], GaussianUnary(x, 0, 1).scopes[5, 0]) == (5, 9)
