"""Each fast kernel against slow, obvious algebra."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose
from scipy import sparse

from gmodels.forms import gaussian_form
from inference.linear.banded import BandedCholesky
from inference.linear.cholesky import SparseCholesky
from inference.linear.coarsening import Halving
from inference.linear.multigrid import Multigrid
from inference.linear.operators import StencilOperator
from inference.linear.parts import find_parts
from inference.linear.selected_inversion import inverse_diagonal, with_all_fill
from tests.gaussian_models import lattice_models, membrane, models, thin_plate


def on_all_sites(stencil):
    spread = sparse.eye_array(stencil.sites.size, format="csr")[:, stencil.sites.ravel()]
    return spread @ stencil.to_sparse() @ spread.T


def as_matrix(apply, rows, columns):
    matrix = np.zeros((columns, rows))
    for unit, image in zip(np.eye(columns), matrix, strict=True):
        apply(unit, image)
    return matrix.T


@pytest.mark.parametrize(
    "graph", [membrane((9000,), weights=1), membrane((30, 20, 21), weights=1), membrane((3, 4)), thin_plate(101)]
)
def test_stencil_products(graph):
    stencil = gaussian_form(graph).stencil
    operator, matrix = StencilOperator(stencil), on_all_sites(stencil)
    b, x, scale, out = np.random.default_rng(0).normal(size=(4, stencil.sites.size))
    operator.multiply(x, out)
    assert_allclose(out, matrix @ x, atol=1e-11)
    operator.residual(b, x, out)
    assert_allclose(out, b - matrix @ x, atol=1e-11)
    operator.relax(b, x, scale, 0.7, out)
    assert_allclose(out, x + 0.7 * scale * (b - matrix @ x), atol=1e-11)
    assert_allclose(operator.row_magnitudes(), abs(matrix).sum(axis=1))


@settings(max_examples=150)
@given(lattice_models())
def test_halving_is_the_galerkin_product(graph):
    stencil = gaussian_form(graph).stencil
    assume(stencil is not None)
    for axis in np.flatnonzero(np.array(stencil.shape) > 1).tolist():
        halving = Halving(stencil, axis, np.float64)
        coarse = halving.coarsen(stencil)
        sizes = stencil.sites.size, coarse.sites.size
        up = as_matrix(lambda e, x, halving=halving: halving.prolong(e, x, keep=False), *sizes)
        assert_allclose(as_matrix(halving.restrict, *sizes[::-1]), up.T)
        assert_allclose(on_all_sites(coarse).toarray(), up.T @ on_all_sites(stencil) @ up, atol=1e-12)
        stencil = coarse


@pytest.mark.parametrize("graph", [membrane((27, 26), weights=2), thin_plate(27)])
def test_a_cycle_is_symmetric_and_positive(graph):
    stencil = gaussian_form(graph).stencil
    sites = stencil.sites.ravel()
    cycle = as_matrix(Multigrid(stencil, np.float64), len(sites), len(sites))[sites][:, sites]
    assert_allclose(cycle, cycle.T, atol=1e-9 * cycle.max())
    assert np.linalg.eigvalsh(cycle)[0] > 0


@given(models)
def test_both_factorisations(graph):
    matrix = gaussian_form(graph).precision
    assume(matrix.shape[0])
    parts = find_parts(matrix)
    banded = BandedCholesky(parts, np.arange(len(parts.sizes)))
    for factor, rows in [(banded, banded.rows), (SparseCholesky(matrix), slice(None))]:
        plain = matrix.toarray()[rows][:, rows]
        b = np.arange(len(plain), dtype=float)
        assert_allclose(factor.solve(b), np.linalg.solve(plain, b), atol=1e-9)
        assert_allclose(factor.inverse_diagonal(), np.diag(np.linalg.inv(plain)))
        assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(plain)[1])


def test_selected_inversion_when_fill_cancels_to_zero():
    lower = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 1, 1.0]])
    found = inverse_diagonal(with_all_fill(sparse.csc_array(lower)), np.ones(4))
    assert_allclose(found, np.diag(np.linalg.inv(lower @ lower.T)))


def test_parts_that_only_look_alike_are_not_twins():
    block = np.array([[3.0, 1], [1, 3]])
    parts = find_parts(sparse.csr_array(sparse.block_diag([block, block * [[1, -1], [-1, 1]], block])))
    assert parts.twins.tolist() == [0, 1, 0]
