"""Splitting a sparse matrix into its connected parts, each in an order that keeps it banded."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import kernel
from inference.linear.operators import unsigned_rows
from inference.linear.singular import ROUNDING, SingularRowsError

# What an iterative solver costs, in banded multiplications: to set up, and for each entry and entry per row.
_BAND_SET_UP = 3e6
_BAND_RATE = 30


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of a matrix. A row's *place* is its position in `order`."""

    rows: tuple[Ints, Ints, Floats]  # The matrix, as `unsigned_rows` gives it.
    order: Ints  # Rows part by part, each breadth first from a far end (Cuthill and McKee, 1969).
    places: Ints  # The inverse of `order`.
    bounds: Ints  # Part p has places bounds[p] to bounds[p + 1].
    heights: Ints  # For each place, how far below the diagonal its column reaches, with fill.
    twins: Ints  # For each part, the first with the very same matrix, as in another colour channel.
    entries: Ints  # For each part, its number of nonzeros.

    @property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    def rows_of(self, part: int) -> Ints:
        return self.order[self.bounds[part] : self.bounds[part + 1]]

    def band_operations(self) -> Floats:
        """For each part, the multiplications that its banded factorisation takes."""
        return np.add.reduceat(np.square(self.heights, dtype=float), self.bounds[:-1]) / 2

    def separator_sizes(self) -> Ints:
        """For each part, a bound on how many rows must go to cut it in two."""
        loops = (self.entries - self.sizes) // 2 - self.sizes + 1
        return np.minimum(np.maximum.reduceat(self.heights, self.bounds[:-1]), loops + 1)


def find_parts(matrix: sparse.csr_array) -> Parts:
    """Split `matrix`, refusing it if some part has no anchor."""
    rows = unsigned_rows(matrix)
    order, places, bounds = _order_parts(*rows[:2])
    heights, entries, anchored, fingerprints = _measure_parts(*rows, order, places, bounds)
    if not anchored.all():
        part = anchored.argmin()
        raise SingularRowsError(order[bounds[part] : bounds[part + 1]], floating=True)
    _, first, inverse = np.unique(fingerprints, return_index=True, return_inverse=True)
    twins = _confirm_twins(*rows, order, places, bounds, first[inverse])
    return Parts(rows, order, places, bounds, heights, twins, entries)


def cheap_to_band(parts: Parts) -> Bools:
    """Whether each part is factorised as a band in less time than an iterative solver would take."""
    entries_per_row = parts.entries / parts.sizes
    cheap: Bools = parts.band_operations() <= _BAND_SET_UP + _BAND_RATE * parts.entries * np.minimum(
        entries_per_row, 20
    )
    return cheap


@kernel
def _order_parts(starts: Ints, columns: Ints) -> tuple[Ints, Ints, Ints]:
    count = len(starts) - 1
    order, places = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    visits, bounds = np.zeros(count, np.uint8), np.zeros(count + 1, np.int64)
    parts = 0
    for seed in range(count):
        if visits[seed]:
            continue
        root = seed
        for search in range(1, 3):  # The first search finds a far end for the second to start from.
            head = bounds[parts]
            order[head], visits[root], tail = root, search, head + 1
            while head < tail:
                root = order[head]
                places[root] = head
                head += 1
                for entry in range(np.uint64(starts[root]), np.uint64(starts[root + 1])):
                    order[tail] = neighbour = columns[entry]
                    tail += visits[neighbour] != search  # No branch: it could not be predicted.
                    visits[neighbour] = search
        parts += 1
        bounds[parts] = tail
    return order[:count], places, bounds[: parts + 1]


@kernel
def _measure_parts(
    starts: Ints, columns: Ints, values: Floats, order: Ints, places: Ints, bounds: Ints
) -> tuple[Ints, Ints, Bools, Floats]:
    parts = len(bounds) - 1
    heights, entries = np.empty(len(order), np.int64), np.zeros(parts, np.int64)
    anchored, fingerprints = np.zeros(parts, np.bool_), np.zeros(parts)
    for part in range(parts):
        reach = bounds[part]
        for place in range(bounds[part], bounds[part + 1]):
            row, total, magnitude = order[place], 0.0, 0.0
            reach = max(reach, place)
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                reach = max(reach, places[columns[entry]])
                total += values[entry]
                magnitude += abs(values[entry])
            heights[place] = reach - place
            entries[part] += starts[row + 1] - starts[row]
            anchored[part] |= abs(total) > ROUNDING * magnitude
            fingerprints[part] += magnitude * (place - bounds[part] + np.pi) * (reach - place + np.e)
    return heights, entries, anchored, fingerprints


@kernel
def _confirm_twins(
    starts: Ints, columns: Ints, values: Floats, order: Ints, places: Ints, bounds: Ints, twins: Ints
) -> Ints:
    for part in range(len(twins)):
        twin = twins[part]
        if twin == part:
            continue
        shift = bounds[part] - bounds[twin]
        same = bounds[part + 1] - bounds[twin + 1] == shift
        for place in range(bounds[part], bounds[part + 1]):
            row, other = order[place], order[place - shift]
            ours, theirs, length = np.uint64(starts[row]), np.uint64(starts[other]), starts[row + 1] - starts[row]
            if not same or length != starts[other + 1] - starts[other]:
                same = False
                break
            for step in range(np.uint64(length)):
                a, b = ours + step, theirs + step
                if values[a] != values[b] or places[columns[a]] != places[columns[b]] + shift:
                    same = False
                    break
        if not same:
            twins[part] = part
    return twins
