"""The patch field round a hole, at a cost that follows the hole.

The learner works on rectangles of the guide. A hole that fills its box is learnt in one. A thin one is cut into
stretches, each learnt in its own small box, and their stencils are added up on a list of pixels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter

from gmodels._arrays import Array, Bools, Box, Floats, Ints
from inference.imaging.field_learning.groups import WINDOW, find_groups
from inference.imaging.field_learning.stencils import PatchStencil, sum_gaussians

_MEMBERS, _NEAREST = 80, 8
# Reference patches start this far apart. So do boxes, so that a pixel has the same ones in any box or tile.
_STEP = 4
# The covariance that every group gets, as shares of the guide's contrast: white noise, and noise that is correlated
# over about a patch, which keeps a patch's level loose.
_WHITE_FLOOR, _SMOOTH_FLOOR = 0.005, 0.03
# Far from known pixels the guide is smooth for want of data, and its groups vary little. There the floor is up to this
# many times as high. It rises as a power of the share of the pixels within `_REACH` that are missing.
_DEEP_FLOOR, _DEEP_POWER, _REACH = 30.0, 10, 6
# A hole that has this share of its box gets image-shaped arrays.
_WELL_FILLED = 0.3
# A box is cut in two if it has more pixels than this, and more than that many for each missing one.
_SMALL_BOX, _MOST_PER_MISSING = 200**2, 60


@dataclass(frozen=True, eq=False)
class Guide:
    """A filled image, of which only some boxes are ever read.

    Attributes
    ----------
    shape : (int, int)
    missing : ndarray
        The flat positions of the pixels that are guesses, in rising order.
    read : callable
        Given a box, it returns the values there, as float32 of shape (channels, rows, columns), and which are guesses.
    contrast : float
        The usual variance within a patch.
    """

    shape: tuple[int, int]
    missing: Ints
    read: Callable[[Box], tuple[Array, Bools]]
    contrast: float


def hole_stencil(guide: Guide, side: int) -> tuple[PatchStencil, Ints]:
    """Learn one stencil for all channels, from patches of that `side`. It covers every patch over a missing pixel.

    Also return the flat positions of its pixels: a box of them, if its arrays are image-shaped, or else a list.
    """
    rows, columns = np.divmod(guide.missing, guide.shape[1])
    box = _box_round(rows, columns, side, guide.shape)
    if len(rows) >= _WELL_FILLED * _area(box):
        return _learn(guide, box, side, None), _positions(box, guide.shape)
    pieces = []
    for own_rows, own_columns, box in _stretches(rows, columns, side, guide.shape):
        positions = _positions(box, guide.shape)
        wanted = np.zeros(positions.shape, bool)
        wanted[own_rows - box[0].start, own_columns - box[1].start] = True
        piece = _learn(guide, box, side, wanted)
        pieces.append(replace(piece, pixels=positions.reshape(-1)[piece.pixels]))
    stencil = pieces[0] if len(pieces) == 1 else _added(pieces)
    return stencil, np.asarray(stencil.pixels)


def _learn(guide: Guide, box: Box, side: int, wanted: Bools | None) -> PatchStencil:
    values, is_guessed = guide.read(box)
    step = _STEP if side > _STEP else _STEP // 2
    groups = find_groups(values, side=side, members=_MEMBERS, step=step, wanted=wanted)
    crowding = uniform_filter(is_guessed.astype(np.float32), 2 * _REACH + 1)
    floor_scale = 1 + _DEEP_FLOOR * crowding**_DEEP_POWER
    floor = guide.contrast * _floor(groups.patch)
    return sum_gaussians(groups, values, floor, nearest=_NEAREST, floor_scale=floor_scale, shared=True, wanted=wanted)


def _floor(patch: tuple[int, int]) -> Floats:
    rows, columns = np.indices(patch).reshape(2, -1)
    distances = np.hypot(rows - rows[:, None], columns - columns[:, None])[None]
    return np.asarray(_WHITE_FLOOR * (distances == 0) + _SMOOTH_FLOOR * np.exp(-distances / (2 * max(patch))))


def _stretches(rows: Ints, columns: Ints, side: int, shape: tuple[int, int]) -> Iterator[tuple[Ints, Ints, Box]]:
    """Halve the missing pixels until each part's box is worth learning in."""
    box = _box_round(rows, columns, side, shape)
    if _area(box) <= max(_SMALL_BOX, _MOST_PER_MISSING * len(rows)):
        yield rows, columns, box
        return
    along = rows if np.ptp(rows) > np.ptp(columns) else columns
    is_first = along <= (along.min() + along.max()) // 2
    for half in (is_first, ~is_first):
        yield from _stretches(rows[half], columns[half], side, shape)


def _added(pieces: list[PatchStencil]) -> PatchStencil:
    """The sum of listed stencils. Where two stretches meet, a few patches have factors from both."""
    pixels = np.unique(np.concatenate([np.asarray(piece.pixels) for piece in pieces]))
    by_pixel = np.zeros((len(pixels), len(pieces[0].offsets)), np.float32)
    information = np.zeros((len(pieces[0].information), len(pixels)))
    offsets = pieces[0].offsets
    while pieces:  # Each is freed once it is added.
        piece = pieces.pop()
        places = np.searchsorted(pixels, np.asarray(piece.pixels))
        by_pixel[places] += piece.precision[0].T
        information[:, places] += piece.information
    return PatchStencil(offsets, by_pixel.T[None], information, pixels)


def _box_round(rows: Ints, columns: Ints, side: int, shape: tuple[int, int]) -> Box:
    """It holds the patches over these pixels, and the windows that are searched for more like them."""
    margin = side + WINDOW // 2
    down, across = (
        slice(max(int(along.min()) - margin, 0) // _STEP * _STEP, min(int(along.max()) + margin + 1, length))
        for along, length in zip((rows, columns), shape, strict=True)
    )
    return down, across


def _area(box: Box) -> int:
    return int((box[0].stop - box[0].start) * (box[1].stop - box[1].start))


def _positions(box: Box, shape: tuple[int, int]) -> Ints:
    return np.add.outer(shape[1] * np.arange(box[0].start, box[0].stop), np.arange(box[1].start, box[1].stop))
