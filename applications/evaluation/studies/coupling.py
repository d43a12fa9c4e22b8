"""The Hamming distance against the coupling J, by mean-field annealing and by simulated annealing.

From Inaba, "Restoration of binary images by statistical mechanics", figures 4 and 5, and tables 1 and 2.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from applications.denoising import ising_model
from applications.evaluation.metrics import hamming
from applications.evaluation.studies.figures import (
    BLUE,
    GREEN,
    GUIDE,
    ORANGE,
    add_legend,
    panels,
    plot_curve,
    short_name,
)
from applications.evaluation.studies.study import Groups, Pixels, Row, Study, Trial, curve, group_by, mean_of
from applications.images import flip_pixels
from inference import Engine, MeanFieldAnnealing, SimulatedAnnealing

COUPLINGS = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 1.0)
# Both by flip rate. The paper runs its own annealing, which is slow, only at the couplings in its tables.
PAPERS_BEST = {0.1: 0.53, 0.2: 0.47}
_TABULATED = {0.1: (0.4, 0.55), 0.2: (0.3, 0.45)}
_STYLES = {"mean-field": BLUE, "annealing": ORANGE, "warm-and-cool": {**GREEN, "linestyle": "", "markersize": 7}}

# The paper gives the step and the tolerance, but not the first and last temperatures.
MEAN_FIELD = MeanFieldAnnealing(
    temperatures=(np.arange(20, 0, -1) / 10).tolist(), change="summed", sweeps_per_temperature=5, polish=False
)


def engines(seed: int) -> dict[str, Engine]:
    return {
        "mean-field": MEAN_FIELD,
        "annealing": SimulatedAnnealing(sweeps=100, seed=seed),  # as many as mean-field may make
        "warm-and-cool": SimulatedAnnealing(sweeps=5, cooling=0.9, seed=seed),
    }


def measure(original: Pixels, seed: int) -> Trial:
    rows, pictures = [], {"original": original}
    for number, (flip_rate, tabulated) in enumerate(_TABULATED.items()):
        noisy = flip_pixels(original, flip_rate, seed=seed + number)
        pictures[f"{flip_rate:.0%} flipped"] = noisy
        for coupling in COUPLINGS:
            model = ising_model(noisy, flip_rate=flip_rate, coupling=coupling)
            for name, engine in engines(seed).items():
                if name == "warm-and-cool" and coupling not in tabulated:
                    continue
                result = engine.run(model.graph)
                restored = model.to_image(result.state)
                distance = hamming(original, restored)
                scores = {"hamming": distance, "error_rate": distance / original.size, "energy": float(result.energy)}
                rows.append({"flip_rate": flip_rate, "coupling": coupling, "engine": name, **scores})
                if coupling == tabulated[-1]:
                    pictures[f"{name}\nJ = {coupling:g}"] = restored
    return Trial(rows, pictures)


def summarise(rows: list[Row]) -> list[Row]:
    summary = []
    for image, of_image in group_by(rows, "image").items():
        for flip_rate, of_rate in group_by(of_image, "flip_rate").items():
            couplings, means, deviations = curve(group_by(of_rate, "engine")["mean-field"], "coupling", "hamming")
            best = int(means.argmin())
            at_best = group_by(group_by(of_rate, "coupling")[couplings[best]], "engine")
            summary.append(
                {
                    "image": image,
                    "flip_rate": flip_rate,
                    "best_coupling": couplings[best],
                    "mean-field_hamming": float(means[best]),
                    "deviation": float(deviations[best]),
                    "annealing_hamming": mean_of(at_best["annealing"], "hamming"),
                }
            )
    return summary


def plot(groups: Groups) -> Figure:
    figure, grid = panels("Hamming distance against J: mean and deviation of the trials", len(PAPERS_BEST), len(groups))
    for column, (title, rows) in zip(grid.T, groups.items(), strict=True):
        for axes, (flip_rate, of_rate) in zip(column, group_by(rows, "flip_rate").items(), strict=True):
            axes.set_yscale("symlog", linthresh=10)  # Logarithmic, to show the flat part; but a distance can be 0.
            for name, own in group_by(of_rate, "engine").items():
                plot_curve(axes, own, "coupling", "hamming", name, _STYLES[name])
            axes.axvline(PAPERS_BEST[flip_rate], label="the paper's best J", **GUIDE)
            axes.set(title=f"{short_name(title)}\np = {flip_rate}", xlabel="J", ylabel="pixels wrong")
            axes.yaxis.set_major_locator(SymmetricalLogLocator(linthresh=10, base=10, subs=(1, 2, 3, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
    add_legend(figure)
    return figure


STUDY = Study(
    name="coupling",
    revision=1,
    samples=("horse", "camera"),
    size=128,
    trials=20,
    needs_two_levels=True,
    measure=measure,
    summarise=summarise,
    plot=plot,
)
