"""Each inpainting method, with its parameters settled on a sample so that every window uses the same."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from applications.inpainting.adaptive import Density, learnt_field, usual_rounds
from applications.inpainting.biharmonic import thin_plate
from applications.inpainting.discrete import labelled_field, levels_and_cap, rim_of
from applications.inpainting.edge_linking.method import Contrast, linked
from applications.inpainting.edge_linking.options import Options, checked_options
from applications.inpainting.hole import Hole
from applications.inpainting.methods import METHODS, solve
from applications.inpainting.model import InpaintingModel
from applications.restoration import Restoration
from applications.tiling.layout import Needs
from applications.tiling.survey import FRINGE, deep_pixels
from applications.tiling.windows import CELL
from gmodels._arrays import Array, Bools, Floats
from inference import Engine, LinearSolve
from inference.imaging.local_patches.patches import LARGEST_PATCH

# Above measured peaks, in bytes for each missing pixel: a share that channels have in common, and one for each.
_BYTES = {
    "gaussian": (150, 350),
    "biharmonic": (400, 700),
    "adaptive": (3000, 350),
    "edge-linking": (1000, 400),
    "criminisi": (100, 50),
    "wexler": (1400, 600),
    "kawai": (1400, 600),
}
_BYTES_DEEP_IN_A_COPIED_HOLE = 400, 400  # There, a pixel brings no more than one patch with it.
# The patch field covers the known pixels round each missing one, so in a window its bytes follow the area as well.
_ADAPTIVE_BYTES_IN_A_WINDOW, _ADAPTIVE_BYTES_PER_WINDOW_PIXEL = (900, 80), (400, 90)
_BYTES_PER_LABEL = 32
_COPYING = ("criminisi", "wexler", "kawai")


@dataclass(frozen=True, eq=False, kw_only=True)
class Filler:
    """It is sent to workers."""

    method: str
    build: Callable[..., Any]  # a model or a filling, from a window's image and mask, and `sources` if it copies
    parameters: Mapping[str, Any]
    needs: Needs
    engine: Engine | None
    uncertainty: bool
    extremes: Floats  # of each channel's known values, shape (channels, 2)
    deviation: float = 1.0  # the unit of a model whose precisions are known only up to a factor

    def fill(self, image: Array, is_missing: Bools, **sources: Bools) -> Restoration:
        model = self.build(image, is_missing, **sources)
        if isinstance(model, InpaintingModel):
            model = replace(model, _elsewhere=self.extremes, _is_unscaled=False)
        done = solve(model, self.method, self.engine, None, self.uncertainty)
        return done if done.uncertainty is None else replace(done, uncertainty=self.deviation * done.uncertainty)


def fillers(
    sample: Hole, hole_pixels: int, method: str, engine: Engine | None, uncertainty: bool, options: Mapping[str, Any]
) -> tuple[Filler, Filler]:
    """Those for thin holes and for thick ones, which differ only for "auto"."""
    # With nothing to fill, a method still checks its options and reports its defaults.
    blank = solve(METHODS[method](np.zeros((1, 1)), [[False]], **options), method, engine, None, uncertainty)
    parameters = {name: value for name, value in blank.parameters.items() if name not in ("energies", "links")}
    known = np.atleast_3d(sample.image)[~sample.marks(sample.pixels)]
    filler = Filler(
        method=method,
        build=partial(METHODS[method], **options),
        parameters=parameters,
        needs=_needs("adaptive" if method in ("auto", "discrete") else method, sample.channels),
        engine=blank.engine,
        uncertainty=uncertainty,
        extremes=np.array([known.min(axis=0), known.max(axis=0)], np.float64).T,
    )
    if hole_pixels and method in _SETTLERS:
        filler = _SETTLERS[method](filler, sample, hole_pixels, options)
    if method != "auto":
        return filler, filler
    per_deep_pixel = _needs("kawai", sample.channels).per_deep_pixel
    thick = replace(
        filler,
        build=partial(METHODS[method], **options),
        parameters={"adaptive": filler.parameters, "seed": options.get("seed", 0)} if hole_pixels else parameters,
        needs=replace(_needs("adaptive", sample.channels), per_deep_pixel=per_deep_pixel, copies=True),
    )
    return filler, thick


def bytes_per_missing_pixel(method: str, channels: int, options: Mapping[str, Any]) -> float:
    """Before anything is known of the image, and before the options are checked."""
    if method == "discrete" and isinstance(levels := options.get("levels"), int):
        return _bytes_with_labels(channels, levels)
    return _needs("adaptive" if method in ("auto", "discrete") else method, channels).per_missing_pixel


def _bytes_with_labels(channels: int, labels: int) -> float:
    return channels * (300 + _BYTES_PER_LABEL * labels)


def _needs(method: str, channels: int) -> Needs:
    usual, deep = (shared + each * channels for shared, each in (_BYTES[method], _BYTES_DEEP_IN_A_COPIED_HOLE))
    return Needs(
        per_missing_pixel=usual,
        per_deep_pixel=deep if method in ("wexler", "kawai") else None,
        per_window_pixel=40 + 20 * channels,
        copies=method in _COPYING,
    )


def _gaussian(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    found = filler.build(sample.image, sample.marks(sample.pixels)).parameters
    return replace(filler, build=partial(filler.build, alpha=found["alpha"], beta=found["beta"]), parameters=found)


def _biharmonic(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    if not filler.uncertainty:
        return filler
    model = thin_plate(sample, clip=False)
    return replace(filler, deviation=model._residual_variance(LinearSolve().run(model.graph, init=model.init)) ** 0.5)


def _adaptive(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    patch, rounds = int(options.get("patch", LARGEST_PATCH)), options.get("rounds")
    density = Density.of(sample, patch)
    parameters = {"patch": patch, "rounds": int(rounds or usual_rounds(density.share))}
    missing, window = (
        shared + each * sample.channels
        for shared, each in (_ADAPTIVE_BYTES_IN_A_WINDOW, _ADAPTIVE_BYTES_PER_WINDOW_PIXEL)
    )
    build = partial(learnt_field, patch=patch, rounds=rounds, density=density)
    needs = Needs(per_missing_pixel=missing, per_window_pixel=window)
    return replace(filler, build=build, parameters=parameters, needs=needs)


def _auto(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    """The rounds are for the thin holes, so thick ones do not count."""
    marks = sample.marks(sample.pixels)
    is_thin = marks & ~ndimage.maximum_filter(deep_pixels(marks), 2 * FRINGE * CELL + 1)
    thin = Hole(np.zeros(sample.image.shape, bool), is_thin) if is_thin.any() else sample
    return _adaptive(filler, thin, hole_pixels, options)


def _discrete(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    rim = rim_of(sample)[1]
    rim = np.array([rim.min(axis=1), rim.max(axis=1)]).T
    levels, cap = levels_and_cap(rim, sample.image.dtype, hole_pixels, options.get("levels"), options.get("cap"))
    # A flat sample has one level, which would not do for a window that has more.
    most = levels_and_cap(
        np.tile([0.0, 1.0], (len(rim), 1)), np.dtype(float), hole_pixels, options.get("levels"), None
    )[0]
    return replace(
        filler,
        build=partial(labelled_field, levels=most, cap=cap, elsewhere=rim),
        parameters={"levels": levels, "cap": cap},
        needs=replace(filler.needs, per_missing_pixel=_bytes_with_labels(sample.channels, most)),
    )


def _edge_linking(filler: Filler, sample: Hole, hole_pixels: int, options: Mapping[str, Any]) -> Filler:
    usual = filler.parameters
    checked = checked_options(options.get("threshold"), *(usual[each.name] for each in fields(Options)[1:]))
    contrast = Contrast.of(sample, checked)
    build = partial(linked, options=checked, fill=usual["fill"], seed=usual.get("seed"), contrast=contrast)
    return replace(filler, build=build, parameters={**usual, "threshold": contrast.threshold})


_SETTLERS = {
    "gaussian": _gaussian,
    "biharmonic": _biharmonic,
    "adaptive": _adaptive,
    "auto": _auto,
    "discrete": _discrete,
    "edge-linking": _edge_linking,
}
