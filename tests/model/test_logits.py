"""Properties of a file's probabilities, on a network whose final Softmax is left out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax, softmax

import reach
from reach.formats import read_spec
from reach.formats.scenario import read_scenario, write_scenario
from reach.model.logits import on_logits
from reach.model.metadata import Dropped
from reach.model.network import described
from reach.model.spec import cases_for, with_cases
from tests.soundness import logits

FUNCTIONS = {"Softmax": softmax, "LogSoftmax": log_softmax}
# The logits are (x + 2, 5), so the first probability runs from 0.0474 to 0.1192 for x in [0, 1].
TWO = reach.Network([reach.Layer([[1.0], [0.0]], [2, 5])])
FOUR = reach.Network([reach.Layer([[0.0], [0], [3], [0]], [5, 4, 0, 0])])


def ending(network, *groups, operation="Softmax"):
    return described(network, dropped=Dropped(operation, groups))


def unsafe_if(formula, outputs=2):
    names = ["X_0", *(f"Y_{i}" for i in range(outputs))]
    head = "".join(f"(declare-const {name} Real)" for name in names)
    text = f"{head}(assert (>= X_0 0))(assert (<= X_0 1))(assert {formula})"
    return read_spec("p.vnnlib", text.encode())


@pytest.mark.parametrize("operation", FUNCTIONS)
def test_a_restated_constraint_holds_where_the_files_does(operation):
    random, restated = np.random.default_rng(0), 0
    for _ in range(1500):
        groups = [((0, 1), (2, 3)), ((0, 1, 2, 3),), ((0, 2, 3), (1,))][random.integers(3)]
        row = random.choice([0, 0, 0, 0, 1, -1, 1, -1, 2.5], 4).astype(float)
        limit, strict = random.choice([0, 0, 0.3, -0.3, 0.5, 1, -1, -2]), random.random() < 0.5
        try:
            new = on_logits(row, limit, strict, Dropped(operation, groups))
        except reach.ReachError:
            continue
        z, outputs = random.normal(0, 2, (200, 4)), np.zeros((200, 4))
        for group in groups:
            outputs[:, group] = FUNCTIONS[operation](z[:, group], axis=1)
        gap, holds = outputs @ row - limit, np.less if strict else np.less_equal
        truth = holds(np.where(np.abs(gap) < 1e-13, 0, gap), 0)
        assert (holds(z @ new.coefficients, new.limit) == truth).all(), (row, limit, groups)
        restated += bool(new.coefficients.any())
    assert restated > 60


@pytest.mark.parametrize(
    ("operation", "formula", "verdict"),
    [
        ("Softmax", "(<= Y_0 0.9)", "unsafe"),
        ("Softmax", "(>= Y_0 0.1191)", "unsafe"),
        ("Softmax", "(>= Y_0 0.1193)", "safe"),
        ("Softmax", "(>= Y_0 Y_1)", "safe"),
        ("Softmax", "(or (> Y_1 1) (<= Y_0 0))", "safe"),
        ("Softmax", "(<= Y_1 1)", "unsafe"),
        ("LogSoftmax", "(<= Y_0 -3.04)", "unsafe"),
        ("LogSoftmax", "(<= Y_0 -3.05)", "safe"),
    ],
)
def test_verdicts_and_brackets_are_on_the_files_outputs(operation, formula, verdict):
    network, spec = ending(TWO, (0, 1), operation=operation), unsafe_if(formula)
    assert reach.verify(network, spec).verdict == verdict
    scenario = reach.Scenario(network, spec.inputs, requirement=spec)
    assert reach.verify(network, scenario.spec).verdict == verdict
    assert reach.verify(network, with_cases(spec, cases_for(network, spec))).verdict == verdict
    assert (reach.fewest_bits(network, spec).bits is None) == (verdict == "unsafe")


@pytest.mark.parametrize(
    ("groups", "formula"), [([(0, 1), (2, 3)], "(>= Y_2 Y_0)"), ([(0, 1, 2, 3)], "(<= Y_0 0.9)")]
)
def test_what_has_no_equivalent_is_refused(groups, formula):
    with pytest.raises(reach.ReachError, match="export the model without it"):
        reach.verify(ending(FOUR, *groups), unsafe_if(formula, 4))


def test_a_winning_class_needs_one_softmax_over_all_outputs():
    winning = reach.Requirement.same_class()
    whole = ending(FOUR, (0, 1, 2, 3))
    assert reach.verify(whole, winning.spec(whole, [1])).verdict == "safe"
    with pytest.raises(reach.ReachError, match="does not span all outputs"):
        winning.spec(ending(FOUR, (0, 1), (2, 3)), [1])


def test_with_unknown_groups_a_scenario_opens_and_only_its_use_is_refused():
    saved = reach.Scenario(
        ending(TWO), reach.Interval([0], [1]), requirement=unsafe_if("(< Y_0 0)")
    )
    scenario = read_scenario("old.json", write_scenario(saved).encode())
    assert scenario == saved
    with pytest.raises(reach.ReachError, match="own file again"):
        reach.verify(scenario.family, scenario.spec)
    on_logit = replace(scenario, requirement=reach.Requirement.ranges([1.5, 0], [3.5, 9]))
    result = reach.verify(on_logit.family, on_logit.spec)
    assert result.verdict == "safe" and "logits, not the file's own outputs" in str(result)


def test_the_campaign_finds_no_wrong_verdict():
    counts, found = zip(*map(logits.violations, range(30)), strict=True)
    assert sum(counts) > 20 and not any(found)
