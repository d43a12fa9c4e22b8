"""The state that moves improve, and a record of where it has changed."""

from collections.abc import Callable

import numpy as np

from gmodels._arrays import Bools, Floats, Ints
from gmodels._jit import inline_kernel
from gmodels.forms import PairwiseForm
from inference._threads import in_parallel
from inference.flow.network import ArcLists, Indices, Network
from inference.flow.solver import MaxFlow
from inference.moves.reduction import OWN, ROUNDING, Arcs, Model, Move, fill_network, model_of, pair_cost, record_flows

_BLOCK_NODES = 2**14
_WORK_AN_ARC = 10
_RELABELLED_A_CALL = 2**20


class OutOfTimeError(Exception):
    """The time ran out, and the move in hand was dropped."""


class Labelling:
    """A feasible state, whose energy only falls.

    `clock` counts the moves that changed it. A variable is disturbed when it or a neighbour changes, and a label when
    a disturbed variable has it or leaves it. `disturbed` and `label_disturbed` hold the clock of the last such time.
    """

    def __init__(self, form: PairwiseForm, start: Ints, is_late: Callable[[], bool]) -> None:
        self.model, self.labels, self.clock = model_of(form), start.astype(np.uint32), 0
        self.disturbed = np.zeros(len(start), np.int64)
        self.label_disturbed = np.zeros(form.unary.shape[1], np.int64)
        self._proposed, self._is_late = self.labels.copy(), is_late
        self._degrees = np.diff(self.model.starts[:-1])
        arcs = len(self.model.heads)  # Every move borrows the same memory for its arcs.
        self._buffers = np.empty(arcs, np.uint32), np.empty(arcs, np.uint32), np.empty(arcs), np.empty(arcs)

    def excesses(self, move: Move, arcs: Arcs | None = None) -> Floats:
        """What each member gains by choosing 1, given the flows. It also fills in `arcs`."""
        self._check_time()
        count = len(move.members)
        excess, work = np.empty(count), _WORK_AN_ARC * len(self.model.heads) * count / max(len(self.labels), 1)
        in_parallel(fill_network, count, self.model, self.labels, move, excess, arcs, work=work)
        return excess

    def cut(self, move: Move) -> Bools:
        """The fewest members whose choosing 1 is best, if arcs to those left out are ignored. Updates the flows."""
        starts = np.zeros(len(move.members) + 1, np.uint32)
        np.cumsum(self._degrees.take(move.members), out=starts[1:])
        arcs = Arcs._make([starts, *(buffer[: starts[-1]] for buffer in self._buffers)])
        lists = ArcLists(starts, arcs.heads, arcs.sisters)
        network = Network(self.excesses(move, arcs), arcs.residual, lists, np.empty(0, np.int64), self.model.reach)
        flow = MaxFlow(network, block_nodes=_BLOCK_NODES, one_sided=move.zero == OWN)
        while not flow.is_maximal:
            self._check_time()
            flow.advance(self._is_late)
        in_parallel(record_flows, len(move.members), self.model, move, arcs, work=2 * len(arcs.heads))
        return flow.source_side()

    def relabel(self, variables: Indices, labels: Indices | int) -> bool:
        """Give `variables` other labels, if that lowers the energy by more than rounding. Returns whether it did."""
        self._proposed[variables] = labels
        pieces = [variables[low : low + _RELABELLED_A_CALL] for low in range(0, len(variables), _RELABELLED_A_CALL)]
        if sum(_sure_gain(self.model, self.labels, self._proposed, piece) for piece in pieces) > 0:
            self.clock += 1
            for piece in pieces:
                _disturb(self.model, self.labels, piece, self.disturbed, self.label_disturbed, self.clock)
            self.labels[variables], self.label_disturbed[labels] = labels, self.clock
            return True
        self._proposed[variables] = self.labels[variables]
        return False

    def _check_time(self) -> None:
        if self._is_late():
            raise OutOfTimeError


@inline_kernel
def _sure_gain(model: Model, labels: Indices, proposed: Indices, changed: Indices) -> float:
    """How much lower the proposed energy is, less an allowance for rounding."""
    total = 0.0
    for node in changed:
        gain = model.unary[node, labels[node]] - model.unary[node, proposed[node]]
        size = abs(gain)
        for arc in range(model.starts[node], model.starts[node + 1]):
            head, edge = model.heads[arc], model.edges[arc]
            if node < head or labels[head] == proposed[head]:  # Each edge counts once.
                before = pair_cost(model, edge, node < head, labels[node], labels[head])
                fall = before - pair_cost(model, edge, node < head, proposed[node], proposed[head])
                gain += fall
                size += abs(fall)
        total += gain - ROUNDING * size
    return total


@inline_kernel
def _disturb(
    model: Model, labels: Indices, changed: Indices, disturbed: Ints, label_disturbed: Ints, clock: int
) -> None:
    for node in changed:
        disturbed[node] = label_disturbed[labels[node]] = clock
        for arc in range(model.starts[node], model.starts[node + 1]):
            head = model.heads[arc]
            disturbed[head] = label_disturbed[labels[head]] = clock
