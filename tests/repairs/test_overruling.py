"""Weights that meet the goal by no longer doing the original's job are no success, anywhere."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import Dataset, Interval, Layer, Network, Requirement, Scenario, Tolerance, limits
from reach.cli import main
from reach.model.spec import Case, Clause, cases_of
from reach.repairs import repair as repairing
from reach.repairs.keep_loss import deciding_ends
from tests.clocks import count_looks
from tests.pages.visitor import button, opened, show, verdict, words

SIGN = Network([Layer([[1.0, 0.1], [-1.0, 0.1]], [0, 0])])
"""A controller: the first output wins where the first input is positive."""
WHOLE = Interval([-0.8, -1], [1.2, 1])
SCENARIO = Scenario(SIGN, WHOLE, requirement=Requirement.same_class())


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.003)


def test_one_winner_over_the_whole_range_is_safe_but_no_success():
    found = reach.repair(SIGN, SCENARIO.spec, Tolerance(), keep=WHOLE, seconds=2)
    assert (found.verdict, found.success) == ("safe", False)
    assert found.overruled == pytest.approx(0.4, abs=0.02)
    assert str(found).startswith("Not repaired") and "decision map" in str(found)
    assert "Not repaired" in found._repr_html_()


def test_moving_a_boundary_a_little_is_a_success():
    spec = Requirement.same_class().spec(SIGN, Interval([-0.02, -1], [1, 1]))
    found = reach.repair(SIGN, spec, Tolerance(), keep=WHOLE, seconds=2)
    assert found.changed and found.success and 0 < found.overruled < 0.1


def test_flattening_an_output_is_no_success():
    network = Network([Layer([[1.0, 0.1]], [0])])
    spec = Requirement.ranges([0.5], [2]).spec(network, WHOLE)
    found = reach.repair(network, spec, Tolerance(), keep=WHOLE, seconds=2)
    assert (found.verdict, found.success) == ("safe", False) and found.overruled > 0.4


def test_the_property_says_which_end_decides():
    network = reach.random_network([2, 3], seed=0)
    for requirement, ends in [
        (Requirement.same_class(), ("highest",)),
        (Requirement.same_class(lowest=True), ("lowest",)),
        (Requirement.inequalities([[1, -1, 0]], [0]), ("highest", "lowest")),
        (Requirement.close_to(1), ()),
    ]:
        assert deciding_ends(network, cases_of(requirement.spec(network, WHOLE))) == ends
    not_least = Case(WHOLE, (Clause([[1, -1, 0], [1, 0, -1]], [0, 0]),))
    assert deciding_ends(network, [not_least]) == ("highest", "lowest")


@pytest.mark.parametrize("keep", [None, WHOLE])
def test_hardening_into_one_answer_is_no_success(keep, monkeypatch):
    monkeypatch.setattr(repairing, "harden", lambda *_: [np.array([[0, 0, 9.0], [0, 0, 0]])])
    rows = np.random.default_rng(0).uniform(WHOLE.lower, WHOLE.upper, (200, 2))
    data = Dataset(rows, SIGN(rows).argmax(1))
    found = reach.repair(SIGN, data, Tolerance(bias_abs=2), keep=keep, seconds=2)
    assert found.after.proved > found.before.proved and found.overruled > 0.25
    assert not found.success and str(found).startswith("Not hardened")


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reach.save_scenario(SCENARIO, "sign.json")

    def run(flags):
        line = f"repair sign.json --seconds 1 --save new.onnx {flags}"
        return main(line.split(), out := io.StringIO()), out.getvalue()

    code, text = run("--report report.html")
    assert code == 4 and text.startswith("Not repaired") and not (tmp_path / "new.onnx").exists()
    report = (tmp_path / "report.html").read_text("utf-8")
    assert '"verdict unknown">Not repaired' in report and '"verdict safe"' not in report
    code, text = run("--json --save-anyway")
    found = json.loads(text)
    assert (code, found["verdict"], found["success"]) == (4, "safe", False)
    assert found["overruled"] > 0.1 and (tmp_path / "new.onnx").exists()


def press(app, label):
    app.session_state["in_shell"] = True  # or the page starts again, and AppTest loses the click
    button(app, label).click().run()


def test_the_page_points_to_the_map_first():
    app = opened(SCENARIO, "repair")
    assert "decision map first" in app.main.warning[0].value
    assert button(app, "Repair").proto.type == "secondary"
    press(app, "See the decision map")
    assert app.session_state["view"] == "Over two inputs"
    assert app.session_state["map shows"] == "highest"
    one_winner = replace(SCENARIO, inputs=Interval([0.1, -1], [1, 1]))
    assert "decision map" not in words(opened(one_winner, "repair"))


def test_the_page_shows_no_success(monkeypatch):
    app = opened(SCENARIO, "repair")
    monkeypatch.setattr(limits, "PAGE_SECONDS", 2)
    press(app, "Repair")
    assert "only by overruling" in show(app) and verdict(app) != "safe"
    assert "Keep the result" not in [x.label for x in app.button]
