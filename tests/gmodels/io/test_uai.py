import gzip
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gmodels import FactorGraph, ModelError, Unary
from gmodels.io import (
    UaiResult,
    read_uai,
    read_uai_evidence,
    read_uai_result,
    text,
    write_uai,
    write_uai_evidence,
    write_uai_result,
)
from tests.discrete_models import all_states, mixed_models

MODEL = """MARKOV
12
2 3 2 2 2 2 2 2 2 2 4 2
3
2 10 1
0
1 11

12
1 2 3
4 5 6
7 8 9
10 11 0

1
2.5

2
0.5 4e-05
"""
STATE = [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, 1]
ENERGY = -np.log(8 * 2.5 * 4e-05)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uai")

    def save(content, name="model.uai"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        MODEL,
        MODEL.rstrip(),
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("\n", "\r"),
        MODEL.replace("\n", " "),
        MODEL.replace(" ", "\t").replace("\n", " \n\n"),
        MODEL.replace(" ", "\xa0"),
        MODEL.replace("MARKOV", "bayes"),
        MODEL.replace("4e-05", "4.0E-5") + "\x1a",
        f"c made by hand\n# 3 4\n{MODEL}c\n// the end".replace("2.5", "2.5 # constant"),
        f"# caf\xe9\n{MODEL}".encode("cp1252"),
        *(MODEL.encode(encoding) for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        gzip.compress(MODEL.encode("utf-16"), mtime=0),
    ],
    ids=lambda content: "",
)
def test_a_file_as_people_save_it_reads_the_same(saved, content):
    graph = read_uai(saved(content))
    assert graph.num_states.tolist() == [2, 3, 2, 2, 2, 2, 2, 2, 2, 2, 4, 2]
    assert graph.energy(STATE) == pytest.approx(ENERGY)
    assert graph.energy([0, 2, *STATE[2:10], 3, 1]) == np.inf


@given(mixed_models(), st.sampled_from(["model.uai", "model.uai.gz"]))
def test_a_round_trip_keeps_the_numbering_the_evidence_and_every_energy(saved, graph, name):
    path, evidence = saved("", name), saved("", "model.evid")
    write_uai(path, graph, evidence=evidence)
    again = read_uai(path, evidence=evidence)
    assert path.read_bytes().startswith(b"\x1f\x8b" if name.endswith("gz") else b"MARKOV")
    assert np.array_equal(again.evidence, graph.evidence)
    assert_allclose(all_states(again)[1], all_states(graph)[1], atol=1e-12)


def test_energies_beyond_the_range_of_potentials_survive(saved):
    energies = [-1e6, -710, 709, 740, 800, 3e8, np.inf]
    graph = FactorGraph()
    graph.add(Unary(graph.add_discrete(states=7), energies))
    write_uai(saved(""), graph)
    again = read_uai(saved("", "other").with_name("model.uai"))
    assert_allclose([again.energy([state]) for state in range(7)], energies, rtol=1e-14)


def test_evidence_is_never_dropped_and_a_failed_write_changes_nothing(saved):
    path = saved(MODEL)
    with pytest.raises(ModelError, match="has evidence"):
        write_uai(path, read_uai(path).observe(0, 1))
    real = FactorGraph()
    real.add_continuous(1)
    with pytest.raises(ModelError, match="real variables"):
        write_uai(path, real)
    assert path.read_text() == MODEL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (MODEL, "", "line 1: expected MARKOV or BAYES, but the file ends"),
        ("MARKOV", "ISING", "line 1: expected MARKOV or BAYES, but found 'ISING'"),
        ("2 3 2", "2 0 2", "line 3: expected the number of states of variable 1"),
        ("2 10 1", "2 12 1", r"line 5: expected a variable of factor 0 \(0 to 11\), but found '12'"),
        ("2 10 1", "2 1 1", "line 5: expected different variables"),
        ("\n12\n1 2", "\n11\n1 2", r"line 9: expected the number of entries of factor 0 \(12\), but found '11'"),
        ("4 5 6", "4 -5 6", "line 11: expected a potential"),
        ("4 5 6", "4 -5e-999 6", "line 11: expected a potential"),
        ("4 5 6", "4 nan 6", "line 11: expected a potential"),
        ("4 5 6", "4 1_0 6", "line 11: expected a potential"),
        ("2.5", "2,5", "line 16: .*not a comma"),
        (" 4e-05", "", "line 19: expected 2 entries for factor 2, but the file ends after 1"),
        ("4e-05", "4e-", "line 19: expected a potential"),
        ("4e-05", "4e-05\n7", "line 20: expected the end of the file"),
    ],
)
def test_a_fault_names_its_line_and_what_was_expected(saved, old, new, message):
    with pytest.raises(ModelError, match=message):
        read_uai(saved(MODEL.replace(old, new).replace("\n", "\r\n")))


@pytest.mark.parametrize(
    "content",
    [
        "MARKOV 99999999999 2 2",
        "MARKOV 1 99999999999 0",
        "MARKOV 1 2 99999999999 1 0",
        "MARKOV 3 9999 9999 9999 1 3 0 1 2 999700029999 1 1",
        "MARKOV " + "9" * 5000,
    ],
    ids=lambda content: content[:30],
)
def test_absurd_sizes_are_refused_before_allocating(saved, content):
    tracemalloc.start()
    with pytest.raises(ModelError, match="line 1: expected"):
        read_uai(saved(content))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_bad_gzip_files_are_refused(saved, monkeypatch):
    with pytest.raises(ModelError, match="damaged gzip"):
        read_uai(saved(gzip.compress(MODEL.encode())[:-12]))
    monkeypatch.setattr(text, "_MOST_BYTES", 10)
    with pytest.raises(ModelError, match="unpacks to more"):
        read_uai(saved(gzip.compress(MODEL.encode())))


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(0, len(MODEL)), st.integers(0, 4), st.text("0129 \n.-+e#x\0", max_size=4)), max_size=3
    )
)
def test_a_mutated_file_is_a_model_or_a_plain_error(saved, edits):
    content = MODEL
    for start, length, new in edits:
        content = content[:start] + new + content[start + length :]
    try:
        outcome = read_uai(saved(content))
    except ModelError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert re.search(r"line \d+: expected", outcome)
    else:
        assert outcome.energy(np.zeros(outcome.num_variables)) > -np.inf


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("2 10 3 1 2", {1: 2, 10: 3}),
        ("2\n10 3\n1 2\n", {1: 2, 10: 3}),
        ("2\n0 1\n1 2\n", {0: 1, 1: 2}),
        ("1\n2 10 3 1 2\n", {1: 2, 10: 3}),
        ("1 1 0", {1: 0}),
        ("1\n1 0", {1: 0}),
        ("1\n1 0 1", {0: 1}),
        ("1\n0\n", {}),
        ("0", {}),
    ],
)
def test_both_forms_of_evidence(saved, content, expected):
    graph = read_uai(saved(MODEL), evidence=saved(content, "e"))
    assert dict(zip(*graph.evidence, strict=True)) == expected
    write_uai_evidence(saved("", "e"), graph, with_case_count=True)
    assert np.array_equal(read_uai(saved(MODEL), evidence=saved("", "x").with_name("e")).evidence, graph.evidence)


def test_several_cases_need_a_choice(saved):
    graph, path = read_uai(saved(MODEL)), saved("2\n0\n1 3 1\n", "e")
    with pytest.raises(ModelError, match="holds 2 cases"):
        read_uai_evidence(path, graph)
    assert read_uai_evidence(path, graph, case=1).evidence[0].tolist() == [3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "number of observed variables"),
        ("1 12 0", "0 to 11"),
        ("1\n0 2", "line 2: .*variable 0"),
        ("2 0 1 0 0", "twice"),
        ("3 2 1 4 1", "file ends"),
    ],
)
def test_bad_evidence(saved, content, message):
    with pytest.raises(ModelError, match=message):
        read_uai(saved(MODEL), evidence=saved(content, "e"))


def test_results_go_there_and_back(saved):
    graph, path = FactorGraph(), saved("", "result")
    graph.add_discrete(2, [2, 3])
    result = UaiResult("", np.log(1000), np.array([[0.25, 0.75, 0], [0.5, 0.5, 0]]), np.array([1, 2]))
    for task, field, line in [
        ("PR", "log_z", "3"),
        ("MAR", "marginals", "2 2 0.25 0.75 3 0.5 0.5 0"),
        ("MAP", "state", "2 1 2"),
    ]:
        write_uai_result(path, graph, result, task)
        assert path.read_text() == f"{task}\n{line}\n"
        assert_allclose(getattr(read_uai_result(path), field), getattr(result, field))
    assert read_uai_result(saved("mpe 1 4", "result")).task == "MAP"
    with pytest.raises(ModelError, match="has marginals"):
        write_uai_result(path, graph, UaiResult("PR", 1.0), "MAR")
