"""Solving with a precision that is a sum of terms, and is never assembled."""

from functools import partial

import numpy as np

from gmodels._arrays import Floats
from gmodels.forms import Stencil
from gmodels.forms.gaussian_terms import Terms
from inference._threads import in_parallel
from inference.linear.operators import SparseOperator, StencilOperator
from inference.linear.singular import SingularRowsError


class TermsOperator:
    """Vectors hold the free variables. A product reads each stencil once."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.diagonal = terms, terms.diagonal()
        if isinstance(terms.rest, Stencil):
            self._add_rest = partial(_add_on_sites, StencilOperator(terms.rest), terms.rest.sites.reshape(-1))
        elif terms.rest is not None:
            self._add_rest = partial(_add_on_sites, SparseOperator(terms.rest.to_sparse()), slice(None))

    def multiply(self, x: Floats, out: Floats) -> None:
        self.multiply_others(x, out)
        for term in self.terms.stencils:
            term.group._add_product(x, term.rows, out, in_parallel)

    def multiply_others(self, x: Floats, out: Floats) -> None:
        """The product with all but the stencil factors."""
        np.multiply(self.terms.unary, x, out=out)
        if self.terms.rest is not None:
            self._add_rest(x, out)


def _add_on_sites(
    operator: StencilOperator | SparseOperator, sites: np.ndarray | slice, x: Floats, out: Floats
) -> None:
    laid_out, product = np.zeros((2, len(operator.diagonal)))
    laid_out[sites] = x
    operator.multiply(laid_out, product)
    out += product[sites]


def anchor_distance(operator: TermsOperator) -> int:
    """The most couplings between a row and an anchor, which is a row that resists a shift of all variables.

    Each product with the matrix spreads from the rows reached so far to their neighbours. Rows that are never
    reached can shift together at no cost, and raise `SingularRowsError`.
    """
    terms, diagonal = operator.terms, operator.diagonal
    if not diagonal.min() > 0:
        raise SingularRowsError(diagonal.argmin(0, keepdims=True), floating=bool(diagonal.min() == 0))
    rounding = 4 * max(float(np.finfo(term.group.precision.dtype).eps) for term in terms.stencils) * diagonal
    if (terms.unary > rounding).all():
        return 0
    response = np.empty(len(diagonal))
    operator.multiply(np.ones(len(diagonal)), response)
    is_reached, distance = np.abs(response) > rounding, 0
    while not is_reached.all():
        # Uneven values, so that couplings of opposite signs do not cancel.
        operator.multiply(is_reached * np.random.default_rng(0).uniform(1, 2, len(diagonal)), response)
        if not response[~is_reached].any():
            raise SingularRowsError(np.flatnonzero(~is_reached), floating=True)
        is_reached |= response != 0
        distance += 1
    return distance
