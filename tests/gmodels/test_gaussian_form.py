import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from gmodels import Factor, FactorGraph, GaussianPairwise, UnsupportedModelError, grid_edges
from gmodels.forms import gaussian_form
from gmodels.forms.stencil import stencil_from_sparse
from tests.gaussian_models import dense, membrane, models, thin_plate


@settings(max_examples=400)
@given(models)
def test_the_form_matches_plain_loops(graph):
    form, plain = gaussian_form(graph), dense(graph)
    assert form.variables.tolist() == plain.free.tolist()
    assert_allclose(form.precision.toarray(), plain.precision, atol=1e-12)
    assert_allclose(form.information, plain.information, atol=1e-12)
    assert form.constant == pytest.approx(plain.constant)
    assert_allclose((form._root().T @ form._root()).toarray(), plain.precision, atol=1e-12)


def test_a_lattice_is_remembered_unless_a_factor_reaches_across_it():
    graph = FactorGraph()
    x = graph.add_continuous((4, 5))
    graph.add(GaussianPairwise(grid_edges(x), 1))
    graph.add(GaussianPairwise([[6, 5]], 2))
    stencil = gaussian_form(graph.observe(0, 1)).stencil
    assert stencil.offsets.tolist() == [[0, 0], [0, 1], [1, 0]]
    assert (stencil.coefficients[1, 1, 0], stencil.sites.sum()) == (-3, 19)
    graph.add(GaussianPairwise([[0, 19]], 2))
    assert gaussian_form(graph).stencil is None


@pytest.mark.parametrize("graph", [membrane((4, 3, 5), weights=1), thin_plate(7, share=0.2)])
def test_a_stencil_survives_the_trip_through_sparse_rows(graph):
    form = gaussian_form(graph)
    stencil, positions = stencil_from_sparse(form.precision, form._coordinates(), least_fill=0.1)
    assert positions.tolist() == form.variables.tolist()
    assert (stencil.to_sparse() != form.precision).nnz == 0


def test_a_factor_that_is_not_gaussian_is_named():
    class Absolute(Factor):
        def energy(self, values):
            return np.abs(values[:, 0])

    graph = membrane((2, 2))
    graph.add(Absolute([[0]]))
    with pytest.raises(UnsupportedModelError, match=r"factor group 2 \(Absolute\) has no Gaussian form"):
        gaussian_form(graph)
