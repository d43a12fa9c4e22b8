"""Seeded damage, for making test input: noise, and masks of missing pixels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from applications.images.arrays import as_image, colour_channels, positive_number, to_dtype, two_levels, white_of

_WORDS = (
    "every pixel leans on its neighbours and a random field fills in what the ink has covered "
    "with the likeliest picture"
)


def flip_pixels(image: ArrayLike, flip_rate: float, *, seed: int = 0) -> NDArray[Any]:
    """Return a two-level image with each pixel changed to the other level with probability `flip_rate`.

    A constant image must be black or white; its other level is then white or black.

    Examples
    --------
    >>> flip_pixels([[3, 3, 250]], 1.0)
    array([[250, 250,   3]])
    """
    flipped = np.array(as_image(image))
    if positive_number("flip_rate", flip_rate, allow_zero=True) > 1:
        raise ValueError(f"flip_rate is a share of the pixels, and at most 1, not {flip_rate:g}")
    colours = colour_channels(flipped)
    found = two_levels(colours)
    if found is not None and np.array_equal(*found[0]):
        black_and_white = np.array([[0], [white_of(flipped.dtype)]], flipped.dtype)
        found = (
            (black_and_white, colours[..., 0] > 0) if (colours == black_and_white[int(colours.any())]).all() else None
        )
    if found is None:
        raise ValueError("flipping needs an image of exactly two levels; threshold it first, or add Gaussian noise")
    levels, is_light = found
    is_light ^= np.random.default_rng([seed, 1]).random(is_light.shape) < flip_rate
    colours[...] = levels[is_light.astype(np.intp)]
    return flipped


def add_noise(image: ArrayLike, sigma: float, *, seed: int = 0) -> NDArray[Any]:
    """Return an image with Gaussian noise of deviation `sigma`, in its own units, on each channel but alpha.

    Integers are rounded, and clipped to their type. A boolean image first becomes 0 and 255 in ``uint8``.
    """
    noisy = copy_for_noise(image)
    colours, sigma = colour_channels(noisy), positive_number("sigma", sigma, allow_zero=True)
    colours[...] = to_dtype(colours + np.random.default_rng([seed, 2]).normal(0, sigma, colours.shape), noisy.dtype)
    return noisy


def copy_for_noise(image: ArrayLike) -> NDArray[Any]:
    """A checked copy that can hold grey: a boolean image becomes 0 and 255 in ``uint8``."""
    pixels = as_image(image)
    return np.where(pixels, np.uint8(255), np.uint8(0)) if pixels.dtype == bool else np.array(pixels)


def paint_white(image: NDArray[Any], mask: NDArray[np.bool_]) -> NDArray[Any]:
    """Return a copy of `image` that is white under `mask`."""
    painted = np.array(image)
    painted[mask] = white_of(image.dtype)
    return painted


def hole_mask(shape: tuple[int, ...], *, count: int = 5, radius: float = 10.4, seed: int = 0) -> NDArray[np.bool_]:
    """Return a mask of round holes that lie inside the image and do not touch.

    Parameters
    ----------
    shape : (int, int)
        Height and width.
    count : int
    radius : float
        In pixels. The default makes holes of about 340 pixels, as in Takahashi and Ishii's experiments.
    seed : int
        Chooses where they lie.
    """
    reach = int(positive_number("radius", radius))
    mask, centres = np.zeros(shape, bool), np.empty((0, 2), int)
    if count and min(shape) > 2 * reach:
        disc = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= radius
        tries = 100 * min(count, mask.size // disc.sum() + 1)
        for centre in np.random.default_rng([seed, 3]).integers(reach, np.subtract(shape, reach), (tries, 2)):
            if len(centres) < count and (np.hypot(*(centres - centre).T) > 2 * radius + 2).all():
                centres = np.vstack([centres, centre])
                mask[*(slice(middle - reach, middle + reach + 1) for middle in centre)] |= disc
    if len(centres) < count:
        raise ValueError(f"{count} separate holes of radius {radius:g} do not fit in {shape[1]} x {shape[0]} pixels")
    return mask


def text_mask(shape: tuple[int, ...], *, font_size: int = 24, seed: int = 0) -> NDArray[np.bool_]:
    """Return a mask of lines of text that run across the whole image.

    Parameters
    ----------
    shape : (int, int)
        Height and width.
    font_size : int
        In pixels.
    seed : int
        Chooses where each line starts.

    Examples
    --------
    >>> mask = text_mask((100, 200))
    >>> mask.shape, bool(0.05 < mask.mean() < 0.25)
    ((100, 200), True)
    """
    height, width = shape
    random = np.random.default_rng(seed)
    words = _WORDS.split()
    font = ImageFont.load_default(font_size)
    canvas = Image.new("L", (width, height))
    pen = ImageDraw.Draw(canvas)
    for top in range(0, height, round(1.4 * font_size)):
        line = " ".join(np.resize(np.roll(words, random.integers(len(words))), width // font_size + 2))
        pen.text((-random.uniform(0, font_size), top), line, fill=255, font=font)
    return np.asarray(canvas) > 64  # most of the soft edge too, as ink would cover it


def scratch_mask(shape: tuple[int, ...], *, count: int = 16, thickness: int = 4, seed: int = 0) -> NDArray[np.bool_]:
    """Return a mask of gently curved scratches.

    Parameters
    ----------
    shape : (int, int)
        Height and width.
    count : int
        The number of scratches.
    thickness : int
        Of the thickest scratch, in pixels.
    seed : int
        Chooses where they run.
    """
    height, width = shape
    random = np.random.default_rng(seed)
    canvas = Image.new("L", (width, height))
    pen = ImageDraw.Draw(canvas)
    steps = 40
    for _ in range(count):
        headings = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.06, steps))
        stride = random.uniform(0.3, 0.9) * max(shape) / steps
        points = stride * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
        points += random.integers((width, height)) - points[steps // 2]
        pen_width = int(random.integers((thickness + 1) // 2, thickness + 1))
        pen.line(points.ravel().tolist(), fill=255, width=pen_width, joint="curve")
    return np.asarray(canvas) > 0
