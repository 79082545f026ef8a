"""A program written against release 1.0.0 keeps working."""

import json
from pathlib import Path

import pytest

from tests import surface

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "tests/fixtures/release-1.0.0.json").read_text())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_parameters_keep_their_names_order_and_defaults(name):
    old, new = RELEASED["signatures"][name], surface.signatures()[name]
    by_position = [x for x in old if x[1] != "KEYWORD_ONLY"]
    assert new[: len(by_position)] == by_position
    assert [x for x in old if x not in new] == []
    assert [x for x in new if x not in old and x[2] is None] == []


def test_results_keep_their_attributes():
    now = surface.members()
    for name, old in RELEASED["members"].items():
        assert {*old} <= {*now[name]}, name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    assert {"--json"} < {*RELEASED["flags"][command]} <= {*surface.flags(command)}


@pytest.mark.parametrize("line", RELEASED["fields"])
def test_json_fields(line):
    assert {*RELEASED["fields"][line]} <= {*surface.fields(line)}


@pytest.mark.parametrize("link", RELEASED["links"])
def test_links_and_examples_open_the_same_problem(link):
    assert surface.fingerprint(link) == RELEASED["links"][link]


@pytest.mark.parametrize("page", RELEASED["pages"])
def test_pages_keep_their_scripts_and_so_their_urls(page):
    assert (ROOT / "pages" / f"{page}.py").exists()
