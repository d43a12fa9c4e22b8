"""A program written against any release keeps working."""

import json

import pytest

from tests.public_surface.surface import RECORDS, breaks, describe_surface


@pytest.mark.parametrize("record", sorted(RECORDS.glob("*.json")), ids=lambda path: path.stem)
def test_every_released_name_argument_and_flag_is_still_there(record):
    assert list(breaks(json.loads(record.read_text()), describe_surface())) == []


@pytest.mark.parametrize(
    "today",
    [
        {},
        {"f": ["b=1", "a", "*c=2"]},
        {"f": ["a", "b=5", "*c=2"]},
        {"f": ["a", "*b=1", "*c=2"]},
        {"f": ["a", "b=1"]},
        {"f": ["a", "b=1", "*c"]},
        {"f": ["a", "b=1", "*c=2", "*d"]},
    ],
)
def test_a_break_is_noticed(today):
    assert list(breaks({"f": ["a", "b=1", "*c=2"]}, today))


def test_additions_are_no_break():
    assert not list(breaks({"f": ["a", "b=1", "*c=2"]}, {"f": ["a=0", "b=1", "c=2", "*d=3"], "g": ["x"]}))
