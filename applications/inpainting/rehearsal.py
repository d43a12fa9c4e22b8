"""Known pixels to practise on: shifted copies of the hole, which have its shapes but whose answers are known."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from applications.inpainting.hole import Hole
from gmodels._arrays import Ints

_ENOUGH_PIXELS = 4000
# Hiding more of the known pixels would make a harder problem than the real one.
_LARGEST_SHARE = 0.15
# Losses count as scattered if they touch this share of the pixels under the copies.
_SCATTERED = 0.6
# Near first, where the picture is most alike. No step is along an axis, as lines of text and many scratches are.
_DIRECTIONS = np.array([(2, 1), (-2, -1), (-1, 2), (1, -2)])
_DISTANCES = (5, 11, 23, 47, 95, 191)


def pixels_to_hide(hole: Hole) -> list[Ints]:
    """Sets of known pixels to hide in turn, as rising flat positions. A tiny image may have none to spare."""
    rows, columns = np.divmod(hole.pixels, hole.width)
    allowed = int(_LARGEST_SHARE * (hole.height * hole.width - len(hole.pixels)))
    wanted = max(_ENOUGH_PIXELS, len(hole.pixels) // 2)
    copies = []
    for down, right in (distance * direction for distance in _DISTANCES for direction in _DIRECTIONS):
        is_inside = (rows >= -down) & (rows < hole.height - down) & (columns >= -right) & (columns < hole.width - right)
        copy = hole.pixels[is_inside] + down * hole.width + right
        copy = copy[~hole.contains(copy)]
        copies.append(copy)
        if sum(map(len, copies)) >= wanted:
            break
    hidden = np.unique(np.concatenate(copies))
    if not (allowed and len(hidden)):
        return []
    if len(hidden) <= allowed:
        return [hidden]
    # Among scattered losses a part is a whole island of known pixels. Hiding it would leave its pixels with no known
    # neighbour, unlike most missing ones.
    is_scattered = hole.contains(hole.neighbours(hidden)).any(axis=0).mean() > _SCATTERED
    shuffled = np.random.default_rng(0).permutation(hidden) if is_scattered else _shuffled_parts(hole, hidden)
    return [np.sort(shuffled[first : first + allowed]) for first in range(0, min(len(hidden), _ENOUGH_PIXELS), allowed)]


def _shuffled_parts(hole: Hole, pixels: Ints) -> Ints:
    """`pixels`, by connected parts in a random order, so that a run of them keeps its shapes."""
    neighbours = hole.neighbours(pixels)[2:]
    places = np.searchsorted(pixels, neighbours)
    is_joined = pixels.take(places, mode="clip") == neighbours
    ends = np.nonzero(is_joined)[1], places[is_joined]
    links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(pixels),) * 2)
    parts, labels = connected_components(links, directed=False)
    turns = np.random.default_rng(0).permutation(parts)[labels]
    return pixels[np.argsort(turns, kind="stable")]
