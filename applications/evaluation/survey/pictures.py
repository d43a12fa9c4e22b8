"""Turning an input and its results into PNG files that differ in nothing but their pixels."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image

from applications.images.arrays import as_rgb8, colour_channels, white_of
from applications.images.formats.png import png_chunk
from gmodels._arrays import Array

_HOLE = (255, 0, 255)
_SQUARE, _SQUARE_GREYS = 8, np.array([153, 204], np.float32)  # the chequerboard behind transparent pixels
_END_CHUNK_BYTES = 12


def colours_like(image: Array, reference: Array) -> Array:
    """The colour channels of `image`, in the units of `reference`.

    Another program may have saved its result in another type, with or without rescaling it, and floats may run to 1
    or to 255. The right reading brings the most pixels near the reference's; a vote, so that a hole cannot sway it.
    """
    colours = colour_channels(image).astype(np.float64)
    factors = dict.fromkeys([*(theirs / ours for theirs in _whites(reference) for ours in _whites(image)), 1.0])
    if image is reference or len(factors) == 1:
        return colours
    ours, theirs = colours.mean(axis=2), colour_channels(reference).mean(axis=2, dtype=np.float64)
    return colours * max(factors, key=lambda factor: np.sum(np.abs(factor * ours - theirs) < np.abs(theirs) / 4))


def _whites(image: Array) -> tuple[int, ...]:
    return (1, 255) if image.dtype.kind == "f" else (white_of(image.dtype),)


def encode_pictures(source: Array, results: Sequence[Array], hole: Array | None) -> tuple[bytes, list[bytes]]:
    """The input with its hole marked, and the results, all in 8-bit RGB on one scale."""
    levels = _black_and_white(source, results)
    marked = _shown(source, source, levels)
    marked[~np.isfinite(colour_channels(source)).all(axis=2)] = _HOLE
    if hole is not None:
        marked[hole] = _HOLE
    files = [_png(_shown(result, source, levels)) for result in results]
    longest = max(map(len, files))  # Unpadded, the smoothest method's file would always be the smallest.
    return _png(marked), [_padded(file, longest - len(file)) for file in files]


def _black_and_white(source: Array, results: Sequence[Array]) -> Array:
    """The range of the input's type if the picture fits it, and else the range of a typical result.

    The input itself is no guide, as its hole may hold anything.
    """
    ranges = [(colours.min(), colours.max()) for colours in (colours_like(each, source) for each in results)]
    (lowest, highest), white = np.median(ranges, axis=0), white_of(source.dtype)
    fits = highest > 1 if source.dtype == np.uint8 else lowest >= -white / 4 and white / 4 <= highest <= 1.25 * white
    return np.array([0, white] if fits else [lowest, highest], np.float64)


def _shown(image: Array, source: Array, levels: Array) -> Array:
    rgb, layers = as_rgb8(colours_like(image, source), like=levels), np.atleast_3d(image)
    if colour_channels(image).shape == layers.shape:
        return rgb
    opacity = np.clip(np.nan_to_num(layers[..., -1:].astype(np.float32) / white_of(image.dtype)), 0, 1)
    rows, columns = np.ogrid[: len(rgb), : rgb.shape[1]]
    behind = _SQUARE_GREYS[(rows // _SQUARE + columns // _SQUARE) % 2, None]
    return np.asarray(np.rint(opacity * rgb + (1 - opacity) * behind), np.uint8)


def _png(pixels: Array) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()


def _padded(png: bytes, extra: int) -> bytes:
    """With a private chunk of zeros, which decoders skip."""
    return png[:-_END_CHUNK_BYTES] + png_chunk(b"paDd", bytes(extra)) + png[-_END_CHUNK_BYTES:]
