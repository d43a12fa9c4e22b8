"""A cycle of swaps. Each costs only as much as its two labels have variables, and nothing if none was disturbed."""

from itertools import combinations

import numpy as np

from gmodels._arrays import Floats
from gmodels._jit import inline_kernel
from inference.flow.network import Indices
from inference.moves.labelling import Labelling
from inference.moves.reduction import FIXED, Model, Move

_BYTES_AN_EDGE, _BYTES_A_PAIR = 12, 400  # Of kept flows; the second is Python's own bookkeeping.


class Swaps:
    def __init__(self, labelling: Labelling, memory: float) -> None:
        self._labelling, self._memory, model = labelling, memory, labelling.model
        ends = np.cumsum(np.bincount(labelling.labels, minlength=model.unary.shape[1]))
        self._holders = np.split(np.argsort(labelling.labels, kind="stable").astype(np.uint32), ends[:-1])
        self._has_forbidden = model.unary.max(initial=0) == np.inf
        # Between moves, every variable is fixed and no edge has flow.
        self._places, self._flows = np.full(len(model.unary), FIXED, np.uint32), np.zeros(len(model.weights))
        self._edges = np.empty(len(model.weights), np.uint32)
        self.forget()

    def forget(self) -> None:
        self._tried = np.full((len(self._holders),) * 2, -1)
        self._kept: dict[tuple[int, int], tuple[Indices, Floats]] = {}
        self._room = self._memory

    @property
    def is_settled(self) -> bool:
        disturbed = self._labelling.label_disturbed
        return not np.triu(self._tried < np.maximum.outer(disturbed, disturbed), 1).any()

    def cycle(self) -> None:
        disturbed = self._labelling.label_disturbed
        for alpha, beta in combinations(range(len(disturbed)), 2):
            if self._tried[alpha, beta] < max(disturbed[alpha], disturbed[beta]):
                self.swap(alpha, beta)

    def swap(self, alpha: int, beta: int) -> None:
        labelling, unary = self._labelling, self._labelling.model.unary
        members = holders = np.sort(np.concatenate([self._holders[alpha], self._holders[beta]]), kind="stable")
        if self._has_forbidden:
            members = holders[np.maximum(unary[holders, alpha], unary[holders, beta]) < np.inf]
        if len(members):
            chosen = self._choose(alpha, beta, members)
            differs = chosen != labelling.labels.take(members)
            if labelling.relabel(members[differs], chosen[differs]):
                has_alpha = labelling.labels.take(holders) == alpha
                self._holders[alpha], self._holders[beta] = holders[has_alpha], holders[~has_alpha]
        self._tried[alpha, beta] = labelling.clock

    def _choose(self, alpha: int, beta: int, members: Indices) -> Indices:
        """The best labels for `members`, by a cut that starts from this pair's last flow."""
        move = Move(alpha, beta, members, self._places, self._flows)
        move.places[members] = np.arange(len(members))
        earlier = self._edges[:0]
        if (alpha, beta) in self._kept:
            earlier, flows = self._kept.pop((alpha, beta))
            move.flows[earlier] = flows
            self._room += _bytes(earlier)
        takes_beta = self._labelling.cut(move)
        carrying = self._edges[: _list_carrying(self._labelling.model, move, self._edges)]
        if len(carrying) and _bytes(carrying) <= self._room:
            self._kept[alpha, beta] = carrying.copy(), move.flows.take(carrying)
            self._room -= _bytes(carrying)
        move.places[members], move.flows[earlier], move.flows[carrying] = FIXED, 0, 0
        return np.where(takes_beta, np.uint32(beta), np.uint32(alpha))


def _bytes(edges: Indices) -> int:
    return _BYTES_A_PAIR + _BYTES_AN_EDGE * len(edges)


@inline_kernel
def _list_carrying(model: Model, move: Move, edges: Indices) -> int:
    """List the edges between members that carry flow, and count them."""
    count = 0
    for node in move.members:
        for arc in range(model.starts[node], model.starts[node + 1]):
            head, edge = model.heads[arc], model.edges[arc]
            if node < head and move.places[head] != FIXED and move.flows[edge] != 0:
                edges[count] = edge
                count += 1
    return count
