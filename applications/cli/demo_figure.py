"""The demo's before-and-after picture."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray
from PIL import Image

from applications.cli.demo_trials import Trial

# In pixels. Panels show the samples unscaled, since resampling would hide the flaws of a restoration.
_GAP = 14
_LABEL_HEIGHT = 46
_DETAIL_SIDE = 72
_DPI = 100
_FRAME = "gold"


def draw_trials(trials: Sequence[Trial]) -> NDArray[np.uint8]:
    """Return an RGB picture with a row for each trial: damaged, restored by each method, original."""
    columns = max(len(trial.attempts) for trial in trials) + 2
    panel = max(trial.original.shape[1] for trial in trials)
    width = _GAP + columns * (panel + _GAP)
    height = _GAP + sum(_LABEL_HEIGHT + len(trial.original) for trial in trials)
    figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI, facecolor="white")
    bottom = height
    for trial in trials:
        bottom -= _LABEL_HEIGHT + len(trial.original)
        for column, (title, note, image) in enumerate(_panels(trial)):
            left = _GAP + column * (panel + _GAP)
            axes = figure.add_axes((left / width, bottom / height, panel / width, len(image) / height))
            axes.set_title(title, loc="left", fontsize=13, fontweight="bold")
            axes.set_title(note, loc="right", fontsize=12, color="0.25")
            _draw_with_detail(axes, image, trial.detail)
    rendered = io.BytesIO()
    figure.savefig(rendered, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
    return np.asarray(Image.open(rendered).convert("RGB"))


def _panels(trial: Trial) -> list[tuple[str, str, NDArray[Any]]]:
    restored = [(each.method, each.score, each.image) for each in trial.attempts]
    return [
        ("damaged", trial.damage, trial.damaged),
        *restored,
        ("original", trial.name, trial.original),
    ]


def _draw_with_detail(axes: Axes, image: NDArray[Any], centre: tuple[int, int]) -> None:
    height, width = image.shape[:2]
    top, left = (middle - _DETAIL_SIDE // 2 for middle in centre)
    enlargement = max(2, width // 170)
    side = _DETAIL_SIDE * enlargement
    detail = image[top : top + _DETAIL_SIDE, left : left + _DETAIL_SIDE]
    shown = image.copy()
    shown[-side:, -side:] = detail.repeat(enlargement, axis=0).repeat(enlargement, axis=1)
    axes.imshow(shown, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    for corner, size in ((left, top), _DETAIL_SIDE), ((width - side - 1, height - side - 1), side):
        axes.add_patch(Rectangle(corner, size, size, fill=False, edgecolor=_FRAME, linewidth=1.5))
    axes.set_axis_off()
