"""The 4 x 4 tiles of an image that lie near its missing pixels, so that cost follows the hole."""

import numpy as np

from gmodels._arrays import Ints

SIDE = 4
AREA = SIDE * SIDE
KNOWN, ABSENT = -1, -2
# Patches over a missing pixel reach one tile away, and those that they learn from one more.
_REACH = 2
_SAMPLED_PIXELS = 2000


class Tiles:
    """Tiles in row-major order, and then a blank one. Tile t has the *sites* from 16 t, also in row-major order.

    Attributes
    ----------
    around : ndarray, shape (tiles, 9)
        The 3 x 3 tiles centred on each; the blank one where there is none.
    roles : ndarray
        For each site, its number among the missing pixels, or `KNOWN`, or `ABSENT` from the image.
    missing : ndarray
        The site of each missing pixel.
    known, known_pixels : ndarray
        The sites that are known, and their flat positions in the image.
    """

    def __init__(self, shape: tuple[int, int], pixels: Ints) -> None:
        height, width = self.shape = shape
        down, across = -(-height // SIDE), -(-width // SIDE)
        stride = across + _REACH  # Spare columns keep a step sideways from landing in another row.
        rows, columns = np.divmod(pixels, width)
        homes = rows // SIDE * stride + columns // SIDE
        keys = np.unique(homes)
        for step in (1, stride):
            keys = np.unique(keys[:, None] + step * np.arange(-_REACH, _REACH + 1))
        keys = keys[(keys >= 0) & (keys < down * stride) & (keys % stride < across)]

        wanted = keys[:, None] + (stride * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).reshape(-1)
        found = np.searchsorted(keys, wanted)
        self.around = np.where(keys.take(found, mode="clip") == wanted, found, len(keys))
        self.missing = np.searchsorted(keys, homes) * AREA + rows % SIDE * SIDE + columns % SIDE

        rows = (keys[:, None] // stride * SIDE + np.arange(AREA) // SIDE).reshape(-1)
        columns = (keys[:, None] % stride * SIDE + np.arange(AREA) % SIDE).reshape(-1)
        self.roles = np.full(len(rows) + AREA, ABSENT)
        self.roles[:-AREA][(rows < height) & (columns < width)] = KNOWN
        self.roles[self.missing] = np.arange(len(pixels))
        self._bands = keys // stride
        self.known = np.flatnonzero(self.roles == KNOWN)
        self.known_pixels = rows[self.known] * width + columns[self.known]

    def __len__(self) -> int:
        return len(self.around)

    def crowding(self, side: int) -> float:
        """Of the pixels that share a patch of that side with a missing one, the share that are missing too."""
        tiles, places = np.divmod(self.missing[:: len(self.missing) // _SAMPLED_PIXELS + 1], AREA)
        which, where = self.neighbourhoods((side, side))
        return float(np.mean(self.roles[self.around[tiles[:, None], which[places]] * AREA + where[places]] >= 0))

    def slots(self) -> Ints:
        """Each site's place when they are put in the image's row-major order. The blank tile's come last."""
        begins, ends = (np.searchsorted(self._bands, self._bands, side)[:, None, None] for side in ("left", "right"))
        down, across = np.indices((SIDE, SIDE))
        slots = AREA * begins + SIDE * (down * (ends - begins) + np.arange(len(self))[:, None, None] - begins) + across
        return np.append(slots, AREA * len(self) + np.arange(AREA))

    def windows(self, patch: tuple[int, int]) -> tuple[Ints, Ints]:
        """Where each pixel of the 16 patches that start in a tile lies: which of `around`, and where in that tile.

        Both have shape (16, pixels in a patch).
        """
        rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1, 1) + np.indices(patch).reshape(2, 1, -1)
        return _locate(rows, columns)

    def neighbourhoods(self, patch: tuple[int, int]) -> tuple[Ints, Ints]:
        """The same, for all the pixels that share a patch with each site of a tile, in row-major order."""
        steps = np.indices((2 * patch[0] - 1, 2 * patch[1] - 1)).reshape(2, 1, -1) + 1 - np.reshape(patch, (2, 1, 1))
        rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1, 1) + steps
        return _locate(rows, columns)


def _locate(rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    return 3 * (rows // SIDE + 1) + columns // SIDE + 1, rows % SIDE * SIDE + columns % SIDE
