import csv

import numpy as np
import pytest

from applications.evaluation.csv_files import unguard_text, write_csv


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "  =1", "\t1", "\r=1", "'", "'=1", "\uff1d1"])
def test_risky_text_is_guarded_and_comes_back(tmp_path, text):
    write_csv(tmp_path / "table.csv", [text], [[text]])
    assert read(tmp_path / "table.csv") == [["'" + text]] * 2
    assert unguard_text("'" + text) == text


def test_numbers_are_exact_and_plain_text_is_untouched(tmp_path):
    texts = ["", 'a "b", c\nd', "画像", "x=1"]
    row = [-(2**70), np.int8(-3), -0.1 - 0.2, np.float32(0.1), -np.inf, None, np.True_, *texts]
    write_csv(tmp_path / "table.csv", "abcdefghijk", [row])
    cells = read(tmp_path / "table.csv")[1]
    assert [int(cell) for cell in cells[:2]] == row[:2]
    assert [float(cell) for cell in cells[2:5]] == [float(number) for number in row[2:5]]
    assert cells[5:] == ["", "True", *texts]


def test_a_ragged_row_leaves_the_old_file(tmp_path):
    write_csv(tmp_path / "table.csv", ["a"], [[1]])
    with pytest.raises(ValueError, match="a row has 2 cells"):
        write_csv(tmp_path / "table.csv", ["a"], [[2], [3, 4]])
    assert read(tmp_path / "table.csv") == [["a"], ["1"]]
