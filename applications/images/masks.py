"""Finding the missing pixels: in a mask, or in an image that shows its own holes."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from PIL import ImageColor

from applications.images.arrays import colour_channels, positive_number, white_of
from applications.images.conversions import without_inks
from applications.images.files import input_format, read_image
from applications.images.picture import Picture, count_channels
from gmodels._arrays import Array, Bools, box_round

# Soft edges and JPEG ringing leave a few mid-tones. Many mean a photograph given in the mask's place.
_MOST_MID_TONES = 0.25
_LOSSY_TOLERANCE = 0.4  # JPEG keeps colour at half the resolution, so thin strokes fade far.

Parts = Callable[[], Iterable[Array]]  # An image too large to hold is read again for each pass over it.
Rule = Callable[[Array], Bools]


class _NotAMaskError(ValueError):
    """The message gives the cause and the remedy."""


def read_mask(
    path: str | os.PathLike[str],
    *,
    source: Literal["transparency", "nan"] | None = None,
    colour: str | Sequence[int] | None = None,
    tolerance: float | None = None,
    invert: bool = False,
    grow: float = 0,
    page: int | None = None,
    max_pixels: float | None = None,
    max_memory: float | None = None,
) -> Bools:
    """Read which pixels are missing.

    By default a pixel is missing if its brightest channel is above half of the brightest value in the file, so
    1-bit, 0/1, 0/255, 16-bit, JPEG and red-on-black masks all give the same hole. On a transparent layer, strokes of
    any colour are the hole.

    Parameters
    ----------
    path : str or path
        Any file that `read_image` takes. With `source` or `colour`, usually the damaged image itself.
    source : {"transparency", "nan"}, optional
        Take the pixels that are less opaque than the rest, or those with NaN in a channel.
    colour : str or (red, green, blue), optional
        Take the pixels painted in this colour: a name, "#ff00ff" or "255,0,255". The scale is 0 to 255 at any depth.
    tolerance : float, optional
        How far a channel may be from `colour`, as a share of white. By default 0, or 0.4 in a JPEG file.
    invert : bool
        Take the other pixels.
    grow : float
        Then widen the hole by so many pixels.
    page, max_pixels, max_memory
        As in `read_image`.

    Returns
    -------
    ndarray of bool, shape (height, width)
        True where a pixel is missing.

    Raises
    ------
    ValueError
        If the file cannot be read as an image, or does not look like a mask.
    OSError
        If the file cannot be opened.
    """
    check_mask_options(source=source, colour=colour, tolerance=tolerance, grow=grow)
    picture = read_image(path, page=page, max_pixels=max_pixels, max_memory=max_memory)
    return find_hole(Path(path), picture, source=source, colour=colour, tolerance=tolerance, invert=invert, grow=grow)


def find_hole(
    path: Path,
    picture: Picture,
    *,
    source: str | None = None,
    colour: str | Sequence[int] | None = None,
    tolerance: float | None = None,
    invert: bool = False,
    grow: float = 0,
) -> Bools:
    """`read_mask`, for a file that has been read."""
    pixels = without_inks(picture).pixels
    hole = hole_rule(path, lambda: [pixels], source, colour, tolerance)(pixels)
    return grow_hole(~hole if invert else hole, grow)


def hole_rule(
    path: Path, parts: Parts, source: str | None, colour: str | Sequence[int] | None, tolerance: float | None
) -> Rule:
    """Look over all `parts` of the file's pixels, and return the function that finds the hole in any box of them."""
    try:
        if colour is None:
            return _SOURCES[source](parts)
        if tolerance is None and path.is_file() and input_format(path).lossy:
            tolerance = _LOSSY_TOLERANCE
        rule = partial(_painted, _as_rgb(colour), tolerance or 0)
        if not any(rule(part).any() for part in parts()):
            warnings.warn(f"{path}: no pixel has the colour {colour}; check it, or raise the tolerance", stacklevel=4)
    except _NotAMaskError as error:
        raise ValueError(f"cannot use {path} as a mask: {error}") from None
    return rule


def check_mask_options(
    *,
    source: str | None = None,
    colour: str | Sequence[int] | None = None,
    tolerance: float | None = None,
    grow: float = 0,
) -> None:
    """Raise `ValueError` for options of `read_mask` that would fail with every file."""
    if source not in _SOURCES:
        raise ValueError(f"a mask can be taken from transparency or from nan, not from {source!r}")
    if colour is not None:
        _as_rgb(colour)
        if source is not None:
            raise ValueError(f"take the mask either from a colour or from {source}, not from both")
    if tolerance is not None:
        if colour is None:
            raise ValueError("a mask's tolerance goes with its colour")
        if positive_number("the tolerance", tolerance, allow_zero=True) >= 1:
            raise ValueError(f"the tolerance is a share of white, and below 1, not {tolerance:g}")
    positive_number("grow", grow, allow_zero=True)


def grow_hole(hole: Bools, distance: float) -> Bools:
    """`hole` and the pixels whose distance from it rounds to `distance` or less; so 1 adds all eight neighbours."""
    if not distance or not hole.any():
        return hole
    from scipy.ndimage import distance_transform_edt

    near, wider = box_round(hole, int(distance) + 1), hole.copy()
    wider[near] = distance_transform_edt(~hole[near]) < distance + 0.5
    return wider


def _marked(parts: Parts) -> Rule:
    if any(not np.isfinite(part).all() or part.min() < 0 for part in parts()):
        raise _NotAMaskError("it holds negative, infinite or NaN values; if NaN marks the hole, take the mask from nan")
    opaque = _most_opaque(parts)

    def is_opaque(pixels: Array) -> Bools:
        return np.asarray(pixels[..., -1] > float(opaque) / 2)

    def brightness(pixels: Array) -> Array:
        brightest: Array = colour_channels(pixels).max(axis=2)
        return brightest if opaque is None else brightest * is_opaque(pixels)

    def is_mid_tone(pixels: Array) -> Bools:
        values = brightness(pixels)
        return np.asarray((values > white / 8) & (values < 0.75 * white))

    white = max(float(brightness(part).max()) for part in parts())
    # Else it is a black and white mask, or a photograph, that has a transparent corner.
    if opaque is not None and _share(parts, is_opaque) < (0.5 if white else 1):
        return is_opaque
    if (mid_tones := _share(parts, is_mid_tone)) > _MOST_MID_TONES:
        raise _NotAMaskError(
            f"{mid_tones:.0%} of it is neither black nor white; is it the image? Paint the hole white on black, "
            "or take the mask from a colour or from transparency"
        )
    return lambda pixels: np.asarray(brightness(pixels) > white / 2)


def _share(parts: Parts, rule: Rule) -> float:
    marked, pixels = np.array([(np.count_nonzero(marks), marks.size) for marks in map(rule, parts())]).sum(axis=0)
    return float(marked / pixels)


def _most_opaque(parts: Parts) -> Any:
    """None if there is no alpha."""
    return max(part[..., -1].max() for part in parts()) if count_channels(next(iter(parts()))) in (2, 4) else None


def _transparent(parts: Parts) -> Rule:
    if (opaque := _most_opaque(parts)) is None:
        raise _NotAMaskError("it has no transparency; save it with an alpha channel")
    return lambda pixels: np.asarray((pixels[..., -1] < opaque) | (pixels[..., -1] == 0))


def _not_numbers(parts: Parts) -> Rule:
    if (dtype := next(iter(parts())).dtype).kind != "f":
        raise _NotAMaskError(f"its pixels are {dtype}, and only floats can be NaN")
    return lambda pixels: np.asarray(np.isnan(np.atleast_3d(pixels)).any(axis=2))


def _painted(rgb: tuple[int, ...], tolerance: float, pixels: Array) -> Bools:
    colours, white = colour_channels(pixels), white_of(pixels.dtype)
    if colours.shape[2] not in (1, 3):
        raise _NotAMaskError(f"it has {colours.shape[2]} channels, which make no colour")
    matches = np.ones(colours.shape[:2], bool)
    reach = white * (tolerance + 0.5 / 255)  # A deeper image has values between those that the colour can name.
    for channel, value in enumerate(rgb):
        layer, level = colours[..., channel % colours.shape[2]], white * value / 255
        matches &= (layer >= level - reach) & (layer <= level + reach)
    return matches


def _as_rgb(colour: str | Sequence[int]) -> tuple[int, ...]:
    try:
        if isinstance(colour, str) and not colour.lstrip()[:1].isdigit():
            return ImageColor.getrgb(colour.strip())[:3]
        values = tuple(map(int, colour.split(","))) if isinstance(colour, str) else tuple(colour)
        if len(values) in (1, 3) and all(value in range(256) for value in values):
            return values * (3 // len(values))
    except (ValueError, TypeError):
        pass
    raise ValueError(f"the colour must be a name such as red, #ff0000, or 255,0,0 from 0 to 255, not {colour!r}")


_SOURCES = {None: _marked, "transparency": _transparent, "nan": _not_numbers}
