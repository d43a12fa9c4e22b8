import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from applications.evaluation.survey import read_ratings, serve_survey, write_ratings
from applications.evaluation.survey.live import LiveSurvey
from applications.evaluation.survey.site import make_site
from applications.evaluation.survey.store import open_store
from tests.applications.evaluation.survey.synthetic import make_survey


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path


@pytest.fixture
def first_format(tmp_path):
    return execute(tmp_path / "old #1?.db", Path(__file__).with_name("version-1.sql").read_text())


def test_the_first_format_is_read(first_format):
    ratings = read_ratings(first_format)
    assert (ratings.images, ratings.raters, ratings.methods) == (("a", "b"), ("synthetic",), ("x", "y", "z"))
    np.testing.assert_array_equal(ratings.scores[:, 0], [[5, 3, 1], [np.nan, 4, np.nan]])
    np.testing.assert_array_equal(ratings.rmse, [[1.5, 3, 4.5], [np.nan] * 3])


def test_a_rater_of_the_first_format_resumes_in_the_same_order(first_format):
    with open_store(first_format) as database:
        client = make_site(LiveSurvey(database), host_names=None, largest_request=1000).test_client()
        assert client.post("/resume", data={"code": "ABCD-EFGH-JKLM-NPQR"}, follow_redirects=True).status_code == 200
        shown = [client.get(f"/pictures/{page}/{place}.png").text for page in (1, 2) for place in (1, 2, 3)]
        assert " ".join(shown) == "bx bz by ax az ay"
        assert client.post("/start", data={"name": "n" * 1000}).status_code == 413


def test_a_new_store_records_its_format(tmp_path):
    with open_store(make_survey(tmp_path / "survey.db")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "format 2, and this gmodels reads formats up to 1; upgrade"),
        ("PRAGMA application_id = 0", "is not a survey"),
        ("DROP TABLE survey", "cannot use the survey"),
    ],
)
def test_other_databases_are_refused_untouched(first_format, change, message):
    before = execute(first_format, change).read_bytes()
    for use in read_ratings, lambda path: serve_survey(path, port=0):
        with pytest.raises(ValueError, match=message):
            use(first_format)
    assert first_format.read_bytes() == before


def test_a_truncated_store_is_refused(first_format):
    first_format.write_bytes(first_format.read_bytes()[:5000])
    with pytest.raises(ValueError, match="cannot use the survey"):
        read_ratings(first_format)


def test_a_store_is_never_replaced(first_format):
    before = first_format.read_bytes()
    with pytest.raises(ValueError, match="never replaces a file"):
        make_survey(first_format)
    with pytest.raises(ValueError, match="it is a survey"):
        write_ratings(first_format, read_ratings(first_format))
    assert first_format.read_bytes() == before


def test_a_deleted_stores_journal_is_not_inherited(tmp_path):
    (tmp_path / "survey.db-journal").write_bytes(b"unfinished")
    with pytest.raises(ValueError, match="belongs to an earlier survey"):
        make_survey(tmp_path / "survey.db")
