"""Five exemplar methods by their error in a round hole.

From Kawai, Sato and Yokoya, "A Study on Qualitative and Quantitative Evaluation for Image Inpainting", table 3.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from applications.evaluation.metrics import rmse, texture_score
from applications.evaluation.studies.figures import BLUE, ORANGE, add_legend, panel_for_each
from applications.evaluation.studies.study import Groups, Pixels, Row, Study, Trial, group_by, mean_of
from applications.images.degradations import hole_mask, paint_white
from applications.inpainting import inpaint
from gmodels._arrays import box_round

METHODS: dict[str, dict[str, Any]] = {
    "A": {"method": "criminisi"},
    "B": {"method": "wexler"},
    "C": {"method": "kawai", "locality": False},
    "D": {"method": "kawai", "brightness": False},
    "E": {"method": "kawai"},
}
_NAMES = {"A": "Criminisi", "B": "Wexler", "C": "brightness", "D": "locality", "E": "Kawai"}
# The paper's five, and then those of them that can keep detail, as they do by default.
_RUNS = [*((letter, False) for letter in METHODS), *((letter, True) for letter in "BCDE")]
_RADIUS = 0.1  # of the shorter side


def measure(original: Pixels, seed: int) -> Trial:
    radius = _RADIUS * min(original.shape[:2])
    hole = hole_mask(original.shape[:2], count=1, radius=radius, seed=seed)
    damaged, near = paint_white(original, hole), box_round(hole, round(radius))
    rows, pictures = [], {"original": original[near], "hole": damaged[near]}
    for letter, detail in _RUNS:
        options = METHODS[letter] if letter == "A" else {**METHODS[letter], "detail": detail}
        restored = inpaint(damaged, hole, seed=seed, **options).image
        error, texture = rmse(original, restored, mask=hole), texture_score(original, restored, mask=hole)
        rows.append({"method": letter, "detail": detail, "rmse": error, "texture_score": texture})
        if not detail or letter == "E":
            pictures[f"{letter}: {_NAMES[letter]}{', with detail' * detail}"] = restored[near]
    return Trial(rows, pictures)


def summarise(rows: list[Row]) -> list[Row]:
    return [
        {"method": letter, "detail": detail, **{score: mean_of(own, score) for score in ("rmse", "texture_score")}}
        for detail, version in group_by(rows, "detail").items()
        for letter, own in group_by(version, "method").items()
    ]


def plot(groups: Groups) -> Figure:
    figure, grid = panel_for_each("Five exemplar methods: mean error in the hole", groups)
    for axes, rows in zip(grid, groups.values(), strict=True):
        _plot_bars(axes, summarise(rows))
        axes.set(xlabel="RMSE")
    add_legend(figure)
    return figure


def _plot_bars(axes: Axes, summary: list[Row]) -> None:
    looks = {
        False: {"label": "as in the paper", "color": BLUE["color"]},
        True: {"label": "with detail, our default", "color": ORANGE["color"], "hatch": "///", "edgecolor": "white"},
    }
    for detail, rows in group_by(summary, "detail").items():
        places = np.array([list(METHODS).index(row["method"]) for row in rows]) + (0.21 if detail else -0.21)
        bars = axes.barh(places, [row["rmse"] for row in rows], 0.42, **looks[detail])
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.set_yticks(range(len(METHODS)), [f"{letter}: {name}" for letter, name in _NAMES.items()])
    axes.invert_yaxis()
    axes.margins(x=0.15)


STUDY = Study(
    name="exemplar",
    revision=1,
    samples=("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text"),
    size=200,
    trials=3,
    needs_two_levels=False,
    measure=measure,
    summarise=summarise,
    plot=plot,
)
