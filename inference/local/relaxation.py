"""The Gauss-Seidel sweep, which is also ICM, mean-field and (with noise) Gibbs sampling on a Gaussian model."""

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import GaussianForm
from inference._colouring import colour_classes
from inference._threads import in_parallel
from inference.linear.banded import require_determined
from inference.linear.operators import SparseOperator
from inference.linear.residuals import Residual


class Relaxation:
    """Sweeps over a Gaussian form, by colour classes or in order of id. A singular model is refused."""

    def __init__(self, graph: FactorGraph, form: GaussianForm, *, in_order: bool = False, factor: float = 1.0) -> None:
        require_determined(graph, form)
        self.operator, self.b = SparseOperator(form.precision), np.array(form.information)
        self.in_order, self.factor, self.inverse = in_order, factor, 1 / self.operator.diagonal
        self.classes = [np.arange(len(self.b))] if in_order else colour_classes(*self.operator.rows[:2])

    def sweep(self, x: Floats, b: Floats, seen: Floats) -> None:
        """Move `x` toward the solution of A x = b. `seen` gets each row's residual just before its move."""
        for rows in self.classes:
            arguments = *self.operator.rows, self.inverse, b, self.factor, rows, x, seen
            in_parallel(_relax, len(rows), *arguments, work=0 if self.in_order else 10 * len(rows))

    def descend(self, x: Floats, residual: Residual, tolerance: float) -> float:
        """Sweep once, keeping `residual` up to date, and return the change in energy."""
        seen = residual.vector
        self.sweep(x, self.b, seen)
        fall = self.factor * (2 - self.factor) / 2 * float(np.einsum("i,i,i", seen, seen, self.inverse))
        residual.measure()
        # The true residual costs as much as a sweep, so it is worked out only once those seen are small.
        if residual.size <= max(tolerance, 1e-12):
            residual.refresh(x)
        return -fall


@kernel
def _relax(
    starts: Ints,
    columns: Ints,
    values: Floats,
    inverse_diagonal: Floats,
    b: Floats,
    relaxation: float,
    rows: Ints,
    mean: Floats,
    residuals: Floats,
    first: int,
    last: int,
) -> None:
    for row in rows[first:last]:
        residual = b[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            residual -= values[entry] * mean[columns[entry]]
        mean[row] += relaxation * inverse_diagonal[row] * residual
        residuals[row] = residual
