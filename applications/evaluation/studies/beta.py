"""The exact cut, annealing and ICM against the prior's strength beta, which is twice the coupling.

After Greig, Porteous and Seheult, "Exact Maximum A Posteriori Estimation for Binary Images".
"""

from matplotlib.figure import Figure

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
from applications.evaluation.studies.study import Groups, Pixels, Row, Study, Trial, group_by, mean_of
from applications.images import flip_pixels
from inference import ICM, Engine, MinCut, SimulatedAnnealing

FLIP_RATE = 0.25
BETAS = (0.3, 0.5, 0.7, 1.1, 1.5, 2.0, 3.0, 4.0, 8.0, 16.0, 32.0)
_PICTURED = (1.1, 8.0)
_SWEEPS = 200
_STYLES = {"min-cut": BLUE, "annealing": ORANGE, "icm": GREEN}


def measure(original: Pixels, seed: int) -> Trial:
    noisy = flip_pixels(original, FLIP_RATE, seed=seed)
    annealing = SimulatedAnnealing(sweeps=_SWEEPS, seed=seed)
    engines: dict[str, Engine] = {"min-cut": MinCut(), "annealing": annealing, "icm": ICM()}
    rows, pictures = [], {"original": original, f"{FLIP_RATE:.0%} flipped": noisy}
    for beta in BETAS:
        model = ising_model(noisy, flip_rate=FLIP_RATE, coupling=beta / 2)
        results = {name: engine.run(model.graph) for name, engine in engines.items()}
        for name, result in results.items():
            restored = model.to_image(result.state)
            rows.append(
                {
                    "beta": beta,
                    "engine": name,
                    "error_rate": hamming(original, restored) / original.size,
                    "energy": float(result.energy),
                    # States that tie can differ by a rounding error, of either sign.
                    "energy_above_optimum": round(float(result.energy - results["min-cut"].energy), 6) + 0.0,
                    "white_share": float((restored > 0).mean()),
                }
            )
            if beta in _PICTURED:
                pictures[f"{name}\nbeta = {beta:g}"] = restored
    return Trial(rows, pictures)


def summarise(rows: list[Row]) -> list[Row]:
    summary = []
    for beta, own in group_by(rows, "beta").items():
        engines = group_by(own, "engine")
        errors = {f"{name}_error_rate": mean_of(engines[name], "error_rate") for name in engines}
        excess = {f"{name}_excess": mean_of(engines[name], "energy_above_optimum") for name in ("annealing", "icm")}
        summary.append({"beta": beta, **errors, **excess})
    return summary


def plot(groups: Groups) -> Figure:
    figure, grid = panels(f"Three engines against beta, with {FLIP_RATE:.0%} of pixels flipped", 2, len(groups))
    for (error, energy), (title, rows) in zip(grid.T, groups.items(), strict=True):
        for name, own in group_by(rows, "engine").items():
            plot_curve(error, own, "beta", "error_rate", name, _STYLES[name])
            plot_curve(energy, own, "beta", "energy_above_optimum", name, _STYLES[name])
        error.axhline(FLIP_RATE, label="the noisy image", **GUIDE)
        error.set(title=short_name(title), ylabel="share of pixels wrong", ylim=(0, None))
        energy.set_yscale("symlog", linthresh=1, linscale=0.5)
        energy.set(ylabel="energy above the optimum", ylim=(-0.5, None))
        energy.yaxis.set_major_formatter("{x:g}")
        for axes in error, energy:
            axes.set(xscale="log", xlabel="beta", xticks=[0.3, 1, 3, 10, 30])
            axes.xaxis.set_major_formatter("{x:g}")
    add_legend(figure)
    return figure


STUDY = Study(
    name="beta",
    revision=1,
    samples=("horse", "camera", "coins"),
    size=128,
    trials=5,
    needs_two_levels=True,
    measure=measure,
    summarise=summarise,
    plot=plot,
)
