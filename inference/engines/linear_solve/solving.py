"""Running a plan."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gmodels._arrays import Floats
from gmodels.forms import GaussianForm
from inference.engines.linear_solve.planning import IterativePiece, Plan
from inference.linear.singular import SingularRowsError, renumbered

# A response this many times the push is rounding error at work on a singular matrix.
_LARGEST_RESPONSE = 1e11


def solve_direct(plan: Plan, b: Floats, x: Floats) -> None:
    """Set the entries of `x` that the direct pieces cover."""
    for piece in plan.direct:
        x[piece.rows] = piece.factor.solve(b[piece.rows])


def iterate(
    piece: IterativePiece, b: Floats, x: Floats, tolerance: float
) -> Iterator[tuple[float, float, Callable[[], None]]]:
    """Yield each iteration's fall in energy, its residual, and a function that brings `x` up to date."""
    local = piece.take(x)
    update = partial(piece.put, local, x)
    with renumbered(piece.rows):
        for fall, residual in piece.solver.iterate(np.require(piece.take(b), requirements="W"), local, tolerance):
            yield fall, residual, update


def probe(plan: Plan, tolerance: float, max_iterations: int) -> float:
    """Solve for a random right-hand side, which a singular model cannot do, and return the residual.

    The mean and the samples give no such sign: their right-hand sides never point along what is undetermined.
    """
    if not plan.iterative:
        return 0.0
    noise = np.random.default_rng(0).standard_normal(len(plan.form.variables))
    x, residual = solve(plan, diagonal_of(plan.form) * noise, tolerance, max_iterations)
    if not np.abs(x).max() < _LARGEST_RESPONSE:
        raise SingularRowsError(np.abs(x).argmax(0, keepdims=True))
    return residual


def diagonal_of(form: GaussianForm) -> Floats:
    return form._matrix.diagonal()


def solve(plan: Plan, b: Floats, tolerance: float, max_iterations: int) -> tuple[Floats, float]:
    """Return the solution for another right-hand side, and the worst residual."""
    x, worst = np.zeros(len(b)), 0.0
    solve_direct(plan, b, x)
    for piece in plan.iterative:
        for count, (_, residual, update) in enumerate(iterate(piece, b, x, tolerance), 1):
            if residual <= tolerance or count == max_iterations:
                update()
                worst = max(worst, residual)
                break
    return x, worst
