"""A cycle of expansions, each cut only where something has changed.

After an expansion, its flow leaves no variable a positive excess, which proves that the move has no more to gain. Each
label keeps its flow (Alahari, Kohli and Torr, "Reduce, Reuse & Recycle"), and that proof still holds wherever labels
have stayed the same. So the next cut need only cover a region round the variables that have a positive excess again.
If its source side stays clear of the region's rim, it is the cut of the whole; otherwise the region grows.
"""

from dataclasses import dataclass

import numpy as np

from gmodels._arrays import Bools, Floats
from gmodels._jit import inline_kernel
from inference.flow.network import Indices
from inference.moves.labelling import Labelling
from inference.moves.reduction import FIXED, LEFT_OUT, OWN, Model, Move

_FIRST_RADIUS, _GROWTH = 3, 4


@dataclass
class _Proof:
    """A label's flows, and the variables of its last cut, whose excesses have not been checked since."""

    flows: Floats
    unchecked: Bools


class Expansions:
    def __init__(self, labelling: Labelling, memory: float) -> None:
        self._labelling, model = labelling, labelling.model
        self._most_proofs = memory / max(model.weights.nbytes + len(model.unary), 1)
        self._has_forbidden = model.unary.max(initial=0) == np.inf
        # The commonest labels go first: they settle most variables, and later cuts then have less to undo.
        self._order = np.argsort(-np.bincount(labelling.labels, minlength=model.unary.shape[1]), kind="stable")
        self.forget()

    def forget(self) -> None:
        self._tried = np.full(self._labelling.model.unary.shape[1], -1)
        self._proofs: dict[int, _Proof] = {}

    @property
    def is_settled(self) -> bool:
        return bool((self._tried == self._labelling.clock).all())

    def cycle(self) -> None:
        for label in self._order.tolist():
            if self._tried[label] < self._labelling.clock:
                self.expand(label)

    def expand(self, label: int) -> None:
        labelling, model = self._labelling, self._labelling.model
        movable = labelling.labels != label
        if self._has_forbidden:
            movable &= model.unary[:, label] < np.inf
        if label in self._proofs:
            takers = self._cut_near_changes(label, movable, self._proofs[label])
        else:
            move = _move(label, movable, movable, np.zeros(len(model.weights)))
            takers = move.members[labelling.cut(move)]
            if len(self._proofs) + 1 <= self._most_proofs:  # First come, first kept: a cycle would defeat eviction.
                self._proofs[label] = _Proof(move.flows, movable)
        labelling.relabel(takers, label)
        self._tried[label] = labelling.clock

    def _cut_near_changes(self, label: int, movable: Bools, proof: _Proof) -> Indices:
        labelling, radius = self._labelling, _FIRST_RADIUS
        region = movable & (proof.unchecked | (labelling.disturbed >= self._tried[label]))
        while True:
            move = _move(label, movable, region, proof.flows)
            gainers = move.members[labelling.excesses(move) > 0]
            proof.unchecked = region = np.zeros_like(movable)
            if not len(gainers):
                return gainers
            if not _surround(labelling.model, movable, gainers, radius, region, np.empty(len(region) // 2, np.uint32)):
                proof.unchecked = region = movable
            move = _move(label, movable, region, proof.flows)
            takers: Indices = move.members[labelling.cut(move)]
            if not _touch_rim(labelling.model, move.places, takers):
                return takers
            radius *= _GROWTH


def _move(label: int, movable: Bools, region: Bools, flows: Floats) -> Move:
    places, members = np.empty(len(region), np.uint32), np.empty(np.count_nonzero(region), np.uint32)
    _number(movable, region, places, members)
    return Move(OWN, label, members, places, flows)


@inline_kernel
def _number(movable: Bools, region: Bools, places: Indices, members: Indices) -> None:
    count = 0
    for node in range(len(region)):
        places[node] = LEFT_OUT if movable[node] else FIXED
        if region[node]:
            places[node], members[count] = count, node
            count += 1


@inline_kernel
def _surround(model: Model, movable: Bools, centres: Indices, radius: int, region: Bools, queue: Indices) -> bool:
    """Mark the movable variables within `radius` steps of `centres`. False if they are too many for `queue`."""
    done, found = 0, len(centres)
    if found > len(queue):
        return False
    for index in range(found):
        queue[index], region[centres[index]] = centres[index], True
    while radius and done < found:
        ring, done, radius = range(done, found), found, radius - 1
        for index in ring:
            for arc in range(model.starts[queue[index]], model.starts[queue[index] + 1]):
                head = model.heads[arc]
                if movable[head] and not region[head]:
                    if found == len(queue):
                        return False
                    queue[found], region[head] = head, True
                    found += 1
    return True


@inline_kernel
def _touch_rim(model: Model, places: Indices, variables: Indices) -> bool:
    for node in variables:
        for arc in range(model.starts[node], model.starts[node + 1]):
            if places[model.heads[arc]] == LEFT_OUT:
                return True
    return False
