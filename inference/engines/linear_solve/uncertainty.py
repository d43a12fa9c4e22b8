"""Variances, log Z and samples of a Gaussian model."""

from collections.abc import Iterator

import numpy as np

from gmodels._arrays import Floats
from gmodels.forms import GaussianForm
from inference.engines.linear_solve.planning import Plan
from inference.engines.linear_solve.solving import diagonal_of
from inference.linear.cholesky import SparseCholesky
from inference.linear.lanczos import root_product
from inference.linear.matrix_free import TermsOperator


def exact_variances(plan: Plan) -> Floats:
    """The diagonal of the inverse precision, from a plan of direct pieces."""
    variances = np.empty(len(plan.form.variables))
    diagonals: dict[int, Floats] = {}
    for piece in plan.direct:
        if id(piece.factor) not in diagonals:
            diagonals[id(piece.factor)] = piece.factor.inverse_diagonal()
        variances[piece.rows] = diagonals[id(piece.factor)]
    return variances


def log_partition(plan: Plan, lowest_energy: float) -> float:
    """log Z = -E(mean) + n/2 log(2 pi) - 1/2 log det A, from a plan of direct pieces."""
    log_determinant = sum(piece.factor.log_determinant() for piece in plan.direct)
    return float(-lowest_energy + (len(plan.form.variables) * np.log(2 * np.pi) - log_determinant) / 2)


def perturbations(
    plan: Plan, seed: int | None, tolerance: float, max_iterations: int
) -> Iterator[tuple[Floats, float]]:
    """Endless vectors b of covariance A, so that the solution of A x = b has covariance A^-1; each with its error.

    Each is what shaking every factor's target by that factor's own noise would add to the information
    (Papandreou and Yuille, 2010). A matrix that is no sum of squares needs some other square root.
    """
    form, generator = plan.form, np.random.Generator(np.random.Philox(seed))
    if form._terms and plan.iterative:
        operator = TermsOperator(form._terms)
        while True:
            yield root_product(operator, generator.standard_normal(len(form.variables)), tolerance, max_iterations)
    root = form._root()
    spread = (SparseCholesky(form.precision).root() if root is None else root).T
    while True:
        yield spread @ generator.standard_normal(spread.shape[1]), 0.0


class SampledVariances:
    """Variances from samples, by the law of total variance (Siden, Lindgren, Bolin and Villani, 2018).

    A variable's variance given its neighbours is exactly 1 / A[i, i]. Only the variance of its mean given
    them is left to estimate, which is much less noisy than the plain sample variance.
    """

    def __init__(self, form: GaussianForm) -> None:
        self.diagonal = diagonal_of(form)
        self.squares, self.count = np.zeros(len(self.diagonal)), 0

    def add(self, deviation: Floats, perturbation: Floats) -> None:
        self.squares += (deviation - perturbation / self.diagonal) ** 2
        self.count += 1

    def estimate(self) -> Floats:
        return 1 / self.diagonal + self.squares / self.count
