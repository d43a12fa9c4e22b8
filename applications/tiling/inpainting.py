"""Inpainting in tiles: survey the mask, settle the parameters, and fill each piece from its own surroundings."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from applications.images.limits import MOST_UNTILED_BYTES
from applications.images.picture import count_channels
from applications.inpainting.hole import NOTHING_KNOWN, Hole
from applications.inpainting.methods import choose_method, warn_if_inverted
from applications.inpainting.surroundings import NoSourceError
from applications.restoration import Restoration
from applications.tiling import sampling
from applications.tiling.fillers import Filler, bytes_per_missing_pixel, fillers
from applications.tiling.layout import lay_out
from applications.tiling.plan import Patch, Piece, Plan
from applications.tiling.survey import Survey, as_marks, survey
from applications.tiling.windows import (
    CELL,
    Readable,
    area_of,
    block_sums,
    checked_tile,
    common,
    shape_of,
    whole,
    within,
)
from gmodels._arrays import Array, Bools, Box
from inference import Engine

_SQUARES = 16
_MOST_SAMPLED_HOLE = 2**19  # Estimating solves the sample's hole, so an image with more is not its own sample.
_BYTES_NEAR_A_HOLE = 450
_NAMES = {"mask": "mask", "sources": "mask of sources"}
_ADVICE = "add such pixels to the mask"


def plan_inpainting(
    arrays: Mapping[str, Readable],
    *,
    method: str | None = None,
    engine: Engine | None = None,
    uncertainty: bool = False,
    tile: int | None = None,
    **options: Any,
) -> Plan:
    """`arrays` has "image", "mask" and perhaps "sources". The options are those of `inpaint`."""
    image, tile = arrays["image"], checked_tile(tile)
    method = choose_method(method, engine, uncertainty, options | dict.fromkeys(arrays.keys() & {"sources"}))
    sampling.check_image(image)
    for role in arrays.keys() & _NAMES:
        if (shape := arrays[role].shape)[:2] != image.shape[:2] or len(shape) > 3 or 0 in shape:
            raise ValueError(
                f"the {_NAMES[role]} has shape {shape}, but the image's height and width are {image.shape[:2]}"
            )
    holes = survey(arrays["mask"])
    hole_pixels = int(holes.counts.sum(dtype=np.int64))
    if hole_pixels == area_of(whole(image.shape)):
        raise ValueError(NOTHING_KNOWN)
    thin, thick = fillers(
        _sample(image, arrays["mask"], holes, hole_pixels, method), hole_pixels, method, engine, uncertainty, options
    )
    pieces = lay_out(holes, tile, thin.needs, thick.needs)
    warn_if_inverted(hole_pixels / area_of(whole(image.shape)), stacklevel=4)
    return Plan(
        arrays=arrays,
        tile=tile,
        pieces=pieces,
        work=partial(_fill, thin, thick),
        method=method,
        parameters=thick.parameters,
        engine=thick.engine,
        uncertainty_shape=image.shape if uncertainty else None,
        hole_pixels=hole_pixels,
    )


def bytes_to_inpaint(image: Array, mask: Array, method: str, options: Mapping[str, Any]) -> float:
    """Roughly what the image takes without tiles. That follows the hole, so a scratch is cheap in any image."""
    if mask.shape[:2] != image.shape[:2] or mask.dtype.kind not in "biuf" or not mask.size:
        return 0  # The method says what is wrong with it.
    missing = np.count_nonzero(mask) * area_of(whole(mask.shape)) / mask.size
    needed = float(missing * bytes_per_missing_pixel(method, count_channels(image), options))
    if method in ("adaptive", "auto") and missing * CELL**2 * _BYTES_NEAR_A_HOLE > MOST_UNTILED_BYTES:
        # The patch field covers all that is near a missing pixel, and specks of dust are near everything.
        needed = max(needed, int(np.count_nonzero(survey(mask).counts)) * CELL**2 * _BYTES_NEAR_A_HOLE)
    return needed


def _sample(image: Readable, mask: Readable, holes: Survey, hole_pixels: int, method: str) -> Hole:
    """Squares are drawn in proportion to their missing pixels, leaving out those that lie deep in a hole."""
    if not hole_pixels:
        return Hole(np.zeros((1, 1, *image.shape[2:]), image.dtype), [[False]])
    boxes = [whole(image.shape)]
    if area_of(boxes[0]) > sampling.MOST_PIXELS or hole_pixels > _MOST_SAMPLED_HOLE:
        is_full, cells = holes.is_full, sampling.SQUARE // CELL
        thin = holes.counts * ~holes.is_thick  # "auto" estimates only for these.
        counts = thin if method == "auto" and thin.any() else holes.counts
        weights = block_sums(counts, cells) * (block_sums(~is_full, cells) > 0)
        boxes = sampling.spread_squares(image.shape, weights, _SQUARES) if weights.any() else [_on_a_rim(holes)]
    squares, marks = sampling.read_all(image, boxes), [as_marks(each) for each in sampling.read_all(mask, boxes)]
    for square, box, is_missing in zip(squares, boxes, marks, strict=True):
        sampling.require_finite(square, box, _ADVICE, is_missing)
    return Hole(sampling.mosaic(squares), sampling.mosaic(marks))


def _on_a_rim(holes: Survey) -> Box:
    """For holes that are made of whole squares, as the lost tiles of a scan are."""
    is_full, reach = holes.is_full, sampling.SQUARE // CELL // 2
    row, column = np.argwhere(is_full & ndimage.maximum_filter(~is_full, 3))[0].tolist()
    return holes.in_pixels((slice(max(row - reach, 0), row + reach), slice(max(column - reach, 0), column + reach)))


def _fill(thin: Filler, thick: Filler, piece: Piece, windows: Mapping[str, Array], earlier: Sequence[Patch]) -> Patch:
    filler = thin if piece.cells is None else thick
    image, was_missing = np.array(windows["image"]), as_marks(windows["mask"])
    sampling.require_finite(image, piece.window, _ADVICE, was_missing)
    is_missing, is_wanted = was_missing.copy(), was_missing.copy()
    for patch in earlier:
        if shared := common(patch.box, piece.window):
            patch.paste("image", image, piece.window)
            is_missing[within(shared, piece.window)] &= ~patch.settled[within(shared, patch.box)]
            is_wanted[within(shared, piece.window)] &= ~patch.marks[within(shared, patch.box)]
    if filler.needs.copies:
        done = _copy(filler, image, was_missing, is_missing, within(piece.solved, piece.window), windows.get("sources"))
    else:
        done = filler.fill(image, is_missing)
    marks = is_wanted[within(piece.core, piece.window)] & _in_pixels(piece.cells, piece.core)
    return Patch.cut(done, piece, marks, marks & _in_pixels(piece.settled_cells, piece.core))


def _copy(
    filler: Filler, image: Array, was_missing: Bools, is_missing: Bools, solved: Box, sources: Array | None
) -> Restoration:
    """Beyond `solved`, the window is only there to copy from. Its holes get the nearest value, and are not copied."""
    is_unknown = np.zeros_like(is_missing)
    is_unknown[solved] = is_missing[solved]
    if (is_far := is_missing & ~is_unknown).any():
        nearest = ndimage.distance_transform_edt(is_missing, return_distances=False, return_indices=True)
        image[is_far] = image[tuple(nearest[:, is_far])]
    may_copy = ~was_missing | is_unknown  # The method itself knows which of its own holes it may copy from.
    if sources is not None:
        return filler.fill(image, is_unknown, sources=may_copy & as_marks(sources, _NAMES["sources"]))
    try:
        return filler.fill(image, is_unknown, sources=may_copy)
    except NoSourceError:
        if filler.method != "auto":
            raise
        return filler.fill(image, is_unknown)  # With no sources named, it may turn to "adaptive".


def _in_pixels(cells: Bools | None, core: Box) -> Bools:
    height, width = shape_of(core)
    return np.ones((height, width), bool) if cells is None else cells.repeat(CELL, 0).repeat(CELL, 1)[:height, :width]
