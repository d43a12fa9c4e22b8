"""The rows of local EM's precision that belong to the missing pixels: how they are summed, and products with them.

A row is a small image, the pixel's *neighbourhood* of all that share a patch with it. Values lie in the order of
`Tiles.slots`, where each line of a neighbourhood is contiguous, so a line is one vector instruction.
"""

import numpy as np

from gmodels._arrays import Array, Bools, Floats, Ints
from gmodels._jit import kernel, vector_kernel
from inference._lanes import LANES, load, plus_product, spread, store, sum_of_lanes, times
from inference._threads import in_parallel, in_stretches
from inference.imaging.local_patches.tiles import AREA, Tiles


class MissingRows:
    """As an `Operator`, it is the precision among the missing pixels, for one channel after another.

    Attributes
    ----------
    entries : ndarray of float32, shape (missing pixels, lines, pixels in a line)
    """

    def __init__(self, tiles: Tiles, patch: tuple[int, int], channels: int) -> None:
        self.tiles, self.patch = tiles, patch
        shape = len(tiles.missing), 2 * patch[0] - 1, 2 * patch[1] - 1
        self._flat = np.zeros(np.prod(shape) + LANES, np.float32)  # Vectors overshoot the last line.
        self.entries = self._flat[:-LANES].reshape(shape)
        self.diagonal = np.zeros(channels * shape[0])
        # A margin at each end, for the lines that start left of the image or end right of it.
        self._slots = tiles.slots() + LANES
        self._missing_slots = self._slots[tiles.missing]
        self._scratch = np.zeros((channels, len(self._slots) + 3 * LANES), np.float32)
        self._which, self._where = (each.reshape(AREA, *shape[1:]) for each in tiles.neighbourhoods(patch))
        self._line_starts: Array = np.empty(shape[:2], np.int32 if len(self._slots) < 2**30 else np.int64)
        _find_lines(tiles.around, tiles.missing, self._which, self._where, self._slots, self._line_starts)

    def add_up(self, precisions: Array, numbers: Ints, fits: Bools) -> None:
        """Set each row to the sum over its patches. Those that start in tile t have ``precisions[numbers[t]]``.

        The first and the last of `precisions` are zero.
        """
        layout = self.tiles.around, self.tiles.missing, self._which, self._where, self.patch, numbers, fits
        in_stretches(_add_up, len(self.entries), *layout, precisions, self._flat, work_each=precisions[0].size / 2)
        self.diagonal.reshape(len(self._scratch), -1)[:] = self.entries[:, self.patch[0] - 1, self.patch[1] - 1]

    def multiply(self, x: Floats, out: Floats) -> None:
        _scatter(x, self._missing_slots, self._scratch)
        self._multiply(self._scratch, out)

    def gradient(self, values: Array) -> Floats:
        """The rows times `values`, which has a row for each channel and a column for each site of the tiles."""
        laid_out, gradient = np.zeros_like(self._scratch), np.empty(len(self.diagonal))
        _scatter(values.reshape(-1), self._slots, laid_out)
        self._multiply(laid_out, gradient)
        return gradient

    def _multiply(self, laid_out: Array, out: Floats) -> None:
        arguments = self._flat, self.entries.shape[2], self._line_starts, laid_out, out
        in_parallel(_multiply, len(self.entries), *arguments, work=3 * len(out) * self.entries.shape[1])


@kernel
def _find_lines(around: Ints, missing: Ints, which: Ints, where: Ints, slots: Ints, starts: Ints) -> None:
    middle = which.shape[2] // 2
    for row in range(len(missing)):
        tile, place = divmod(missing[row], AREA)
        for line in range(which.shape[1]):
            starts[row, line] = (
                slots[around[tile, which[place, line, middle]] * AREA + where[place, line, middle]] - middle
            )


@kernel
def _scatter(values: Array, slots: Ints, laid_out: Array) -> None:
    for channel in range(len(laid_out)):
        own = values[channel * len(slots) :]
        for number in range(len(slots)):
            laid_out[channel, np.uint64(slots[number])] = own[number]


@vector_kernel
def _multiply(entries: Array, span: int, line_starts: Ints, x: Array, out: Floats, first: int, last: int) -> None:
    count, lines = line_starts.shape
    in_line = np.zeros(LANES, np.float32)
    in_line[:span] = 1
    for row in range(first, last):
        for channel in range(len(x)):
            total = spread(np.float32(0))
            for line in range(lines):
                values = load(x, channel * x.shape[1] + line_starts[np.uint64(row), line])
                total = plus_product(total, load(entries, (row * lines + line) * span), values)
            out[np.uint64(channel * count + row)] = sum_of_lanes(times(total, load(in_line, 0)))


@vector_kernel
def _add_up(
    around: Ints,
    missing: Ints,
    which: Ints,
    where: Ints,
    patch: tuple[int, int],
    numbers: Ints,
    fits: Bools,
    precisions: Array,
    entries: Array,
    first: int,
    last: int,
) -> None:
    """The patch that starts at (down, across) in a neighbourhood adds its row for the middle pixel from there on."""
    height, width = patch
    size, span, length = height * width, which.shape[2], which.shape[1] * which.shape[2]
    sources, total = np.zeros(patch, np.int64), np.zeros(length + LANES, np.float32)
    shares = np.zeros((width, LANES), np.float32)
    for across in range(width):
        shares[across, across : across + width] = 1 / size
    for row in range(first, last):
        tile, place = divmod(missing[row], AREA)
        for down in range(height):
            for across in range(width):
                home = np.uint64(around[tile, which[place, down, across]])
                number = numbers[home] if fits[home, np.uint64(where[place, down, across])] else 0
                middle = size - 1 - down * width - across
                sources[down, across] = (number * size + middle) * size - across if number else 0
        excess = spread(np.float32(0))
        for line in range(which.shape[1]):
            lanes = spread(np.float32(0))
            for down in range(max(line - height + 1, 0), min(line + 1, height)):
                for across in range(width):
                    part = load(precisions, sources[np.uint64(down), across] + (line - down) * width)
                    lanes = plus_product(lanes, part, load(shares, across * LANES))
            store(total, line * span, lanes)
            excess = plus_product(excess, lanes, spread(np.float32(1)))
        total[length // 2] -= sum_of_lanes(excess)  # Rounding must not tie the level down.
        for entry in range(np.uint64(length)):
            entries[np.uint64(row * length) + entry] = total[entry]
