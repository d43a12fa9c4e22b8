"""Choosing the order in which to eliminate variables, which decides the size of the junction tree.

Eliminating a variable joins all its neighbours. The best order is NP-hard to find, so several greedy rules are
tried, with random variations, for as long as that costs little beside the inference itself.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import TableForm

# Effort is counted in visits to a neighbour, about as costly as one entry of a clique's table.
_SHARE_FOR_SEARCH = 0.5
# An attempt ends at a clique of e^70 entries, which no machine can hold.
_HOPELESS = 70.0
# After the plain rules, random ones seldom shrink a tree by more than this factor.
_PLAIN_RULES, _LUCKIEST_GAIN = 3, 1000


@dataclass(frozen=True, eq=False)
class Elimination:
    """An order, and for each step the neighbours that its variable then has: its separator.

    Variables that the order leaves out are held fixed, and are in no separator.
    """

    order: Ints
    separator_starts: Ints
    separators: Ints
    entries: float  # Of all cliques. If the order is not complete, of those so far.
    is_complete: bool


class Eliminator:
    """Makes elimination orders of one form, each by the next of an endless list of rules.

    The variables marked in `held` are left out of every order.
    """

    def __init__(self, form: TableForm, seed: int | None = 0, held: Bools | None = None) -> None:
        self._held = np.zeros(len(form.states), bool) if held is None else held
        adjacency = _adjacency(form, self._held)
        self._graph: tuple[Ints, Ints, Floats] = (
            adjacency.indptr.astype(np.int64),
            adjacency.indices.astype(np.int64),
            np.log(form.states),
        )
        self._rules = _rules(adjacency, np.random.default_rng(seed))
        self.effort = 0.0

    def whole(self, ceiling: float) -> Elimination:
        """An order of all variables, given up once its cliques total `ceiling` entries."""
        return self._next(ceiling, np.inf, np.zeros(0))

    def bounded(self, largest_clique: float, readiness: Floats) -> Elimination:
        """An order that keeps cliques within a size by holding more variables, those of high `readiness` first."""
        return self._next(np.inf, np.log(largest_clique) + 1e-9, readiness)

    def _next(self, ceiling: float, cap: float, readiness: Floats) -> Elimination:
        fixed, (bias, fill_weight, size_weight) = self._held.copy(), next(self._rules)
        rows, neighbours, log_states = self._graph
        order, starts, separators, entries, effort = _eliminate(
            rows, neighbours, log_states, bias, fill_weight, size_weight, ceiling, cap, readiness, fixed
        )
        self.effort += effort + 20_000
        kept = ~fixed[separators]
        starts = np.concatenate([[0], np.cumsum(kept)])[starts[: len(order) + 1]]
        return Elimination(order, starts, separators[kept], entries, len(order) + int(fixed.sum()) == len(fixed))


def find_elimination(form: TableForm, most_entries: float, most_effort: float) -> Elimination:
    """The best order found. The search goes on to `most_effort` while the best exceeds `most_entries`."""
    eliminator = Eliminator(form)
    best, attempts = eliminator.whole(np.inf), 1
    while not (best.is_complete and best.entries <= min(most_entries, eliminator.effort / _SHARE_FOR_SEARCH)):
        is_hopeless = not best.is_complete or best.entries > _LUCKIEST_GAIN * most_entries
        if attempts >= _PLAIN_RULES and (is_hopeless or eliminator.effort >= most_effort):
            break
        found, attempts = eliminator.whole(best.entries if best.is_complete else np.inf), attempts + 1
        best = found if found.is_complete else best
    return best


def _adjacency(form: TableForm, held: Bools) -> sparse.csr_array:
    """Which variables share a factor. One that is held, or has a single state, has no neighbours."""
    matters = ((form.states > 1) & ~held)[form.scope_variables].astype(np.float32)
    rows = matters, np.array(form.scope_variables), np.array(form.scope_starts)
    membership = sparse.csr_array(rows, shape=(form.num_factors, len(form.states)))
    adjacency = sparse.csr_array(membership.T @ membership)
    return sparse.csr_array(adjacency - sparse.diags_array(adjacency.diagonal()))


def _rules(adjacency: sparse.csr_array, generator: np.random.Generator) -> Iterator[tuple[Floats, float, float]]:
    """Endless scoring rules: a bias for each variable, and weights for its fill and its clique's size."""
    size = adjacency.shape[0]
    yield np.zeros(size), 1.0, 1e-3  # Least fill, the best on most models.
    # A sweep from one end is far better on grids, where least fill grows many fronts that then meet.
    sweep = np.argsort(reverse_cuthill_mckee(adjacency, symmetric_mode=True)).astype(np.float64)
    yield sweep, 0.0, 0.0
    yield np.arange(size, dtype=np.float64), 0.0, 0.0
    for attempt in count():
        noise = generator.random(size) * 10 ** generator.uniform(-1, 0.7)
        drift = (attempt % 3 == 2) * 10 ** generator.uniform(0, 2) / size
        yield noise + drift * sweep, 1.0, float(generator.random() * (attempt % 2))


@kernel
def _eliminate(
    starts: Ints,
    neighbours: Ints,
    log_states: Floats,
    bias: Floats,
    fill_weight: float,
    size_weight: float,
    ceiling: float,
    cap: float,
    readiness: Floats,
    fixed: Bools,
) -> tuple[Ints, Ints, Ints, float, float]:
    """Always eliminate the variable of lowest score, but leaves first. Give up beyond `ceiling` entries.

    If the log size of its clique is above `cap`, fix a neighbour instead: one of high degree and `readiness`.
    """
    size = len(bias)
    near = [neighbours[starts[v] : starts[v + 1]].copy() for v in range(size)]
    degrees, gone = starts[1:] - starts[:-1], fixed.copy()
    order, separator_starts, separators = np.empty(size, np.int64), np.zeros(size + 1, np.int64), [0][:0]
    scores, marks, stale = np.full(size, np.inf), np.full(size + 1, -1), [v for v in range(size) if not fixed[v]]
    heap, steps, entries, effort = [(0.0, 0)][:0], 0, 0.0, 0.0
    left = len(stale)
    while left:
        for v in stale:
            if degrees[v] <= 1:
                score = -1.0
            elif degrees[v] > 2 * _HOPELESS:  # Not worth scoring: a hub would be scored again for every spoke.
                score = 1e300
            else:
                near[v] = _remaining(near[v], gone)
                fill, volume, work = _cost(v, near, gone, log_states, marks, fill_weight > 0)
                score, effort = bias[v] + fill_weight * fill + size_weight * volume, effort + work
            if score != scores[v]:
                scores[v] = score
                heapq.heappush(heap, (score, v))
        score, v = heapq.heappop(heap)
        while gone[v] or score != scores[v]:
            score, v = heapq.heappop(heap)

        near[v] = separator = _remaining(near[v], gone)
        volume = log_states[v]
        for u in separator:
            volume += log_states[u]
        left -= 1
        if volume > cap and len(separator):
            held = separator[0]
            for u in separator:
                held = u if degrees[u] * readiness[u] > degrees[held] * readiness[held] else held
            gone[held], fixed[held], scores[v] = True, True, np.inf
            stale = list(_remaining(near[held], gone))
            for u in stale:
                degrees[u] -= 1
            continue
        for u in separator:
            separators.append(u)
            degrees[u] -= 1
        entries += np.exp(min(volume, 700.0))
        if entries >= ceiling or volume > _HOPELESS:
            break
        gone[v], order[steps], separator_starts[steps + 1] = True, v, len(separators)
        steps += 1
        stale = list(separator)
        if len(separator) > 1:
            effort += _join(separator, near, gone, degrees, marks, scores, heap, log_states, fill_weight)
        effort += 100
    return order[:steps], separator_starts, np.array(separators), entries, effort


@kernel
def _remaining(variables: Ints, gone: Bools) -> Ints:
    kept = 0
    for v in variables:
        variables[kept] = v
        kept += not gone[v]
    return variables[:kept]


@kernel
def _mark(variables: Ints, marks: Ints) -> int:
    """Stamp `variables` with a number never used before. The last slot keeps the count."""
    marks[-1] += 1
    for v in variables:
        marks[v] = marks[-1]
    return int(marks[-1])


@kernel
def _cost(
    v: int, near: list[Ints], gone: Bools, log_states: Floats, marks: Ints, with_fill: bool
) -> tuple[float, float, int]:
    """The weight of the edges that eliminating `v` would add, the log size of its clique, and the effort spent."""
    total = squares = joined = 0.0
    stamp, effort = _mark(near[v], marks), 0
    for u in near[v]:
        total += log_states[u]
        squares += log_states[u] ** 2
        if with_fill and len(near[u]) < 1000:
            effort += len(near[u])
            for w in near[u]:
                joined += (marks[w] == stamp) * log_states[u] * log_states[w]
    return round(total**2 - squares - joined, 6), total + log_states[v], effort + 50


@kernel
def _join(
    clique: Ints,
    near: list[Ints],
    gone: Bools,
    degrees: Ints,
    marks: Ints,
    scores: Floats,
    heap: list[tuple[float, int]],
    log_states: Floats,
    fill_weight: float,
) -> int:
    """Add the edges that `clique` lacks. Each lowers the fill of the variables that touch both its ends."""
    effort = 0
    for u in clique:
        old = _remaining(near[u], gone)
        stamp, grown, count = _mark(old, marks), np.empty(len(old) + len(clique), np.int64), len(old)
        for k in range(count):
            grown[k] = old[k]
        for w in clique:
            if w != u and marks[w] != stamp:
                grown[count] = w
                count += 1
                if fill_weight > 0 and u < w:
                    effort += len(near[w])
                    for both in near[w]:
                        if marks[both] == stamp:
                            scores[both] -= 2 * fill_weight * log_states[u] * log_states[w]
                            heapq.heappush(heap, (scores[both], both))
        near[u], degrees[u] = grown[:count], count
        effort += count
    return effort
