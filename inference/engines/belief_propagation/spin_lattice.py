"""Spin messages on a lattice, as images with no index lists."""

import numpy as np

from gmodels import FactorGraph
from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from gmodels.forms import EdgeImages, SpinForm
from inference.engines.belief_propagation.dealing import DealtLayout
from inference.engines.belief_propagation.messages import Rule
from inference.engines.belief_propagation.scheduling import Schedule
from inference.engines.belief_propagation.spins import TILE, SpinMessages, log_edge_sums, reply


class SpinLatticeMessages(SpinMessages):
    """``messages[d]`` is what each site hears from its neighbour in direction d."""

    method = "spin lattice"

    def __init__(self, graph: FactorGraph, form: SpinForm, lattice: EdgeImages, rule: Rule, start: Ints | None) -> None:
        super().__init__(graph, form, rule, lattice.weights)
        self.lattice, self.forward = lattice, len(lattice.offsets)
        self.layout = layout = DealtLayout(lattice, rule.is_parallel)
        self.neutral = 0.0 if rule.is_max else 1.0
        block = layout.allocate(1 + self.forward * (5 if rule.is_parallel else 3))
        self.fields, self.strengths, copies = block[0], block[1 : 1 + self.forward], block[1 + self.forward :]
        self.messages, self.spare = copies[: 2 * self.forward], copies[-2 * self.forward :]
        copies.fill(self.neutral)
        self.fields[:] = self._deal(self.held_fields(), self.neutral)
        for direction, couplings in enumerate(lattice.weights):
            np.multiply(layout.deal(couplings), 2, out=self.strengths[direction])
        if start is not None:
            self._lean(self._deal(self.held(self.unit * (2.0 * start - 1)), self.neutral))
        self.held(self.strengths)
        tiles = -(-layout.inner // TILE)
        work = np.full(layout.colours * tiles, 2.0 * TILE * self.forward * (8 if rule.damping else 1))
        self.schedule = Schedule(list(np.arange(len(work)).reshape(-1, tiles)), work)

    def sweep(self) -> float:
        self.messages, self.spare = self.spare, self.messages
        model = self.layout.next_colour, self.layout.steps, self.layout.margin, self.fields, self.strengths
        return self.schedule.run(_send_tiles, *model, self.rule, self.spare, self.messages) / self.unit

    def message_sums(self) -> Floats:
        sums = self.messages.sum(axis=0) if self.rule.is_max else np.log(self.messages.prod(axis=0))
        return self.lattice.from_image(self.layout.collect(sums))

    def along_edges(self) -> Floats:
        flat = np.stack([self.layout.collect(image) for image in self.messages]).reshape(2 * self.forward, -1)
        sites, directions = np.nonzero(self.lattice.weights.reshape(self.forward, -1).T)
        others = sites + self.lattice.shifts[directions]
        return np.column_stack([flat[directions, sites], flat[directions + self.forward, others]])

    def edge_terms(self, marginals: Floats) -> float:
        down, up, total = self._deal(marginals[:, 0], 0.5), self._deal(marginals[:, 1], 0.5), 0.0
        for direction, colour in np.ndindex(self.forward, self.layout.colours):
            here, there = self.layout.here(colour), self.layout.there(colour, direction)
            first = down[here], up[here], self.messages[direction][here]
            second = down[there], up[there], self.messages[direction + self.forward][there]
            total += log_edge_sums(self.strengths[direction][here], first, second)
        return total

    def _deal(self, values: Floats, fill: float) -> Floats:
        return self.layout.deal(self.lattice.to_image(values, fill), fill)

    def _lean(self, leaning: Floats) -> None:
        for direction, colour in np.ndindex(self.forward, self.layout.colours):
            here, there = self.layout.here(colour), self.layout.there(colour, direction)
            is_edge = self.strengths[direction][here] != 0
            np.copyto(self.messages[direction][here], leaning[here], where=is_edge)
            np.copyto(self.messages[direction + self.forward][there], leaning[there], where=is_edge)


@vector_kernel
def _send_tiles(
    next_colour: Ints,
    steps: Ints,
    margin: int,
    fields: Floats,
    strengths: Floats,
    rule: Rule,
    source: Floats,
    target: Floats,
    tiles: Ints,
) -> float:
    forward, inner = len(strengths), fields.shape[1] - 2 * margin
    beliefs, saved, worst = np.empty(TILE), np.empty(TILE), 0.0
    for tile in tiles:
        colour, index = divmod(tile, -(-inner // TILE))
        here, size = margin + index * TILE, min(TILE, inner - index * TILE)
        _copy(fields[colour, here : here + size], beliefs)
        for direction in range(forward):
            ahead, behind = source[direction, colour, here:], source[direction + forward, colour, here:]
            if rule.is_max:
                for i in range(size):
                    beliefs[i] += ahead[i] + behind[i]
            else:
                for i in range(size):
                    beliefs[i] *= ahead[i] * behind[i]
        for direction in range(2 * forward):
            other, there = next_colour[colour, direction], here + steps[colour, direction]
            back = (direction + forward) % (2 * forward)
            couplings = strengths[direction, colour, here:] if direction < forward else strengths[back, other, there:]
            old, new = source[back, other, there : there + size], target[back, other, there : there + size]
            if not rule.is_parallel:  # Then they are the same array.
                _copy(old, saved)
                old = saved
            worst = max(worst, reply(rule, beliefs, source[direction, colour, here:], couplings, old, new))
    return worst


@vector_kernel
def _copy(values: Floats, out: Floats) -> None:
    for i in range(len(values)):  # Numba's own slice assignment is several times slower.
        out[i] = values[i]
