"""Step 1, P3 and P4: the places where edges break off at the hole, their directions, and the levels on their sides."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from applications.inpainting.edge_linking.edges import Edges
from applications.inpainting.edge_linking.geometry import Points, cross, dot, unit
from applications.inpainting.edge_linking.surroundings import BLIND_GAP, STEPS, Surroundings
from gmodels._arrays import Bools, Floats, Ints

_FEWEST_POINTS = 3
_SAME_EDGE = 0.7  # The least cosine between the gradients along one edge.
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Ends:
    """Each end is a fitted segment from `tails` to `tips`, which points into the hole.

    `runs` says how far past the tip the hole lasts. `left` and `right` have shape (channels, ends).
    """

    tails: Points
    tips: Points
    headings: Points
    runs: Floats
    left: Floats
    right: Floats


def edge_ends(near: Surroundings, edges: Edges) -> Ends:
    sites = near.within(BLIND_GAP)
    sites = sites[edges.is_edge[sites]]
    along = 1j * edges.normals(sites)
    sites, headings = np.tile(sites, 2), np.concatenate([along, -along])
    is_last = _next_on_edge(near, edges, sites, headings) == 0
    sites, headings = sites[is_last], headings[is_last]

    traces = _traces(near, edges, sites, -headings)
    tails, tips, headings = _fitted_lines(edges, traces, headings)
    runs = near.run_through_hole(tips, headings)
    kept = _without_spurs(traces, (runs > 0) & (np.count_nonzero(traces, axis=0) >= _FEWEST_POINTS))

    batches = np.array_split(kept, 1 + len(kept) * (2 * near.half_window + 1) ** 2 // _VALUES_AT_ONCE)
    sides = [_side_levels(near, edges, sites[batch], tips[batch], headings[batch]) for batch in batches]
    left, right = np.concatenate(sides, axis=2)
    return Ends(tails[kept], tips[kept], headings[kept], runs[kept], left, right)


def _next_on_edge(near: Surroundings, edges: Edges, sites: Ints, headings: Points) -> Ints:
    """The 8-neighbour that best carries each edge on along its heading, or site 0."""
    neighbours = near.neighbours[:, sites]
    scores = dot(unit(STEPS)[:, None], headings) * edges.is_edge[neighbours]
    steps, owners = np.nonzero(scores > 0)
    scores[steps, owners] *= edges.likeness(sites[owners], neighbours[steps, owners]) > _SAME_EDGE
    return np.where(scores.max(axis=0) > 0.3, neighbours[scores.argmax(axis=0), np.arange(len(sites))], 0)


def _traces(near: Surroundings, edges: Edges, sites: Ints, headings: Points) -> Ints:
    """Follow each edge for half a window. Shape (steps, edges); an edge that stops or turns away is padded with 0."""
    traces = [sites]
    for _ in range(near.half_window):
        following = _next_on_edge(near, edges, traces[-1], headings)
        traces.append(np.where(edges.likeness(sites, following) > _SAME_EDGE, following, 0))
        along = 1j * edges.normals(traces[-1])
        headings = np.where(dot(along, headings) < 0, -along, along)
    return np.array(traces)


def _without_spurs(traces: Ints, is_usable: Bools) -> Ints:
    """The usable ends, less any whose trace runs into an earlier one's: a frayed edge is still one edge."""
    taken: set[tuple[int, int]] = set()
    kept = []
    for end in np.flatnonzero(is_usable):
        moves = {move for move in pairwise(traces[:, end].tolist()) if move[1]}
        if taken.isdisjoint(moves):
            taken |= moves
            kept.append(end)
    return np.array(kept, np.int64)


def _fitted_lines(edges: Edges, traces: Ints, rough_headings: Points) -> tuple[Points, Points, Points]:
    """The tails, tips and headings of the least-squares lines through the traces."""
    is_traced, points = traces > 0, edges.points[traces]
    centres = (points * is_traced).sum(axis=0) / is_traced.sum(axis=0)
    offsets = (points - centres) * is_traced
    headings = np.sqrt(unit((offsets**2).sum(axis=0)))  # Squaring doubles angles, so opposite offsets add up.
    headings = np.where(dot(headings, rough_headings) < 0, -headings, headings)
    along = dot(offsets, headings)
    return centres + along.min(axis=0) * headings, centres + along.max(axis=0) * headings, headings


def _side_levels(near: Surroundings, edges: Edges, sites: Ints, tips: Points, headings: Points) -> Floats:
    """The mean, on each side of an edge, of the pixels in that side's Otsu class. Shape (2, channels, ends)."""
    reach = np.arange(-near.half_window, near.half_window + 1)
    points = near.points[sites, None] + (reach + 1j * reach[:, None]).ravel()
    window = near.at(points)
    is_known, levels = near.is_known[window], near.levels[edges.channel[sites, None], window]
    is_light = levels > otsu_thresholds(np.where(is_known, levels, np.inf))[:, None]
    is_left = cross(headings[:, None], points - tips[:, None]) < 0
    left_is_light = cross(headings, edges.normals(sites))[:, None] < 0

    colours, means = near.levels[:, window], []
    for is_on_side, is_in_class in [(is_left, is_light == left_is_light), (~is_left, is_light != left_is_light)]:
        # A stronger edge in the window can take the whole class away. Then the side alone counts.
        weights = is_known * is_on_side * (is_in_class + 1e-9)
        means.append(np.einsum("cew,ew->ce", colours, weights) / np.maximum(weights.sum(axis=1), 1e-12))
    return np.array(means)


def otsu_thresholds(rows: Floats) -> Floats:
    """For each row, the top of the darker class, when the variance between two classes is largest. Inf is absent."""
    ordered = np.sort(rows, axis=1)
    is_present = np.isfinite(ordered)
    sums = np.cumsum(np.where(is_present, ordered, 0), axis=1)
    darker, count = np.arange(1, rows.shape[1] + 1), is_present.sum(axis=1, keepdims=True)
    between = (sums * count - sums[:, -1:] * darker) ** 2 / np.maximum(darker * (count - darker), 1)
    found: Floats = ordered[np.arange(len(rows)), np.where(darker < count, between, 0).argmax(axis=1)]
    return found
