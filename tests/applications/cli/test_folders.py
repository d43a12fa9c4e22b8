import json
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import applications
import inference
from applications import denoise, inpaint, read_image, write_image
from applications.cli import running
from tests.applications.jobs.tasks import local_cluster

IMAGES = dict(zip("abc", np.random.default_rng(0).integers(0, 256, (3, 20, 24), np.uint8), strict=True))
HOLE = np.zeros((20, 24), bool)
HOLE[5:9, 6:12] = True
COMMAND = "inpaint in mask.png -o out --method biharmonic"
RECORD = Path("out/.gmodels-finished.json")


@pytest.fixture(autouse=True)
def _inputs(tmp_path):
    (tmp_path / "in").mkdir()
    for name, image in IMAGES.items():
        write_image(tmp_path / f"in/{name}.png", image)
    write_image(tmp_path / "mask.png", HOLE)


def statuses(run):
    return {Path(file["input"]).name: file["status"] for file in json.loads(run.out)["files"]}


def written(run):
    return [name for name, status in statuses(run).items() if status == "written"]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_filled(path, image, hole=HOLE):
    np.testing.assert_array_equal(read_image(path).pixels, inpaint(image, hole, method="biharmonic").image)


def test_each_image_is_restored_and_other_entries_are_left(gmodels):
    for name in ("notes.txt", "._a.png"):
        Path("in", name).write_text("words")
    run = gmodels("inpaint in mask.png -o in/new/out --method biharmonic")
    assert (run.status, run.err) == (0, "")
    assert run.out.splitlines()[-1].startswith("3 written, 0 skipped as finished, 0 failed")
    assert run.out.endswith("not image files: notes.txt\n")
    for name, image in IMAGES.items():
        assert_filled(f"in/new/out/{name}.png", image)
    again = json.loads(gmodels("inpaint in mask.png -o in/new/out --method biharmonic --json").out)
    assert (again["skipped"], again["ignored"]) == (3, ["in/new", "in/notes.txt"])


def test_a_file_of_a_folder_has_the_report_and_the_outputs_of_a_single_file(gmodels):
    alone = json.loads(gmodels("denoise in/b.png -o b.png --sigma 9 --uncertainty b.tif --json").out)
    among = json.loads(gmodels("denoise in -o out --sigma 9 --uncertainty doubt --json").out)["files"][1]
    assert among == alone | {
        "input": "in/b.png",
        "status": "written",
        "output": "out/b.png",
        "seconds": among["seconds"],
    }
    assert np.array_equal(read_image("out/b.png").pixels, denoise(IMAGES["b"], sigma=9).image)
    assert np.array_equal(read_image("doubt/b.tif").pixels, read_image("b.tif").pixels)


def test_masks_are_matched_by_name(gmodels):
    Path("masks").mkdir()
    for shift, name in enumerate(["a.tif", "b_mask.png", "c-mask.png", "e.png", "e_mask.png"]):
        write_image(f"masks/{name}", np.roll(HOLE, shift))
    for name in "de":
        shutil.copy("in/a.png", f"in/{name}.png")
    run = gmodels("inpaint in masks -o out --method biharmonic")
    assert run.status == 2
    assert "in/d.png: it has no mask" in run.err
    assert "in/e.png: its mask could be" in run.err
    for shift, (name, image) in enumerate(IMAGES.items()):
        assert_filled(f"out/{name}.png", image, np.roll(HOLE, shift))


@pytest.mark.parametrize(("mask", "names"), [("in", ["a-mask", "b_mask", "c-mask"]), ("in/hole.png", ["hole"])])
def test_masks_among_the_images_are_not_restored(gmodels, mask, names):
    for name in names:
        write_image(f"in/{name}.png", HOLE)
    run = gmodels(f"inpaint in {mask} -o out --method biharmonic --json")
    assert statuses(run) == dict.fromkeys(["a.png", "b.png", "c.png"], "written")


def test_jpeg_becomes_png_and_shared_stems_stay_apart(gmodels):
    for name in ("a.jpg", "d.JPG", "a.tif"):
        Image.fromarray(IMAGES["b"]).save(f"in/{name}")
    assert gmodels(f"{COMMAND} --uncertainty doubt").err == ""
    for source, output in {"a.png": "a.png", "a.tif": "a.tif", "a.jpg": "a.jpg.png", "d.JPG": "d.png"}.items():
        assert_filled(f"out/{output}", read_image(f"in/{source}").pixels)
    assert sorted(map(str, contents("doubt"))) == ["a.jpg.tif", "a.png.tif", "a.tif", "b.tif", "c.tif", "d.tif"]


def test_links_go_to_a_folder(gmodels):
    assert gmodels("inpaint in mask.png -o out --method edge-linking --links links").status == 0
    assert [read_image(f"links/{name}.png").pixels.shape for name in IMAGES] == [(20, 24, 3)] * 3


@pytest.mark.parametrize("where", ["", "--jobs 2"])
def test_bad_files_are_reported_and_the_rest_is_done(gmodels, where):
    Path("in/0.png").write_text("words")
    Path("in/1.png").symlink_to("absent.png")
    write_image("in/2.png", IMAGES["a"][1:])
    Path("out/b.png").mkdir(parents=True)
    run = gmodels(f"{COMMAND} {where} --json")
    assert (run.status, written(run), json.loads(run.out)["failed"]) == (2, ["a.png", "c.png"], 4)
    assert [sum(f"in/{name}.png" in line for line in run.err.splitlines()) for name in "012b"] == [1] * 4
    write_image("in/2.png", IMAGES["a"])
    assert written(gmodels(f"{COMMAND} --json")) == ["2.png"]


@pytest.mark.parametrize(
    ("change", "options", "redone"),
    [
        (lambda: None, "--jobs 2", ""),
        (lambda: os.utime("in/a.png", (0, 0)), "", ""),
        (lambda: write_image("in/a.png", IMAGES["b"]), "", "a"),
        (lambda: Path("out/b.png").unlink(), "", "b"),
        (lambda: os.truncate("out/c.png", 100), "", "c"),
        (lambda: write_image("mask.png", np.roll(HOLE, 1)), "", "abc"),
        (RECORD.unlink, "", "abc"),
        (lambda: None, "--method gaussian", "abc"),
        (lambda: None, "--uncertainty doubt", "abc"),
        (lambda: None, "--force", "abc"),
    ],
)
def test_a_rerun_does_only_what_changed(gmodels, change, options, redone):
    gmodels(COMMAND)
    change()
    run = gmodels(f"{COMMAND} {options} --json")
    assert (run.status, written(run)) == (0, [f"{name}.png" for name in redone])


@pytest.mark.parametrize("text", ["{", "[]", '{"version": 2, "finished": {}}'])
def test_an_unreadable_record_costs_only_work(gmodels, text):
    gmodels(COMMAND)
    RECORD.write_text(text)
    run = gmodels(f"{COMMAND} --json")
    assert (run.status, len(written(run)), run.err[:8]) == (0, 3, "warning:")


def test_an_interrupted_run_carries_on(gmodels, monkeypatch):
    def interrupt_at_c(path, picture):
        if path.name == "c.png":
            raise KeyboardInterrupt
        write_image(path, picture)

    with monkeypatch.context() as patch:
        patch.setattr(applications, "write_image", interrupt_at_c)
        assert gmodels(COMMAND).status == 130
    assert written(gmodels(f"{COMMAND} --json")) == ["c.png"]


def test_in_place_nothing_is_restored_twice(gmodels):
    line = "denoise in -o in --sigma 30 --overwrite-input --json"
    assert [len(written(gmodels(line))) for _ in range(2)] == [3, 0]
    assert np.array_equal(read_image("in/a.png").pixels, denoise(IMAGES["a"], sigma=30).image)


def test_an_output_that_links_to_another_input_is_refused(gmodels):
    Path("out").mkdir()
    Path("out/a.png").symlink_to("../in/b.png")
    assert statuses(gmodels(f"{COMMAND} --json"))["a.png"] == "failed"
    assert np.array_equal(read_image("in/b.png").pixels, IMAGES["b"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inpaint in mask.png -o in", "--overwrite-input"),
        ("inpaint in empty -o empty --overwrite-input", "is the input"),
        ("inpaint in mask.png -o out.png", "must name a folder"),
        ("inpaint in absent.png -o out", "No such file"),
        ("denoise empty -o out", "no image files"),
        (f"{COMMAND} --uncertainty out", "same folder"),
        (f"{COMMAND} --uncertainty in", "is the input"),
        (f"{COMMAND} --method magic", "biharmonic"),
        (f"{COMMAND} --alpha 1", "alpha"),
        (f"{COMMAND} --engine magic", "linear-solve"),
        (f"{COMMAND} --jobs 0", "at least 1"),
        (f"{COMMAND} --jobs 2 --scheduler unused", "not both"),
    ],
)
def test_a_bad_command_is_one_line_and_changes_nothing(gmodels, line, cause):
    Path("empty").mkdir()
    before = contents(".")
    run = gmodels(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert contents(".") == before
    assert not Path("out").exists()


@pytest.mark.filterwarnings("default::inference.ConvergenceWarning")
def test_a_warning_names_its_image(gmodels, monkeypatch):
    monkeypatch.setattr("applications.cli.restoring.make_engine", lambda _: inference.GaussSeidel(max_iterations=1))
    lines = gmodels(f"{COMMAND} --engine gauss-seidel").err.splitlines()
    assert [line[:18] for line in lines] == [f"warning: in/{name}.png:" for name in IMAGES]


def test_a_terminal_sees_a_bar(gmodels, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run = gmodels(COMMAND)
    assert "3/3" in run.err
    assert run.out.count("Wrote") == 3


def test_processes_write_the_same_bytes(gmodels):
    for line in ("in mask.png -o here", "in mask.png -o there --jobs 2", "in/a.png mask.png -o a.png --jobs 2"):
        assert gmodels(f"inpaint {line}").status == 0
    assert contents("there") == contents("here")
    assert Path("a.png").read_bytes() == Path("here/a.png").read_bytes()


def test_a_cluster_that_loses_a_worker_midway_writes_the_same_bytes(gmodels, monkeypatch):
    distributed = pytest.importorskip("distributed")
    for number in range(9):
        write_image(f"in/{number}.png", np.roll(IMAGES["a"], number))
    assert gmodels("inpaint in mask.png -o here").status == 0
    Path("far").mkdir()
    monkeypatch.chdir("far")  # where the workers would find no file by the paths of the command
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        monkeypatch.chdir("..")
        victims, save = list(client.run(os.getpid).values())[:1], running.save

        def kill_and_save(*arguments, **options):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return save(*arguments, **options)

        monkeypatch.setattr(running, "save", kill_and_save)
        run = gmodels(f"inpaint in mask.png -o there --scheduler {cluster.scheduler_address} --json")
        assert gmodels(f"inpaint in/a.png mask.png -o a.png --scheduler {cluster.scheduler_address}").status == 0
    assert (run.status, len(written(run)), victims) == (0, 12, [])
    assert contents("there") == contents("here")
    assert Path("a.png").read_bytes() == Path("here/a.png").read_bytes()
