import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmodels.io import read_uai_result

MODEL = "MARKOV 3 2 2 3 1 2 0 1 4 0 3 2 2"


@pytest.fixture(autouse=True)
def _inputs(gmodels):
    Path("m.uai").write_text(MODEL)
    Path("seen").write_text("1\n1 1 0\n")


@pytest.mark.parametrize("engine", ["", "--engine exact", "--engine belief-propagation"])
@pytest.mark.parametrize(
    ("task", "expected"),
    [("map", [3, 0, 1, 0]), ("PR", [np.log10(21)]), ("MAR", [3, 2, 3 / 7, 4 / 7, 2, 2 / 7, 5 / 7, 3, *[1 / 3] * 3])],
)
def test_each_task_prints_the_formats_answer(gmodels, engine, task, expected):
    run = gmodels(f"solve m.uai --task {task} {engine}")
    name, *numbers = run.out.split()
    assert (run.status, name) == (0, task.upper())
    assert_allclose(np.array(numbers, float), expected)
    assert f"{name}: exact" in run.err


def test_evidence_a_gzipped_model_an_output_file_and_json(gmodels):
    Path("m.uai.gz").write_bytes(gzip.compress(MODEL.encode()))
    report = json.loads(gmodels("solve m.uai.gz --task PR --evidence seen -o out --json --time-limit 9").out)
    assert np.exp(read_uai_result("out").log_z) == pytest.approx(6)
    assert (report["exact"], report["engine"], 10 ** report["log10_z"]) == (True, "Exact", pytest.approx(6))


def test_an_approximation_is_called_one(gmodels):
    assert "PR: approximate" in gmodels("solve m.uai --task PR --engine mean-field").err


@pytest.mark.filterwarnings("default")
def test_evidence_lying_beside_the_model_is_pointed_out(gmodels):
    Path("seen").rename("m.uai.evid")
    assert "pass it to --evidence" in gmodels("solve m.uai --task MAP").err
    for content, is_evidence in [("1 0 1", True), ("1\r\n0\r\n", False)]:
        Path("m.uai.evid").write_text(content)
        assert ("--evidence" in gmodels("solve m.uai --task MAP").err) == is_evidence


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("none.uai --task MAP", "none.uai"),
        ("seen --task MAP", "line 1: expected MARKOV"),
        ("m.uai --task BEST", "MAP, MAR or PR"),
        ("m.uai --task MAR --engine icm", "does not answer MAR"),
        ("m.uai --task MAP --engine linear-solve", "These engines can"),
        ("m.uai --task MAP --engine exact --time-limit 1", "does not apply"),
        ("m.uai --task MAP --time-limit 0", "time_limit must be"),
        ("m.uai --task MAP --case 1", "--evidence"),
        ("m.uai --task MAP -o m.uai", "is the input"),
        ("m.uai --task MAP --evidence impossible", "infeasible"),
    ],
)
def test_bad_input_gets_one_line(gmodels, line, message):
    Path("impossible").write_text("2 0 0 1 0")
    run = gmodels(f"solve -o out {line}")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert (Path("m.uai").read_text(), Path("out").exists()) == (MODEL, False)


@pytest.mark.parametrize("name", ["Pedigree_11", "Promedus_24", "CSP_12"])
def test_published_answers(gmodels, reference_data, name):
    model = reference_data / "uai" / "marginals" / f"{name}.uai"
    for task, field, tolerance in [("MAR", "marginals", {"atol": 1e-6}), ("PR", "log_z", {"rtol": 5e-6})]:
        assert gmodels(f"solve {model} --evidence {model}.evid --task {task} -o out").status == 0
        assert_allclose(*(getattr(read_uai_result(path), field) for path in ["out", f"{model}.{task}"]), **tolerance)
