"""The error under text against alpha, at beta = 1.

From Yasuda, Ohkubo and Tanaka, "Digital Image Inpainting Algorithm by Using Gaussian Graphical Model", figure 3.
"""

from matplotlib.figure import Figure

from applications.evaluation.metrics import mse
from applications.evaluation.studies.figures import BLUE, GUIDE, ORANGE, add_legend, panel_for_each, plot_curve
from applications.evaluation.studies.study import Groups, Pixels, Row, Study, Trial, curve, group_by, mean_of
from applications.images.degradations import paint_white, text_mask
from applications.inpainting import inpaint

PAPERS_ALPHA = 0.65
ALPHAS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, PAPERS_ALPHA, 0.8, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
_FONT_SIZE = 24  # It covers 16% of an image, as the paper's text did.


def measure(original: Pixels, seed: int) -> Trial:
    shape = original.shape[:2]
    hole = text_mask(shape, font_size=min(_FONT_SIZE, min(shape) // 2), seed=seed)
    damaged = paint_white(original, hole)

    def row(alpha: float, restored: Pixels, *, estimated: bool = False) -> Row:
        return {"alpha": alpha, "estimated": estimated, "mse": mse(original, restored, mask=hole)}

    rows = [row(alpha, inpaint(damaged, hole, method="gaussian", alpha=alpha, beta=1.0).image) for alpha in ALPHAS]
    blind = inpaint(damaged, hole, method="gaussian", beta=1.0)
    if "note" in blind.parameters:
        raise ValueError("it has too little detail outside the text to estimate alpha from")
    rows.append(row(float(blind.parameters["alpha"]), blind.image, estimated=True))
    return Trial(rows, {"original": original, "under text": damaged, "filled, with the estimated alpha": blind.image})


def summarise(rows: list[Row]) -> list[Row]:
    summary = []
    for image, own in group_by(rows, "image").items():
        kinds = group_by(own, "estimated")
        alphas, errors, _ = curve(kinds[False], "alpha", "mse")
        summary.append(
            {
                "image": image,
                "best_alpha": alphas[errors.argmin()],
                "best_mse": float(errors.min()),
                "estimated_alpha": mean_of(kinds[True], "alpha"),
                "estimated_mse": mean_of(kinds[True], "mse"),
                f"mse_at_{PAPERS_ALPHA}": float(errors[alphas.index(PAPERS_ALPHA)]),
            }
        )
    return summary


def plot(groups: Groups) -> Figure:
    figure, grid = panel_for_each("Error under text against alpha, at beta = 1", groups)
    for axes, rows in zip(grid, groups.values(), strict=True):
        kinds = group_by(rows, "estimated")
        plot_curve(axes, kinds[False], "alpha", "mse", "given alpha", BLUE)
        estimate = mean_of(kinds[True], "alpha"), mean_of(kinds[True], "mse")
        axes.plot(*estimate, "*", color=ORANGE["color"], markersize=13, zorder=3, label="estimated alpha")
        axes.axvline(PAPERS_ALPHA, label=f"the paper's {PAPERS_ALPHA}", **GUIDE)
        axes.set(xscale="log", xlabel="alpha", ylabel="MSE in the hole")
        axes.xaxis.set_major_formatter("{x:g}")
    add_legend(figure)
    return figure


STUDY = Study(
    name="alpha",
    revision=1,
    samples=("astronaut", "brick", "camera", "chelsea", "coffee", "coins"),
    size=512,
    trials=1,
    needs_two_levels=False,
    measure=measure,
    summarise=summarise,
    plot=plot,
)
