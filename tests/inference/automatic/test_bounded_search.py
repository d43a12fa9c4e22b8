import numpy as np
import pytest
from hypothesis import assume, given, settings

from gmodels import FactorGraph, Field, Ising, Table, Unary, grid_edges
from gmodels.forms import table_form
from inference import Exact
from inference.automatic import bounded_search
from inference.automatic.bounded_search import BoundedSearch
from inference.automatic.neighbourhoods import best_given_held
from inference.automatic.relaxation import Relaxation
from inference.engines.exact.ordering import Eliminator
from inference.engines.exact.tree import Layout
from inference.local.factors import factors_of
from inference.testing import check_engine
from tests.discrete_models import all_states, mixed_models

small_models = mixed_models(sizes=[(2,), (2, 2, 3, 1)], most_arity=4)


def test_the_public_kit():
    check_engine(BoundedSearch(patience=30), examples=8, guarantees=["optimal"])


@settings(max_examples=80)
@given(small_models)
def test_the_bound_rises_and_never_rules_out_a_state_within_the_target(graph):
    states, energies = all_states(graph)
    assume(np.isfinite(energies).any() and len(graph.evidence[0]) < graph.num_variables)
    form, bounds = table_form(graph), [-np.inf]
    relaxation = Relaxation(factors_of(form))
    for _ in range(4):
        relaxation.sweep()
        assert bounds[-1] - 1e-12 <= relaxation.bound <= energies.min() - form.constant + 1e-12
        bounds.append(relaxation.bound)
    target = energies.min() + 0.5
    allowed = relaxation.survivors(target - form.constant)
    assert allowed[np.arange(len(allowed)), states[energies <= target][:, form.variables]].all()


@settings(max_examples=80)
@given(small_models)
def test_a_step_is_the_optimum_given_the_held_variables(graph):
    states, energies = all_states(graph)
    assume(np.isfinite(energies).any() and len(graph.evidence[0]) < graph.num_variables and len(states) < 300)
    form, start = table_form(graph), states[np.isfinite(energies)][-1]
    layout = Layout(form, Eliminator(form).bounded(3, np.ones(len(form.states))), False)
    held = np.delete(form.variables, layout.tree.order)
    found = best_given_held(layout, np.r_[form.energies, form.unary.ravel()], start[form.variables])
    expected = min(graph.energy(s) for s in np.ndindex(*graph.num_states) if (np.array(s)[held] == start[held]).all())
    assert graph.energy(form.expand(found)) == pytest.approx(expected)


def test_the_search_alone_finds_the_ground_state_of_a_glass(monkeypatch):
    monkeypatch.setattr(bounded_search, "_MOST_ENTRIES", 1)
    generator, graph = np.random.default_rng(0), FactorGraph()
    x = graph.add_discrete((14, 14))
    graph.add(Field(x, 0.1 * generator.normal(size=x.shape)))
    graph.add(Ising(grid_edges(x), generator.normal(size=364)))
    result = BoundedSearch(patience=400).run(graph)
    assert result.lower_bound < result.energy == pytest.approx(Exact(task="map").run(graph).energy)
    assert not result.guarantees


def test_a_wide_model_with_a_clear_winner_is_proven():
    generator, graph = np.random.default_rng(0), FactorGraph()
    x = graph.add_discrete(300)
    graph.add(Unary(x, np.c_[np.zeros(300), generator.uniform(1, 6, 300)]))
    any_on = np.zeros((2, 2, 2))
    any_on[0, 0, 0] = np.inf
    graph.add(Table(x[:9][[[0, 1, 2], [2, 3, 4], [4, 5, 0], [6, 7, 8]]], any_on))
    graph.add(
        Table([generator.choice(300, 3, replace=False) for _ in range(400)], 0.1 * generator.random((400, 2, 2, 2)))
    )
    result = BoundedSearch().run(graph)
    assert result.guarantees == {"optimal"}
    assert result.energy <= Exact(task="map").run(graph.observe(x[9:], 0)).energy + 1e-9
