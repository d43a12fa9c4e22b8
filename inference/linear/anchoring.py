"""Whether a small residual means a small error.

It does not where part of a model hangs on very weak factors: that part can be far off at almost no cost in
residual, and methods that look only at neighbours never move it.
"""

import numpy as np
from scipy import sparse

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import GaussianForm
from inference.linear.operators import unsigned_rows
from inference.linear.residuals import OPTIMAL_RESIDUAL

# An entry or a row sum below this share of the row's diagonal is too weak to hold the row.
_WEAK = 1e-5


def proves_mean(form: GaussianForm, residual: float) -> bool:
    """Whether an engine that works between neighbours has found the mean, at this residual."""
    return residual <= OPTIMAL_RESIDUAL and is_firmly_anchored(form.precision)


def is_firmly_anchored(matrix: sparse.csr_array) -> bool:
    """Whether every row has a chain of firm entries to a firm anchor."""
    return _count_held(*unsigned_rows(matrix), _WEAK * matrix.diagonal()) == int(matrix.shape[0])


@kernel
def _count_held(starts: Ints, columns: Ints, values: Floats, floors: Floats) -> int:
    queue, is_held, found = np.empty(len(floors), np.int64), np.zeros(len(floors), np.bool_), 0
    for row in range(len(floors)):
        if abs(values[starts[row] : starts[row + 1]].sum()) > floors[row]:
            queue[found], is_held[row] = row, True
            found += 1
    for turn in range(len(floors)):
        if turn == found:
            break
        for entry in range(starts[queue[turn]], starts[queue[turn] + 1]):
            row = columns[entry]
            if not is_held[row] and abs(values[entry]) > floors[row]:
                queue[found], is_held[row] = row, True
                found += 1
    return found
