"""Colour classes: sets of variables that share no factor, and so can be updated at the same time."""

import numpy as np

from gmodels._arrays import Ints
from gmodels._jit import kernel


def colour_classes(starts: Ints, neighbours: Ints) -> list[Ints]:
    """Colour a graph, given as sparse rows, greedily in order. On a grid that gives a chequerboard."""
    colours = _greedy_colours(starts, neighbours)
    sizes = np.bincount(colours)
    small = colours.astype(np.min_scalar_type(len(sizes)))  # NumPy sorts small integers in linear time.
    return np.split(np.argsort(small, kind="stable"), np.cumsum(sizes)[:-1])


@kernel
def _greedy_colours(starts: Ints, neighbours: Ints) -> Ints:
    count = len(starts) - 1
    colours = np.zeros(count, np.int64)
    taken_near = np.full(count + 1, -1)
    for variable in range(count):
        for entry in range(np.uint64(starts[variable]), np.uint64(starts[variable + 1])):
            neighbour = neighbours[entry]
            if neighbour < variable:
                taken_near[colours[neighbour]] = variable
        while taken_near[colours[variable]] == variable:
            colours[variable] += 1
    return colours
