"""The Gaussian form: E(x) = x . A x / 2 - b . x + constant.

Stack every factor's coefficients as the rows of a matrix C, with precisions P and targets t. Then
A = C' P C and b = C' P t. Evidence moves into the targets. On a lattice the same sums are made with
image-shaped slices (`gaussian_lattice`). A `GaussianStencil` is a matrix already, and stays a term of its own
(`gaussian_terms`).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gmodels._arrays import Bools, Floats, Ints, frozen, true_positions
from gmodels._stencil_matrices import in_turn
from gmodels.errors import ModelError
from gmodels.factors.gaussian import Quadratic, Squares
from gmodels.factors.gaussian_stencil import GaussianStencil
from gmodels.forms.gaussian_lattice import lower_on_lattice
from gmodels.forms.gaussian_matrix import Repeated
from gmodels.forms.gaussian_sparse import coefficient_rows, for_each_row, lower_sparse
from gmodels.forms.gaussian_terms import StencilTerm, Terms
from gmodels.forms.lowering import Form, free_mask, host_lattice, lattices_of, primitives, require_free
from gmodels.forms.stencil import Stencil
from gmodels.graph import FactorGraph


@dataclass(frozen=True, eq=False)
class GaussianForm(Form):
    """The energy ``x @ precision @ x / 2 - information @ x + constant`` of the free variables x.

    Forms are cached and shared: read their arrays, and copy what you need to change.

    Attributes
    ----------
    variables, constant
        As in `Form`.
    information : ndarray
        The precision times the mean.
    """

    information: Floats
    _matrix: Stencil | Repeated | Terms
    _groups: list[Squares]

    @property
    def stencil(self) -> Stencil | None:
        """The precision as image-shaped arrays, if the model lies on a well-filled lattice.

        A model with a `GaussianStencil` has none, as that would be a second and larger copy.
        """
        return self._matrix if isinstance(self._matrix, Stencil) else None

    @property
    def _terms(self) -> Terms | None:
        """The precision as a sum of terms, if the model has a `GaussianStencil`."""
        return self._matrix if isinstance(self._matrix, Terms) else None

    @cached_property
    def precision(self) -> sparse.csr_array:
        """The precision as a SciPy sparse matrix."""
        return self._matrix.to_sparse()

    @property
    def _repeated(self) -> Repeated:
        """The precision as sparse copies of one block, so that channels known to be alike are stored once."""
        if self._terms:
            return self._terms.repeated
        return self._matrix if isinstance(self._matrix, Repeated) else Repeated(self.precision)

    @property
    def _is_signed(self) -> bool:
        """Whether some factors have negative weight."""
        return any((group.precision < 0).any() for group in self._groups if group.scopes.arity)

    def _root(self) -> sparse.csr_array | None:
        """A matrix R with ``R.T @ R == precision``, with a row for each factor; None unless all are squares."""
        if self._is_signed or self._terms:
            return None
        groups = [group for group in self._groups if group.scopes.arity]
        precisions = for_each_row(groups, "precision")
        rows = coefficient_rows(groups, len(self.variables) + len(self._evidence[0]))
        return sparse.csr_array(sparse.diags_array(np.sqrt(precisions)) @ rows[:, self.variables])

    def _coordinates(self) -> Ints | None:
        """Where each free variable lies, shape (dimensions, n); -1 for those on no lattice."""
        lattices = [term.group.lattice for term in self._terms.stencils] if self._terms else []
        lattices += lattices_of(group.scopes for group in self._groups)
        if not lattices:
            return None
        dimensions = len(lattices[0].shape)
        coordinates = np.full((dimensions, len(self.variables) + len(self._evidence[0])), -1)
        for lattice in reversed(lattices):
            if len(lattice.shape) == dimensions:
                coordinates[:, lattice.variables] = lattice.coordinates
        return coordinates[:, self.variables]


class _TermsForm(GaussianForm):
    """Its information and constant cost a pass over each stencil, and `LinearSolve` reads neither, so they wait."""

    _matrix: Terms

    def __init__(self, variables: Ints, evidence: tuple[Ints, Floats], terms: Terms, groups: list[Squares]) -> None:
        vars(self).update(variables=variables, _evidence=evidence, _matrix=terms, _groups=groups)

    @cached_property
    def information(self) -> Floats:
        return frozen(self._matrix.information - self._at_zero[1])

    @cached_property
    def constant(self) -> float:
        return self._matrix.constant + self._at_zero[0]

    @cached_property
    def _at_zero(self) -> tuple[float, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            found = self._matrix.energy_and_gradient(self.expand(np.zeros(len(self.variables))), in_turn)
            require_finite(*found)
        return found


def gaussian_form(graph: FactorGraph) -> GaussianForm:
    """Return the Gaussian form of `graph`, with its evidence applied. It is cached on the graph.

    Raises
    ------
    UnsupportedModelError
        If some factor is not Gaussian.

    Examples
    --------
    >>> from gmodels import GaussianPairwise, grid_edges
    >>> graph = FactorGraph()
    >>> x = graph.add_continuous(3)
    >>> _ = graph.add(GaussianPairwise(grid_edges(x), precision=1.0))
    >>> form = gaussian_form(graph.observe(x[0], 4.0))
    >>> form.variables, form.precision.toarray().tolist(), form.information, form.constant
    (array([1, 2]), [[2.0, -1.0], [-1.0, 1.0]], array([4., 0.]), 8.0)
    """
    return graph._cached(_lower)


def _lower(graph: FactorGraph) -> GaussianForm:
    groups = primitives(graph, Quadratic, "Gaussian")  # type: ignore[type-abstract]
    squares = [group for group in groups if isinstance(group, Squares)]
    stencils = [group for group in groups if isinstance(group, GaussianStencil)]
    free = free_mask(graph)
    require_free(graph, free, lambda states: states == 0, "a Gaussian model has only real variables")
    with np.errstate(over="ignore", invalid="ignore"):
        if stencils:
            terms = _lower_terms(stencils, squares, free, graph.evidence)
            require_finite(terms.diagonal(), terms.information)
            return _TermsForm(true_positions(free), graph.evidence, terms, squares)
        matrix, information, constant = _lower_squares(squares, free, graph.evidence)
        require_finite(
            matrix.coefficients[0] if isinstance(matrix, Stencil) else matrix.block.data, information, constant
        )
    return GaussianForm(true_positions(free), constant, graph.evidence, frozen(information), matrix, squares)


def require_finite(*numbers: Floats | float) -> None:
    if not np.isfinite(sum(np.sum(each) for each in numbers)):
        raise ModelError("the model's numbers overflow float64; scale its precisions or values down")


def _lower_squares(
    groups: list[Squares], free: Bools, evidence: tuple[Ints, Floats]
) -> tuple[Stencil | Repeated, Floats, float]:
    lattice = host_lattice((group.scopes for group in groups), free)
    lowered = lower_on_lattice(groups, lattice, free, evidence) if lattice else None
    return lowered or lower_sparse(groups, free, evidence)


def _lower_terms(
    stencils: list[GaussianStencil], squares: list[Squares], free: Bools, evidence: tuple[Ints, Floats]
) -> Terms:
    known = np.zeros(len(free))
    known[evidence[0]] = evidence[1]
    unary, information = np.zeros((2, len(free)))
    constant, rest = 0.0, None
    for group in squares:
        if group.scopes.arity <= 1:
            constant += group._total_energy(known)
        if group.scopes.arity == 1:
            ids, coefficient = group.scopes.ids[:, 0], group.coefficients[..., 0]
            np.add.at(unary, ids, group.precision * coefficient**2)
            np.add.at(information, ids, group.precision * coefficient * group.target)
    unary, information = unary[free], information[free]
    if wide := [group for group in squares if group.scopes.arity > 1]:
        rest, rest_information, rest_constant = _lower_squares(wide, free, evidence)
        information, constant = information + rest_information, constant + rest_constant
    return Terms([StencilTerm.of(group, free) for group in stencils], unary, rest, information, constant)
