"""Potts sum-product on a lattice. Each label has its own image, so vector instructions run across pixels.

With c the cavity, normalised to sum to 1, the message is exp(-w) + (1 - exp(-w)) c.
"""

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from gmodels.forms import EdgeImages, PairwiseForm
from inference.engines.belief_propagation.arithmetic import damp, from_bits, size_bits
from inference.engines.belief_propagation.dealing import DealtLayout
from inference.engines.belief_propagation.messages import Rule
from inference.engines.belief_propagation.pairwise import PairwiseMessages
from inference.engines.belief_propagation.scheduling import Schedule

_TILE = 256


def is_potts_lattice(form: PairwiseForm) -> bool:
    return form.lattice is not None and form.cost.kind == "potts" and bool(form.lattice.weights.min() >= 0)


class PottsLatticeMessages(PairwiseMessages):
    """Sweeps run on images, where probabilities are safe. The lists of the base class serve everything else."""

    def __init__(self, graph: FactorGraph, form: PairwiseForm, rule: Rule, start: Ints | None) -> None:
        super().__init__(graph, form, rule, start)
        if self.holds_probabilities and form.lattice is not None:
            self._lay_out(form.lattice)

    def sweep(self) -> float:
        if not self.holds_probabilities:
            return super().sweep()
        self.images, self.spare = self.spare, self.images
        return self.schedule.run(_send_tiles, *self.model, self.rule.damping, self.spare, self.images)

    def incoming(self) -> Floats:
        if self.holds_probabilities:
            self.messages = self.images[self.slots]
        return super().incoming()

    def _lay_out(self, lattice: EdgeImages) -> None:
        self.method = "potts lattice"
        layout, forward = DealtLayout(lattice, self.rule.is_parallel), len(lattice.offsets)
        colours, places = layout.locate(lattice.sites)
        directions, owners = np.empty((2, len(self.messages)), np.int64)
        along = np.nonzero(lattice.weights.reshape(forward, -1).T)[1]
        directions[self.links.ends], owners[self.links.ends] = along[:, None] + [0, forward], self.pairs
        self.slots = directions, colours[owners], slice(None), places[owners]

        unary = np.ones((layout.colours, self.labels, layout.places))
        unary[colours, :, places] = self.unary_potentials
        floors = np.exp([-layout.deal(weights) for weights in lattice.weights])
        self.model = layout.next_colour, layout.steps, layout.margin, unary, floors
        self.images = np.ones((2 * forward, *unary.shape))
        if self.messages.min() < 1:
            self.images[self.slots] = self.messages
        self.spare = self.images.copy() if self.rule.is_parallel else self.images
        tiles = -(-layout.inner // _TILE)
        work = np.full(layout.colours * tiles, 4.0 * _TILE * forward * self.labels)
        self.schedule = Schedule(list(np.arange(len(work)).reshape(-1, tiles)), work)


@vector_kernel
def _send_tiles(
    next_colour: Ints,
    steps: Ints,
    margin: int,
    unary: Floats,
    floors: Floats,
    damping: float,
    source: Floats,
    target: Floats,
    tiles: Ints,
) -> float:
    forward, labels, inner = len(floors), unary.shape[1], unary.shape[2] - 2 * margin
    beliefs, cavities = np.empty((labels, _TILE)), np.empty((labels, _TILE))
    floor, gain, new, worst = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), 0
    for tile in tiles:
        colour, index = divmod(tile, -(-inner // _TILE))
        here, size = np.uint64(margin + index * _TILE), np.uint64(min(_TILE, inner - index * _TILE))
        for label in range(labels):
            for i in range(size):
                beliefs[label, i] = unary[colour, label, here + i]
            for one in range(forward):
                other = one + forward
                for i in range(size):
                    beliefs[label, i] *= source[one, colour, label, here + i] * source[other, colour, label, here + i]
        for direction in range(2 * forward):
            beyond, there = next_colour[colour, direction], np.uint64(np.int64(here) + steps[colour, direction])
            back = (direction + forward) % (2 * forward)
            edge, side, first = (direction, colour, here) if direction < forward else (back, beyond, there)
            for i in range(size):
                floor[i], gain[i] = floors[edge, side, first + i], 0.0
            for label in range(labels):
                for i in range(size):
                    cavities[label, i] = beliefs[label, i] / source[direction, colour, label, here + i]
                    gain[i] += cavities[label, i]
            for i in range(size):
                gain[i] = (1 - floor[i]) / gain[i]
            for label in range(labels):
                for i in range(size):
                    new[i] = floor[i] + gain[i] * cavities[label, i]
                    worst = max(worst, size_bits(new[i] / source[back, beyond, label, there + i] - 1))
                if damping:
                    damp(new[:size], source[back, beyond, label, there:], damping)
                for i in range(size):
                    target[back, beyond, label, there + i] = new[i]
    return from_bits(worst)
