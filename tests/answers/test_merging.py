from math import inf

import numpy as np
import pytest

from reach import Layer, Network, Requirement, Tolerance
from reach.analysis.deviation import Deviation
from reach.analysis.fewest_bits import from_verdicts
from reach.analysis.max_tolerance import Bracket, LayerBrackets, as_bracket, as_verdict
from reach.analysis.verify import Verification
from reach.answers.merging import for_one_layer, from_one_layer, merged
from reach.description import describe
from reach.model.interval import Interval
from reach.model.problem import Problem

NOTHING = Bracket(0.0, inf, None, "unknown", 0)
WIDE = Bracket(0.1, 0.9, "a witness", "safe", 0)


def test_a_search_that_was_stopped_at_once_loses_nothing():
    assert merged(NOTHING, WIDE) == merged(WIDE, NOTHING) == WIDE
    assert merged({1: NOTHING}, {1: WIDE, 2: WIDE}) == {1: WIDE, 2: WIDE}
    found = from_verdicts({7: "unsafe", 8: "safe"}, 0)
    assert merged(from_verdicts({8: "unknown", 13: "safe"}, 0), found).bits == 8
    first, second = Verification("unknown", None, -5, 1, 0), Verification("unknown", None, -2, 3, 0)
    assert merged(first, second) == Verification("unknown", None, -2, 1, 0)


@pytest.mark.parametrize(
    ("verdict", "witness", "ends"),
    [("safe", None, (0.5, 0.9)), ("unsafe", "another", (0.1, 0.5)), ("unknown", None, (0.1, 0.9))],
)
def test_a_verdict_narrows_a_bracket(verdict, witness, ends):
    bracket = merged(WIDE, as_bracket(Verification(verdict, witness, 0, 0, 0), 0.5))
    assert (bracket.certified, bracket.broken) == ends
    assert bracket.counterexample == (witness or "a witness")


def test_only_a_proof_carries_over_to_one_layer():
    assert merged(NOTHING, for_one_layer(WIDE)) == Bracket(0.1, inf, None, "safe", 0)


def weakest_layer(brackets, layers):
    chain = Network([Layer([[1.0]], None)] * layers)
    spec = Requirement.close_to(1).spec(chain, Interval([0], [1]))
    problem = Problem(chain, spec, shape=(Tolerance(weight_rel=1),) * layers)
    return describe(LayerBrackets(brackets, problem)).headline


def test_a_weakest_layer_is_named_only_when_the_brackets_are_apart():
    strong = Bracket(1.0, inf, None, "safe", 0)
    assert weakest_layer({1: strong, 2: WIDE}, 2).startswith("Layer 2 alone")
    for brackets, layers in ({1: NOTHING, 2: NOTHING}, 2), ({1: WIDE, 2: WIDE}, 2), ({1: WIDE}, 3):
        assert "do not tell" in weakest_layer(brackets, layers)


@pytest.mark.parametrize(
    ("multiple", "verdict"), [(0.1, "safe"), (0.5, "unknown"), (0.9, "unsafe"), (None, "unknown")]
)
def test_a_bracket_decides_a_verdict(multiple, verdict):
    result = as_verdict(WIDE, multiple, Verification("unknown", None, -1, 1, 0))
    assert (result.verdict, bool(result.counterexample)) == (verdict, verdict == "unsafe")
    assert as_verdict(NOTHING, 0, Verification("unknown", None, -1, 1, 0)).verdict == "unknown"


def test_only_a_counterexample_carries_over_from_one_layer():
    assert merged(NOTHING, from_one_layer(WIDE)) == Bracket(0, 0.9, "a witness", "safe", 0)


def test_deviations_keep_the_better_of_each_end():
    def found(proved, attained, witnesses):
        lower, upper = np.array(proved)[:, None]
        return Deviation(lower, upper, Interval(attained[:1], attained[1:]), witnesses, False, 0)

    both = merged(found([-5, 4], [-2, 1], "ab"), found([-3, 6], [-1, 2], "cd"))
    assert (both.lower, both.upper, both.witnesses) == (-3, 4, ("a", "d"))
    assert both.attained == Interval([-2], [2])
