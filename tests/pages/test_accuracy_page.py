import re
import shlex
from base64 import b64decode
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pytest

import reach
from pages.session.dataset import Upload
from pages.widgets import common
from reach.analysis.accuracy import sweep
from reach.cli import main
from reach.examples import digits
from reach.formats.dataset import write_dataset
from reach.repairs import hardening
from tests.pages.visitor import button, opened, scenario_of, show

NETWORK = reach.Network([reach.Layer(np.eye(2), None, "relu"), reach.Layer(np.eye(2), [0.5, 0])])
OWN = reach.Scenario(NETWORK, [0, 0], tolerance=reach.Tolerance(weight_rel=0.1))
FRAIL = replace(OWN, tolerance=reach.Tolerance(weight_abs=0.15))
X = np.random.default_rng(0).random((60, 2))
Y = NETWORK(X).argmax(1)


@pytest.fixture(autouse=True)
def short_curves(monkeypatch):
    monkeypatch.setattr(sweep, "_RUNGS", 2)


def given(app, content, key="data"):
    text = content if isinstance(content, str) else write_dataset(content)
    app.session_state["session"].extras[key] = Upload("rows.csv", text.encode())


def figures(app):
    return [x.value for x in app.metric]


def test_the_example_keeps_its_three_figures_apart():
    app = opened(reach.example("digits"), "accuracy", "digits")
    words = show(app)
    nominal, typical, worst, proved = (float(x.removesuffix("%")) for x in figures(app))
    data, network = digits("test"), reach.example("digits").network
    assert nominal == pytest.approx(100 * (network(data.inputs).argmax(1) == data.labels).mean())
    assert 80 < proved < worst < typical
    assert "most to blame" in words and app.image and "CC BY 4.0" in words


def test_from_no_data_to_an_answer():
    app = opened(OWN, "accuracy")
    assert "Open its test data" in show(app) and not figures(app)
    given(app, "0.5,0.5,0\n0.25,0.5,1\n1\n")
    assert "Line 3 has 1 cell" in show(app) and not figures(app)
    given(app, reach.Dataset(X, 1 - Y))
    assert "another order" in show(app) and figures(app)[0] == "0%"
    next(x for x in app.button if x.label.startswith("Take the classes")).click()
    assert "another order" not in show(app) and figures(app)[0] == "100%"
    extras = app.session_state["session"].extras
    extras["earlier data"] = extras["data"]
    given(app, "0.5,0.5\n1\n1,1")
    assert "Line 2" in show(app) and figures(app)[0] == "100%"  # the earlier file stays
    assert "no worst case" in show(app, noise="Normal noise") and figures(app)[3] == "–"
    assert "Open its test data" in show(opened(OWN, "accuracy"))  # another visitor sees none of it


def test_hardening_needs_no_input_ranges_but_a_requirement_does():
    app = opened(FRAIL, "accuracy")
    given(app, reach.Dataset(X, Y))
    words = show(app, "repair", **{"repair goal": "Keep accurate"})
    assert "Guaranteed accuracy is" in words and "no input ranges" not in words
    assert "no input ranges" in show(app, **{"repair goal": "Make safe"})
    assert "no input ranges" in show(app, "explore")


@pytest.fixture
def quick_training(monkeypatch):
    monkeypatch.setattr(hardening, "_STEPS", (60, 60))


def hardened(app):
    assert "Guaranteed accuracy is" in show(app, "repair", **{"repair goal": "Keep accurate"})
    app.session_state["in_shell"] = True  # or the page starts again, and AppTest loses the click
    button(app, "Harden").click()
    assert "Guaranteed accuracy went from" in show(app)
    app.session_state["in_shell"] = True
    button(app, "Keep, and see its accuracy").click().run()
    return show(app, "accuracy")


def test_a_hardened_network_is_scored_on_rows_that_it_did_not_learn_from(quick_training):
    app = opened(FRAIL, "accuracy")
    given(app, reach.Dataset(X, Y))
    assert "30 rows of rows.csv, which hardening has not seen" in hardened(app)
    assert "was 100%" in app.metric[0].label
    failing = app.dataframe[0].value
    assert [*failing["Label"]] == [f"Class {Y[row - 1]}" for row in failing["Row"]]
    given(app, reach.Dataset(X[::-1], Y[::-1]))
    assert "30 rows of rows.csv, which hardening has not seen" in show(app)
    app.session_state["in_shell"] = True
    button(app, f"Back to {FRAIL.name}").click()
    assert "On 60 rows of rows.csv." in show(app) and scenario_of(app).network == FRAIL.network


def test_training_rows_spare_the_test_rows_unless_they_are_the_same(quick_training):
    app = opened(FRAIL, "accuracy")
    given(app, reach.Dataset(X[:25], Y[:25]))
    given(app, reach.Dataset(X[20:], Y[20:]), "training data")
    assert "20 rows of rows.csv, which hardening has not seen" in hardened(app)
    given(app, reach.Dataset(X[20:], Y[20:]))
    assert "40 rows of rows.csv, which hardening learnt from" in show(app)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tolerance": reach.Tolerance()}, "The sidebar sets no error"),
        ({"tolerance": reach.Tolerance(), "rounding": "int4"}, "Set a weight radius"),
        (
            {"network": reach.fixed_point(NETWORK, "fixed<8,3>"), "tolerance": reach.Tolerance()},
            "bit for bit",
        ),
        ({"network": NETWORK.fix(1, 2)}, "No layer takes errors"),
    ],
)
def test_other_errors(changes, words):
    app = opened(replace(OWN, **changes), "accuracy")
    given(app, reach.Dataset(X))
    assert words in show(app) and all(x.endswith("%") for x in figures(app))


def test_searching_longer_draws_more():
    app = opened(OWN, "accuracy")
    given(app, reach.Dataset(X, Y))
    show(app)
    button(app, "Search longer").click()
    assert "1,000 draws" in show(app)


@pytest.mark.parametrize("normal", [False, True])
def test_the_report_has_the_pages_figures_and_a_command_that_runs(normal, monkeypatch, tmp_path):
    made = {}
    monkeypatch.setattr(
        common, "download", lambda name, _, make, *a, **k: made.update({name: make})
    )
    app = opened(replace(OWN, name="<b>Mine"), "accuracy")
    given(app, reach.Dataset(X, Y))
    show(app, noise="Normal noise" if normal else "Bounded")
    html = made["Report"]()
    assert all(f"<td>{figure}</td>" in html for figure in figures(app))
    assert "60 rows of rows.csv" in html and "<b>Mine" not in html and html.count("<figure>") == 2
    monkeypatch.chdir(tmp_path)
    Path("rows.csv").write_text(write_dataset(reach.Dataset(X, Y)))
    Path("scenario.json").write_bytes(b64decode(re.search('plain;base64,(.*?)">scen', html)[1]))
    command = shlex.split(re.search("<pre>(reach accuracy .*?)</pre>", html)[1])
    assert ("--normal" in command) == normal and main(
        [*command[1:], "--seconds", "0.2"], StringIO()
    ) == 0
