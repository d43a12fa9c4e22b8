"""A membrane that is torn along the links.

    E(f) = 1/2 sum over 4-neighbours i, j, not both known, of w[i, j] (f[i] - f[j])^2

where w is 1, or next to nothing if a link passes between the two. This is a line process whose lines are fixed.
"""

import numpy as np

from applications.inpainting.edge_linking.geometry import Path, count_up, cross, dot, segments
from applications.inpainting.edge_linking.surroundings import STEPS, Surroundings
from gmodels import FactorGraph, GaussianPairwise, GaussianUnary
from gmodels._arrays import Bools, Floats, Ints

# Not 0, so that a piece which the links fence off from every known pixel still has a level.
_BROKEN = 1e-4
# Moves a link off any pixel centre that it hits exactly, so that the pixel lies on one side of it.
_NUDGE = 1e-6 + 2.718e-6j


def broken_couplings(near: Surroundings, paths: list[Path]) -> Bools:
    """Whether a link passes between each site and each of its neighbours. Shape (8, sites)."""
    starts, ends = (points + _NUDGE for points in segments(paths)[:2])
    is_broken = np.zeros(near.neighbours.shape, bool)
    for number, step in enumerate(STEPS[:4]):
        # The couplings along `step` lie on the lines where cross(step, point) is a whole number.
        first, last = cross(step, starts), cross(step, ends)
        lowest, beyond = np.ceil(np.minimum(first, last)), np.ceil(np.maximum(first, last))
        owners, lines = count_up((beyond - lowest).astype(np.int64))
        shares = (lowest[owners] + lines - first[owners]) / (last - first)[owners]
        crossings = starts[owners] + shares * (ends - starts)[owners]
        sites = near.at(crossings - step * (dot(crossings, 1j if step.imag else 1) % 1))
        is_broken[number, sites] = is_broken[number + 4, near.neighbours[number, sites]] = True
    return is_broken


def torn_membrane(near: Surroundings, is_broken: Bools, free: Ints, values: Floats) -> tuple[FactorGraph, Ints]:
    """The graph over the sites `free`, given `values` at all the others."""
    weights = np.where(is_broken[:, free], _BROKEN, 1.0)
    weights[1::2] = 0
    return coupled(near, free, weights, values)


def coupled(near: Surroundings, free: Ints, weights: Floats, values: Floats) -> tuple[FactorGraph, Ints]:
    """A graph that ties each of the sites `free` to its 8 neighbours by `weights`, and its variables.

    A neighbour that is not free is fixed at its entry in `values`, of shape (channels, sites).
    """
    numbers = np.full(len(near.points), -1)
    numbers[free] = np.arange(len(free))
    steps, owners = np.nonzero((weights > 0) & (near.neighbours[:, free] > 0))
    others, precisions = near.neighbours[steps, free[owners]], weights[steps, owners]
    is_fixed = numbers[others] < 0
    is_inner = ~is_fixed & (steps < 4)  # Once for each pair.

    graph = FactorGraph()
    f = graph.add_continuous((len(values), len(free)))
    graph.add(GaussianUnary(f[:, owners[is_fixed]], values[:, others[is_fixed]], precisions[is_fixed]))
    pairs = np.stack([f[:, owners[is_inner]], f[:, numbers[others[is_inner]]]], axis=-1)
    graph.add(GaussianPairwise(pairs.reshape(-1, 2), np.tile(precisions[is_inner], len(values))))
    return graph, f
