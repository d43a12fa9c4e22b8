"""Seeded masks that imitate damage."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

_WORDS = (
    "every pixel leans on its neighbours and a random field fills in what the ink has covered "
    "with the likeliest picture"
)


def text_mask(shape: tuple[int, int], *, font_size: int = 24, seed: int = 0) -> NDArray[np.bool_]:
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


def scratch_mask(shape: tuple[int, int], *, count: int = 16, thickness: int = 4, seed: int = 0) -> NDArray[np.bool_]:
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
