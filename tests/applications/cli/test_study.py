import json
from pathlib import Path

import pytest
import skimage.data

from applications import write_image


@pytest.fixture
def photos(gmodels):
    Path("photos").mkdir()
    write_image("photos/[red]alpha.png", skimage.data.astronaut()[::16, ::16])


def test_the_samples_and_a_rerun(gmodels):
    run = gmodels("study beta --size 24 --trials 1")
    assert (run.status, run.err) == (0, "")
    assert "camera: shrunk to 24 x 24, thresholded" in run.out
    assert "3 run, 0 already finished" in run.out
    report = json.loads(gmodels("study beta --size 24 --trials 1 --json").out)
    assert (report["computed"], report["reused"], report["failures"]) == (0, 3, {})
    assert [Path(file).name for file in report["files"] if Path(file).exists()] == [
        "beta.csv",
        "beta.png",
        "beta-pictures.png",
    ]


def test_a_bad_file_gets_one_line_and_the_rest_is_done(gmodels, photos):
    Path("photos/bad.png").write_text("no image")
    Path("photos/notes.txt").touch()
    run = gmodels("study alpha --images photos --out results")
    assert run.status == 2
    assert run.err.startswith("error: left out bad.png")
    assert run.err.count("\n") == 1
    assert "Ignored, as not images: notes.txt" in run.out
    assert "[red]" in run.out
    assert "[red]alpha.png,0,0.65,False," in Path("results/alpha.csv").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gamma", "the studies are alpha, beta, coupling, exemplar"),
        ("alpha --trials 0", "trials must be"),
        ("alpha --size 8", "size must be"),
        ("alpha --seed -1", "seed must be"),
        ("alpha --jobs 0", "jobs must be"),
        ("alpha --images missing", "does not exist"),
        ("alpha --images .", "holds no image files"),
        ("alpha --images taken", "no image could be studied; taken: cannot read"),
        ("alpha --images photos --out taken", "taken is not a folder"),
        ("alpha --images photos --out photos", "among or over the images"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(gmodels, photos, line, message):
    Path("taken").touch()
    before = set(Path().rglob("*"))
    run = gmodels(f"study {line}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert set(Path().rglob("*")) == before
