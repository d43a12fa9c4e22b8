"""A layout of a lattice for vector instructions.

The grid is flattened and dealt out to colours like cards: site p goes to place p // colours of colour p % colours.
The neighbours in one direction of a run of places are then a run of places too, so even the chequerboard
schedule reads and writes whole vectors. The parallel schedule has one colour.
"""

from itertools import count

import numpy as np

from gmodels._arrays import Bools, Floats, Ints, row_major_strides
from gmodels.forms import EdgeImages

# Numbers in a cache line. Vectors that straddle two lines take twice as long to read and write.
_LINE = 8


class DealtLayout:
    """Moves images to and from arrays of shape (colours, places). Margins keep every neighbour in bounds."""

    def __init__(self, lattice: EdgeImages, is_parallel: bool) -> None:
        self.colours, self.padded = (1, lattice.shape) if is_parallel else _fewest_colours(lattice)
        self.box, self.sites = tuple(map(slice, lattice.shape)), int(np.prod(self.padded))
        shifts = lattice.offsets @ row_major_strides(self.padded)
        self.margin = _whole_lines(int(shifts.max()) // self.colours + 1)
        self.inner = _whole_lines(-(-self.sites // self.colours))
        self.places = self.inner + 2 * self.margin
        # The neighbour of each colour in each direction, the forward ones first: its colour, and how many places on.
        self.steps, self.next_colour = np.divmod(np.arange(self.colours)[:, None] + [*shifts, *-shifts], self.colours)

    def deal(self, image: Floats, fill: float = 0.0) -> Floats:
        flat = np.full(self.places * self.colours, fill)
        self._grid(flat)[...] = image
        return np.ascontiguousarray(flat.reshape(-1, self.colours).T)

    def collect(self, dealt: Floats) -> Floats:
        return self._grid(np.stack(list(dealt), axis=1).reshape(-1) if self.colours > 1 else dealt[0])

    def locate(self, sites: Bools) -> tuple[Ints, Ints]:
        """The colour and the place of each of `sites`."""
        places, colours = np.divmod(np.ravel_multi_index(np.nonzero(sites), self.padded), self.colours)
        return colours, places + self.margin

    def allocate(self, images: int) -> Floats:
        """Room for so many dealt images, each row starting on a cache line."""
        size = images * self.colours * self.places
        block = np.empty(size + _LINE)
        return block[-(block.ctypes.data // block.itemsize) % _LINE :][:size].reshape(images, self.colours, -1)

    def here(self, colour: int) -> tuple[int, slice]:
        return colour, slice(self.margin, self.margin + self.inner)

    def there(self, colour: int, direction: int) -> tuple[int, slice]:
        first = self.margin + self.steps[colour, direction]
        return self.next_colour[colour, direction], slice(first, first + self.inner)

    def _grid(self, flat: Floats) -> Floats:
        return flat[self.margin * self.colours :][: self.sites].reshape(self.padded)[self.box]


def _whole_lines(size: int) -> int:
    return -(-size // _LINE) * _LINE


def _fewest_colours(lattice: EdgeImages) -> tuple[int, tuple[int, ...]]:
    """A number of colours, and a slightly padded shape, for which neighbours always differ in colour."""
    height, *widths = lattice.shape
    tries = (
        (colours, shape)
        for colours in count(2)
        for shape in [*((height, *(w + (r - w) % colours for w in widths)) for r in (1, 2, 3)), lattice.shape]
        if np.prod(shape) <= 2 * lattice.sites.size
    )
    return next(tried for tried in tries if (lattice.offsets @ row_major_strides(tried[1]) % tried[0]).all())
