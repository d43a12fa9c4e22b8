"""The papers' experiments: their time, and the numbers in docs/papers.md that `gmodels study` does not print.

With the argument "speed", "findings" or "figures" it does only that part. "figures" redraws docs/figures, and runs
only when asked for.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from scipy.stats import ttest_rel
from skimage import data

from applications import inpaint
from applications.denoising import ising_model
from applications.evaluation import hamming, psnr
from applications.evaluation.studies import run_study
from applications.evaluation.studies.coupling import MEAN_FIELD, engines
from applications.evaluation.studies.figures import draw_pictures, save_figure
from applications.evaluation.studies.running import STUDIES
from applications.evaluation.studies.study import group_by, mean_of
from applications.images.degradations import flip_pixels, paint_white
from applications.inpainting import draw_links, find_links
from benchmarks._harness import timed

FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"
TABULATED = [(0.1, 0.4), (0.1, 0.55), (0.2, 0.3), (0.2, 0.45)]


def speed(out):
    for name in STUDIES:
        run_study(name, out / "warm-up", size=32, trials=1)
    for jobs in None, 2:
        seconds = {name: timed(partial(run_study, name, out / str(jobs), jobs=jobs))[0] for name in STUDIES}
        each = ", ".join(f"{name} {time:.1f} s" for name, time in seconds.items())
        print(f"jobs={jobs}: {each}; together {sum(seconds.values()):.1f} s")
    tables = [{(out / folder / f"{name}.csv").read_bytes() for folder in ("None", "2")} for name in STUDIES]
    print(f"the same CSVs both ways: {all(len(versions) == 1 for versions in tables)}")
    print(f"a rerun of all four: {timed(lambda: [run_study(name, out / 'None') for name in STUDIES])[0]:.1f} s")


def findings(out):
    rows = run_study("coupling", out / "None").rows
    for setting in TABULATED:
        own = group_by([row for row in rows if (row["flip_rate"], row["coupling"]) == setting], "engine")
        scores = (f"{name} {mean_of(own[name], 'hamming'):.0f} at {mean_of(own[name], 'energy'):.0f}" for name in own)
        print(f"p, J = {setting}; pixels wrong at energy: {', '.join(scores)}")
    engines_at_full_size()
    exemplar_differences(run_study("exemplar", out / "None").rows)


def engines_at_full_size():
    """At the paper's 512 x 480, and with the sweeps that the study saves."""
    original = np.asarray(Image.fromarray(data.horse()).resize((512, 480)))
    rivals = engines(seed=0)
    rivals["mean-field, to the tolerance"] = replace(MEAN_FIELD, sweeps_per_temperature=1000)
    rivals["warm-and-cool, 25 sweeps"] = replace(rivals["warm-and-cool"], sweeps=25)
    for flip_rate, coupling in TABULATED:
        model = ising_model(flip_pixels(original, flip_rate), flip_rate=flip_rate, coupling=coupling)
        print(f"512 x 480, p = {flip_rate}, J = {coupling}")
        for name, engine in rivals.items():
            seconds, result = timed(partial(engine.run, model.graph))
            print(f"  {name}: {hamming(original, model.to_image(result.state))} pixels wrong, {seconds:.2f} s")


def exemplar_differences(rows):
    """Paired t-tests over the images, since the holes of one image are not independent."""

    def errors(method, detail=False):
        own = [row for row in rows if (row["method"], row["detail"]) == (method, detail)]
        return np.array([mean_of(of_image, "rmse") for of_image in group_by(own, "image").values()])

    rivals = {method: errors(method) for method in "ABCD"} | {"E with detail": errors("E", detail=True)}
    for name, own in rivals.items():
        print(f"RMSE of {name} less E: {np.mean(own - errors('E')):+.2f}, p = {ttest_rel(own, errors('E')).pvalue:.3f}")


def portrait():
    """Takahashi and Ishii's five holes: at the hair, a cheek, the neck and both shoulders."""
    original = np.asarray(Image.fromarray(data.astronaut()).convert("L").crop((60, 0, 380, 320)).resize((256, 256)))
    rows, columns = np.indices(original.shape)
    centres = [(30, 100), (115, 162), (158, 112), (190, 32), (205, 215)]
    hole = np.any([np.hypot(rows - row, columns - column) <= 10.4 for row, column in centres], axis=0)
    damaged = paint_white(original, hole)
    pictures = {"original": original, "links": draw_links(damaged, hole, find_links(damaged, hole))}
    for name, options in {
        "edge-linking": {"method": "edge-linking"},
        "with noise": {"method": "edge-linking", "noise": True},
        "gaussian": {"method": "gaussian"},
    }.items():
        restored = inpaint(damaged, hole, **options).image
        pictures[f"{name}, {psnr(original, restored, mask=hole):.1f} dB"] = restored
    return draw_pictures({"astronaut": pictures})


def figures(out):
    save_figure(FIGURES / "edge-linking.png", portrait)
    for name in STUDIES:
        run_study(name, out / "None")
    for name in (*STUDIES, "beta-pictures"):
        picture = Image.open(out / "None" / f"{name}.png").convert("RGB")
        picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(FIGURES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for part in (speed, findings, figures):
            if part.__name__ in (sys.argv[1:] or ["speed", "findings"]):
                part(Path(folder))
