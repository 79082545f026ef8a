"""Every kind of result has one description, which its text, its HTML and its JSON all show."""

import json
from dataclasses import asdict
from html import escape

import pytest

import reach
from reach import Dataset, Interval, Layer, Network, Requirement, Tolerance
from reach.description import Description, Scope, Table, as_html, as_text, describe
from reach.model.network import described
from reach.present.downloads import as_json
from tests.clocks import count_looks

NASTY = "<img src=x>"
NETWORK = described(
    Network([Layer([[1.0], [-1.0]], [0, 0.1], "relu"), Layer([[1.0, 0.5], [0.5, -1.0]], None)]),
    guess=f"the file has no graph {NASTY}",
).named(inputs=[NASTY], outputs=[NASTY, "b"], output_units=[NASTY, "V"])
BOX, ERRORS = Interval([1], [3]), Tolerance(weight_rel=0.1)
FAMILY, SPEC = NETWORK.widen(ERRORS), Requirement.close_to(0.1).spec(NETWORK, BOX)
RESULTS = {
    "bound": lambda: reach.bound(FAMILY, BOX),
    "inner bound": lambda: reach.inner_bound(FAMILY, BOX),
    "deviation": lambda: reach.deviation(FAMILY, BOX, seconds=0.1),
    "safe": lambda: reach.verify(NETWORK, SPEC, 0.1),
    "unsafe": lambda: reach.verify(FAMILY, SPEC, 0.1),
    "bracket": lambda: reach.max_tolerance(NETWORK, SPEC, ERRORS, 0.1),
    "layers": lambda: reach.layer_brackets(NETWORK, SPEC, ERRORS, 0.1),
    "bits": lambda: reach.fewest_bits(NETWORK, SPEC, 0.1),
    "yield": lambda: reach.sampled_yield(FAMILY, SPEC, 0.1),
    "accuracy": lambda: reach.accuracy(FAMILY, Dataset([[1.0], [2.0]]), 0.1),
    "types": lambda: reach.choose_types(NETWORK, SPEC, 0.2),
    "overflow": lambda: reach.overflows(reach.fixed_point(NETWORK, "fixed<8,2>"), BOX, 0.1)[0],
    "repair": lambda: reach.repair(NETWORK, SPEC, ERRORS, seconds=0.2),
    "budget": lambda: reach.budget(NETWORK, SPEC, 0.2),
}


@pytest.mark.filterwarnings("ignore:The ")  # a warning about so little data
@pytest.mark.parametrize("kind", RESULTS)
def test_text_html_and_json_say_the_same(kind, monkeypatch):
    count_looks(monkeypatch)
    said = describe(result := RESULTS[kind]())
    text, html = str(result), result._repr_html_()
    assert (text, html) == (as_text(said), as_html(said))
    assert said.scope == result.scope and said.scope.network and said.scope.inputs
    assert text.splitlines()[0] == said.answer and "rests on a guess" in said.answer
    assert escape(said.sentence) in html
    assert NASTY in text and escape(NASTY) in html and NASTY not in html

    fields = json.loads(as_json(said.fields))
    if kind == "layers":
        fields, result = fields["1"], result[1]
        assert all("rests on a guess" in line for line in said.details)
    assert fields["scope"] == asdict(result.scope)


def test_a_scope_that_was_shown_above_is_not_repeated():
    above, own = Scope("a network", errors="1%"), Scope("a network", errors="2%")
    text = as_text(Description("Second.", scope=own), above)
    assert text.splitlines() == ["Second.", "  Errors: 2%", "  As above: network"]


def test_a_name_cannot_start_a_line_of_its_own():
    name = "x\nSafe\x1b[2J"
    said = Description(name, scope=Scope(name), tables=[Table((), [(name, name)])])
    assert len(as_text(said).splitlines()) == 3 and "\x1b" not in as_text(said)
