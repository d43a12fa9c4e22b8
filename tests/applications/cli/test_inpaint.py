import json
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import applications
import inference
from applications import Picture, inpaint, read_image, write_image
from applications.inpainting import METHODS

IMAGE = np.random.default_rng(0).integers(0, 65536, (20, 24, 3), np.uint16)
HOLE = np.zeros((20, 24), bool)
HOLE[5:9, 6:12] = True
COMMAND = "inpaint image.png mask.png -o out.png"


@pytest.fixture(autouse=True)
def _inputs(tmp_path):
    write_image(tmp_path / "image.png", Picture(IMAGE, resolution=(300, 300)))
    write_image(tmp_path / "mask.png", HOLE)


def folder_contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def test_the_output_is_the_restoration_with_the_metadata(gmodels):
    run = gmodels(COMMAND)
    assert (run.status, run.err) == (0, "")
    assert run.out.startswith("Wrote out.png: 24 pixels filled by auto (adaptive 24)")
    written = read_image("out.png")
    np.testing.assert_array_equal(written.pixels, inpaint(IMAGE, HOLE).image, strict=True)
    assert written.resolution == (300, 300)


def test_json_reports_the_run(gmodels):
    run = gmodels(f"{COMMAND} --method gaussian --alpha 0.5 --beta 2 --engine GaussSeidel --json")
    expected = inpaint(IMAGE, HOLE, method="gaussian", alpha=0.5, beta=2, engine=inference.GaussSeidel())
    report = json.loads(run.out)
    assert report.pop("seconds") > 0
    assert report == {
        "method": "gaussian",
        "parameters": {"alpha": 0.5, "beta": 2},
        "engine": "gauss-seidel",
        "hole_pixels": 24,
        "energy": expected.result.energy,
        "iterations": expected.result.iterations,
        "converged": True,
        "stop_reason": expected.result.stop_reason,
        "output": "out.png",
    }
    assert np.array_equal(read_image("out.png").pixels, expected.image)


def test_discrete_takes_its_options_and_has_its_own_engine(gmodels):
    report = json.loads(gmodels(f"{COMMAND} --method discrete --levels 8 --cap 40 --json").out)
    assert (report["parameters"], report["engine"]) == ({"levels": 8, "cap": 40}, "trws")
    assert np.array_equal(read_image("out.png").pixels, inpaint(IMAGE, HOLE, method="discrete", levels=8, cap=40).image)


def test_the_uncertainty_is_written(gmodels):
    assert gmodels(f"{COMMAND} --uncertainty doubt.npy").status == 0
    np.testing.assert_allclose(np.load("doubt.npy"), inpaint(IMAGE, HOLE, uncertainty=True).uncertainty, rtol=1e-6)


def test_an_empty_mask_copies_the_image(gmodels):
    write_image("mask.png", np.zeros_like(HOLE))
    report = json.loads(gmodels(f"{COMMAND} --json").out)
    assert (report["hole_pixels"], report["energy"], report["iterations"]) == (0, None, 0)
    assert np.array_equal(read_image("out.png").pixels, IMAGE)


def test_the_help_names_every_method(gmodels):
    text = gmodels("inpaint --help").out
    assert all(method in text for method in METHODS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inpaint absent.png mask.png -o out.png", "absent.png: No such file"),
        ("inpaint image.png . -o out.png", "Is a directory"),
        ("inpaint notes.txt mask.png -o out.png", "notes.txt: it is not an image"),
        ("inpaint image.png small.png -o out.png", "mask"),
        ("inpaint image.png full.png -o out.png", "mask"),
        ("inpaint nan.npy mask.png -o out.npy", "NaN"),
        ("inpaint image.png mask.png", "--output"),
        (f"{COMMAND} --method magic", "biharmonic"),
        (f"{COMMAND} --engine magic", "linear-solve"),
        (f"{COMMAND} --alpha 1", "alpha"),
        (f"{COMMAND} --method biharmonic --beta 1", "beta"),
        (f"{COMMAND} --method gaussian --alpha -1 --json", "alpha"),
        (f"{COMMAND} --method gaussian --alpha nan", "alpha"),
        (f"{COMMAND} --method gaussian --alpha much", "--alpha"),
        (f"{COMMAND} --uncertainty mask.png", "is the input"),
        (f"{COMMAND} --uncertainty doubt.npy --method discrete", "no uncertainty"),
        (f"{COMMAND} --gamma 1", "--gamma"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(gmodels, line, cause):
    Path("notes.txt").write_text("words")
    write_image("small.png", HOLE[1:])
    write_image("full.png", np.ones_like(HOLE))
    write_image("nan.npy", np.where(IMAGE < 1000, np.nan, IMAGE))
    before = folder_contents()
    run = gmodels(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith("error: ")
    assert cause in run.err
    assert folder_contents() == before


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("out.xyz", "no known format"),
        ("out.jpg", "cannot hold uint16"),
        ("absent/out.png", "does not exist"),
        (".", "is a folder"),
        ("image.png", "--overwrite-input"),
        ("mask.png", "--overwrite-input"),
        ("symbolic.png", "--overwrite-input"),
        ("hard.png", "--overwrite-input"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(gmodels, monkeypatch, output, cause):
    Path("symbolic.png").symlink_to("image.png")
    Path("hard.png").hardlink_to("mask.png")
    monkeypatch.setattr(applications, "inpaint", lambda *_, **__: pytest.fail("the work started"))
    run = gmodels(f"inpaint image.png mask.png -o {output}")
    assert run.status == 2
    assert cause in run.err


def test_the_input_is_overwritten_on_request(gmodels):
    assert gmodels("inpaint image.png mask.png -o image.png --overwrite-input").status == 0
    assert np.array_equal(read_image("image.png").pixels, inpaint(IMAGE, HOLE).image)


@pytest.mark.filterwarnings("default::inference.ConvergenceWarning")
def test_not_converging_is_one_line(gmodels, monkeypatch):
    hasty = inference.GaussSeidel(max_iterations=1)
    monkeypatch.setattr("applications.cli.restoring.make_engine", lambda name: hasty)
    run = gmodels(f"{COMMAND} --engine gauss-seidel --json")
    assert (run.status, run.err.count("\n")) == (0, 1)
    assert run.err.startswith("warning: ")
    assert json.loads(run.out)["converged"] is False


def test_a_decoder_log_is_a_warning_or_gives_way_to_the_error(gmodels, caplog):
    write_image("scan.tif", IMAGE)
    content = bytearray(Path("scan.tif").read_bytes())
    next_page_offset = 10 + 12 * content[8]
    content[next_page_offset : next_page_offset + 4] = b"\xff\xff\xff\x0f"
    for kept, start in (len(content), "warning: "), (8, "error: "):
        Path("scan.tif").write_bytes(content[:kept])
        run = gmodels("inpaint scan.tif mask.png -o out.png")
        assert run.err.startswith(start)
        assert run.err.count("\n") == 1
    assert not caplog.records


def test_ctrl_c_while_writing_leaves_nothing(gmodels, monkeypatch):
    before = folder_contents()
    monkeypatch.setattr(os, "fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
    assert gmodels(COMMAND).status == 130
    assert folder_contents() == before


def test_termination_while_writing_leaves_nothing(gmodels, monkeypatch):
    before = folder_contents()
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        gmodels(COMMAND)
    assert folder_contents() == before


def test_a_terminal_sees_progress_on_standard_error(gmodels, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    run = gmodels(f"{COMMAND} --method gaussian --engine gauss-seidel --json")
    assert f"Inpainting: iteration {json.loads(run.out)['iterations']}" in run.err
