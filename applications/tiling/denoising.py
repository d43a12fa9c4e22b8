"""Denoising in tiles: one set of parameters, and round each tile a margin that the method's influence cannot cross."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import ceil, sqrt
from typing import Any

import numpy as np

from applications.denoising.adaptive import fit_adaptive
from applications.denoising.document import fit_document
from applications.denoising.gaussian import fit_gaussian
from applications.denoising.ising import fit_ising
from applications.denoising.methods import Model, alpha_option, choose_method, solve
from applications.denoising.model import Fitted
from applications.images.picture import count_channels
from applications.tiling import sampling
from applications.tiling.plan import Patch, Piece, Plan, allowance, too_large
from applications.tiling.windows import (
    USUAL_TILE,
    Readable,
    area_of,
    around,
    checked_tile,
    look_at,
    shape_of,
    tiles_of,
    whole,
)
from gmodels._arrays import Array, Box
from inference import Engine
from inference.imaging.field_learning.guide import PATCH_GRID
from inference.imaging.ink import reach

_Fitted = Fitted[Model]
_FITS: dict[str, Callable[..., _Fitted]] = {
    "ising": fit_ising,
    "adaptive": fit_adaptive,
    "gaussian": fit_gaussian,
    "document": fit_document,
}
_BYTES_PER_VALUE = {"ising": 450, "adaptive": 440, "gaussian": 200, "document": 200}
_ONE_VARIABLE_A_PIXEL = ("ising", "document")
_MARGIN = 32
_DECAY_LENGTHS = 8  # After so many, a membrane keeps 0.03% of what a window's edge did to it.
# Neighbouring windows match different patches, and so leave different traces of the noise. They meet gradually.
_FADE = 16
_MOST_FOR_TWO_WINDOWS, _SMALL_TILE = 8e8, 384
_ADVICE = "inpaint such pixels first"


def plan_denoising(
    arrays: Mapping[str, Readable],
    *,
    method: str | None = None,
    engine: Engine | None = None,
    uncertainty: bool = False,
    has_alpha: bool | None = None,
    tile: int | None = None,
    **options: Any,
) -> Plan:
    """The options are those of `denoise`."""
    image, tile = arrays["image"], checked_tile(tile)
    sampling.check_image(image)
    sample = _sample(image)
    method = choose_method(sample, method, engine, options)
    fitted = _FITS[method](sample, **options, **alpha_option(sample, method, has_alpha))
    margin, step = _margin(method, fitted.parameters), PATCH_GRID if method == "adaptive" else 1
    bytes_per_pixel = _bytes_per_pixel(sample, method)
    pieces = []
    fade = _FADE if method == "adaptive" else 0
    for rows, columns in tiles_of(whole(image.shape), tile):
        core = around((slice(rows.start, rows.stop + fade), slice(columns.start, columns.stop + fade)), 0, image.shape)
        window = around(core, margin, image.shape, step=step)
        pieces.append(Piece(core, window, window, bytes_per_pixel * area_of(window), fade=fade))
    if margin > tile and (cost := max(piece.cost for piece in pieces)) > allowance(tile):
        raise too_large(f"so much smoothing needs a margin of {margin} pixels round each tile", cost)
    engine = engine or fitted.build(sample[:16, :16]).default_engine(uncertainty)
    return Plan(
        arrays=arrays,
        tile=tile,
        pieces=pieces,
        work=partial(_denoise, fitted, method, engine, uncertainty),
        method=method,
        parameters=fitted.parameters,
        engine=engine,
        uncertainty_shape=(image.shape[:2] if method == "ising" else image.shape) if uncertainty else None,
    )


def bytes_to_denoise(image: Array, method: str) -> float:
    """Roughly what the image takes without tiles."""
    return _bytes_per_pixel(image, method) * area_of(whole(image.shape))


def tile_to_denoise(image: Array, method: str) -> int:
    """The side of the tiles that an image goes into unasked: the usual one, if two windows then fit in memory."""
    window = USUAL_TILE + _FADE + 2 * _MARGIN + PATCH_GRID
    return USUAL_TILE if 2 * _bytes_per_pixel(image, method) * window**2 <= _MOST_FOR_TWO_WINDOWS else _SMALL_TILE


def _bytes_per_pixel(image: Array, method: str) -> int:
    return _BYTES_PER_VALUE[method] * (1 if method in _ONE_VARIABLE_A_PIXEL else count_channels(image))


def _denoise(
    fitted: _Fitted,
    method: str,
    engine: Engine,
    uncertainty: bool,
    piece: Piece,
    windows: Mapping[str, Array],
    earlier: Sequence[Patch],
) -> Patch:
    sampling.require_finite(windows["image"], piece.window, _ADVICE)
    everything = np.ones(shape_of(piece.core), bool)
    done = solve(fitted.build(windows["image"]), method, engine, None, uncertainty)
    return Patch.cut(done, piece, everything, everything)


def _margin(method: str, parameters: Mapping[str, Any]) -> int:
    if method == "document":
        return reach(parameters["scale"])
    if method != "gaussian":
        return _MARGIN
    return max(_MARGIN, ceil(_DECAY_LENGTHS * parameters["sigma"] * sqrt(parameters["alpha"])))


def _sample(image: Readable) -> Array:
    if area_of(whole(image.shape)) <= sampling.MOST_PIXELS:
        return _read(image, [whole(image.shape)])
    count, grid = sampling.MOST_PIXELS // sampling.SQUARE**2, [-(-side // sampling.SQUARE) for side in image.shape[:2]]
    sample = _read(image, sampling.spread_squares(image.shape, np.ones(grid), count))
    if not _differs(sample[0, 0], whole(sample.shape), sample):
        # A blank sample says nothing, so the whole image is searched for what there is.
        found = look_at(image, tiles_of(whole(image.shape), sampling.SQUARE), partial(_differs, sample[0, 0]))
        if any(found):
            boxes = sampling.spread_squares(image.shape, np.reshape(found, grid), count)
            sample = _read(image, boxes)
    return sample


def _read(image: Readable, boxes: Sequence[Box]) -> Array:
    squares = sampling.read_all(image, boxes)
    for square, box in zip(squares, boxes, strict=True):
        sampling.require_finite(square, box, _ADVICE)
    return sampling.mosaic(squares)


def _differs(level: Array, box: Box, pixels: Array) -> bool:
    return bool((pixels != level).any())
