"""The Gaussian form: E(x) = x . A x / 2 - b . x + constant.

Stack every factor's coefficients as the rows of a matrix C, with precisions P and targets t. Then
A = C' P C and b = C' P t. Evidence moves into the targets. On a lattice the same sums are made with
image-shaped slices (`gaussian_lattice`).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints, frozen, true_positions
from gmodels.errors import ModelError
from gmodels.factors.gaussian import Squares
from gmodels.forms.gaussian_lattice import lower_on_lattice
from gmodels.forms.gaussian_matrix import Repeated
from gmodels.forms.gaussian_sparse import coefficient_rows, for_each_row, lower_sparse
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
    _matrix: Stencil | Repeated
    _groups: list[Squares]

    @property
    def stencil(self) -> Stencil | None:
        """The precision as image-shaped arrays, if the model lies on a well-filled lattice."""
        return self._matrix if isinstance(self._matrix, Stencil) else None

    @cached_property
    def precision(self) -> sparse.csr_array:
        """The precision as a SciPy sparse matrix."""
        return self._matrix.to_sparse()

    @property
    def _repeated(self) -> Repeated:
        """The precision as sparse copies of one block, so that channels known to be alike are stored once."""
        return self._matrix if isinstance(self._matrix, Repeated) else Repeated(self.precision)

    @property
    def _is_signed(self) -> bool:
        """Whether some factors have negative weight."""
        return any((group.precision < 0).any() for group in self._groups if group.scopes.arity)

    def _root(self) -> sparse.csr_array | None:
        """A matrix R with ``R.T @ R == precision``, with a row for each factor; None if some have negative weight."""
        if self._is_signed:
            return None
        groups = [group for group in self._groups if group.scopes.arity]
        precisions = for_each_row(groups, "precision")
        rows = coefficient_rows(groups, len(self.variables) + len(self._evidence[0]))
        return sparse.csr_array(sparse.diags_array(np.sqrt(precisions)) @ rows[:, self.variables])

    def _coordinates(self) -> Ints | None:
        """Where each free variable lies, shape (dimensions, n); -1 for those on no lattice."""
        lattices = lattices_of(group.scopes for group in self._groups)
        if not lattices:
            return None
        dimensions = len(lattices[0].shape)
        coordinates = np.full((dimensions, len(self.variables) + len(self._evidence[0])), -1)
        for lattice in reversed(lattices):
            if len(lattice.shape) == dimensions:
                coordinates[:, lattice.variables] = lattice.coordinates
        return coordinates[:, self.variables]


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
    groups = primitives(graph, Squares, "Gaussian")
    free = free_mask(graph)
    require_free(graph, free, lambda states: states == 0, "a Gaussian model has only real variables")
    lattice = host_lattice((group.scopes for group in groups), free)
    with np.errstate(over="ignore", invalid="ignore"):
        lowered = lower_on_lattice(groups, lattice, free, graph.evidence) if lattice else None
        matrix, information, constant = lowered or lower_sparse(groups, free, graph.evidence)
        diagonal = matrix.coefficients[0] if isinstance(matrix, Stencil) else matrix.block.data
        if not np.isfinite(diagonal.sum() + information.sum() + constant):
            raise ModelError("the model's numbers overflow float64; scale its precisions or values down")
    return GaussianForm(true_positions(free), constant, graph.evidence, frozen(information), matrix, groups)
