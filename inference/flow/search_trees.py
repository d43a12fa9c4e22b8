"""Augmenting paths from two search trees, one rooted at the source and one at the sink.

    grow     active nodes take in free neighbours, until the trees touch
    augment  push flow along that path; a node whose arc to its parent fills up is an orphan
    adopt    each orphan finds a new parent in its tree, or is freed and orphans its children

This is section 3 of Boykov and Kolmogorov, "An Experimental Comparison of Min-Cut/Max-Flow Algorithms for Energy
Minimization in Vision" (2004). Everything here works within one block, a range of nodes, and ignores arcs that leave
it. All progress is kept in arrays, so a search can pause after any path without changing its course.
"""

from typing import Any, NamedTuple

import numpy as np

from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import inline_kernel
from inference.flow.network import ArcLists, Index, Indices, arcs_of, head_of, sister_of

SOURCE, FREE, SINK = 1, 0, -1
_TERMINAL, _ORPHAN = 2**32 - 1, 2**32 - 2  # In place of a parent.
_UNROOTED = 2**32  # In place of a depth.
_LAST_TICK = 2**30

# `arc` leads to the parent. `depth` was the distance to the terminal when the block's clock read `checked`; an orphan
# has no depth, and keeps the next orphan of the queue there.
LINK = np.dtype([("parent", "u4"), ("arc", "u4"), ("checked", "i4"), ("depth", "u4")])
# A block is the nodes from `low` to `high`, and was two blocks that met at `seam`. Its clock counts paths, and is 0
# until it has trees. Active nodes queue in a ring, and the first has grown along `scanned` of its arcs. If it is
# `one_sided`, only the source's tree starts out active. The padding keeps threads out of each other's cache lines.
_QUEUES = ["first_active", "actives", "scanned", "is_disturbed", "first_orphan", "last_orphan", "orphans"]
_COUNTERS = ["low", "high", "seam", "clock", "steps", "one_sided", *_QUEUES]
BLOCK = np.dtype({"names": _COUNTERS, "formats": ["i8"] * len(_COUNTERS), "itemsize": 256})
NO_SEAM = -1


class Forest(NamedTuple):
    """What the search reads and writes. Each block owns its own range of every array."""

    excess: Floats
    residual: Floats
    shifts: Ints
    tree: Any
    links: Any
    is_active: Bools
    active_ring: Indices


@inline_kernel
def search(lists: ArcLists | None, forest: Forest, block: Any, reach: int, budget: int) -> None:
    """Work on `block` until it has no active node, and so no augmenting path, or for about `budget` steps."""
    block.steps = 0
    if block.clock == 0 or block.clock > _LAST_TICK:
        _plant(lists, forest, block)
        first, last = block.low, block.high
    elif block.seam != NO_SEAM:
        first, last = max(block.low, block.seam - reach), min(block.high, block.seam + reach)
    else:
        first = last = 0
    block.seam = NO_SEAM
    _activate_frontier(lists, forest, block, first, last)
    while block.actives and block.steps < budget:
        node = forest.active_ring[np.uint64(block.low + block.first_active)]
        touches, arc = _grow(lists, forest, block, node)
        if touches:  # The node stays at the front, since it may touch the other tree again.
            block.clock += 1
            _augment(lists, forest, block, node, arc)
            while block.orphans:
                orphan = np.uint32(block.first_orphan)
                block.first_orphan = forest.links[orphan].depth
                block.orphans -= 1
                _adopt(lists, forest, block, orphan, node)
        else:
            forest.is_active[node] = False
            block.first_active = _wrapped(block, block.first_active + 1)
            block.actives -= 1
            if block.is_disturbed:  # A neighbour was freed, perhaps one that the scan had passed.
                _activate(forest, block, node)
            block.scanned = block.is_disturbed = 0


@inline_kernel
def _plant(lists: ArcLists | None, forest: Forest, block: Any) -> None:
    """Fill the paths of a single arc, which need no trees. Then each node that still has excess is a root."""
    excess, residual, shifts, high = forest.excess, forest.residual, forest.shifts, block.high
    for index in range(block.low, high):
        node = np.uint32(index)
        own = excess[node]
        first, last = arcs_of(lists, shifts, node)
        for arc in range(first, last):
            head = head_of(lists, shifts, node, arc)
            if node < head < high:
                sister, other = sister_of(lists, shifts, node, arc, head), excess[head]
                flow = max(min(own, min(-other, residual[arc])), min(max(own, max(-other, -residual[sister])), 0.0))
                own -= flow
                excess[head] = other + flow
                residual[arc] -= flow
                residual[sister] += flow
        excess[node] = own
        forest.tree[node] = np.int8(own > 0) - np.int8(own < 0)
        forest.is_active[node] = False
        link = forest.links[node]
        link.parent, link.arc, link.checked, link.depth = _TERMINAL, first, 0, 1
    block.clock, block.first_active, block.actives, block.scanned = 1, 0, 0, 0


@inline_kernel
def _activate_frontier(lists: ArcLists | None, forest: Forest, block: Any, start: int, stop: int) -> None:
    """Activate those of a range of nodes that have room to grow out of their tree."""
    tree, shifts, low, high = forest.tree, forest.shifts, block.low, block.high
    for index in range(start, stop):
        node = np.uint32(index)
        side, can_grow = tree[node], False
        if block.one_sided and side != SOURCE:
            continue
        first, last = arcs_of(lists, shifts, node)
        for arc in range(first, last):
            head = head_of(lists, shifts, node, arc)
            if low <= head < high:
                can_grow |= (tree[head] != side) & (_room(lists, forest, node, arc, head, side) > 0)
        if can_grow & (side != FREE):
            _activate(forest, block, node)
    block.steps += stop - start


@inline_kernel
def _grow(lists: ArcLists | None, forest: Forest, block: Any, node: Index) -> tuple[bool, Index]:
    """Take in the free neighbours of `node`. Returns whether it touches the other tree, and by which arc."""
    tree, shifts, own = forest.tree, forest.shifts, forest.links[node]
    side = tree[node]
    first, last = arcs_of(lists, shifts, node)
    if side == FREE:
        return False, first
    for arc in range(first + np.uint64(block.scanned), last):
        block.steps += 1
        head = head_of(lists, shifts, node, arc)
        if block.low <= head < block.high and _room(lists, forest, node, arc, head, side) > 0:
            link = forest.links[head]
            if tree[head] == -side:
                block.scanned = arc - first
                return True, arc
            if tree[head] == FREE:
                tree[head] = side
                _activate(forest, block, head)
            elif link.checked > own.checked or link.depth <= own.depth:
                continue  # Otherwise this node is a shorter way to the terminal.
            link.parent, link.arc = node, sister_of(lists, shifts, node, arc, head)
            link.checked, link.depth = own.checked, own.depth + 1
    return False, first


@inline_kernel
def _augment(lists: ArcLists | None, forest: Forest, block: Any, node: Index, bridge: Index) -> None:
    """Push all that fits along the path through `bridge`, an arc from `node` to the other tree."""
    excess, residual, shifts, links = forest.excess, forest.residual, forest.shifts, forest.links
    head = head_of(lists, shifts, node, bridge)
    back = sister_of(lists, shifts, node, bridge, head)
    if forest.tree[node] == SINK:
        node, head, bridge, back = head, node, back, bridge
    flow = residual[bridge]
    for side in (SOURCE, SINK):
        child = node if side == SOURCE else head
        while links[child].parent != _TERMINAL:
            link = links[child]
            flow = min(flow, _room(lists, forest, child, link.arc, link.parent, -side))
            child = link.parent
            block.steps += 1
        flow = min(flow, side * excess[child])
    residual[bridge] -= flow
    residual[back] += flow
    for side in (SOURCE, SINK):
        child = node if side == SOURCE else head
        while links[child].parent != _TERMINAL:
            parent, up = links[child].parent, np.uint64(links[child].arc)
            down = sister_of(lists, shifts, child, up, parent)
            along, against = (down, up) if side == SOURCE else (up, down)
            residual[against] += flow
            residual[along] -= flow
            if residual[along] == 0:  # Exact in floating point: the flow is a copy of the least capacity.
                _orphan(forest, block, child, True)
            child = parent
        excess[child] -= side * flow
        if excess[child] == 0:
            _orphan(forest, block, child, True)


@inline_kernel
def _adopt(lists: ArcLists | None, forest: Forest, block: Any, orphan: Index, growing: Index) -> None:
    """Give `orphan` the parent nearest to the terminal, or free it if there is none."""
    tree, shifts, links, low, high = forest.tree, forest.shifts, forest.links, block.low, block.high
    side, least = tree[orphan], _UNROOTED
    first, last = arcs_of(lists, shifts, orphan)
    arc: Index = np.uint64(links[orphan].arc)
    best = arc
    for _ in range(first, last):  # Starting from the old parent spares a node of many arcs from scanning them all.
        block.steps += 1
        head = head_of(lists, shifts, orphan, arc)
        if low <= head < high and tree[head] == side and _room(lists, forest, orphan, arc, head, -side) > 0:
            depth = _depth(links, block, head)
            if depth < least:
                least, best = depth, arc
                if depth == 1:
                    break
        arc = arc + np.uint64(1) if arc + np.uint64(1) < last else first
    if least != _UNROOTED:
        link = links[orphan]
        link.parent, link.arc = head_of(lists, shifts, orphan, best), best
        link.checked, link.depth = block.clock, least + 1
        return
    tree[orphan] = FREE
    for arc in range(first, last):
        head = head_of(lists, shifts, orphan, arc)
        if low <= head < high and tree[head] == side:
            if _room(lists, forest, orphan, arc, head, -side) > 0:
                _activate(forest, block, head)
                block.is_disturbed |= head == growing
            if links[head].parent == orphan:
                _orphan(forest, block, head, False)


@inline_kernel
def _depth(links: Any, block: Any, start: Index) -> int:
    """The distance from a node to its terminal, if no orphan is in the way. The nodes on the way remember theirs."""
    node, climbed, clock = start, 0, block.clock
    while links[node].checked != clock and links[node].parent < _ORPHAN:
        node = links[node].parent
        climbed += 1
    block.steps += climbed
    top = links[node]
    if top.parent == _ORPHAN:
        return _UNROOTED
    top.checked = clock
    depth = int(np.int64(top.depth) + climbed)
    node = start
    for step in range(climbed):
        link = links[node]
        link.checked, link.depth = clock, depth - step
        node = link.parent
    return depth


@inline_kernel
def _room(lists: ArcLists | None, forest: Forest, node: Index, arc: Index, head: Index, side: int) -> Any:
    """The capacity by which the tree `side` could grow from `node` to `head`. The sink's grows against the flow."""
    sister = sister_of(lists, forest.shifts, node, arc, head)
    return forest.residual[np.uint64(arc) if side == SOURCE else sister]


@inline_kernel
def _activate(forest: Forest, block: Any, node: Index) -> None:
    if not forest.is_active[node]:
        forest.is_active[node] = True
        forest.active_ring[np.uint64(block.low + _wrapped(block, block.first_active + block.actives))] = node
        block.actives += 1


@inline_kernel
def _orphan(forest: Forest, block: Any, node: Index, goes_first: bool) -> None:
    """Queue an orphan. Those nearest the terminal go first, since the others may then find a way through them."""
    forest.links[node].parent = _ORPHAN
    if not block.orphans:
        block.first_orphan = block.last_orphan = node
    elif goes_first:
        forest.links[node].depth = block.first_orphan
        block.first_orphan = node
    else:
        forest.links[block.last_orphan].depth = node
        block.last_orphan = node
    block.orphans += 1


@inline_kernel
def _wrapped(block: Any, place: int) -> int:
    size: int = block.high - block.low
    return place - size if place >= size else place
