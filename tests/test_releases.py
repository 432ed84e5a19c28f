"""A program that was written against a release keeps working."""

import re

import pytest

import released_api
from support import CHECKOUT


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(released_api.RELEASES.glob("*.json")), ids=lambda file: file.stem)
def test_every_released_function_takes_the_calls_that_it_took(file):
    lost = (released_api.RELEASES / "lost_in_2.txt").read_text().split() if file.stem == "1" else []
    assert list(released_api.broken(file.stem)) == lost


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b: 0, False),
        (lambda a, other=1: 0, False),
        (lambda a, b=1, *, d: 0, False),
    ],
)
def test_a_function_may_only_gain_optional_arguments_at_its_end(now, holds):
    assert released_api.takes(now, "(a, b=)") == holds


def test_our_own_queries_do_not_follow_a_users_use():
    files = [file for folder in released_api.FOLDERS for file in (CHECKOUT / folder).rglob("*.py")]
    callers = [file.name for file in files if re.search(r"(?<!connection)\.sql\(", file.read_text("utf-8"))]
    assert callers == ["data.py"], "call Warehouse.query"
