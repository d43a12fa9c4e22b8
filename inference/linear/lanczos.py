"""The square root of a matrix times a vector, from products alone (Chow and Saad, 2014).

Lanczos's recurrence makes orthonormal vectors V, starting from z / |z|, in which B is a tridiagonal matrix T. Then

    sqrt(B) z = |z| V sqrt(T) e1,

ever more nearly as V grows. V would fill the memory, so the recurrence runs twice: once for T, and once to add up.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gmodels._arrays import Floats
from inference.linear.conjugate_gradients import dot
from inference.linear.operators import Operator
from inference.linear.singular import ROUNDING, SingularRowsError

_STEPS_BETWEEN_CHECKS = 5


def root_product(operator: Operator, z: Floats, tolerance: float, max_iterations: int) -> tuple[Floats, float]:
    """Return R z, where R R' is the operator's matrix A, and an estimate of its relative error.

    R is sqrt(D) sqrt(B), where D is the diagonal of A, and B is A scaled to a diagonal of ones.
    """
    diagonal: list[float] = []
    beside: list[float] = []
    weights, error = np.zeros(0), 1.0
    for count, (vector, own, onward) in enumerate(_recurrence(operator, z), 1):
        diagonal.append(own)
        is_complete = onward <= ROUNDING * abs(own)
        if is_complete or count == max_iterations or count >= _STEPS_BETWEEN_CHECKS + 1.1 * len(weights):
            values, vectors = eigh_tridiagonal(diagonal, beside)
            if values[0] <= 0:
                raise SingularRowsError(np.abs(vector).argmax(0, keepdims=True))
            earlier, weights = np.pad(weights, (0, count - len(weights))), vectors @ (np.sqrt(values) * vectors[0])
            error = 0.0 if is_complete else float(np.linalg.norm(weights - earlier))  # The weights' norm is about 1.
            if error <= tolerance or count == max_iterations:
                break
        beside.append(onward)
    total = np.zeros(len(z))
    for weight, (vector, _, _) in zip(weights, islice(_recurrence(operator, z), len(weights)), strict=True):
        total += weight * vector
    return np.sqrt(dot(z, z) * operator.diagonal) * total, error


def _recurrence(operator: Operator, z: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Yield each vector of V, its diagonal entry of T, and the entry that ties it to the next."""
    scaling = operator.diagonal**-0.5
    previous, vector, onward = np.zeros(len(z)), z / np.sqrt(dot(z, z)), 0.0
    while True:
        following = np.empty(len(z))
        operator.multiply(scaling * vector, following)
        following *= scaling
        following -= onward * previous
        own = dot(vector, following)
        following -= own * vector
        onward = float(np.sqrt(dot(following, following)))
        yield vector, own, onward
        previous, vector = vector, following / onward
