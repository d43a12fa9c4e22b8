"""``gmodels score``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from applications.cli.options import JsonOption
from applications.cli.reading import (
    GrowMaskOption,
    InvertMaskOption,
    MaxMemoryOption,
    MaxPixelsOption,
    Reading,
)
from applications.cli.reporting import print_json

if TYPE_CHECKING:
    from gmodels._arrays import Array

_LINES = {
    "mse": "MSE      {:.6g}",
    "rmse": "RMSE     {:.6g}",
    "psnr": "PSNR     {:.2f} dB",
    "ssim": "SSIM     {:.4f}",
    "hamming": "Hamming  {:,} pixels differ",
    "texture": "texture  {:.3f} (not validated against people)",
}


def score(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The restored image.")],
    original: Annotated[Path, typer.Argument(metavar="ORIGINAL", help="The undamaged image.")],
    mask: Annotated[
        Path | None, typer.Option("--mask", metavar="MASK", help="Score only the hole, which is white.")
    ] = None,
    data_range: Annotated[
        float | None, typer.Option("--data-range", metavar="R", help="White minus black; by default from the original.")
    ] = None,
    invert_mask: InvertMaskOption = False,
    grow_mask: GrowMaskOption = 0,
    page: Annotated[int | None, typer.Option("--page", metavar="N", help="Which page of ORIGINAL, from 0.")] = None,
    max_pixels: MaxPixelsOption = None,
    max_memory: MaxMemoryOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score RESULT against ORIGINAL."""
    from applications.evaluation import metrics
    from applications.images.conversions import without_inks

    if mask is None and (invert_mask or grow_mask):
        raise ValueError("--invert-mask and --grow-mask go with --mask")
    reading = Reading(page, max_pixels, max_memory, {"invert": invert_mask, "grow": grow_mask})
    pictures = [reading.image(original), reading.companion(result)]
    if pictures[0].is_cmyk != pictures[1].is_cmyk:
        pictures = [without_inks(picture) for picture in pictures]
    truth, restored = _on_one_scale(*(picture.pixels for picture in pictures))
    hole = None if mask is None else reading.mask(mask)
    span = metrics.usual_range(truth) if data_range is None else data_range
    scores = {
        "mse": metrics.mse(truth, restored, mask=hole),
        "rmse": metrics.rmse(truth, restored, mask=hole),
        "psnr": metrics.psnr(truth, restored, mask=hole, data_range=span),
        "ssim": metrics.ssim(truth, restored, mask=hole, data_range=span) if min(truth.shape[:2]) >= 3 else None,
        "hamming": metrics.hamming(truth, restored, mask=hole),
        "texture": metrics.texture_score(truth, restored, mask=hole),
    }
    pixels = truth.shape[0] * truth.shape[1] if hole is None else int(hole.sum())
    if as_json:
        print_json({**scores, "pixels": pixels, "data_range": span})
        return
    print(f"Over {'all' if hole is None else 'the hole of'} {pixels:,} pixels, with a range of {span:g}:")
    print(*(_LINES[name].format(value) for name, value in scores.items() if value is not None), sep="\n")


def _on_one_scale(original: "Array", result: "Array") -> "tuple[Array, Array]":
    """Files of one picture may differ in depth, in being grey or RGB, and in having an opaque alpha channel."""
    import numpy as np

    from applications.images.arrays import colour_channels, white_of

    def without_opaque_alpha(image: "Array") -> "Array":
        colours, layers = colour_channels(image), np.atleast_3d(image)
        return colours if (layers[..., colours.shape[2] :] == white_of(image.dtype)).all() else layers

    original, result = without_opaque_alpha(original), without_opaque_alpha(result)
    if original.shape[:2] == result.shape[:2] and {original.shape[2], result.shape[2]} == {1, 3}:
        original, result = np.broadcast_arrays(original, result)
    if original.dtype != result.dtype and {original.dtype.kind, result.dtype.kind} <= {"b", "u"}:
        result = result * float(white_of(original.dtype)) / white_of(result.dtype)
    elif (kinds := original.dtype.kind + result.dtype.kind) in ("uf", "fu"):
        floats, whole = (original, result) if kinds == "fu" else (result, original)
        if np.abs(floats).max() < 2 <= whole.max():  # Else they are in the same units.
            white = white_of(whole.dtype)
            warnings.warn(f"one image runs from 0 to 1, and the other to {white}; RESULT is rescaled", stacklevel=1)
            result = result / white if kinds == "fu" else result * float(white)
    return original, result
