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
from inference.flow.network import ArcLists, Index, Indices, listed_network

# The place of a variable that is not in the network. The search ignores arcs to such nodes.
FIXED, LEFT_OUT = 2**32 - 1, 2**32 - 2
OWN = -1  # In place of a label: the one that the variable has.
ROUNDING = 4 * float(np.finfo(float).eps)


class Model(NamedTuple):
    """The pairwise form as each variable sees it: its arcs, as in `ArcLists`, and the edge that each belongs to."""

    unary: Floats
    tables: Floats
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
    costs = (frozen(np.ascontiguousarray(each)) for each in (form.unary, form.cost.tables, form.weights, form.table_of))
    return Model._make([*costs, *lists, edges.astype(np.uint32), reach])


class Move(NamedTuple):
    """The variables `members`, which are sorted, each choose the label `zero` or the label `one`."""

    zero: int
    one: int
    members: Indices
    places: Indices  # For each variable: its place in `members`, or FIXED, or LEFT_OUT if it is movable but absent.
    flows: Floats  # The f of each edge, from its lower end.


@inline_kernel
def pair_cost(model: Model, edge: Index, is_lower: bool, own: Index, other: Index) -> float:
    """The cost of an edge, seen from its lower or its upper end."""
    table = np.uint64(model.table_of[edge]) if len(model.tables) > 1 else np.uint64(0)
    row, column = (own, other) if is_lower else (other, own)
    return float(model.weights[edge] * model.tables[table, row, column])


@inline_kernel
def fill_network(
    model: Model,
    labels: Indices,
    move: Move,
    lists: ArcLists,
    excess: Floats,
    capacity: Floats,
    residual: Floats,
    first: int,
    last: int,
) -> None:
    """Give members their excesses and arcs. `capacity` is without any flow, and `residual` with the move's."""
    one = np.uint32(move.one)
    for place in range(np.uint64(first), np.uint64(last)):
        node, slot = move.members[place], np.uint64(lists.starts[place])
        zero = labels[node] if move.zero == OWN else np.uint32(move.zero)
        gain = model.unary[node, zero] - model.unary[node, one]
        size = abs(gain)
        for arc in range(np.uint64(model.starts[node]), np.uint64(model.starts[node + 1])):
            head, edge = model.heads[arc], model.edges[arc]
            there, is_lower = move.places[head], node < head
            other = labels[head] if move.zero == OWN or there == FIXED else zero
            e00, e10 = pair_cost(model, edge, is_lower, zero, other), pair_cost(model, edge, is_lower, one, other)
            if there == FIXED:
                share, room, flow = e10 - e00, 0.0, 0.0
            else:
                e01, e11 = pair_cost(model, edge, is_lower, zero, one), pair_cost(model, edge, is_lower, one, one)
                flow = move.flows[edge] if is_lower else -move.flows[edge]
                share, room, flow = _split(e00, e01, e10, e11, flow, is_lower)
            gain -= share
            size += abs(share) + abs(flow)
            lists.heads[slot], capacity[slot], residual[slot] = there, room, room - flow
            if there < LEFT_OUT:
                lists.sisters[slot] = lists.starts[there] + model.sisters[arc] - model.starts[head]
            slot += np.uint64(1)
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
def record_flows(
    model: Model, move: Move, lists: ArcLists, capacity: Floats, residual: Floats, first: int, last: int
) -> None:
    """Read each edge's flow off the fuller of its arcs, which holds less rounding. If both are infinite, it is lost."""
    for place in range(np.uint64(first), np.uint64(last)):
        arc = np.uint64(model.starts[move.members[place]])
        for slot in range(np.uint64(lists.starts[place]), np.uint64(lists.starts[place + np.uint64(1)])):
            if place < lists.heads[slot] < LEFT_OUT:
                sister = lists.sisters[slot]
                if residual[sister] < residual[slot]:
                    move.flows[model.edges[arc]] = residual[sister] - capacity[sister]
                elif residual[slot] < np.inf:
                    move.flows[model.edges[arc]] = capacity[slot] - residual[slot]
            arc += np.uint64(1)
