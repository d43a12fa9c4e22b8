"""The passes over a junction tree. No clique's table is ever stored: each is rebuilt in blocks from its inputs."""

import itertools
from collections.abc import Iterator

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import kernel
from inference._threads import in_parallel
from inference.engines.exact.tree import Layout, Tree

_BLOCK = 1024
# A clique this large is shared among threads, and no kernel call takes on many more entries than a stretch.
_LARGE, _STRETCH = 2**15, 2**23


def collect(layout: Layout, store: Floats, minimise: bool) -> float:
    """Send every message toward the roots, and return the lowest energy, or -log Z."""
    for first, last, start, stop, entries in _jobs(layout):
        arguments = layout.tree, store, minimise, first, last, start
        in_parallel(_collect, stop - start, *arguments, work=20 * entries)
    return float(store[layout.tree.message_starts[:-1][layout.is_root]].sum())


def distribute(layout: Layout, store: Floats) -> Floats:
    """After a summing `collect`, return the beliefs. It overwrites each message with its separator's probabilities."""
    beliefs = np.zeros(layout.belief_size)
    store[layout.tree.message_starts[:-1][layout.is_root]] = 1
    for first, last, start, stop, _ in reversed(list(_jobs(layout))):
        _distribute(layout.tree, store, beliefs, first, last, start, stop)
    return beliefs


def _jobs(layout: Layout) -> Iterator[tuple[int, int, int, int, int]]:
    """Ranges of cliques, with a range of blocks and a count of entries. Small cliques go together, whole."""
    sizes = layout.clique_sizes
    is_large = sizes >= _LARGE
    cuts = is_large[1:] | is_large[:-1] | (np.diff(np.cumsum(sizes + 100) // _STRETCH) > 0)
    bounds = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(sizes)] if len(sizes) else []
    for first, last in itertools.pairwise(bounds):
        if not is_large[first]:
            yield first, last, -1, 0, 0
            continue
        block = _plan_blocks(layout.tree, first)[2].shape[1]
        blocks, step = int(sizes[first]) // block, max(_STRETCH // block, 1)
        for start in range(0, blocks, step):
            yield first, last, start, min(start + step, blocks), block * min(step, blocks - start)


@kernel
def _plan_blocks(tree: Tree, clique: int) -> tuple[Ints, Ints, Ints]:
    """Split a clique's axes into outer ones, which number its blocks, and the last few, which lie within a block.

    Returns the outer axes' lengths, each input's strides along them, and where each input has each entry of a block.
    """
    separator = tree.variables[tree.separator_starts[clique] : tree.separator_starts[clique + 1]]
    inputs = tree.inputs[tree.input_starts[clique] : tree.input_starts[clique + 1]]
    outer = len(separator)
    lengths, strides = np.empty(outer + 1, np.int64), np.zeros((len(inputs), outer + 1), np.int64)
    for axis in range(outer + 1):
        variable = separator[axis] if axis < outer else tree.order[clique]
        lengths[axis] = tree.states[variable]
        for k in range(len(inputs)):
            for member in tree.variables[inputs[k, 1] : inputs[k, 2]]:
                strides[k, axis] = 1 if member == variable else strides[k, axis] * tree.states[member]
    block = lengths[outer]
    while outer and block * lengths[outer - 1] <= _BLOCK:
        outer -= 1
        block *= lengths[outer]
    places = np.zeros((len(inputs), block), np.uint64)
    for k in range(len(inputs)):
        filled, first = 1, 0
        for member in tree.variables[inputs[k, 1] : inputs[k, 2]]:
            first = first * tree.states[member] + tree.held[member]
        places[k, 0] = first
        for axis in range(len(lengths) - 1, outer - 1, -1):
            for entry in range(filled, filled * lengths[axis]):
                places[k, entry] = places[k, entry - filled] + strides[k, axis]
            filled *= lengths[axis]
    return lengths[:outer], strides, places


@kernel
def _block_shift(number: int, lengths: Ints, strides: Ints) -> int:
    shift = 0
    for axis in range(len(lengths) - 1, -1, -1):
        number, digit = divmod(number, lengths[axis])
        shift += digit * strides[axis]
    return shift


@kernel
def _add_up(store: Floats, inputs: Ints, number: int, plan: tuple[Ints, Ints, Ints], energies: Floats) -> None:
    """Fill `energies` with one block of the sum of a clique's inputs."""
    lengths, strides, places = plan
    energies[:] = 0
    for k in range(len(places)):
        base = np.uint64(inputs[k, 0] + _block_shift(number, lengths, strides[k]))
        for entry in range(len(energies)):
            energies[entry] += store[base + places[k, entry]]


@kernel
def _to_odds(energies: Floats, start: int, stop: int) -> tuple[float, float]:
    """Replace energies by exp(lowest - energy). Return the lowest, and their sum."""
    lowest, total = _lowest(energies, start, stop), 0.0
    for entry in range(np.uint64(start), np.uint64(stop)):
        energy = energies[entry]
        energies[entry] = 1.0 if energy == lowest else 0.0 if energy == np.inf else np.exp(lowest - energy)
        total += energies[entry]
    return lowest, total


@kernel
def _lowest(energies: Floats, start: int, stop: int) -> float:
    lowest = np.inf
    for entry in range(np.uint64(start), np.uint64(stop)):
        lowest = min(lowest, energies[entry])
    return lowest


@kernel
def _collect(
    tree: Tree, store: Floats, minimise: bool, first: int, last: int, base: int, start: int, stop: int
) -> None:
    """Blocks `base + start` to `base + stop` of each clique; all of them if `base` is negative."""
    for clique in range(first, last):
        plan, states = _plan_blocks(tree, clique), tree.states[tree.order[clique]]
        inputs, energies = tree.inputs[tree.input_starts[clique] :], np.empty(plan[2].shape[1])
        rows = len(energies) // states
        for number in range(base + start, base + stop) if base >= 0 else range(plan[0].prod()):
            _add_up(store, inputs, number, plan, energies)
            message = store[tree.message_starts[clique] + number * rows :]
            for row in range(rows):
                if minimise:
                    message[row] = _lowest(energies, row * states, (row + 1) * states)
                else:
                    lowest, total = _to_odds(energies, row * states, (row + 1) * states)
                    message[row] = lowest - np.log(total)


@kernel
def _distribute(tree: Tree, store: Floats, beliefs: Floats, first: int, last: int, start: int, stop: int) -> None:
    """p(clique) = p(separator) p(variable | separator), summed onto each input. The job with block 0 comes last."""
    for clique in range(last - 1, first - 1, -1):
        lengths, strides, places = plan = _plan_blocks(tree, clique)
        inputs = tree.inputs[tree.input_starts[clique] : tree.input_starts[clique + 1]]
        states, table = tree.states[tree.order[clique]], np.empty(places.shape[1])
        rows = len(table) // states
        for number in range(start, stop) if start >= 0 else range(lengths.prod()):
            _add_up(store, inputs, number, plan, table)
            given = store[tree.message_starts[clique] + number * rows :]
            for row in range(rows):
                scale = given[row] / _to_odds(table, row * states, (row + 1) * states)[1] if given[row] else 0.0
                for entry in range(np.uint64(row * states), np.uint64((row + 1) * states)):
                    table[entry] = table[entry] * scale if scale else 0.0
            for k in range(len(inputs)):
                if inputs[k, 3] >= 0:
                    base = np.uint64(inputs[k, 3] + _block_shift(number, lengths, strides[k]))
                    for entry in range(len(table)):
                        beliefs[base + places[k, entry]] += table[entry]
        for k in range(len(inputs) if start <= 0 else 0):
            if inputs[k, 0] >= tree.message_starts[0]:
                size = 1
                for member in tree.variables[inputs[k, 1] : inputs[k, 2]]:
                    size *= tree.states[member]
                message, belief = store[inputs[k, 0] :], beliefs[inputs[k, 3] :]
                for entry in range(size):
                    message[entry], belief[entry] = belief[entry], 0.0


@kernel
def trace_back(tree: Tree, store: Floats) -> Ints:
    """After `collect`, give each variable, last eliminated first, its best state given those already chosen."""
    chosen = tree.held.copy()
    for clique in range(len(tree.order) - 1, -1, -1):
        variable, best, lowest = tree.order[clique], 0, np.inf
        for state in range(tree.states[variable]):
            chosen[variable], energy = state, 0.0
            for k in range(tree.input_starts[clique], tree.input_starts[clique + 1]):
                place = 0
                for member in tree.variables[tree.inputs[k, 1] : tree.inputs[k, 2]]:
                    place = place * tree.states[member] + chosen[member]
                energy += store[tree.inputs[k, 0] + place]
            if energy < lowest:
                best, lowest = state, energy
        chosen[variable] = best
    return chosen
