"""Two sound results for one question, made into one that knows what either knew."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from reach.analysis.accuracy import Accuracy
from reach.analysis.choose_types import TypeChoice, narrower
from reach.analysis.deviation import Deviation
from reach.analysis.fewest_bits import FewestBits, from_verdicts
from reach.analysis.max_tolerance import Bracket, LayerBrackets
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.sampled_yield import Yield
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness
from reach.loop.tubes import Tube
from reach.methods.result import Bound
from reach.model.interval import Interval, frozen
from reach.model.network import nominal
from reach.model.problem import problem_of
from reach.repairs.budget import Budget
from reach.repairs.result import Repair


@singledispatch
def merged(new: Any, old: Any) -> Any:
    """`new`, improved by `old` where results of its kind can be."""
    return new


@merged.register
def _bounds(new: Bound, old: Bound) -> Bound:
    return new if new.converged or new.width <= old.width else old


@merged.register
def _verifications(new: Verification, old: Verification) -> Verification:
    if decided := [each for each in (new, old) if each.verdict != "unknown"]:
        return decided[0]
    return replace(
        new,
        proved_margin=max(new.proved_margin, old.proved_margin),
        attained_margin=min(new.attained_margin, old.attained_margin),
    )


@merged.register
def _brackets(new: Bracket, old: Bracket) -> Bracket:
    broken = min(new, old, key=lambda each: each.broken)
    return replace(
        new,
        broken=broken.broken,
        counterexample=broken.counterexample,
        certified=max(new.certified, old.certified),
        nominal=old.nominal if new.nominal == "unknown" else new.nominal,
        _problem=problem_of(new) or problem_of(old),
    )


@merged.register
def _bits(new: FewestBits, old: FewestBits) -> FewestBits:
    decided = {bits: verdict for bits, verdict in old.verdicts if verdict != "unknown"}
    verdicts = dict(old.verdicts) | dict(new.verdicts) | decided
    return from_verdicts(verdicts, new.seconds, problem_of(new))


@merged.register
def _deviations(new: Deviation, old: Deviation) -> Deviation:
    lower, upper = np.maximum(new.lower, old.lower), np.minimum(new.upper, old.upper)
    ours, theirs = (np.append(-x.attained.lower, x.attained.upper) for x in (new, old))
    low, high = np.split(np.maximum(ours, theirs), 2)
    pairs = zip(new.witnesses, old.witnesses, ours >= theirs, strict=True)
    return replace(
        new,
        lower=lower,
        upper=upper,
        attained=Interval(*np.clip([-low, high], lower, upper)),
        witnesses=tuple(first if further else second for first, second, further in pairs),
        converged=new.converged or old.converged,
    )


@merged.register
def _tubes(new: Tube, old: Tube) -> Tube:
    lower, upper = np.maximum(new.lower, old.lower), np.minimum(new.upper, old.upper)
    ended = None if new.ended is None or old.ended is None else max(new.ended, old.ended)
    return replace(new, lower=frozen(lower), upper=frozen(upper), ended=ended)


@merged.register(dict)
def _by_key(new: dict[Any, Any], old: dict[Any, Any]) -> dict[Any, Any]:
    both = {key: merged(new[key], old[key]) for key in new.keys() & old.keys()}
    return dict(sorted((old | new | both).items()))


@merged.register
def _layers(new: LayerBrackets, old: LayerBrackets) -> LayerBrackets:
    return LayerBrackets(_by_key(new, old), new.problem)


@merged.register
def _types(new: TypeChoice, old: TypeChoice) -> TypeChoice:
    return narrower(new, old)


@merged.register
def _yields(new: Yield, old: Yield) -> Yield:
    """A longer run takes over once its undecided draws are few enough to make it the sharper."""
    return min(new, old, key=lambda found: found.upper - found.lower)


@merged.register
def _accuracies(new: Accuracy, old: Accuracy) -> Accuracy:
    """Each holds its own counterexamples, so the sharper of the two is kept whole."""
    return min(new, old, key=lambda found: found.attained - found.proved)


@merged.register
def _budgets(new: Budget, old: Budget) -> Budget:
    return max(new, old, key=lambda found: (found.verdict != "unknown", found.typical))


@merged.register
def _repairs(new: Repair, old: Repair) -> Repair:
    def rank(found: Repair) -> tuple[bool, bool, bool]:
        return found.success, found.verdict == "safe", found.changed and found.after is not None

    return max(new, old, key=rank)


def with_verdict(found: Deviation, result: Verification | None, scenario: Scenario) -> Deviation:
    """A deviation from the scenario's nominal network, with what a verdict on its requirement
    knows if that is `close_to`. Both are for the same network, over the scenario's box."""
    asked = scenario.requirement
    if result is None or not isinstance(asked, Requirement) or not rule_of(asked).distances:
        return found
    if result.verdict == "safe":
        far = np.array(rule_of(asked).distances)
        return _deviations(found, replace(found, lower=-far, upper=far))
    if not isinstance(witness := result.counterexample, Witness):
        return found
    moved = np.nan_to_num(witness.output - nominal(scenario.network)(witness.input))
    seen = replace(found, attained=Interval(moved, moved), witnesses=(witness,) * 2 * len(moved))
    return _deviations(found, seen)


def from_one_layer(own: Bracket) -> Bracket:
    """What a bracket for one layer says about all together: a counterexample carries over."""
    return replace(own, certified=0.0, _problem=None)


def for_one_layer(whole: Bracket) -> Bracket:
    """What a bracket for all layers together says about one alone: only its proof carries over."""
    if whole.nominal == "unsafe":  # its counterexample has no errors in any layer
        return replace(whole, _problem=None)
    return replace(whole, broken=float("inf"), counterexample=None, _problem=None)
