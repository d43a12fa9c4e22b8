"""Groups of similar patches, found by exhaustive search in a window round each reference patch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.ndimage import maximum_filter

from gmodels._arrays import Array, Bools, Ints
from gmodels._jit import inline_kernel, vector_kernel
from inference._lanes import LANES, load, minus, plus_product, spread, store
from inference._threads import in_parallel, in_stretches, thread_count

# The side of the square of places that is searched, and of the wide one.
WINDOW, WIDE_WINDOW = 2 * LANES, 4 * LANES
# A distance's last bits are replaced by its place in the window, so that no two are equal.
_PLACE_MASK = WIDE_WINDOW**2 - 1
_FARTHEST = 0x7FFFFFFF
# The blocks that each thread takes between two chances for Ctrl-C.
_BLOCKS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Groups:
    """For each reference patch, the patches near it that are most like it.

    Attributes
    ----------
    shape, patch : (int, int)
        Of the image, and of a patch.
    members : ndarray, shape (groups, members)
        The reference patch and then the others, nearest first. Each is named by where its first pixel lies in an
        image from `flat_layers`.
    window : int
        The side of the square that was searched.
    """

    shape: tuple[int, int]
    patch: tuple[int, int]
    members: Ints
    window: int = WINDOW

    @property
    def stride(self) -> int:
        """The distance from one row to the next in a flat image."""
        return self.shape[1] + LANES

    def unflatten(self, layers: Array) -> Array:
        """A view of flat layers, in shape (channels, height, width)."""
        return layers.reshape(len(layers), self.shape[0], self.stride)[..., : self.shape[1]]

    def for_each(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call ``kernel(group_numbers, *arguments)`` until all groups are done. It may write to their members' pixels.

        Groups from blocks that are a whole block apart share no pixel, so those run together. The order of the sums
        at a pixel does not depend on the number of threads.
        """
        # Blocks are of one size and even in number, which shares the work evenly. None is narrower than a group.
        counts = (max(length // (self.window + max(self.patch) + LANES) // 2 * 2, 1) for length in self.shape)
        places = np.divmod(self.members[:, 0], self.stride)
        rows, columns = (
            place * count // length for place, count, length in zip(places, counts, self.shape, strict=True)
        )
        order = np.lexsort((columns, rows))
        blocks = np.split(order, np.flatnonzero(np.diff(rows[order]) | np.diff(columns[order])) + 1)
        batch = _BLOCKS_AT_ONCE * thread_count()
        for parity in product(range(2), repeat=2):
            apart = [each for each in blocks if len(each) and (rows[each[0]] % 2, columns[each[0]] % 2) == parity]
            for first in range(0, len(apart), batch):
                chosen = apart[first : first + batch]
                work = sum(map(len, chosen)) * (self.patch[0] * self.patch[1]) ** 3
                in_parallel(partial(_run_blocks, kernel, chosen, arguments), len(chosen), work=work)


def flat_layers(layers: Array, dtype: DTypeLike) -> Array:
    """Lay out (channels, height, width) with a flat row for each channel. Spare columns let vectors overshoot."""
    padded = np.zeros((*layers.shape[:2], layers.shape[2] + LANES), dtype)
    padded[..., :-LANES] = layers
    return padded.reshape(len(layers), -1)


def find_groups(
    guide: Array, *, side: int, members: int, step: int, window: int = WINDOW, wanted: Bools | None = None
) -> Groups:
    """Group the patches of `guide`, of shape (channels, height, width), by their squared distance.

    A reference patch starts at every `step`-th row and column, and at the last; with `wanted`, only if it covers a
    wanted pixel. In a small image patches are smaller than `side`, and groups have fewer than `members`.
    """
    height, width = guide.shape[1:]
    patch = min(side, ceil(height / 2)), min(side, ceil(width / 2))
    places = height - patch[0] + 1, width - patch[1] + 1
    tops, lefts = (np.union1d(np.arange(0, n, min(step, size)), n - 1) for n, size in zip(places, patch, strict=True))
    references = np.add.outer((width + LANES) * tops, lefts)
    if wanted is not None:
        covers = maximum_filter(wanted, patch, mode="constant", origin=[-(size // 2) for size in patch])
        references = references[covers[np.ix_(tops, lefts)]]
    found = np.empty((references.size, min(members, min(places[0], window) * min(places[1], window))), np.int32)
    arguments = flat_layers(guide, np.float32), width + LANES, patch, places, window, references.reshape(-1), found
    in_stretches(_search, len(found), *arguments, work_each=len(guide) * patch[0] * patch[1] * window**2 / 4)
    return Groups((height, width), patch, found, window)


def _run_blocks(
    kernel: Callable[..., None], blocks: list[Ints], arguments: tuple[Any, ...], start: int, stop: int
) -> None:
    for block in blocks[start:stop]:
        kernel(block, *arguments)


@vector_kernel
def _search(
    image: Array,
    stride: int,
    patch: tuple[int, int],
    places: tuple[int, int],
    window: int,
    references: Ints,
    found: Ints,
    first: int,
    last: int,
) -> None:
    rows, columns = min(window, places[0]), min(window, places[1])
    distances = np.zeros((rows + 1) * window, np.float32)
    keys = distances.view(np.int32)[: rows * window]  # Floats that are not negative are in the order of their bits.
    shortlist, excluded = np.empty(len(keys) + 1, np.int32), np.arange(len(keys)).astype(np.int32)
    is_low = np.empty(len(keys), np.uint8)
    for place in range(len(keys)):
        if place % window >= columns:
            excluded[place] |= _FARTHEST & ~_PLACE_MASK
    for group in range(first, last):
        row, column = divmod(references[group], stride)
        top = max(0, min(row - window // 2, places[0] - window))
        left = max(0, min(column - window // 2, places[1] - window))
        corner = top * stride + left
        for strip in range(0, columns, 2 * LANES):
            size = rows, columns - strip
            _measure(image, stride, patch, references[group], corner + strip, size, distances[strip:], window)
        for place in range(len(keys)):
            keys[place] = keys[place] & (_FARTHEST & ~_PLACE_MASK) | excluded[place]
        own = (row - top) * window + column - left
        keys[own] = own - _PLACE_MASK - 1
        _sort_smallest(keys, is_low, shortlist, found[group])
        for rank in range(found.shape[1]):
            down, across = divmod(np.uint32(found[group, rank] & _PLACE_MASK), np.uint32(window))
            found[group, rank] = corner + down * stride + across


@vector_kernel
def _measure(
    image: Array,
    stride: int,
    patch: tuple[int, int],
    own: int,
    corner: int,
    size: tuple[int, int],
    distances: Array,
    window: int,
) -> None:
    """The squared distance from the patch `own` to each in a strip of the window: two rows of two vectors at a time."""
    rows, right = size[0], LANES if size[1] > LANES else 0
    for pair in range(0, rows, 2):
        upper, lower = corner + pair * stride, corner + min(pair + 1, rows - 1) * stride
        a = b = c = d = spread(np.float32(0))
        for channel in range(len(image)):
            start = channel * image.shape[1]
            for down in range(patch[0]):
                for across in range(patch[1]):
                    offset = down * stride + across
                    value, at = spread(image[channel, np.uint64(own + offset)]), start + offset
                    difference = minus(load(image, at + upper), value)
                    a = plus_product(a, difference, difference)
                    difference = minus(load(image, at + upper + right), value)
                    b = plus_product(b, difference, difference)
                    difference = minus(load(image, at + lower), value)
                    c = plus_product(c, difference, difference)
                    difference = minus(load(image, at + lower + right), value)
                    d = plus_product(d, difference, difference)
        store(distances, pair * window, a)
        store(distances, pair * window + LANES, b)
        store(distances, (pair + 1) * window, c)
        store(distances, (pair + 1) * window + LANES, d)


@vector_kernel
def _sort_smallest(keys: Array, is_low: Array, shortlist: Array, smallest: Ints) -> None:
    """Fill `smallest` with the least of the distinct `keys`, in order: by counting, which vectors do well."""
    low, high = -_PLACE_MASK - 2, _FARTHEST
    count = len(keys)
    while count > len(smallest) + LANES // 2:
        middle = (low + high) // 2
        below = _count_up_to(keys, len(keys), np.int32(middle))
        if below < len(smallest):
            low = middle
        else:
            high, count = middle, below
    for place in range(len(keys)):
        is_low[place] = keys[place] <= high
    filled, words = np.uint64(0), is_low.view(np.uint64)
    for word in range(len(words)):  # Few keys are low, so they are looked for eight at a time.
        if words[word]:
            for place in range(np.uint64(8 * word), np.uint64(8 * word + 8)):
                shortlist[filled] = keys[place]
                filled += is_low[place]
    for place in range(count):
        rank = _count_up_to(shortlist, count, shortlist[place]) - 1
        if rank < len(smallest):
            smallest[rank] = shortlist[place]


@inline_kernel
def _count_up_to(keys: Array, length: int, limit: np.int32) -> int:
    count = np.int32(0)
    for place in range(length):
        count = np.int32(count + np.int32(keys[place] <= limit))
    return int(count)
