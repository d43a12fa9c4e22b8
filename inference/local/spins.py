"""Sweeps over the spin form. Flipping s, in the local field f, raises the energy by 2 s f."""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import kernel, vector_kernel
from gmodels.forms import SpinForm
from inference.local.randomness import uniform
from inference.local.rules import Rule, gibbs_flips, mean_spin, metropolis_accepts
from inference.local.schedules import Scales, measure_scales
from inference.local.spin_layout import Runs, SpinLayout, local_fields
from inference.local.sweeps import BLOCK, Change


class Spins:
    annealing_rule = Rule.METROPOLIS

    def __init__(self, form: SpinForm, tolerance: float) -> None:
        self.form, self.layout, self.tolerance = form, SpinLayout(form), tolerance

    def start(self, wanted: Ints | None) -> Ints:
        return (self.form.fields > 0).astype(np.int64) if wanted is None else wanted

    def scattered_starts(self, count: int, generator: np.random.Generator) -> Ints:
        return generator.integers(2, size=(count, len(self.form.fields)))

    def chains(self, starts: Ints) -> "SpinChains":
        return SpinChains(self.layout, starts)

    def beliefs(self, start: Ints) -> "SpinBeliefs":
        return SpinBeliefs(self.layout, start, negligible=self.tolerance / 10)

    def scales(self) -> Scales:
        return measure_scales(self.layout.matrix, self.layout.matrix, self.form.fields)

    def is_connected(self) -> bool:
        return True


class SpinChains:
    def __init__(self, layout: SpinLayout, starts: Ints) -> None:
        self.layout = layout
        self.spins = 2 * np.take(starts.astype(np.int8), layout.blocks.order, axis=1) - 1

    def sweep(self, rule: Rule, temperature: float = 1.0, key: int = 0) -> Change:
        blocks, runs = self.layout.blocks, self.layout.runs
        return blocks.sweep(_flip, len(self.spins), runs, blocks.bounds, self.spins, int(rule), 1 / temperature, key)

    def states(self) -> Array:
        return (np.take(self.spins, self.layout.place_of, axis=1) > 0).view(np.int8)


class _Watch(NamedTuple):
    starts: Array  # Sparse rows: the blocks that each block touches.
    touched: Array
    travel: Floats  # For each block, the sum of its largest move in each sweep so far.
    seen: Floats  # The travel of the blocks it touches, at its own last update.


class SpinBeliefs:
    """A block that has settled is skipped until its neighbours could have moved it by more than `negligible`."""

    def __init__(self, layout: SpinLayout, start: Ints, negligible: float) -> None:
        self.layout, self.means = layout, 2.0 * start[layout.blocks.order] - 1
        self.temperature, touching = np.nan, layout.touching_blocks()
        self.watch = _Watch(touching.indptr, touching.indices, *np.zeros((2, len(layout.blocks))))
        # tanh has a slope of at most 1, so a mean moves no more than its field over the temperature.
        pull = float(np.abs(layout.runs.couplings).max(initial=0)) * int(np.diff(layout.matrix.indptr).max(initial=0))
        self.slack = negligible / pull if pull else 0.0

    def sweep(self, temperature: float) -> Change:
        if temperature != self.temperature:
            self.temperature, self.watch.seen[:] = temperature, -np.inf
        arguments = self.layout.runs, self.layout.blocks.bounds, self.watch, self.slack * temperature
        return self.layout.blocks.sweep(_average, 1, *arguments, self.means, 1 / temperature)

    def mode(self) -> Ints:
        return (self.means > 0)[self.layout.place_of].astype(np.int64)

    def moments(self) -> dict[str, Floats]:
        means = self.means[self.layout.place_of]
        return {"marginals": self.layout.form.expand_marginals(np.column_stack([1 - means, 1 + means]) / 2)}

    def log_z_bound(self) -> float:
        form, means = self.layout.form, self.means[self.layout.place_of]
        energy = form.constant - np.sum(means * (form.fields + self.layout.matrix @ means / 2))
        return float(np.sum(entr((1 - means) / 2) + entr((1 + means) / 2)) - energy)


@kernel
def _flip(
    runs: Runs,
    bounds: Ints,
    spins: Array,
    rule: int,
    coldness: float,
    key: int,
    changes: Floats,
    offset: int,
    first: int,
    last: int,
) -> None:
    room = np.empty(BLOCK)
    for task in range(offset + first, offset + last):
        block, chain = divmod(task, len(spins))
        start, stop = bounds[block], bounds[block + 1]
        fields, counter = room[: stop - start], chain * spins.shape[1] + start
        local_fields(runs, block, spins[chain], fields)
        energy, flips = _flip_block(spins[chain, start:stop], fields, rule, coldness, key, counter)
        changes[0, task], changes[1, task], changes[2, task] = energy, flips, flips > 0


@vector_kernel
def _flip_block(spins: Array, fields: Floats, rule: int, coldness: float, key: int, counter: int) -> tuple[float, int]:
    energy, count = 0.0, 0
    for i in range(len(spins)):
        rise = 2 * fields[i] if spins[i] > 0 else -2 * fields[i]
        if rule == Rule.METROPOLIS.value:
            flips = metropolis_accepts(rise * coldness, uniform(key, counter + i))
        elif rule == Rule.GIBBS.value:
            flips = gibbs_flips(rise * coldness, uniform(key, counter + i))
        else:
            flips = rise < 0
        spins[i] = -spins[i] if flips else spins[i]
        energy += rise if flips else 0.0
        count += flips
    return energy, count


@kernel
def _average(
    runs: Runs,
    bounds: Ints,
    watch: _Watch,
    slack: float,
    means: Floats,
    coldness: float,
    changes: Floats,
    offset: int,
    first: int,
    last: int,
) -> None:
    room = np.empty(BLOCK)
    for block in range(offset + first, offset + last):
        travel = 0.0
        for entry in range(watch.starts[block], watch.starts[block + 1]):
            travel += watch.travel[watch.touched[entry]]
        if travel - watch.seen[block] < slack:
            continue
        start, stop = bounds[block], bounds[block + 1]
        local_fields(runs, block, means, room[: stop - start])
        changes[1, block], changes[2, block] = _average_block(means[start:stop], room, coldness)
        watch.seen[block], watch.travel[block] = travel, watch.travel[block] + changes[2, block]


@vector_kernel
def _average_block(means: Floats, fields: Floats, coldness: float) -> tuple[float, float]:
    summed, largest = 0.0, np.int64(0)
    for i in range(len(means)):
        mean = mean_spin(fields[i] * coldness)
        move = abs(mean - means[i])
        means[i] = mean
        summed += move
        largest = max(largest, np.float64(move).view(np.int64))  # Only a maximum of integers is vectorised.
    return summed, float(np.int64(largest).view(np.float64))
