"""Choose a method for each hole.

`adaptive` has the lowest error, but far from the rim it can only give a smooth filling. That looks wrong where the
surroundings have texture, so such holes go to `kawai`. The thin holes are filled first, and may then be copied from.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from applications.inpainting.adaptive import adaptive_model
from applications.inpainting.gaussian import membrane
from applications.inpainting.hole import Hole, marked_pixels
from applications.inpainting.kawai import kawai_model
from applications.inpainting.model import InpaintingModel
from applications.inpainting.surroundings import NoSourceError, generator_of
from gmodels._arrays import Array, Box, Ints, grown
from inference import LinearSolve

# The body of a hole is what lies within the fringe of the middle of a missing square. So it takes its tips and
# specks with it, but a scratch that runs into it stays thin.
_BODY, _FRINGE = 9, 16
WIDE = 12  # A hole is wide if some pixel is further than this from a known one.
_SMOOTH = 0.006  # The mean absolute Laplacian, as a share of the range, up to which the surroundings have no texture.
_MOST_SMOOTH_PIXELS = 128**2  # Beyond this, `adaptive` takes too much time and memory.


def auto_model(
    image: ArrayLike, mask: ArrayLike, *, sources: ArrayLike | None = None, seed: int = 0
) -> InpaintingModel:
    """Build the last graph of ``inpaint(method="auto")``: from `kawai_model` if used, else `adaptive_model`.

    `sources` and `seed` are as in `kawai_model`.

    Returns
    -------
    InpaintingModel
        ``parameters`` has an entry under the name of each method that was used, with its number of ``pixels`` and its
        own parameters. ``wide_holes`` gives the ``box`` (top, left, bottom, right), ``depth``, ``texture`` and
        ``method`` of each wide hole. All other holes went to "adaptive".
    """
    hole = Hole(image, mask)
    generator_of(seed)  # Bad options are refused even where no hole needs them.
    if sources is not None:
        marked_pixels(sources, hole.image.shape, "mask of sources")
    wide_holes, copied = _choose(hole)
    if len(copied):
        try:
            model, used = _thin_then_wide(hole, copied, sources, seed)
            return replace(model, parameters={**used, "wide_holes": wide_holes})
        except NoSourceError:
            if sources is not None:
                raise
            wide_holes = [{**each, "method": "adaptive"} for each in wide_holes]
    model = adaptive_model(image, mask)
    return replace(model, parameters={"adaptive": _report(model), "wide_holes": wide_holes})


def _thin_then_wide(
    hole: Hole, copied: Ints, sources: ArrayLike | None, seed: int
) -> tuple[InpaintingModel, dict[str, Any]]:
    image, used, thin = hole.image, {}, np.setdiff1d(hole.pixels, copied, assume_unique=True)
    if len(thin):
        model = adaptive_model(_solved(membrane(hole)), hole.marks(thin))
        image, used["adaptive"] = _solved(model), _report(model)
    model = kawai_model(image, hole.marks(copied), sources=sources, seed=seed)
    return model, {**used, "kawai": _report(model)}


def _solved(model: InpaintingModel) -> Array:
    return model.to_image(LinearSolve().run(model.graph, init=model.init).state)


def _report(model: InpaintingModel) -> dict[str, Any]:
    return {"pixels": model.variables.shape[1], **model.parameters}


def _choose(hole: Hole) -> tuple[list[dict[str, Any]], Ints]:
    """A report on each wide hole, and the pixels of those that `kawai` is to fill."""
    reports, copied, middles = [], [hole.pixels[:0]], _middles_of_squares(hole)
    if not len(middles):
        return [], copied[0]
    rows, columns = np.divmod(middles, hole.width)
    region = grown((slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)), _FRINGE + _BODY)
    is_missing, image = hole.marks(hole.pixels)[region], np.atleast_3d(hole.image)[region]
    labels = ndimage.label(ndimage.maximum_filter(hole.marks(middles)[region], 2 * _FRINGE + 1))[0]
    for label, tight in enumerate(ndimage.find_objects(labels), start=1):
        box = grown(tight, _BODY)
        is_body = (labels[box] == label) & is_missing[box]
        depth = ndimage.distance_transform_edt(is_missing[box])[is_body].max()
        if depth > WIDE:
            texture = _texture(image[box], is_missing[box], is_body)
            rows, columns = _in_image(is_body, box, region)
            method = "kawai" if texture > _SMOOTH or len(rows) > _MOST_SMOOTH_PIXELS else "adaptive"
            extent = [int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1]
            reports.append({"box": extent, "depth": float(depth), "texture": texture, "method": method})
            if method == "kawai":
                copied.append(rows * hole.width + columns)
    return reports, np.sort(np.concatenate(copied))


def _in_image(marks: Array, box: Box, region: Box) -> tuple[Ints, Ints]:
    rows, columns = np.nonzero(marks)
    return rows + box[0].start + region[0].start, columns + box[1].start + region[1].start


def _middles_of_squares(hole: Hole) -> Ints:
    """Of the squares that lie wholly in the hole. It works on the list of pixels, so thin holes cost little."""
    last, pixels = _BODY - 1, hole.pixels
    runs = pixels[:-last][(pixels[last:] - pixels[:-last] == last)]
    corners = runs = runs[runs % hole.width + last < hole.width]
    for down in range(1, _BODY):
        below = corners + down * hole.width
        corners = corners[runs.take(np.searchsorted(runs, below), mode="clip") == below] if len(corners) else corners
    return np.asarray(corners + _BODY // 2 * (hole.width + 1))


def _texture(image: Array, is_missing: Array, is_body: Array) -> float:
    """The mean absolute Laplacian of the known pixels near the body, as a share of their range or of 8 bits."""
    is_clear = ndimage.binary_erosion(~is_missing) & ndimage.maximum_filter(is_body, 2 * _BODY + 1)
    if not is_clear.any():
        return 0.0
    known = image[~is_missing].astype(float)
    span = max(np.ptp(known, axis=0).max(), 255 * (image.dtype.kind in "iu")) or 1.0
    rows, columns = np.nonzero(is_clear)
    around = sum(image[rows + down, columns + right] / span for down, right in [(-1, 0), (1, 0), (0, -1), (0, 1)])
    return float(np.abs(around - 4 * (image[rows, columns] / span)).mean())
