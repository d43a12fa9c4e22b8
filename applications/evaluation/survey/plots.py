"""The report's figures."""

from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from applications.evaluation.studies.figures import BLUE, GUIDE, ORANGE, add_legend, save_figure, short_name
from applications.evaluation.survey.analysis import Analysis
from applications.evaluation.survey.sdo import AGREEMENT_SDO
from gmodels._arrays import Floats

_WIDTH, _DPI = 7.5, 160
_SDO_LEVELS = [0, AGREEMENT_SDO, 0.2, 0.5, 1, 2, 3, 4, 6, 8, 12, 20, 40]
_AGREEMENT = f"SDO = {AGREEMENT_SDO}: 95% agreement"


def png_of(draw: Callable[[], Figure]) -> bytes:
    with TemporaryDirectory() as folder:
        path = Path(folder, "figure.png")
        save_figure(path, draw)
        return path.read_bytes()


def draw_means(analysis: Analysis) -> Figure:
    rows = analysis.methods
    figure = Figure(figsize=(_WIDTH, 0.9 + 0.32 * len(rows)), dpi=_DPI)
    axes, places = figure.subplots(), np.arange(len(rows))
    means, margins = [row["mean"] for row in rows], np.nan_to_num([row["margin"] for row in rows])
    axes.errorbar(means, places, xerr=margins, fmt="o", color=BLUE["color"], capsize=3, markersize=6)
    axes.set_yticks(places, [short_name(row["method"]) for row in rows])
    axes.set(xlim=(0.9, 5.1), xticks=range(1, 6), ylim=(len(rows) - 0.5, -0.5), xlabel="mean score, with 95% interval")
    axes.grid(axis="x", color="0.9")
    return figure


def draw_sdo(sdo: Floats) -> Figure:
    figure = Figure(figsize=(_WIDTH, 4.4), dpi=_DPI)
    axes = figure.subplots()
    images, raters = (np.arange(1, size + 1) for size in sdo.shape)
    axes.set(xlabel="images")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(raters) == 1:  # no area to draw contours in
        axes.plot(images, sdo[:, 0], **BLUE)
        axes.axhline(AGREEMENT_SDO, label=_AGREEMENT, **GUIDE)
        axes.set(ylabel="SDO with the one rater")
    else:
        _draw_contours(figure, axes, sdo)
    add_legend(figure)
    return figure


def _draw_contours(figure: Figure, axes: Axes, sdo: Floats) -> None:
    grid = (*(np.arange(1, size + 1) for size in sdo.shape), sdo.T)
    top = max(float(sdo.max()), 0.5)
    levels = [*(level for level in _SDO_LEVELS if level < top), top]
    shades = [str(grey) for grey in np.linspace(1, 0.3, len(levels) - 1)]
    figure.colorbar(axes.contourf(*grid, levels, colors=shades), label="SDO", ticks=levels, format="%.2g")
    if sdo.max() > AGREEMENT_SDO:
        axes.contour(*grid, [AGREEMENT_SDO], colors=ORANGE["color"], linewidths=2)
    axes.plot([], [], color=ORANGE["color"], linewidth=2, label=f"{_AGREEMENT} or more in the white area")
    axes.set(ylabel="raters")
    axes.spines[:].set_visible(True)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_correlations(coefficients: Mapping[str, Floats]) -> Figure:
    """A titled histogram for each set of coefficients."""
    figure = Figure(figsize=(_WIDTH, 2.8), dpi=_DPI)
    grid = figure.subplots(1, len(coefficients), squeeze=False, sharey=True)[0]
    for axes, (title, values) in zip(grid, coefficients.items(), strict=True):
        axes.hist(values, bins=10, range=(-1, 1), color=BLUE["color"], edgecolor="white")
        axes.axvline(0, **GUIDE)
        axes.set(title=title, xlabel="correlation of RMSE with score", xticks=[-1, -0.5, 0, 0.5, 1])
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    grid[0].set_ylabel("images")
    return figure
