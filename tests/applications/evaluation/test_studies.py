import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skimage.data

from applications import read_image, write_image
from applications.evaluation.csv_files import unguard_text
from applications.evaluation.studies import run_study
from applications.evaluation.studies.inputs import prepare
from applications.evaluation.studies.running import STUDIES
from applications.evaluation.studies.study import curve, group_by, mean_of

FACE = skimage.data.camera()[80:208:2, 160:288:2]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    write_image(tmp_path / "in" / "a.png", FACE)
    write_image(tmp_path / "in" / "b.png", FACE.T)
    return tmp_path / "in"


@pytest.fixture
def run(folder, monkeypatch):
    """Run a study of `folder` without its figures, which take most of the time."""
    monkeypatch.setattr("applications.evaluation.studies.running.save_figure", lambda *_: None)

    def run(name="beta", out="out", **options):
        return run_study(name, folder.parent / out, images=folder, **{"trials": 2, "size": 32, **options})

    return run


def test_the_samples_need_no_download():
    shipped = {path.stem for path in Path(skimage.data.__file__).parent.iterdir()}
    assert {sample for study in STUDIES.values() for sample in study.samples} <= shipped


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_writes_its_documented_table_and_figures(name, folder, tmp_path):
    (folder / "b.png").unlink()
    (folder / "a.png").rename(folder / "=$a^$画.png")
    report = run_study(name, tmp_path / "new" / "out", images=folder, size=16, trials=1)
    table, *figures = report.files
    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["image"] == "'=$a^$画.png"
    assert [[unguard_text(row.pop("image")), *row.values()] for row in rows] == [
        list(map(str, row.values())) for row in report.rows
    ]
    manual = (Path(__file__).parents[3] / "docs" / "papers.md").read_text(encoding="utf-8")
    assert all(f"`{column}`" in manual for column in report.rows[0])
    assert all(read_image(figure).pixels.std() > 10 for figure in figures)


def test_alpha_has_a_minimum_and_the_estimate_is_near_it(run):
    for found in run("alpha", size=64).summary:
        assert 0.05 < found["best_alpha"] < 3
        assert found["estimated_mse"] < 1.1 * found["best_mse"]


def test_nothing_beats_the_cut_in_energy_and_it_collapses(run):
    rows = run("beta").rows
    assert min(row["energy_above_optimum"] for row in rows) == 0
    strongest = group_by(group_by(rows, "beta")[32], "engine")
    assert all(row["white_share"] in (0, 1) and row["energy_above_optimum"] == 0 for row in strongest["min-cut"])
    assert mean_of(strongest["icm"], "error_rate") < mean_of(strongest["min-cut"], "error_rate")


def test_a_weak_coupling_leaves_the_flips_and_a_stronger_removes_them(run):
    assert STUDIES["coupling"].trials == 20
    for flip_rate, rows in group_by(run("coupling", size=64).rows, "flip_rate").items():
        errors = dict(zip(*curve(group_by(rows, "engine")["mean-field"], "coupling", "error_rate")[:2], strict=True))
        assert errors[0.1] == pytest.approx(flip_rate, abs=0.015)
        assert errors[0.55] < flip_rate / 2


def test_exemplar_runs_nine_different_methods(run):
    summary = run("exemplar", size=64, trials=1).summary
    assert "".join(row["method"] for row in summary) == "ABCDEBCDE"
    assert [row["detail"] for row in summary] == [False] * 5 + [True] * 4
    assert len({row["rmse"] for row in summary}) == 9


def test_a_curve_averages_the_images_before_taking_the_deviation():
    rows = [{"x": 5, "trial": trial, "y": y} for trial, y in [(0, 0), (0, 100), (1, 4), (1, 104)]]
    assert np.ravel(curve(rows, "x", "y")) == pytest.approx([5, 52, np.std([50, 54], ddof=1)])


def test_results_depend_on_the_seed_but_not_on_names_or_neighbours(run, folder):
    both = group_by(run().rows, "image")["b.png"]
    (folder / "a.png").unlink()
    (folder / "b.png").rename(folder / "0.png")
    alone = run(out="alone").rows
    assert [{**row, "image": "b.png"} for row in alone] == both
    assert len({row["energy"] for row in group_by(alone, "beta")[0.7] if row["engine"] == "min-cut"}) == 2
    assert run(seed=1).rows != alone


def test_processes_and_a_cluster_give_the_same_table(run):
    here = run().files[0].read_bytes()
    assert run(out="processes", jobs=2).files[0].read_bytes() == here
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run(out="cluster", scheduler=cluster.scheduler_address).files[0].read_bytes() == here


def test_a_rerun_does_only_what_is_new(run, folder, monkeypatch):
    first, again = run(), run()
    assert (first.computed, first.reused, again.computed, again.reused) == (4, 0, 0, 4)
    assert again.rows == first.rows
    assert run(trials=3).computed == 2
    write_image(folder / "b.png", FACE[::-1])
    assert run().computed == 2
    write_image(folder / "copy.png", FACE)
    assert run().computed == 0
    assert run(size=20).computed == 4
    monkeypatch.setitem(STUDIES, "beta", replace(STUDIES["beta"], revision=-1))
    assert run().computed == 4


def test_an_interrupted_study_resumes(run):
    def interrupt(done, total):
        if (done, total) == (3, 4):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    resumed = run()
    assert (resumed.computed, resumed.reused) == (1, 3)
    assert resumed.rows == run(out="fresh").rows


def test_damaged_and_foreign_records_are_redone(run, tmp_path):
    first = run()
    empty, cut, foreign, _ = (tmp_path / "out" / "finished-trials").iterdir()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-40])
    np.savez(foreign, header=np.frombuffer(json.dumps({"format": 99, "rows": [], "captions": []}).encode(), np.uint8))
    again = run()
    assert (again.computed, again.rows) == (3, first.rows)


def test_bad_files_do_not_stop_the_rest(run, folder):
    (folder / "cut.png").write_bytes((folder / "a.png").read_bytes()[:100])
    (folder / "link.png").symlink_to("nowhere")
    os.mkfifo(folder / "pipe.png")
    write_image(folder / "tiny.png", FACE[:3])
    write_image(folder / "flat.png", 0 * FACE)
    write_image(folder / "nan.npy", np.where(FACE > 99, np.nan, FACE))
    (folder / "notes.txt").touch()
    (folder / ".hidden.png").touch()
    report = run()
    causes = {"cut.png": "corrupt", "link.png": "link", "pipe.png": "ordinary", "tiny.png": "at least 16"}
    causes |= {"flat.png": "one colour", "nan.npy": "NaN"}
    assert set(report.failures) == set(causes)
    assert all(cause in report.failures[name] for name, cause in causes.items())
    assert (list(group_by(report.rows, "image")), report.ignored) == (["a.png", "b.png"], ["notes.txt"])


def test_a_failed_trial_leaves_out_its_image_and_is_tried_again(run, monkeypatch):
    study, calls = STUDIES["beta"], iter(range(4))

    def fail_once(image, seed):
        return study.measure(image, seed) if next(calls) else 1 / 0

    with monkeypatch.context() as patch:
        patch.setitem(STUDIES, "beta", replace(study, measure=fail_once))
        report = run()
    assert report.failures == {"a.png": "ZeroDivisionError: division by zero"}
    assert list(group_by(report.rows, "image")) == ["b.png"]
    assert run().computed == 1


@pytest.mark.parametrize(
    ("image", "two_levels", "shape", "changes"),
    [
        (FACE, False, (64, 64), ""),
        (FACE > 99, True, (64, 64), ""),
        (np.dstack([FACE] * 4), False, (64, 64, 3), "transparency ignored"),
        (np.dstack([FACE] * 5), False, (64, 64), "5 channels averaged"),
        (16 * FACE.astype(np.uint16), False, (64, 64), "stretched to 8 bits"),
        (FACE / 3 - 50, True, (64, 64), "stretched to 8 bits, thresholded at"),
        (np.tile(FACE > 99, (2, 4)), True, (48, 96), "shrunk to 96 x 48"),
        (np.tile(FACE, (1, 50)), False, (32, 96), "shrunk to 1600 x 32, cropped to the central 96 x 32"),
    ],
)
def test_any_image_is_brought_to_suit_and_the_change_is_named(image, two_levels, shape, changes):
    pixels, steps = prepare(image, 96, needs_two_levels=two_levels)
    assert (pixels.shape, pixels.dtype) == (shape, np.uint8)
    assert ", ".join(steps).startswith(changes) if changes else not steps
    assert set(np.unique(pixels)) == {0, 255} if two_levels else len(np.unique(pixels)) > 100
