"""From a move to a flow network, and from its flow back to a number on each edge.

Each movable variable chooses between a label for 0 and a label for 1. With m = (E00 + E11) / 2 and any number f,

    E(x, y) = E00 + (m - E00 + f) x + (m - E00 - f) y + (E10 - m - f) [x > y] + (E01 - m + f) [x < y].

The last two terms are arcs, and a submodular pair has some f that makes neither negative. Raising f is the same as
pushing flow along the edge. So the f that a maximum flow leaves, clipped to what now fits, starts the same move next
time with most of its work done: Kohli and Torr, "Dynamic Graph Cuts for Efficient Inference in Markov Random Fields".
"""

from typing import NamedTuple

import numpy as np

from gmodels._arrays import Floats, Ints, frozen
from gmodels._jit import inline_kernel
from gmodels.forms import PairwiseForm
from inference.flow.network import Index, Indices, listed_network

# The place of a variable that is not in the network. The search ignores arcs to such nodes.
FIXED, LEFT_OUT = 2**32 - 1, 2**32 - 2
OWN = -1  # In place of a label: the one that the variable has.
ROUNDING = 4 * float(np.finfo(float).eps)


class Model(NamedTuple):
    """The pairwise form as each variable sees it: its arcs, as in `ArcLists`, and the edge that each belongs to."""

    unary: Floats
    costs: Floats  # The pair tables, flat.
    weights: Floats
    table_of: Ints
    starts: Indices
    heads: Indices
    sisters: Indices
    edges: Indices
    reach: int


def model_of(form: PairwiseForm) -> Model:
    numbers = np.arange(len(form.edges), dtype=np.float64)
    # With the edges' numbers as capacities, a network lists them arc by arc.
    _, edges, lists, _, reach = listed_network(np.empty(len(form.unary)), form.edges, numbers, numbers)
    assert lists is not None
    arrays = form.unary, form.cost.tables.reshape(-1), form.weights, form.table_of
    costs = (frozen(np.ascontiguousarray(each)) for each in arrays)
    return Model._make([*costs, *lists, edges.astype(np.uint32), reach])


class Move(NamedTuple):
    """The variables `members`, which are sorted, each choose the label `zero` or the label `one`."""

    zero: int
    one: int
    members: Indices
    places: Indices  # For each variable: its place in `members`, or FIXED, or LEFT_OUT if it is movable but absent.
    flows: Floats  # The f of each edge, from its lower end.


class Arcs(NamedTuple):
    """The arcs of a move's network, as in `ArcLists`. `capacity` is without any flow, and `residual` with it."""

    starts: Indices
    heads: Indices
    sisters: Indices
    capacity: Floats
    residual: Floats


@inline_kernel
def pair_cost(model: Model, edge: Index, is_lower: bool, own: Index, other: Index) -> float:
    """The cost of an edge, seen from its lower or its upper end."""
    row, column = (own, other) if is_lower else (other, own)
    entry = _table(model, edge) + row * np.uint64(model.unary.shape[1]) + column
    return float(model.weights[edge] * model.costs[entry])


@inline_kernel
def _table(model: Model, edge: Index) -> Index:
    """Where the table of an edge starts in `costs`."""
    size = model.unary.shape[1] * model.unary.shape[1]
    return np.uint64(model.table_of[edge] * size if len(model.costs) > size else 0)


@inline_kernel
def fill_network(
    model: Model, labels: Indices, move: Move, excess: Floats, arcs: Arcs | None, first: int, last: int
) -> None:
    """Give members their excesses, and their arcs if those are wanted."""
    one, width = np.uint32(move.one), np.uint64(model.unary.shape[1])
    for place in range(np.uint64(first), np.uint64(last)):
        node = move.members[place]
        begin, end = np.uint64(model.starts[node]), np.uint64(model.starts[node + np.uint64(1)])
        zero = labels[node] if move.zero == OWN else np.uint32(move.zero)
        gain = model.unary[node, zero] - model.unary[node, one]
        size = abs(gain)
        for arc in range(begin, end):
            head, edge = model.heads[arc], model.edges[arc]
            there, is_lower = move.places[head], node < head
            other = labels[head] if move.zero == OWN or there == FIXED else zero
            weight, table = model.weights[edge], _table(model, edge)
            down, across = (width, np.uint64(1)) if is_lower else (np.uint64(1), width)
            row0, row1 = table + zero * down, table + one * down
            e00, e10 = weight * model.costs[row0 + other * across], weight * model.costs[row1 + other * across]
            if there == FIXED:
                share, room, flow = e10 - e00, 0.0, 0.0
            else:
                e01, e11 = weight * model.costs[row0 + one * across], weight * model.costs[row1 + one * across]
                flow = move.flows[edge] if is_lower else -move.flows[edge]
                share, room, flow = _split(e00, e01, e10, e11, flow, is_lower)
            gain -= share
            size += abs(share) + abs(flow)
            if arcs is not None:
                slot = arcs.starts[place] + arc - begin
                arcs.heads[slot], arcs.capacity[slot], arcs.residual[slot] = there, room, room - flow
                if there < LEFT_OUT:
                    arcs.sisters[slot] = arcs.starts[there] + model.sisters[arc] - model.starts[head]
        # What is only rounding would start searches for nothing.
        excess[place] = 0.0 if abs(gain) < ROUNDING * size else gain


@inline_kernel
def _split(e00: float, e01: float, e10: float, e11: float, flow: float, is_lower: bool) -> tuple[float, float, float]:
    """What a pair charges its first variable for choosing 1, the capacity of its arc, and the flow that fits."""
    if max(e00, e11) == np.inf:
        return _forced_share(e00, e01, e10, e11, is_lower), 0.0, 0.0
    half = 0.5 * (e11 - e00)
    forward, backward = e10 - e00 - half, e01 - e00 - half
    if forward + backward < 0:  # Not submodular: raise E01 and E10 alike until it is (truncation).
        forward = 0.5 * (forward - backward)
        backward = -forward
    flow = min(max(flow, -backward), forward)
    return half + flow, forward, flow


@inline_kernel
def _forced_share(e00: float, e01: float, e10: float, e11: float, is_lower: bool) -> float:
    """A submodular pair that forbids agreement leaves one variable no choice, so it needs no arc."""
    if min(e00, e01) == np.inf:
        return -np.inf
    if min(e10, e11) == np.inf:
        return np.inf
    if min(e00, e10) == np.inf:
        return e11 - e01
    if e01 == np.inf or is_lower:
        return e10 - e00
    return np.inf  # Only E11 is forbidden, which is not submodular. Truncation holds the upper end at 0.


@inline_kernel
def record_flows(model: Model, move: Move, arcs: Arcs, first: int, last: int) -> None:
    """Read each edge's flow off the fuller of its arcs, which holds less rounding. If both are infinite, it is lost."""
    starts, heads, sisters, capacity, residual = arcs
    for place in range(np.uint64(first), np.uint64(last)):
        arc = np.uint64(model.starts[move.members[place]])
        for slot in range(np.uint64(starts[place]), np.uint64(starts[place + np.uint64(1)])):
            if place < heads[slot] < LEFT_OUT:
                sister = sisters[slot]
                if residual[sister] < residual[slot]:
                    move.flows[model.edges[arc]] = residual[sister] - capacity[sister]
                elif residual[slot] < np.inf:
                    move.flows[model.edges[arc]] = capacity[slot] - residual[slot]
            arc += np.uint64(1)
