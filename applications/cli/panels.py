"""Labelled images side by side in one picture, for `demo` and `compare`."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray
from PIL import Image

# In pixels. Panels are drawn unscaled, since resampling would hide the flaws of a restoration.
_GAP = 14
_LABEL_HEIGHT = 46
_NARROWEST = 380  # leaves room for the labels
_DETAIL_SIDE = 72
_DPI = 100
_FRAME = "gold"


@dataclass(frozen=True)
class Panel:
    title: str
    note: str
    image: NDArray[np.uint8]
    detail: tuple[int, int] | None = None  # the row and column at the centre of an enlargement


def draw_panels(rows: Sequence[Sequence[Panel]]) -> NDArray[np.uint8]:
    """Return an RGB picture."""
    pitch = _GAP + max(_NARROWEST, *(panel.image.shape[1] for row in rows for panel in row))
    width = _GAP + pitch * max(map(len, rows))
    height = _GAP + sum(_LABEL_HEIGHT + len(row[0].image) for row in rows)
    figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI, facecolor="white")
    bottom = height
    for row in rows:
        bottom -= _LABEL_HEIGHT + len(row[0].image)
        for column, panel in enumerate(row):
            left, (tall, wide) = _GAP + column * pitch, panel.image.shape[:2]
            level = (bottom + tall + 8) / height
            figure.text(left / width, level, panel.title, fontsize=13, fontweight="bold")
            figure.text(
                (left + max(wide, _NARROWEST)) / width, level, panel.note, fontsize=11, color="0.25", ha="right"
            )
            _draw(figure.add_axes((left / width, bottom / height, wide / width, tall / height)), panel)
    rendered = io.BytesIO()
    figure.savefig(rendered, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
    return np.asarray(Image.open(rendered).convert("RGB"))


def _draw(axes: Axes, panel: Panel) -> None:
    shown, (height, width) = panel.image.copy(), panel.image.shape[:2]
    if panel.detail:
        top, left = (middle - _DETAIL_SIDE // 2 for middle in panel.detail)
        enlargement = max(2, width // 170)
        side = _DETAIL_SIDE * enlargement
        detail = panel.image[top : top + _DETAIL_SIDE, left : left + _DETAIL_SIDE]
        shown[-side:, -side:] = detail.repeat(enlargement, axis=0).repeat(enlargement, axis=1)
        for corner, size in ((left, top), _DETAIL_SIDE), ((width - side - 1, height - side - 1), side):
            axes.add_patch(Rectangle(corner, size, size, fill=False, edgecolor=_FRAME, linewidth=1.5))
    axes.imshow(shown, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    axes.set_axis_off()
