"""Gaussian models from a precision matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gmodels._arrays import Floats, as_reals, spread
from gmodels.errors import ModelError
from gmodels.factors.gaussian import SignedSquares
from gmodels.graph import FactorGraph


def from_precision(
    precision: Any, information: ArrayLike | None = None, *, mean: ArrayLike | None = None
) -> FactorGraph:
    """Return the graph of the energy ``x @ precision @ x / 2 - information @ x``.

    Parameters
    ----------
    precision : SciPy sparse matrix, or array
        Symmetric, and positive definite once any variables that you observe are left out.
    information : array, optional
        Zero by default.
    mean : array, optional
        In place of `information`, which is then ``precision @ mean``.

    Examples
    --------
    >>> from_precision(sparse.csr_array([[2.0, 1], [1, 2]]), [1, 0]).energy([1, 1])
    2.0
    """
    matrix = _checked(precision)
    count, diagonal = matrix.shape[0], matrix.diagonal()
    if information is not None and mean is not None:
        raise ModelError("give either the information or the mean, not both")
    pull = _vector(information, "information", count) if mean is None else matrix @ _vector(mean, "mean", count)
    upper = sparse.coo_array(sparse.triu(matrix, 1))
    edges, strengths = np.column_stack([upper.row, upper.col]), np.abs(upper.data)
    # Each entry a becomes |a|/2 (x +- y)^2. What that leaves of the diagonal may be of either sign.
    slack = diagonal - np.bincount(edges.ravel(), np.repeat(strengths, 2), count)
    carrier = np.where(slack > diagonal / 1000, slack, diagonal * (pull != 0))  # The square that carries the pull.
    slack = np.where(np.abs(slack - carrier) > 4 * np.finfo(float).eps * diagonal, slack - carrier, 0)
    centres = np.divide(pull, carrier, out=np.zeros(count), where=carrier > 0)

    graph = FactorGraph()
    x = graph.add_continuous((count, 1))
    groups = [
        SignedSquares(edges, np.column_stack([np.ones(len(edges)), np.sign(upper.data)]), strengths, 0),
        SignedSquares(x[carrier > 0], 1, carrier[carrier > 0], centres[carrier > 0]),
        SignedSquares(x[slack != 0], 1, slack[slack != 0], 0),
        SignedSquares(np.empty((int(pull.any()), 0), np.int64), [], -float(pull @ centres), 1),
    ]
    for group in filter(len, groups):
        graph.add(group)
    return graph


def _checked(precision: Any) -> sparse.csr_array:
    given = precision if sparse.issparse(precision) else as_reals(precision, "precision")
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise ModelError(f"the precision must be a square matrix, not of shape {given.shape}")
    matrix = sparse.csr_array(given, copy=True)
    matrix.data = as_reals(matrix.data, "the precision's entries")
    if (matrix.diagonal() <= 0).any():
        raise ModelError(
            f"the precision's diagonal must be positive, but is not in row {(matrix.diagonal() <= 0).argmax()}"
        )
    gaps, roots = sparse.coo_array(abs(matrix - matrix.T)), np.sqrt(matrix.diagonal())
    is_uneven = gaps.data > 1e-9 * roots[gaps.row] * roots[gaps.col]
    if is_uneven.any():
        row, column = gaps.row[is_uneven][0], gaps.col[is_uneven][0]
        raise ModelError(f"the precision must be symmetric, but differs at ({row}, {column}) and ({column}, {row})")
    return sparse.csr_array((matrix + matrix.T) / 2)


def _vector(values: ArrayLike | None, what: str, count: int) -> Floats:
    return np.broadcast_to(spread(as_reals(0 if values is None else values, what), (count,), what, "variable"), count)
