"""The ratings here are synthetic."""

import csv

import numpy as np
import pytest

from applications.evaluation.survey import Ratings, read_ratings, write_ratings

HEADER, BODY = "rater,image,method,score,rmse\n", "Zoë,wall,x,4,1.5\nZoë,wall,y,2,1200.25\nr2,wall,x,5,1.5\n"
PLAIN = HEADER + BODY
SEMICOLONS = PLAIN.replace(",", ";")
VARIANTS = {
    "plain": PLAIN,
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ",").replace(";4;", ";4,0;"),
    "grouped digits": SEMICOLONS.replace(".", ",").replace("1200", "1.200"),
    "tabs": PLAIN.replace(",", "\t"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "spaces": PLAIN.replace(",", " , "),
    "capitals": HEADER.upper() + BODY,
    "names in either case": PLAIN.replace("Zoë,wall,y", "ZOË,Wall,y").replace("r2,wall,x", "r2,wall,X"),
    "decomposed accent": PLAIN.replace("Zoë,wall,y", "Zoe\u0308,wall,y"),
    "full width": PLAIN.replace("r2,wall,x,5,1.5", "r2,wall,\uff58,\uff15,\uff11\uff0e\uff15"),
    "title": "Ratings; rater, image and score\n\n" + PLAIN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "empty rows": "\n,,,,\n" + PLAIN.replace("\n", "\n\n , ,,,\n"),
    "other columns": "".join(f"n,{line},\n" for line in PLAIN.splitlines()),
    "columns reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in PLAIN.splitlines()),
    "joined files": PLAIN + PLAIN,
    "unrated": PLAIN + "r2,wall,y,,\nr3,wall,y,NA\n",
    "a comment of two lines": PLAIN.replace("rmse", "rmse,note").replace("4,1.5", '4,1.5,"one,\ntwo"'),
}
ENCODED = {name: text.encode() for name, text in VARIANTS.items()}
ENCODED |= {name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")}
ENCODED["all at once"] = ("Title;;\r\n\r\n" + VARIANTS["decimal commas"].replace("score", "Score")).encode("utf-16")


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "ratings.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_ratings(tmp_path / "ratings.csv")

    return run


@pytest.mark.parametrize("variant", ENCODED)
def test_variants_read_the_same(read, variant):
    ratings = read(ENCODED[variant])
    assert (ratings.images, ratings.raters, ratings.methods) == (("wall",), ("r2", "Zoë"), ("x", "y"))
    np.testing.assert_array_equal(ratings.scores, [[[5, np.nan], [4, 2]]])
    np.testing.assert_array_equal(ratings.rmse, [[1.5, 1200.25]])


def test_a_row_that_is_no_rating_is_skipped_aloud(read):
    with pytest.warns(UserWarning, match="ignored line 5 and 1 more"):
        assert read(PLAIN + "r3;wall;x;4\nExported on Monday\n").count == 3


def test_a_stray_byte_spoils_no_other_name(read):
    with pytest.warns(UserWarning, match="stray bytes"):
        assert read(PLAIN.encode().replace(b"r2", b"r\xff")).raters == ("r\\xff", "Zoë")


def test_a_code_page_is_guessed_aloud(read):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read(PLAIN.encode("cp1252")).raters == ("r2", "Zoë")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no column named rater, image, method, score"),
        (SEMICOLONS.replace("score", "mark"), "no column named score;"),
        (PLAIN.replace("rmse", "Score"), "two columns named score"),
        *(
            (f"{PLAIN}\nr2,wall,y,{bad},\n", "line 6: the score")
            for bad in ("0", "6", "3.5", "good", "inf", '"1,000e3"')
        ),
        (PLAIN + ",wall,y,3\n", "line 5: the rater is empty"),
        (PLAIN + "r2,wall,x,4\n", "line 5: r2 scores x on wall 4 here and 5 above"),
        (PLAIN + "r3,wall,x,4,2.5\n", "line 5: the rmse of x on wall is 2.5 here and 1.5 above"),
        (PLAIN + "r3,roof,x,4,-1\n", "line 5: the rmse '-1'"),
        (PLAIN + "r3,roof,x,4,2,5\n", "line 5: it has more cells"),
        (PLAIN + '"r3,roof,x,4\nr4,roof,x,4\n', "line 5: a quotation mark"),
        (b"PK\3\4workbook", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither a survey nor text"),
    ],
)
def test_a_wrong_file_says_where_and_why(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_awkward_names_stay_text_and_come_back(tmp_path):
    names = sorted(["=1+1", "'tis", "@home", "-3", 'a "b", c; d', "<b>", "007", "NA", "評価"], key=str.casefold)
    scores = np.random.default_rng(0).integers(1, 6, (9, 9, 9))
    write_ratings(tmp_path / "out.csv", Ratings(names, names, names, scores, scores[0] / 7))
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@", "-"))]
    again = read_ratings(tmp_path / "out.csv")
    assert again.images == again.raters == again.methods == tuple(names)
    np.testing.assert_array_equal(again.scores, scores)
    np.testing.assert_array_equal(again.rmse, scores[0] / 7)


@pytest.mark.parametrize(
    ("methods", "scores", "rmse", "message"),
    [
        ("xy", [[[1, 2, 3]]], None, "shape"),
        ("xy", [[[1, 6]]], None, "from 1 to 5"),
        ("xX", [[[1, 2]]], None, "names that differ"),
        ("xy", [[[1, 2]]], [[1, -1]], "negative"),
    ],
)
def test_arrays_are_checked(methods, scores, rmse, message):
    with pytest.raises(ValueError, match=message):
        Ratings(["a"], ["r"], list(methods), scores, rmse)
