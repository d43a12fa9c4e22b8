"""The order in which TRW-S visits the variables, and which of them threads may visit at once."""

from itertools import pairwise
from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmodels._arrays import Ints
from gmodels._jit import kernel
from gmodels.forms import PairwiseForm

_WORK_OF_A_TILE = 400_000


class Links(NamedTuple):
    """The edges at each variable. Variable i has the slots from ``starts[i]`` up to ``starts[i + 1]``."""

    starts: Ints
    neighbours: Ints
    edges: Ints


class Schedule:
    """Trees that hang from the graph come first, leaves inward. The rest, its core, follows in order of id.

    A variable's depth is the longest path of rising ids that ends at it. Along an edge of the core both id and depth
    rise, so if each is cut into bands, tile (i, j) waits only for tiles with no greater i or j. Tiles of one i + j,
    a stage, share no edge, and visiting them at once gives the very numbers of a visit in order of id.

    Attributes
    ----------
    links : Links
    order, rank : ndarray
        The variables as visited, and the place of each in that order.
    in_trees : int
        How many come before the core.
    tree_stages, core_stages : list of ndarray
        For each stage, the places at which its tiles begin, and at which the last one ends.
    parts : ndarray
        The connected part of each variable.
    """

    def __init__(self, form: PairwiseForm, work_each: float) -> None:
        count = len(form.variables)
        self.links = _link(form.edges, count)
        trees, depths = _peel(self.links)
        core = np.flatnonzero(depths >= 0)
        bands = 1 + isqrt(int(len(core) * work_each / _WORK_OF_A_TILE))
        id_bands = np.arange(len(core)) * bands // max(len(core), 1)
        depth_bands = depths[core] * bands // (depths.max(initial=0) + 1)
        tiles = (id_bands + depth_bands) * bands + id_bands
        by_tile = np.argsort(tiles, kind="stable")
        self.order, self.in_trees = np.concatenate([trees, core[by_tile]]), len(trees)
        self.rank = np.empty(count, np.int64)
        self.rank[self.order] = np.arange(count)

        firsts = np.flatnonzero(np.diff(tiles[by_tile], prepend=-1))
        stages = np.flatnonzero(np.diff(tiles[by_tile[firsts]] // bands, prepend=-1, append=-1))
        places = len(trees) + np.append(firsts, len(core))
        self.core_stages = [places[start : stop + 1] for start, stop in pairwise(stages)]
        cuts = [*range(0, len(trees), 1 + int(100 * _WORK_OF_A_TILE / work_each)), len(trees)]
        self.tree_stages = [np.array(ends) for ends in pairwise(cuts)]

        joined = np.ones(len(self.links.edges)), self.links.neighbours, self.links.starts
        self.parts: Ints = connected_components(sparse.csr_array(joined, (count, count)), directed=False)[1]


@kernel
def _link(pairs: Ints, count: int) -> Links:
    starts = np.zeros(count + 2, np.int64)
    for edge in range(len(pairs)):
        for end in range(2):
            starts[pairs[edge, end] + 2] += 1
    for variable in range(count):
        starts[variable + 2] += starts[variable + 1]
    neighbours, edges = np.empty(2 * len(pairs), np.int64), np.empty(2 * len(pairs), np.int64)
    for edge in range(len(pairs)):
        for end in range(2):
            slot = starts[pairs[edge, end] + 1]
            neighbours[slot], edges[slot] = pairs[edge, 1 - end], edge
            starts[pairs[edge, end] + 1] += 1
    return Links(starts[:-1], neighbours, edges)


@kernel
def _peel(links: Links) -> tuple[Ints, Ints]:
    """Remove leaves until none is left. Returns them in that order, and each variable's depth: -1 if removed."""
    count = len(links.starts) - 1
    degrees, removed, depths = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(count, np.int64)
    found = done = 0
    for variable in range(count):
        degrees[variable] = links.starts[variable + 1] - links.starts[variable]
        if degrees[variable] <= 1:
            removed[found] = variable
            found += 1
    while done < found:
        leaf = removed[done]
        depths[leaf] = -1
        done += 1
        for neighbour in links.neighbours[links.starts[leaf] : links.starts[leaf + 1]]:
            degrees[neighbour] -= 1
            if degrees[neighbour] == 1:
                removed[found] = neighbour
                found += 1
    for variable in range(count):
        for neighbour in links.neighbours[links.starts[variable] : links.starts[variable + 1]]:
            if neighbour < variable and depths[variable] >= 0:
                depths[variable] = max(depths[variable], depths[neighbour] + 1)
    return removed[:found], depths
