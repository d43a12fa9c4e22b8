"""Flow networks, with arcs that are implied by a lattice or listed.

A network is the energy of a choice x of 0 or 1 for each node:

    the sum of residual[arc] over the arcs from a 1 to a 0, less the sum of excess[node] over the 1s

A positive excess is an arc from the source, and a negative one an arc to the sink. Pushing flow along an arc
moves excess with it and leaves the energy of every x as it was. So a network can be edited and solved again, and
the flow that it holds is kept.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmodels._arrays import Floats, Ints, row_major_strides
from gmodels._jit import inline_kernel, kernel
from gmodels.errors import UnsupportedModelError
from inference._threads import in_parallel

Indices = NDArray[np.uint32]  # Half the memory, and Numba need not check for negative ones.
Index = Any  # Of a node or an arc, in whichever integer type a kernel holds it.

_MOST_INDICES = 2**32 - 3


class ArcLists(NamedTuple):
    """Node i has the arcs from ``starts[i]`` to ``starts[i + 1]``. An arc's sister runs the other way."""

    starts: Indices
    heads: Indices
    sisters: Indices


class Network(NamedTuple):
    """Excesses, and residual capacities from 0 to +inf. Each node's arcs are in the order of their heads.

    An excess may be infinite if some cut is finite. Arcs that lead beyond the last node are ignored.
    """

    excess: Floats
    residual: Floats
    lists: ArcLists | None  # None on a lattice. Numba compiles each case apart, without the other's branches.
    shifts: Ints  # On a lattice, arc ``node * len(shifts) + k`` leads to ``node + shifts[k]``.
    reach: int  # No arc joins nodes whose numbers are further apart.


def lattice_network(excess: Floats, offsets: Ints, forward: Floats, backward: Floats) -> Network:
    """Join each site to ``site + offsets[k]`` by the capacity ``forward[k][site]``, and back by ``backward[k][site]``.

    `excess` is an image, which the network takes over. Offsets are sorted and point forward in row-major order.
    Capacities are an image or a single number for each direction; those of edges that leave the grid are ignored.
    """
    count, directions = excess.size, len(offsets)
    _require_room(count, 2 * directions * count)
    offsets = np.concatenate([-offsets[::-1], offsets])
    shifts = offsets @ row_major_strides(excess.shape)
    flat = (np.broadcast_to(each.reshape(directions, -1), (directions, count)) for each in (forward, backward))
    residual = np.empty((count, len(shifts)))
    in_parallel(_interleave, count, shifts, *flat, residual, work=residual.size)
    for image, offset in zip(residual.T.reshape(-1, *excess.shape), offsets, strict=True):
        for axis in np.flatnonzero(offset):
            step = offset[axis]
            image.swapaxes(0, axis)[slice(-step, None) if step > 0 else slice(-step)] = 0
    return Network(excess.reshape(-1), residual.reshape(-1), None, shifts, int(shifts.max()))


def listed_network(excess: Floats, pairs: Ints, forward: Floats, backward: Floats) -> Network:
    """Join the ends of ``pairs[e]`` by the capacity ``forward[e]``, and back by ``backward[e]``.

    The network takes `excess` over. If `pairs` is sorted, lower ends first, flow takes the same paths as on a lattice.
    """
    count, arcs = len(excess), 2 * len(pairs)
    _require_room(count, arcs)
    lists = ArcLists(np.zeros(count + 2, np.uint32), np.empty(arcs, np.uint32), np.empty(arcs, np.uint32))
    residual = np.empty(arcs)
    reach = _list_arcs(pairs, forward, backward, lists, residual)
    return Network(excess, residual, lists, np.empty(0, np.int64), reach)


def _require_room(nodes: int, arcs: int) -> None:
    if max(nodes, arcs) > _MOST_INDICES:
        raise UnsupportedModelError(f"a network of {nodes} nodes and {arcs} arcs is too large; the limit is 2^32")


@inline_kernel
def arcs_of(lists: ArcLists | None, shifts: Ints, node: Index) -> tuple[Index, Index]:
    """The range of the arcs that leave `node`."""
    if lists is None:
        return np.uint64(node * len(shifts)), np.uint64((node + 1) * len(shifts))
    return np.uint64(lists.starts[node]), np.uint64(lists.starts[node + 1])


@inline_kernel
def head_of(lists: ArcLists | None, shifts: Ints, node: Index, arc: Index) -> Index:
    """Where an arc of `node` leads. At the border of a lattice, that may be beyond the last node."""
    if lists is None:
        return np.uint32(node + shifts[np.uint32(np.int64(arc) - node * len(shifts))])
    return lists.heads[arc]


@inline_kernel
def sister_of(lists: ArcLists | None, shifts: Ints, node: Index, arc: Index, head: Index) -> Index:
    """The arc from `head` back to `node`."""
    if lists is None:  # It is as far from the last arc of `head` as `arc` is from the first of `node`.
        return np.uint64((np.int64(head) + node + 1) * len(shifts) - 1 - np.int64(arc))
    return np.uint64(lists.sisters[arc])


@kernel
def _interleave(shifts: Ints, forward: Floats, backward: Floats, residual: Floats, first: int, last: int) -> None:
    half = len(forward)
    for start in range(first, last, 512):  # A piece that stays in the cache while each direction is written.
        stop = min(start + 512, last)
        for k in range(half):
            shift = shifts[half + k]
            for node in range(np.uint64(start), np.uint64(stop)):
                behind = np.int64(node) - shift
                residual[node, half + k] = forward[k, node]
                residual[node, half - 1 - k] = backward[k, behind] if behind >= 0 else 0.0


@kernel
def _list_arcs(pairs: Ints, forward: Floats, backward: Floats, lists: ArcLists, residual: Floats) -> int:
    """Sort the arcs by their tails, by counting. Returns the network's reach."""
    starts, heads, sisters = lists
    reach = 0
    for edge in range(len(pairs)):
        starts[pairs[edge, 0] + 2] += 1
        starts[pairs[edge, 1] + 2] += 1
        reach = max(reach, abs(pairs[edge, 1] - pairs[edge, 0]))
    for node in range(1, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(pairs)):  # Each node's cursor ends up at the start of the next node.
        tail, head = pairs[edge, 0], pairs[edge, 1]
        arc, sister = starts[tail + 1], starts[head + 1]
        starts[tail + 1] += 1
        starts[head + 1] += 1
        heads[arc], sisters[arc], residual[arc] = head, sister, forward[edge]
        heads[sister], sisters[sister], residual[sister] = tail, arc, backward[edge]
    return reach
