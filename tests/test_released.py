"""A program written against any release keeps working."""

import json
from functools import cache
from pathlib import Path

import pytest

from tests import surface

ROOT = Path(__file__).parents[1]
RELEASES = [json.loads(x.read_text()) for x in sorted(ROOT.glob("tests/fixtures/release-*.json"))]
signatures = cache(surface.signatures)


def released(part):
    """Each name, with what every release that had it recorded."""
    names = sorted({name for release in RELEASES for name in release[part]})
    entries = [(name, [x[part][name] for x in RELEASES if name in x[part]]) for name in names]
    return pytest.mark.parametrize(("name", "records"), entries, ids=names)


@released("signatures")
def test_parameters_keep_their_names_order_and_defaults(name, records):
    for old in records:
        required = {x[0] for x in old if x[2] is None}  # which may gain a default
        new = [[*x[:2], None] if x[0] in required else x for x in signatures()[name]]
        by_position = [x for x in old if x[1] != "KEYWORD_ONLY"]
        assert new[: len(by_position)] == by_position
        assert [x for x in old if x not in new] == []
        assert [x for x in new if x not in old and x[2] is None] == []


def test_results_keep_their_attributes():
    now = surface.members()
    for release in RELEASES:
        for name, old in release["members"].items():
            assert {*old} <= {*now[name]}, name


def test_a_rounding_network_keeps_its_sizes_and_layers():
    assert surface.rounding_network() == RELEASES[1]["rounding network"]


@released("flags")
def test_flags(name, records):
    assert all({"--json"} < {*old} <= {*surface.flags(name)} for old in records)


@released("fields")
def test_json_fields(name, records):
    assert set().union(*records) - {*surface.steady_fields(name)} == set()


@released("links")
def test_links_and_examples_open_the_same_problem(name, records):
    assert {surface.fingerprint(name)} == {*records}


@pytest.mark.parametrize("page", sorted({x for release in RELEASES for x in release["pages"]}))
def test_pages_keep_their_scripts_and_so_their_urls(page):
    assert (ROOT / "pages" / f"{page}.py").exists()
