"""A precision kept as a sum of terms, so that a `GaussianStencil` is never copied unless the matrix is asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gmodels._arrays import Bools, Floats, Ints, counting
from gmodels._stencil_matrices import Runner
from gmodels.factors.gaussian_stencil import GaussianStencil
from gmodels.forms.gaussian_matrix import Repeated
from gmodels.forms.stencil import Stencil


@dataclass(frozen=True, eq=False)
class StencilTerm:
    """A `GaussianStencil`, and for each of its variables the row in the form: flat, and -1 if it is observed."""

    group: GaussianStencil
    rows: Ints

    @classmethod
    def of(cls, group: GaussianStencil, free: Bools) -> "StencilTerm":
        ids = group.variables.reshape(-1)
        return cls(group, ids if free.all() else np.where(free, np.cumsum(free) - 1, -1)[ids])

    def add_to(self, total: Floats, amounts: Floats) -> None:
        """Add a number for each of the group's variables to the rows of those that are free."""
        if self.covers(len(total)):
            total += amounts
        else:
            total += np.bincount(self.rows + 1, amounts, len(total) + 1)[1:]

    def covers(self, size: int) -> bool:
        """Whether its variables are just the rows of a form of that size, in order."""
        return len(self.rows) == size and np.array_equal(self.rows, counting(size))

    def lies_with(self, other: "StencilTerm") -> bool:
        """Whether both have the same variables on the same sites, in arrays of the same shape."""
        ours, theirs = self.group, other.group
        return ours._is_listed == theirs._is_listed and ours.lattice._same_as(theirs.lattice)

    def to_repeated(self, size: int) -> Repeated:
        """Its matrix in a form of that size."""
        group = self.group
        rows = self.rows.reshape(len(group.variables), -1)
        sites = np.flatnonzero((rows >= 0).any(axis=0))
        rows, weight = rows[:, sites], float(group._weight)
        is_alike = len(group.precision) == 1 and group.scale.size == 1 and group.channel_basis is None
        if is_alike and np.array_equal(rows.reshape(-1), counting(size)):
            return Repeated(group._matrices.to_sparse(0, sites, weight * group.scale.item() ** 2), len(rows))
        blocks = [group._matrices.to_sparse(axis, sites, weight) for axis in range(len(group.precision))]
        matrix = sparse.block_diag(blocks * (len(rows) // len(blocks)), format="csr")
        free = np.flatnonzero(rows >= 0)
        scale = np.broadcast_to(group._scale_rows, (len(rows), len(self.rows) // len(rows)))[:, sites]
        pick = sparse.csr_array((scale.flat[free], (free, rows.flat[free])), shape=(rows.size, size))
        to_basis = sparse.kron(sparse.csr_array(group._basis.T), sparse.eye_array(len(sites)), format="csr") @ pick
        product = to_basis.T @ (matrix @ to_basis)
        return Repeated(sparse.csr_array(product + product.T) / 2)  # Rounding must not leave an entry unpaired.


@dataclass(frozen=True, eq=False)
class Terms:
    """The matrix ``sum of the stencils' Hessians + diag(unary) + rest``, over the free variables.

    Attributes
    ----------
    stencils : list of StencilTerm
    unary : ndarray
        The summed precisions of the factors that have one variable.
    rest : Stencil, Repeated or None
        The precision of all other factors, lowered as in any model.
    information, constant
        Those of all but the stencils.
    """

    stencils: list[StencilTerm]
    unary: Floats
    rest: Stencil | Repeated | None
    information: Floats
    constant: float

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        total = self.unary + (0 if self.rest is None else self.rest.diagonal())
        for term in self.stencils:
            term.add_to(total, term.group._diagonal())
        return total

    @cached_property
    def repeated(self) -> Repeated:
        """The assembled matrix."""
        parts = [term.to_repeated(len(self.unary)) for term in self.stencils]
        block, unary = parts[0].block, self.unary.reshape(parts[0].copies, -1)
        if len(parts) == 1 and self.rest is None and (unary == unary[0]).all():
            return Repeated(block + sparse.diags_array(unary[0]) if unary.any() else block, len(unary))
        total = sparse.diags_array(self.unary, format="csr")
        for part in filter(None, [*parts, self.rest]):
            total = total + part.to_sparse()
        return Repeated(sparse.csr_array(total))

    def to_sparse(self) -> sparse.csr_array:
        return self.repeated.to_sparse()

    def centre(self) -> Floats:
        """The stencils' means, averaged by their diagonals; 0 for a variable that is in none."""
        sums, weights = np.zeros((2, len(self.unary)))
        if len(self.stencils) == 1:  # Exactly its mean, where its gradient takes no product.
            (term,) = self.stencils
            term.add_to(sums, np.broadcast_to(term.group.mean, term.group.variables.shape).reshape(-1))
            return sums
        for term in self.stencils:
            group = term.group
            # Never 0, so that a variable which every scale leaves out still has its level.
            weight = np.abs(group._diagonal()) + 1e-9 * np.abs(self._diagonal[term.rows])
            term.add_to(weights, weight)
            term.add_to(sums, (weight.reshape(group.variables.shape) * group.mean).reshape(-1))
        return np.divide(sums, weights, out=sums, where=weights > 0)

    def energy_and_gradient(self, state: Floats, run: Runner) -> tuple[float, Floats]:
        """Of the stencils alone, in a whole state. The gradient is over the free variables."""
        energy, gradient = 0.0, np.zeros(len(self.unary))
        for term in self.stencils:
            own_energy, own_gradient = term.group._energy_and_gradient(state[term.group.variables], run)
            energy += own_energy
            term.add_to(gradient, own_gradient)
        return energy, gradient
