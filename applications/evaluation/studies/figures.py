"""The look that the studies' figures share."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from applications.evaluation.studies.study import Groups, Pixels, Row, curve, group_by
from gmodels._atomic import atomic_write

MOST_IMAGES = 6  # in a figure; the CSV has them all
# Okabe and Ito's colours. Each has its own marker and dashes too, so that no reader needs the colour.
BLUE: dict[str, Any] = {"color": "#0072B2", "marker": "o", "linestyle": "-"}
ORANGE: dict[str, Any] = {"color": "#D55E00", "marker": "s", "linestyle": "--"}
GREEN: dict[str, Any] = {"color": "#009E73", "marker": "^", "linestyle": "-."}
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": ":"}

_LONGEST_NAME = 26
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "lines.markersize": 4,
    "text.parse_math": False,  # A file's name may hold dollar signs.
}


def save_figure(path: Path, draw: Callable[[], Figure]) -> None:
    """Draw a figure in the studies' style, whatever the user's own, and write it as a PNG."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(), atomic_write(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a name in a script that the font lacks
        draw().savefig(file, format="png")


def groups_to_plot(rows: list[Row]) -> Groups:
    """The rows for each panel, by title: every image, or if there are too many, their mean and the first few."""
    images = group_by(rows, "image")
    if len(images) <= MOST_IMAGES:
        return images
    return {f"mean of all {len(images)} images": rows, **dict(list(images.items())[: MOST_IMAGES - 1])}


def panels(title: str, rows: int, columns: int) -> tuple[Figure, Any]:
    """A figure, and its two-dimensional array of axes."""
    figure = Figure(figsize=(max(3.4 * columns, 7.5), 2.7 * rows + 0.8))
    figure.suptitle(title, fontweight="bold")
    return figure, figure.subplots(rows, columns, squeeze=False)


def panel_for_each(title: str, groups: Groups) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each group, on one or two lines."""
    lines = 1 if len(groups) <= MOST_IMAGES // 2 else 2
    figure, grid = panels(title, lines, -(-len(groups) // lines))
    for axes, name in zip(grid.flat, groups, strict=False):
        axes.set_title(short_name(name))
    for axes in grid.flat[len(groups) :]:
        axes.remove()
    return figure, figure.axes


def plot_curve(axes: Axes, rows: list[Row], x: str, y: str, label: str, style: Mapping[str, Any]) -> None:
    """The mean over the trials, with bars of one standard deviation."""
    places, means, deviations = curve(rows, x, y)
    axes.errorbar(places, means, deviations, label=label, elinewidth=1, **style)


def add_legend(figure: Figure) -> None:
    """One legend under all the panels."""
    labelled = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    handles = {label: handle for pairs in labelled for handle, label in pairs}
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=len(handles))


def short_name(name: str) -> str:
    """A file's name, fit to be a title."""
    name, half = "".join(each if each.isprintable() else "?" for each in name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def draw_pictures(pictures: Mapping[str, Mapping[str, Pixels]]) -> Figure:
    """A row of captioned pictures for each image."""
    captions = list(next(iter(pictures.values())))
    side = np.clip(13 / len(captions), 1.6, 4)
    heights = [side * np.clip(np.divide(*row[captions[0]].shape[:2]), 0.5, 1) for row in pictures.values()]
    figure = Figure(figsize=(side * len(captions) + 0.4, sum(heights) + 0.6))
    grid = figure.subplots(len(pictures), len(captions), squeeze=False, height_ratios=heights)
    for line, (name, row) in zip(grid, pictures.items(), strict=True):
        line[0].set_ylabel(short_name(name), fontsize=8 if len(name) > 12 else 10)
        for axes, picture in zip(line, row.values(), strict=True):
            axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color="0.6")
    for axes, caption in zip(grid[0], captions, strict=True):
        axes.set_title(caption, fontsize=10)
    return figure
