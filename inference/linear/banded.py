"""A = L D L' for many narrow parts at once, each stored as a band of varying height.

Scratches and lettering make thin parts, where this beats a general sparse solver several times over:
the band needs no index lists, and parts are factorised on separate threads.
"""

import numpy as np
from scipy import sparse

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel, vector_kernel
from gmodels.forms import GaussianForm
from inference._threads import in_parallel
from inference.linear.parts import Parts, cheap_to_band, find_parts
from inference.linear.selected_inversion import inverse_diagonal
from inference.linear.singular import SingularRowsError, naming_variables, smallest_pivot


class BandedCholesky:
    """Factors of the chosen parts. Vectors list the rows in the order of `rows`."""

    def __init__(self, parts: Parts, chosen: Ints) -> None:
        sizes = parts.sizes[chosen]
        self.bounds = np.concatenate([[0], np.cumsum(sizes)])
        places = np.arange(self.bounds[-1]) + np.repeat(parts.bounds[chosen] - self.bounds[:-1], sizes)
        self.rows, self.heights = parts.order[places], parts.heights[places]
        twins = np.searchsorted(chosen, parts.twins[chosen])
        # Column j is values[starts[j]:][: heights[j] + 1], its pivot first. Twins point at the same values.
        self.starts, size = _lay_out(self.heights, self.bounds, twins)
        self.values = np.zeros(size)
        originals = np.flatnonzero(twins == np.arange(len(twins)))
        floors, failed = smallest_pivot(sizes), np.full(len(chosen), -1)
        band = self.values, self.starts, self.heights, self.bounds
        arguments = *parts.rows, self.rows, parts.places, *band, originals, floors, failed
        in_parallel(_factorise, len(originals), *arguments, work=8 * size)
        if failed.max(initial=-1) >= 0:
            raise SingularRowsError(self.rows[failed[failed >= 0][:1]])

    def solve(self, b: Floats) -> Floats:
        x = np.array(b)
        band = self.values, self.starts, self.heights, self.bounds
        in_parallel(_solve, len(self.bounds) - 1, *band, x, work=20 * len(x))
        return x

    def log_determinant(self) -> float:
        return float(np.log(self.values[self.starts]).sum())

    def inverse_diagonal(self) -> Floats:
        starts, originals, twins = np.unique(self.starts, return_index=True, return_inverse=True)
        count, heights = len(starts), self.heights[originals]
        ends, column = np.cumsum(heights), np.repeat(np.arange(count), heights)
        depth = np.arange(len(column)) - (ends - heights)[column] + 1
        entries = self.values[starts[column] + depth], column + depth, np.concatenate([[0], ends])
        return inverse_diagonal(sparse.csc_array(entries, shape=(count, count)), self.values[starts])[twins]


def require_determined(graph: FactorGraph, form: GaussianForm) -> None:
    """Refuse a singular model, for engines that would otherwise settle on one of its many answers."""
    if len(form.variables):
        with naming_variables(graph, form):
            parts = find_parts(form.precision)
            BandedCholesky(parts, np.flatnonzero(cheap_to_band(parts)))


@kernel
def _lay_out(heights: Ints, bounds: Ints, twins: Ints) -> tuple[Ints, int]:
    starts, size = np.empty(len(heights), np.int64), 0
    for part in range(len(twins)):
        for j in range(bounds[part], bounds[part + 1]):
            if twins[part] == part:
                starts[j] = size
                size += heights[j] + 1
            else:
                starts[j] = starts[j - bounds[part] + bounds[twins[part]]]
    return starts, size


@vector_kernel
def _factorise(
    row_starts: Ints,
    columns: Ints,
    entries: Floats,
    rows: Ints,
    places: Ints,
    values: Floats,
    starts: Ints,
    heights: Ints,
    bounds: Ints,
    originals: Ints,
    floors: Floats,
    failed: Ints,
    first: int,
    last: int,
) -> None:
    for part in originals[first:last]:
        begin, end = bounds[part], bounds[part + 1]
        diagonal = np.empty(end - begin)
        for j in range(begin, end):
            for entry in range(row_starts[rows[j]], row_starts[rows[j] + 1]):
                depth = places[columns[entry]] - places[rows[j]]
                if depth >= 0:
                    values[starts[j] + depth] += entries[entry]
            diagonal[j - begin] = values[starts[j]]
        for j in range(begin, end):
            pivot, height = values[starts[j]], heights[j]
            if not pivot > floors[part] * diagonal[j - begin]:
                failed[part] = j
                break
            for depth in range(1, height + 1):
                source, target = np.uint64(starts[j] + depth), np.uint64(starts[j + depth])
                ratio = values[source] / pivot
                if ratio != 0:
                    for i in range(np.uint64(height - depth + 1)):
                        values[target + i] -= ratio * values[source + i]
                    values[source] = ratio


@vector_kernel
def _solve(values: Floats, starts: Ints, heights: Ints, bounds: Ints, x: Floats, first: int, last: int) -> None:
    for j in range(bounds[first], bounds[last]):
        below, rest, known = np.uint64(starts[j] + 1), np.uint64(j + 1), x[j]
        for i in range(np.uint64(heights[j])):
            x[rest + i] -= known * values[below + i]
    for j in range(bounds[last] - 1, bounds[first] - 1, -1):
        below, rest, total = np.uint64(starts[j] + 1), np.uint64(j + 1), 0.0
        for i in range(np.uint64(heights[j])):
            total += values[below + i] * x[rest + i]
        x[j] = x[j] / values[starts[j]] - total
