"""Maximum flow by blocks: solve ranges of nodes in parallel, then merge them in pairs until one is left.

A flow within a block is a flow of the whole network, and its trees are still trees, so a merged block only has to
search on from its seam. The idea is from Liu and Sun, "Parallel Graph-cuts by Adaptive Bottom-up Merging" (2010). The
blocks do not depend on the number of threads, so neither does any bit of the result.
"""

from collections.abc import Callable

import numpy as np

from gmodels._arrays import Array, Bools, Ints
from gmodels._jit import inline_kernel
from inference._threads import in_parallel
from inference.flow.network import ArcLists, Network
from inference.flow.search_trees import BLOCK, LINK, NO_SEAM, SOURCE, Forest, search

_BLOCK_NODES = 2**16
_BLOCKS_AT_ONCE = 16
# A step is a visit to a node or an arc, and takes from a few nanoseconds to tens of them.
_STEPS_A_CALL = 2**20
_STEPS_A_ROUND = 2**24


class MaxFlow:
    """Pushes flow through `network`, in place, starting from the flow that it holds.

    Parameters
    ----------
    network : Network
    occupied : ndarray of bool, optional
        The nodes that are not holes in a lattice. With it, the blocks are those of the same network without holes.
    block_nodes : int, optional
        The size of the first blocks.
    one_sided : bool
        Search from the source alone at first, which is quicker where most nodes lean to the sink.

    Examples
    --------
    >>> from inference.flow.network import listed_network
    >>> flow = MaxFlow(listed_network(np.array([3.0, -5.0]), np.array([[0, 1]]), np.array([2.0]), np.array([0.0])))
    >>> while not flow.is_maximal:
    ...     flow.advance()
    >>> flow.source_side(), flow.stranded()
    (array([ True, False]), 1.0)
    """

    def __init__(
        self,
        network: Network,
        occupied: Bools | None = None,
        *,
        block_nodes: int | None = None,
        one_sided: bool = False,
    ) -> None:
        count, size = len(network.excess), block_nodes or _BLOCK_NODES
        self._network = network
        self._forest = Forest(
            network.excess,
            network.residual,
            network.shifts,
            tree=np.zeros(count, np.int8),
            links=np.empty(count, LINK),
            is_active=np.empty(count, bool),
            active_ring=np.empty(count, np.uint32),
        )
        lows = np.arange(0, count, size) if occupied is None else np.flatnonzero(occupied)[::size]
        self._blocks = np.zeros(len(lows), BLOCK)
        self._blocks["low"], self._blocks["high"] = lows, np.append(lows, count)[1:]
        self._blocks["one_sided"] = one_sided

    @property
    def is_maximal(self) -> bool:
        """Whether no augmenting path is left."""
        return len(self._blocks) <= 1 and not len(self._unfinished())

    def advance(self, is_late: Callable[[], bool] = lambda: False) -> None:
        """Do a round of work: a fraction of a second, and the same on any machine unless `is_late` cuts it short."""
        network, steps = self._network, 0
        while steps < _STEPS_A_ROUND and not self.is_maximal:
            chosen = self._unfinished()[:_BLOCKS_AT_ONCE]
            if len(chosen):
                arguments = network.lists, self._forest, self._blocks, chosen, network.reach, _STEPS_A_CALL
                in_parallel(_search_blocks, len(chosen), *arguments, work=len(chosen) * _STEPS_A_CALL)
                steps += int(self._blocks["steps"][chosen].sum())
                if is_late():
                    return
            else:
                self._merge_pairs()

    def source_side(self) -> Bools:
        """The source's tree. Once the flow is maximal, it is the smallest source side of any minimum cut."""
        side: Bools = self._forest.tree == SOURCE
        return side

    def stranded(self) -> float:
        """The excess that has not reached the sink. No choice of sides has an energy below minus this."""
        excess = self._network.excess
        pieces = (excess[low : low + _BLOCK_NODES] for low in range(0, len(excess), _BLOCK_NODES))
        return sum((float(np.maximum(piece, 0).sum()) for piece in pieces), 0.0)

    def _unfinished(self) -> Ints:
        return np.flatnonzero((self._blocks["seam"] != NO_SEAM) | (self._blocks["actives"] > 0))

    def _merge_pairs(self) -> None:
        merged, seconds = np.ascontiguousarray(self._blocks[::2]), self._blocks[1::2]
        firsts = merged[: len(seconds)]
        firsts["seam"], firsts["high"] = seconds["low"], seconds["high"]
        firsts["clock"] = np.maximum(firsts["clock"], seconds["clock"])
        self._blocks = merged


@inline_kernel
def _search_blocks(
    lists: ArcLists | None, forest: Forest, blocks: Array, chosen: Ints, reach: int, budget: int, first: int, last: int
) -> None:
    for index in range(first, last):
        search(lists, forest, blocks[chosen[index]], reach, budget)
