"""Step 2: cut the hole into bands by distance from the nearest link, and interpolate along each band.

A band is a chain of pixels, and the smoothest filling of a chain is the linear one. So tying each pixel to its
neighbours in the same band interpolates every band at once, however it bends, forks or meets another link's band.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from applications.inpainting.edge_linking.geometry import Path, as_table, dot, samples, segments
from applications.inpainting.edge_linking.graph import coupled, torn_membrane
from applications.inpainting.edge_linking.surroundings import BINOMIAL, STEPS, Surroundings
from gmodels import FactorGraph
from gmodels._arrays import Bools, Floats, Ints
from inference import LinearSolve

_NO_BAND = -1


def fill_bands(near: Surroundings, paths: list[Path], is_broken: Bools, *, seed: int | None) -> Floats:
    """The values of the missing pixels, shape (channels, pixels). With a seed, noise is added."""
    bands = band_numbers(near, paths)
    is_alike = (bands[near.neighbours] == bands) & ~is_broken
    in_band = is_alike & (bands != _NO_BAND)
    known, (anchors, variances) = near.levels, _rim_statistics(near, is_alike)
    if seed is not None:  # P2': the variances are spread over the hole as further channels.
        known, anchors = np.vstack([known, variances]), np.vstack([anchors, variances])

    values, is_banded = known.copy(), _reaches_known(near, in_band)
    banded, rest = near.missing[is_banded], near.missing[~is_banded]
    values[:, banded] = _solved(*coupled(near, banded, in_band[:, banded] / np.abs(STEPS)[:, None], anchors))
    values[:, rest] = _solved(*torn_membrane(near, is_broken, rest, values))  # P3: the mean of the neighbours.

    levels, variances = np.split(values[:, near.missing], [near.hole.channels])
    if seed is not None:  # One draw for all channels, so that grey does not turn to coloured speckle.
        levels += np.sqrt(np.maximum(variances, 0)) * np.random.default_rng(seed).standard_normal(len(near.missing))
    filling: Floats = near.darkest + near.span * np.clip(levels, 0, 1)
    return filling


def band_numbers(near: Surroundings, paths: list[Path]) -> Ints:
    """For the sites in and beside the hole, the whole pixels of distance to the nearest link."""
    bands = np.full(len(near.points), _NO_BAND)
    if not paths:
        return bands
    starts, ends, owners = segments(paths)
    marks, pieces = samples(starts, ends, 1.0)
    sites = near.within(2)
    nearest = pieces[KDTree(as_table(marks)).query(as_table(near.points[sites]))[1]]
    offsets, ways = near.points[sites] - starts[nearest], (ends - starts)[nearest]
    distances = np.abs(offsets - ways * np.clip(dot(offsets, ways) / dot(ways, ways), 0, 1))

    # A link says nothing of what lies further off than half its way through the hole.
    lengths = np.bincount(owners[pieces], near.is_missing[near.at(marks)], len(paths))
    is_near = distances < lengths[owners[nearest]] / 2
    bands[sites[is_near]] = distances[is_near] + 1e-6  # Rounding must not split a row at a whole distance.
    return bands


def _reaches_known(near: Surroundings, in_band: Bools) -> Bools:
    """For each missing pixel, whether its band leads to a known one."""
    steps, owners = np.nonzero(in_band[:, near.missing])
    sites = near.missing[owners]
    others = near.neighbours[steps, sites]
    others[near.is_known[others]] = 0  # All the known pixels count as one.
    ties = coo_array((np.ones(len(sites), bool), (sites, others)), shape=(len(near.points),) * 2)
    parts = connected_components(ties, directed=False)[1]
    reaches: Bools = parts[near.missing] == parts[0]
    return reaches


def _rim_statistics(near: Surroundings, is_alike: Bools) -> tuple[Floats, Floats]:
    """The mean and variance at each known pixel beside the hole, from the known neighbours that are in its band."""
    rim = np.flatnonzero(near.is_known & near.is_missing[near.neighbours].any(axis=0))
    neighbours = near.neighbours[:, rim]
    weights = BINOMIAL[:, None] * (is_alike[:, rim] & near.is_known[neighbours])
    differences = near.levels[:, neighbours] - near.levels[:, None, rim]
    means, variances = near.levels.copy(), np.zeros(near.levels.shape)
    means[:, rim] += (weights * differences).sum(axis=1) / (4 + weights.sum(axis=0))
    variances[:, rim] = (weights * differences**2).sum(axis=1) / np.maximum(2 * weights.sum(axis=0), 1)
    return means, variances


def _solved(graph: FactorGraph, variables: Ints) -> Floats:
    return LinearSolve().run(graph).state[variables] if variables.size else np.empty(variables.shape)
