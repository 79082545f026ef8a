from dataclasses import replace

import pytest

import reach
from pages.widgets import jobs
from reach import limits
from reach.answers import Answers
from reach.model.tolerance import unit_tolerance
from reach.present.verdicts import bracket_ends
from tests.clocks import count_looks
from tests.pages.visitor import button, opened, scenario_of, show, words

PENDULUM = reach.example("pendulum")


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.004)
    monkeypatch.setattr(limits, "PAGE_SECONDS", 2)


def repaired(app):
    app.session_state["in_shell"] = True  # or the page starts again, and AppTest loses the click
    button(app, "Repair").click().run()
    return show(app)


def test_from_safe_to_a_larger_tolerance_and_back():
    app = opened(PENDULUM, "repair", "pendulum")
    assert "nothing to repair" in words(app)
    next(x for x in app.button if x.label.startswith("Aim for")).click().run()
    assert "Unsafe" in words(app)
    assert "Tolerance after" in repaired(app)
    assert scenario_of(app).network == PENDULUM.network
    button(app, "Keep the result").click().run()
    new = scenario_of(app)
    assert new.network != PENDULUM.network and new.requirement == PENDULUM.requirement
    assert reach.verify(new.family, new.spec).verdict == "safe"
    button(app, "Back to Pendulum controller").click().run()
    assert scenario_of(app).network == PENDULUM.network


def test_a_requirement_on_the_nominal_network_stays_the_one_that_was_proved():
    old = replace(PENDULUM, requirement=reach.Requirement.near_nominal(0.1))
    app = opened(old, "repair")
    repaired(app)
    button(app, "Keep the result").click().run()
    assert scenario_of(app).network != old.network and scenario_of(app).spec == old.spec
    assert "Safe" in show(app)


def test_a_failure_offers_nothing_to_keep():
    narrow = reach.Requirement.ranges([0], [0.1])
    app = opened(replace(PENDULUM, requirement=narrow, tolerance=unit_tolerance("abs")), "repair")
    assert "Not repaired" in repaired(app)
    assert "Keep the result" not in [x.label for x in app.button]
    assert "No budget" in show(app, **{"repair goal": "Budget"})


def test_a_failure_leads_to_a_tolerance_that_is_proved():
    """A bias that is off by 1 spreads the outputs over 2, whatever the weights."""
    network = reach.Network([reach.Layer([[1.0]], [0])])
    asked = {"tolerance": unit_tolerance("abs"), "requirement": reach.Requirement.close_to(0.5)}
    app = opened(reach.Scenario(network, reach.Interval([0], [1]), **asked), "repair")
    assert "Not repaired" in repaired(app)
    app.session_state["in_shell"] = True
    next(x for x in app.button if x.label.startswith("Settle for 0.")).click()
    assert "Safe" in show(app) and button(app, "Make a report")


def test_tolerance_and_repair_give_one_number_for_the_largest_tolerance(monkeypatch):
    """A longer search on Tolerance reaches Repair's offer, though Repair has looked already."""
    monkeypatch.setattr(jobs, "FIRST_LOOK", 0.01)
    asked = {"tolerance": unit_tolerance("rel"), "requirement": reach.Requirement.close_to(0.05)}
    app = opened(replace(PENDULUM, **asked), "repair")
    assert "Not repaired" in repaired(app)
    answers = Answers(scenario_of(app), app.session_state["findings"])
    first = answers.best(answers.bracket)
    show(app, "tolerance")
    app.session_state["in_shell"] = True
    button(app, "Narrow the bracket").click().run()
    best = answers.best(answers.bracket)
    proved, _ = bracket_ends(best)
    assert best.certified > first.certified
    assert f"Proved safe up to {proved}" in show(app, "tolerance")
    show(app, "repair")
    assert button(app, f"Settle for {proved}")


def test_the_budget():
    app = opened(PENDULUM, "repair", "pendulum")
    assert "geometric mean" in show(app, **{"repair goal": "Budget", "budget per": "layer"})
    ranges = app.dataframe[-1].value
    assert len(ranges) == 3 and (ranges["Smallest"] == ranges["Largest"]).all()


def test_a_fixed_point_network_has_a_way_on():
    deployed = reach.fixed_point(PENDULUM.network, "fixed<16,6>")
    app = opened(replace(PENDULUM, network=deployed, tolerance=reach.Tolerance()), "repair")
    button(app, "Use its weights").click()
    assert "Safe" in show(app) and scenario_of(app).network.sizes == PENDULUM.network.sizes
