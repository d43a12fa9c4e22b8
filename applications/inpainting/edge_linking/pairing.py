"""Step 1, P5: which ends could be joined, and at what cost.

With L and R the levels to the left and right of an end as it faces the hole, the paper's formula (9) is read as

    F(i, j) = A bend + B (|Li - Rj| / Li + |Ri - Lj| / Ri) + C |(Li - Ri) / Li - (Rj - Lj) / Rj|

The bend is the turn from i onto the line between the tips, plus the turn from that line onto j. For edges that meet
at an angle theta it is the paper's pi - theta, and it also counts the sidestep between parallel edges.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from applications.inpainting.edge_linking.ends import Ends
from applications.inpainting.edge_linking.geometry import Points, as_table, meeting, unit
from applications.inpainting.edge_linking.options import Options
from applications.inpainting.edge_linking.surroundings import BLIND_GAP, Surroundings
from gmodels._arrays import Bools, Floats, Ints

# Levels count from this far below the darkest known one, in spans, so that black never divides.
_BLACK = 0.125
# Edges in line have no well-defined crossing. They meet if each points this nearly at the other, in radians.
_IN_LINE = 0.15


class Partner(NamedTuple):
    end: int
    corner: complex | None  # Where the two extensions cross, if the link bends.
    needs_turning: bool


def possible_partners(near: Surroundings, ends: Ends, options: Options) -> list[list[Partner]]:
    """For each end, those it can reach through the hole within the cost limit, cheapest first."""
    i, j = _pairs_in_reach(ends)
    chords = ends.tips[j] - ends.tips[i]
    turns = np.asarray(np.angle([ends.headings[i] / chords, ends.headings[j] / -chords]), np.float64)
    costs = link_costs(ends, i, j, np.abs(turns).sum(axis=0), options.weights)
    cheapest = np.argsort(costs, kind="stable")[: np.count_nonzero(costs <= options.cost_limit)]
    i, j, turns = i[cheapest], j[cheapest], turns[:, cheapest]
    first, second, worst_turn = ends.tips[i], ends.tips[j], np.abs(turns).max(axis=0)

    is_facing = worst_turn <= max(options.angle, _IN_LINE)
    is_facing[is_facing] = _stays_in_hole(near, first[is_facing], second[is_facing], spare=2 * BLIND_GAP)
    is_in_line = is_facing & (worst_turn <= _IN_LINE)
    if options.curved:  # An arc has its apex where lines at half its turns cross.
        turns = turns / 2
    corners = np.where(is_in_line, np.nan, _corners(near, first, second, turns))
    is_direct = is_in_line | np.isfinite(corners)
    eased = turns - np.clip(turns, -options.angle, options.angle)  # P8: each end turns toward the other.
    corners = np.where(is_direct | is_facing, corners, _corners(near, first, second, eased))

    partners: list[list[Partner]] = [[] for _ in ends.tips]
    for pair in np.flatnonzero(is_facing | np.isfinite(corners)):
        corner = complex(corners[pair]) if np.isfinite(corners[pair]) else None
        partners[i[pair]].append(Partner(int(j[pair]), corner, needs_turning=not is_direct[pair]))
    return partners


def _corners(near: Surroundings, first: Points, second: Points, turns: Floats) -> Points:
    """Where rays from the two tips cross in the hole, or NaN. Each leaves at its turn from the line to the other."""
    headings = unit(second - first) * np.exp(1j * turns) * [[1], [-1]]
    mine, theirs = meeting(first, headings[0], second, headings[1])
    corners = first + mine * headings[0]
    is_met = (mine > 0.5) & (theirs > 0.5)
    for tips in (first, second):
        is_met[is_met] = _stays_in_hole(near, tips[is_met], corners[is_met], spare=1)
    return np.where(is_met, corners, np.nan)


def _stays_in_hole(near: Surroundings, starts: Points, goals: Points, *, spare: float) -> Bools:
    """Whether each straight way enters the hole, and leaves it no more than `spare` short of its goal."""
    runs = near.run_through_hole(starts, unit(goals - starts))
    return (runs > 0) & (runs + spare >= np.abs(goals - starts))


def link_costs(ends: Ends, i: Ints, j: Ints, bends: Floats, weights: tuple[float, ...]) -> Floats:
    """F(i, j). Facing each other, one end's left is the other's right."""
    left, right = ends.left + _BLACK, ends.right + _BLACK
    left_sizes, right_sizes = _size(left), _size(right)
    levels = _size(left[:, i] - right[:, j]) / left_sizes[i] + _size(right[:, i] - left[:, j]) / right_sizes[i]
    contrasts = _size((left - right)[:, i] / left_sizes[i] - (right - left)[:, j] / right_sizes[j])
    return weights[0] * bends + weights[1] * levels + weights[2] * contrasts


def strongest_first(ends: Ends) -> list[int]:
    return list(np.argsort(-_size(ends.left - ends.right), kind="stable").tolist())


def _size(colours: Floats) -> Floats:
    """The root mean square over channels, which for grey is the absolute value."""
    sizes: Floats = np.sqrt((colours**2).mean(axis=0))
    return sizes


def _pairs_in_reach(ends: Ends) -> tuple[Ints, Ints]:
    """Both orders of each pair whose tips are within twice the longer run of each other."""
    tips, count = as_table(ends.tips), len(ends.tips)
    found = KDTree(tips).query_ball_point(tips, 2 * (ends.runs + BLIND_GAP))
    i = np.repeat(np.arange(count), [len(each) for each in found] or 0)
    j = np.array([end for each in found for end in each], np.int64)
    i, j = np.divmod(np.unique(np.concatenate([i * count + j, j * count + i])), max(count, 1))
    is_apart = ends.tips[i] != ends.tips[j]
    return i[is_apart], j[is_apart]
