"""The patches near a given one that are most like it, by exhaustive search.

Images are flat arrays of shape (channels, height * width + LANES): the spare values let a vector be read past the
last pixel. A patch is named by the index of its first pixel, and `offsets` leads from there to each of its pixels.
"""

import numpy as np

from gmodels._arrays import Floats, Ints
from gmodels._jit import vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store

# The side of the square of places that is searched.
WINDOW = 2 * LANES


def flat_layers(layers: Floats) -> Floats:
    """Lay out an image of shape (channels, height, width) for the search."""
    return np.pad(layers.reshape(len(layers), -1), [(0, 0), (0, LANES)])


@vector_kernel
def find_similar(image: Floats, width: int, offsets: Ints, places: tuple[int, int], patch: int, found: Ints) -> int:
    """Fill `found` with `patch` and then its nearest in squared distance, and return how many there are.

    `places` counts the rows and the columns at which a patch can start. At a border, the window moves inward.
    """
    top = max(0, min(patch // width - WINDOW // 2, places[0] - WINDOW))
    left = max(0, min(patch % width - WINDOW // 2, places[1] - WINDOW))
    right = min(left + WINDOW, places[1])
    distances, nearest = np.empty(LANES), np.empty(len(found))
    nearest[:] = np.inf
    found[0], nearest[0], count = patch, -1.0, 1
    for row in range(top, min(top + WINDOW, places[0])):
        for column in range(left, right, LANES):
            first, total = row * width + column, spread(0.0)
            for channel in range(len(image)):
                values = image[channel]
                for offset in offsets:
                    own = spread(values[np.uint64(patch + offset)])
                    difference = plus_product(own, load(values, first + offset), spread(-1.0))
                    total = plus_product(total, difference, difference)
            store(distances, 0, total)
            for lane in range(min(LANES, right - column)):
                if distances[lane] < nearest[-1] and first + lane != patch:
                    count = min(count + 1, len(found))
                    rank, one = np.uint64(count - 1), np.uint64(1)
                    while nearest[rank - one] > distances[lane]:
                        nearest[rank], found[rank] = nearest[rank - one], found[rank - one]
                        rank -= one
                    nearest[rank], found[rank] = distances[lane], first + lane
    return count
