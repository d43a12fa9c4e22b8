"""How `LinearSolve` treats a model with a `GaussianStencil`: about its mean, and if it is large, unassembled."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gmodels import FactorGraph, UnsupportedModelError
from gmodels._arrays import Array, Floats
from gmodels.forms import GaussianForm
from gmodels.forms.gaussian import require_finite
from gmodels.forms.gaussian_terms import Terms
from inference._threads import in_parallel
from inference.linear import iterative
from inference.linear.cholesky import AFFORDABLE_SEPARATOR
from inference.linear.iterative import IterativeSolver, Rung
from inference.linear.matrix_free import TermsOperator, anchor_distance
from inference.linear.spectral import Spectral, host_term

# So few free variables are factorised at once, whatever ties them.
_FEW_VARIABLES = 1000
# With a smaller share of a grid free, the sparse matrix of the free variables is smaller than the stencil itself.
_FEW_FREE = 0.25
# The transforms pay when they remove a condition number above this, and evidence does not break up the grid.
# They pay sooner when each iteration saved is a product with several terms.
_WIDE_SPECTRUM, _WIDE_FOR_COSTLY_PRODUCTS, _NEARLY_ALL_FREE = 25.0, 4.0, 0.95
# Where some variable is more couplings than this from an anchor, the anchors may be too few to stop a tilt.
_FAR_FROM_ANCHORS = 8


@dataclass(frozen=True, eq=False)
class CentredForm(GaussianForm):
    """The same model in the deviations of the free variables from `centre`."""

    centre: Floats

    def expand(self, values: Array) -> Array:
        return super().expand(values + self.centre)


def centred(graph: FactorGraph, form: GaussianForm) -> CentredForm:
    """Move the origin to the stencils' means.

    A residual is judged against the right-hand side. From 0, that is mostly the image's level, which would hide the
    errors that matter; from here it is the gradient, which each stencil finds from its own small deviations.
    """
    terms = form._terms
    assert terms is not None
    centre = terms.centre()
    state = form.expand(centre)
    energy, gradient = terms.energy_and_gradient(state, in_parallel)
    energy += sum(group._total_energy(state) for group in form._groups)
    others = np.empty(len(centre))
    TermsOperator(terms).multiply_others(centre, others)
    information = terms.information - others - gradient
    require_finite(information, energy)
    return CentredForm(form.variables, energy, form._evidence, information, terms, form._groups, centre)


def is_worth_assembling(terms: Terms) -> bool:
    """Whether the free variables are so few that their sparse matrix is cheap. On listed sites it is also faster."""
    on_grids = [term.rows.size for term in terms.stencils if not term.group._is_listed]
    return not on_grids or len(terms.unary) <= max(_FEW_VARIABLES, _FEW_FREE * max(on_grids))


def stays_matrix_free(terms: Terms, method: str) -> bool:
    return method in ("jacobi", "spectral") or (method == "auto" and not is_worth_assembling(terms))


def separator_size(terms: Terms) -> int:
    """How many variables it takes to cut the widest stencil's grid in two."""
    sizes = [0]
    for term in terms.stencils:
        channels, *grid = term.group.lattice.shape
        reach = np.abs(term.group.offsets).max(axis=0)
        sides = np.array(grid)[reach > 0]
        across = int((sides.prod() // sides * reach[reach > 0]).min()) if len(sides) else 1
        sizes.append(across * (1 if term.group.channel_basis is None else channels))
    return max(sizes)


def matrix_free_solver(terms: Terms, method: str) -> tuple[IterativeSolver, bool]:
    """Return the solver, and whether it takes a probe to be sure that the model is not singular."""
    operator = TermsOperator(terms)
    needs_probe = anchor_distance(operator) > _FAR_FROM_ANCHORS
    host = host_term(terms)
    if method == "spectral" and host is None:
        raise UnsupportedModelError(
            "method='spectral' needs a GaussianStencil on a full grid that holds every free variable"
        )
    separator = separator_size(terms)
    patience = max(100, separator)  # Assembling and factorising cost about as much as this many products.
    ladder = [Rung("jacobi", partial(iterative.jacobi, operator.diagonal), patience)]
    if host and (method == "spectral" or (method == "auto" and len(terms.unary) >= _NEARLY_ALL_FREE * len(host.rows))):
        spectral = Spectral(terms, host)
        is_costly = len(terms.stencils) > 1 or terms.rest is not None
        if method == "spectral" or spectral.spread > (_WIDE_FOR_COSTLY_PRODUCTS if is_costly else _WIDE_SPECTRUM):
            ladder = [Rung("spectral", lambda: spectral, patience)]
    if method == "auto" and all(np.abs(term.group.offsets).max() <= 1 for term in terms.stencils):
        ladder.append(Rung("amg", lambda: iterative.algebraic_multigrid(terms.to_sparse()), patience=100))
    if method == "auto" and separator <= AFFORDABLE_SEPARATOR:
        ladder.append(Rung("direct", lambda: iterative.factorisation(terms.to_sparse())))
    return IterativeSolver(operator, ladder, refuse_flat=True), needs_probe
