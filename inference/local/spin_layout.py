"""Spins renumbered by colour class, with their neighbours stored in runs.

Within a class of a lattice, consecutive spins have consecutive neighbours. Such a *run* is stored once, and its
local fields are sums of slices, which use vector instructions. Runs are found, not declared, so any offsets,
holes and wrap-around get them, and a graph with no pattern simply has runs of one spin.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gmodels._arrays import Array, Floats, Ints
from gmodels._jit import kernel
from gmodels.forms import SpinForm
from inference._colouring import colour_classes
from inference.local.sweeps import Blocks


class Runs(NamedTuple):
    """Spins are named by their place in `Blocks.order`."""

    fields: Floats
    block_runs: Ints  # The first run of each block.
    places: Ints  # The first spin of each run.
    source_starts: Ints  # Where each run's part of `sources` starts.
    sources: Ints  # The neighbours of each run's first spin.
    coupling_starts: Ints  # Where each block's part of `couplings` starts.
    couplings: Floats  # By run, then by neighbour, then by spin. Just one, if all are equal.


class SpinLayout:
    def __init__(self, form: SpinForm) -> None:
        self.form, self.matrix = form, coupling_matrix(form)
        starts, neighbours, couplings = self.matrix.indptr, self.matrix.indices, self.matrix.data
        count = len(form.fields)
        self.blocks = Blocks(colour_classes(starts, neighbours), work=1 + len(couplings) / max(count, 1) / 2)
        order = self.blocks.order
        self.place_of = np.empty(count, np.int64)
        self.place_of[order] = np.arange(count)
        is_uniform = len(couplings) > 0 and couplings.min() == couplings.max()
        laid_out = couplings[:1].copy() if is_uniform else np.empty(len(couplings))
        found = _find_runs(starts, neighbours, couplings, order, self.place_of, self.blocks.bounds, laid_out)
        self.runs = Runs(form.fields[order], *found, laid_out)

    def touching_blocks(self) -> sparse.csr_array:
        """A matrix with an entry for each pair of blocks that hold neighbours."""
        runs, count = self.runs, len(self.blocks)
        block_of = np.repeat(np.arange(count, dtype=np.int32), np.diff(self.blocks.bounds))
        degrees = np.diff(runs.source_starts)
        readers = np.repeat(block_of[runs.places[:-1]], degrees)
        ends = runs.sources + np.repeat(np.diff(runs.places) - 1, degrees)
        # A run's neighbours can span several blocks where classes are small, so take all from first to last.
        firsts, spans = block_of[runs.sources], block_of[ends] - block_of[runs.sources] + 1
        read = np.arange(spans.sum()) + np.repeat(firsts - np.cumsum(spans) + spans, spans)
        pairs = np.repeat(readers, spans), read.astype(np.int32)
        return sparse.csr_array((np.ones(len(read), bool), pairs), shape=(count, count))


def coupling_matrix(form: SpinForm) -> sparse.csr_array:
    """The couplings that are not zero, as a symmetric matrix with sorted rows."""
    count, lattice = len(form.fields), form.lattice
    if lattice is None:
        upper = sparse.csr_array((form.couplings, tuple(form.edges.T)), shape=(count, count))
        matrix = sparse.csr_array(upper + upper.T)
        matrix.sort_indices()
        rows = matrix.data, matrix.indices, matrix.indptr
    else:
        images, sites = lattice.weights.reshape(len(lattice.shifts), -1), np.flatnonzero(lattice.sites)
        numbers = sites if lattice.is_full else np.cumsum(lattice.sites) - 1
        room = 2 * len(images) * count + 1
        rows = np.empty(room), np.empty(room, _index_type(room)), np.zeros(count + 1, _index_type(room))
        _read_images(images, lattice.shifts, np.argsort(lattice.shifts), sites, numbers, *rows)
    size = int(rows[2][-1])
    indices, starts = (part.astype(_index_type(size + count), copy=False) for part in (rows[1][:size], rows[2]))
    return sparse.csr_array((rows[0][:size], indices, starts), shape=(count, count))


def _index_type(largest: int) -> type:
    return np.int32 if largest < 2**31 else np.int64


@kernel
def _read_images(
    images: Floats,
    shifts: Ints,
    rising: Ints,
    sites: Ints,
    numbers: Ints,
    couplings: Floats,
    neighbours: Array,
    starts: Array,
) -> None:
    size = np.uint64(0)
    for spin in range(len(sites)):
        site = sites[spin]
        for rank in range(-len(shifts), len(shifts)):
            direction = np.uint64(rising[np.uint64(rank if rank >= 0 else -1 - rank)])
            other = site + (shifts[direction] if rank >= 0 else -shifts[direction])
            coupling = images[direction, np.uint64(min(site, other))] if other >= 0 else 0.0
            if coupling != 0:
                couplings[size], neighbours[size] = coupling, numbers[np.uint64(other)]
                size += np.uint64(1)
        starts[spin + 1] = size


@kernel
def _find_runs(
    starts: Array, neighbours: Array, couplings: Floats, order: Ints, place_of: Ints, bounds: Ints, laid_out: Floats
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    block_runs, coupling_starts = np.empty(len(bounds), np.int64), np.empty(len(bounds), np.int64)
    places, source_starts = np.empty(len(order) + 1, np.int64), np.empty(len(order) + 1, np.int64)
    sources = np.empty(len(neighbours), np.int64)
    run = source = written = place = 0
    for block in range(len(bounds) - 1):
        block_runs[block], coupling_starts[block] = run, written
        while place < bounds[block + 1]:
            row = starts[order[place]]
            degree, length = starts[order[place] + 1] - row, 1
            places[run], source_starts[run] = place, source
            for k in range(degree):
                sources[source + k] = place_of[neighbours[row + k]]
            while place + length < bounds[block + 1]:
                row = starts[order[place + length]]
                follows = starts[order[place + length] + 1] - row == degree
                for k in range(degree if follows else 0):
                    follows &= place_of[neighbours[row + k]] == sources[source + k] + length
                if not follows:
                    break
                length += 1
            for i in range(length if len(laid_out) > 1 else 0):
                for k in range(degree):
                    laid_out[written + k * length + i] = couplings[starts[order[place + i]] + k]
            run, source, written, place = run + 1, source + degree, written + degree * length, place + length
    block_runs[-1], places[run], source_starts[run] = run, place, source
    return block_runs, places[: run + 1], source_starts[: run + 1], sources[:source], coupling_starts


@kernel
def local_fields(runs: Runs, block: int, spins: Array, out: Floats) -> None:
    """Set ``out[i]`` to h + the sum of J s over the neighbours, for the i-th spin of `block`."""
    fields, block_runs, places, source_starts, sources, coupling_starts, couplings = runs
    base, written = np.uint64(places[block_runs[block]]), np.uint64(coupling_starts[block])
    is_uniform = len(couplings) == 1
    for i in range(np.uint64(len(out))):
        out[i] = fields[base + i]
    for run in range(np.uint64(block_runs[block]), np.uint64(block_runs[block + 1])):
        after = run + np.uint64(1)
        at, length = np.uint64(places[run]) - base, np.uint64(places[after] - places[run])
        entry, end = source_starts[run], source_starts[after]
        while length > 1 and entry + 4 <= end:  # Four at a time saves passes over `out`.
            a, b = np.uint64(sources[entry]), np.uint64(sources[entry + 1])
            c, d = np.uint64(sources[entry + 2]), np.uint64(sources[entry + 3])
            if is_uniform:
                coupling = couplings[0]
                for i in range(length):
                    out[at + i] += coupling * (spins[a + i] + spins[b + i] + spins[c + i] + spins[d + i])
            else:
                for i in range(length):
                    j = written + i
                    first_two = couplings[j] * spins[a + i] + couplings[j + length] * spins[b + i]
                    j += length + length
                    out[at + i] += first_two + couplings[j] * spins[c + i] + couplings[j + length] * spins[d + i]
            entry, written = entry + 4, written + np.uint64(4) * length
        for other in range(np.uint64(entry), np.uint64(end)):
            source = np.uint64(sources[other])
            if length == 1:
                out[at] += couplings[np.uint64(0) if is_uniform else written] * spins[source]
            else:
                for i in range(length):
                    out[at + i] += couplings[np.uint64(0) if is_uniform else written + i] * spins[source + i]
            written += length
