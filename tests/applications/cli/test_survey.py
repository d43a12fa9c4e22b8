"""The ratings here are synthetic."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from applications import write_image
from applications.evaluation.survey import write_ratings
from tests.applications.evaluation.survey.synthetic import synthetic_ratings


def put(path, level, shape=(20, 20)):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_image(path, np.full(shape, level, np.uint8))


def query(statement, store="survey.db"):
    with closing(sqlite3.connect(store)) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def folders(gmodels):
    for name in "a", "b":
        for folder, level in {"in": 0, "clean": 100, "out/near": 101, "out/far": 110}.items():
            put(f"{folder}/{name}.png", level)


@pytest.mark.filterwarnings("ignore:.*lossy", "ignore:.*JPEG")
def test_what_degrade_and_inpaint_write_makes_a_survey(gmodels):
    Path("in").mkdir()
    for name, level in {"a.png": 40, "a.jpg": 80, "b.jpg": 120}.items():
        put(f"clean/{name}", level)
    for name in "a.png", "b.jpg":
        assert gmodels(f"degrade clean/{name} -o in/{name} --holes 1 --radius 3").status == 0
    shutil.copy("clean/a.jpg", "in")
    for method in "gaussian", "biharmonic":
        assert gmodels(f"inpaint in in -o out/{method} --method {method}").status == 0
    run = gmodels("survey create in out/gaussian smooth=out/biharmonic --mask in --originals clean --json")
    assert (run.status, run.err) == (0, "")
    report = json.loads(run.out)
    assert report["images"] == report["originals"] == ["a.jpg", "a.png", "b.jpg"]
    assert report["methods"] == ["gaussian", "smooth"]
    assert query("SELECT max(rmse) < 20, count(rmse) FROM results") == [(1, 6)]  # A mix-up would cost 40.


def test_inputs_without_any_result_or_original(gmodels, folders):
    put("in/a-mask.png", 255)
    Path("clean/b.png").unlink()
    Path("out/far").rename("out/alpha=0.5")
    run = gmodels("survey create in out/near/ out/alpha=0.5 --originals clean")
    assert (run.status, run.err) == (0, "warning: left out, as no method has a result for them: a-mask.png\n")
    assert "Methods: near, alpha=0.5\nImages: 2, of which 1 with RMSE over the whole image" in run.out
    assert query("SELECT rmse FROM results") == [(1,), (10,), (None,), (None,)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("create in out/near", "at least two methods"),
        ("create in out/near out/near", "two methods are called near"),
        ("create in out/near absent", "absent is not a folder"),
        ("create in out/near half", "half has no result for b.png"),
        ("create in out/near twice", "a.png could go with"),
        ("create other out/near out/far", "no result is named like an image in other"),
        ("create in out/near out/far --originals other", "no image in other is named like an input"),
        ("create in out/near out/far --mask half", "b.png: it has no mask in half"),
        ("create in out/near out/far -o in/a.png", "never replaces a file"),
        ("create in out/near out/far -o absent/s.db", "does not exist"),
        ("serve absent.db --port 0", "absent.db: No such file"),
        ("serve in/a.png --port 0", "is not a survey"),
        ("analyse in", "not an ordinary file"),
        ("analyse in/a.png", "neither a survey nor text"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(gmodels, folders, line, message):
    for path in "half/a.png", "twice/a.tif", "twice/a.bmp", "other/z.png":
        put(path, 255)
    before = set(Path().rglob("*"))
    run = gmodels(f"survey {line}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert set(Path().rglob("*")) == before


def test_a_store_and_its_csv_give_one_analysis(gmodels, folders):
    assert gmodels("survey create in out/near out/far --originals clean").status == 0
    assert gmodels("survey analyse survey.db").err == "error: there are no ratings yet\n"
    query("INSERT INTO raters VALUES (1, '=synthetic', 'A', 'a')")
    query("INSERT INTO ratings (rater, image, method, score) SELECT 1, image, method, 6 - image * method FROM results")
    before = Path("survey.db").read_bytes()
    for outputs in "-o survey.db", "--csv survey.db", "-o same --csv same":
        assert gmodels(f"survey analyse survey.db {outputs}").status == 2
    from_store = json.loads(gmodels("survey analyse survey.db --csv ratings.csv --json").out)
    assert Path("ratings.csv").read_text().splitlines()[1] == "'=synthetic,a.png,far,4,10.0"
    assert "it is a survey" in gmodels("survey analyse ratings.csv -o survey.db").err
    from_csv = json.loads(gmodels("survey analyse ratings.csv --json").out)
    assert {key for key in from_store if from_store[key] != from_csv[key]} == {"title", "files"}
    assert [(row["method"], row["mean"]) for row in from_csv["methods"]] == [("near", 4.5), ("far", 3)]
    assert Path("survey.db").read_bytes() == before


def test_only_serving_needs_the_extra(tmp_path):
    write_ratings(tmp_path / "synthetic.csv", synthetic_ratings(12, 3, [2, 4]))
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['flask', 'jinja2', 'waitress', 'werkzeug']));"
        "from applications.cli import main;"
        "print(main('survey analyse synthetic.csv --draws 20'.split()), main('survey serve s.db --port 0'.split()))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert "Ranking: B > A\n95% agreement" in done.stdout
    assert done.stdout.endswith("Wrote survey-report.html\n0 2\n")
    assert "gmodels[survey]" in done.stderr
    assert (tmp_path / "survey-report.html").read_text("utf-8").count("<img") == 3
