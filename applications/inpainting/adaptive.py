"""The patch field, learnt from the image round the hole, with the known pixels as evidence.

1. Local EM (`inference.imaging.local_patches`) makes a first filling, in which edges and textures carry on.
2. With that as its guide, the patch field is learnt: each patch over the hole gets the Gaussian of the patches that
   are most like it. Their sum is one `GaussianStencil`, which all channels share.
3. The known pixels of those patches are observed.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from applications.images.arrays import whole_number
from applications.inpainting.biharmonic import thin_plate
from applications.inpainting.gaussian import membrane
from applications.inpainting.hole import Hole
from applications.inpainting.model import InpaintingModel
from gmodels import FactorGraph, GaussianStencil
from gmodels._arrays import Array, Bools, Box, Floats
from inference import LinearSolve
from inference.errors import quietly
from inference.imaging.hole_field import Guide, hole_stencil
from inference.imaging.local_patches.patches import LARGEST_PATCH, learn_from_patches
from inference.imaging.local_patches.tiles import Tiles

# Rounds of EM when hardly any of the pixels in and round the hole are missing, and when nearly all are.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 7
# Groups that are learnt from a filling pull toward that filling, so the pull away from it is made this much stronger.
_OVERSHOOT = 1.6
# They also fit it too well. On photographs the true errors have this many times the variance that the field predicts,
# times the next two numbers to the powers of the hole's crowding and share (see `Density`): solid holes fare worst.
_OVERCONFIDENCE, _IF_CROWDED, _IF_WIDESPREAD = 1.3, 14.0, 0.25
# The guide is in units of half the range near the hole. Further off, values are cut to this, for float32's sake.
_WIDEST_GUIDE = 8


def adaptive_model(
    image: ArrayLike, mask: ArrayLike, *, patch: int = LARGEST_PATCH, rounds: int | None = None
) -> InpaintingModel:
    """Learn and build the graph of ``inpaint(method="adaptive")``.

    The filling keeps to the range of each channel's known pixels.

    Parameters
    ----------
    image, mask
        As in `inpaint`.
    patch : int
        The side of a patch in the first filling, from 2 to 5; the field's patches are one larger. Smaller ones take
        less time and memory, and follow textures less well.
    rounds : int, optional
        Of EM, for the first filling. By default from 3 to 7, rising with the share of the pixels round the hole that
        are missing.

    Examples
    --------
    >>> stripes = np.tile(np.array([50, 50, 200, 200], np.uint8), (24, 6))
    >>> mask = np.zeros(stripes.shape, bool)
    >>> mask[10:13, 8:14] = True
    >>> model = adaptive_model(stripes, mask)
    >>> bool(np.abs(model.to_image(LinearSolve().run(model.graph).state) - stripes.astype(int)).max() < 5)
    True
    """
    whole_number("patch", patch, 2, LARGEST_PATCH)
    if rounds is not None:
        whole_number("rounds", rounds, 1)
    return learnt_field(image, mask, patch=patch, rounds=rounds)


@dataclass(frozen=True)
class Density:
    """How closely the missing pixels of an image lie, for all its windows to share."""

    share: float  # of the pixels in and round the hole
    crowding: float  # of those that share a patch with a missing one

    @classmethod
    def of(cls, hole: Hole, patch: int) -> "Density":
        return cls.of_tiles(Tiles((hole.height, hole.width), hole.pixels), patch)

    @classmethod
    def of_tiles(cls, tiles: Tiles, patch: int) -> "Density":
        return cls(len(tiles.missing) / (len(tiles.missing) + len(tiles.known)), tiles.crowding(patch))


def usual_rounds(share: float) -> int:
    return round(_FEWEST_ROUNDS + (_MOST_ROUNDS - _FEWEST_ROUNDS) * share)


def learnt_field(
    image: ArrayLike, mask: ArrayLike, *, patch: int, rounds: int | None, density: Density | None = None
) -> InpaintingModel:
    """`adaptive_model`, with checked options."""
    hole, graph = Hole(image, mask), FactorGraph()
    if not len(hole.pixels):
        nothing = graph.add_continuous((hole.channels, 0))
        return InpaintingModel(graph, nothing, np.zeros(0), {"patch": int(patch), "rounds": 0}, hole)

    tiles = Tiles((hole.height, hole.width), hole.pixels)
    density = density or Density.of_tiles(tiles, int(patch))
    known = hole.values(tiles.known_pixels)
    lowest, highest = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)
    rounds = int(rounds or (usual_rounds(density.share) if (lowest < highest).any() else 1))
    level = lowest / 2 + highest / 2
    unit = float(np.max(highest - level) or 1e-6 * np.abs(level).max() or 1e-6)
    # A plate carries slopes across a narrow hole, but swings about where known pixels are few.
    start = np.clip(_filling(thin_plate(hole, clip=False) if density.share < 0.5 else membrane(hole)), lowest, highest)
    first = learn_from_patches(tiles, (known - level) / unit, (start - level) / unit, side=int(patch), rounds=rounds)

    guide = Guide(tiles.shape, hole.pixels, partial(_read_guide, hole, level, unit, first.filling), first.contrast)
    del tiles, known, start
    stencil, pixels = hole_stencil(guide, int(patch) + 1)
    is_missing, mean = hole.contains(pixels), hole.values(pixels.reshape(-1)).reshape(-1, *pixels.shape)
    mean[:, is_missing] = level + unit * first.filling
    overconfidence = _OVERCONFIDENCE * _IF_CROWDED**density.crowding * _IF_WIDESPREAD**density.share
    scale = 1 / (overconfidence**0.5 * max(unit, 1e-100))
    information = _OVERSHOOT * scale * (scale * unit) * stencil.information

    x = graph.add_continuous(mean.shape)
    sites = x if stencil.pixels is None else hole.lattice(x, pixels)
    graph.add(
        GaussianStencil(sites, stencil.offsets, stencil.precision, mean=mean, information=information, scale=scale)
    )
    graph = graph.observe(x[:, ~is_missing], mean[:, ~is_missing])
    parameters = {"patch": int(patch), "rounds": rounds}
    return InpaintingModel(graph, x[:, is_missing], mean.reshape(-1), parameters, hole, _clip=True)


def _read_guide(hole: Hole, level: Floats, unit: float, filling: Floats, box: Box) -> tuple[Array, Bools]:
    """The filled image within `box`, less `level` and over `unit`; and which of its pixels are missing."""
    values = np.moveaxis(np.atleast_3d(hole.image)[box], 2, 0).astype(np.float64)
    top, left = box[0].start, box[1].start
    near = slice(*np.searchsorted(hole.pixels, [top * hole.width, box[0].stop * hole.width]))
    rows, columns = np.divmod(hole.pixels[near], hole.width)
    is_inside = (columns >= left) & (columns < box[1].stop)
    is_missing = np.zeros(values.shape[1:], bool)
    is_missing[rows[is_inside] - top, columns[is_inside] - left] = True
    with np.errstate(over="ignore", invalid="ignore"):  # The hole may hold anything.
        values = (values - level[..., None]) / unit
    values[:, is_missing] = filling[:, near][:, is_inside]
    return np.clip(values, -_WIDEST_GUIDE, _WIDEST_GUIDE).astype(np.float32), is_missing


def _filling(model: InpaintingModel) -> Floats:
    with quietly():
        state: Floats = LinearSolve(tolerance=1e-5, max_iterations=50).run(model.graph, init=model.init).state
    return state[model.variables]
