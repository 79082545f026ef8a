"""Two sound results for one question, made into one that knows what either knew."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from reach.analysis.answers import Bracket, Verification
from reach.analysis.deviation import Deviation
from reach.analysis.quantisation import FewestBits, from_verdicts
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario
from reach.engine.result import Bound
from reach.interval import Interval
from reach.network import nominal


@singledispatch
def pooled(new: Any, old: Any) -> Any:
    """`new`, improved by `old` where results of its kind can be."""
    return new


@pooled.register
def _bounds(new: Bound, old: Bound) -> Bound:
    return new if new.converged or new.width <= old.width else old


@pooled.register
def _verifications(new: Verification, old: Verification) -> Verification:
    if decided := [each for each in (new, old) if each.verdict != "unknown"]:
        return decided[0]
    return replace(
        new,
        proved_margin=max(new.proved_margin, old.proved_margin),
        attained_margin=min(new.attained_margin, old.attained_margin),
    )


@pooled.register
def _brackets(new: Bracket, old: Bracket) -> Bracket:
    return replace(
        min(new, old, key=lambda each: each.broken),
        certified=max(new.certified, old.certified),
        nominal=old.nominal if new.nominal == "unknown" else new.nominal,
        scope=new.scope or old.scope,
    )


@pooled.register
def _bits(new: FewestBits, old: FewestBits) -> FewestBits:
    decided = {bits: verdict for bits, verdict in old.verdicts if verdict != "unknown"}
    return from_verdicts(dict(old.verdicts) | dict(new.verdicts) | decided, new.seconds, new.scope)


@pooled.register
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


@pooled.register(dict)
def _by_key(new: dict[Any, Any], old: dict[Any, Any]) -> dict[Any, Any]:
    both = {key: pooled(new[key], old[key]) for key in new.keys() & old.keys()}
    return dict(sorted((old | new | both).items()))


def as_bracket(verification: Verification, multiple: float) -> Bracket:
    """What a verdict at one multiple of a tolerance says about the largest."""
    safe, witness = verification.verdict == "safe", verification.counterexample
    broken = multiple if witness else float("inf")
    nominal = verification.verdict if safe or not multiple else "unknown"
    return Bracket(multiple * safe, broken, witness, nominal, 0.0)


def agreed(
    result: Verification, bracket: Bracket, multiple: float | None
) -> tuple[Verification, Bracket]:
    """A verdict and a bracket, each with what the other knows. The verdict is at that `multiple`
    of the bracket's tolerance; with None, the two have nothing to share."""
    if multiple is None:
        return result, bracket
    if result.verdict != "unknown":
        return result, pooled(bracket, as_bracket(result, multiple))
    if multiple >= bracket.broken:
        least = min(result.attained_margin, 0.0)
        broken = replace(result, verdict="unsafe", counterexample=bracket.counterexample)
        return replace(broken, attained_margin=least), bracket
    if bracket.nominal == "safe" and multiple <= bracket.certified:
        return replace(result, verdict="safe", proved_margin=max(result.proved_margin, 0)), bracket
    return result, bracket


def with_verdict(found: Deviation, result: Verification | None, scenario: Scenario) -> Deviation:
    """A deviation from the scenario's nominal network, with what a verdict on its requirement
    knows if that is `close_to`. Both are for the same network, over the scenario's box."""
    asked = scenario.requirement
    if result is None or not isinstance(asked, Requirement) or not rule_of(asked).distances:
        return found
    if result.verdict == "safe":
        far = np.array(rule_of(asked).distances)
        return _deviations(found, replace(found, lower=-far, upper=far))
    if (witness := result.counterexample) is None:
        return found
    moved = np.nan_to_num(witness.output - nominal(scenario.network)(witness.input))
    seen = replace(found, attained=Interval(moved, moved), witnesses=(witness,) * 2 * len(moved))
    return _deviations(found, seen)


def from_one_layer(own: Bracket) -> Bracket:
    """What a bracket for one layer says about all together: a counterexample carries over."""
    return replace(own, certified=0.0, scope=None)


def for_one_layer(whole: Bracket) -> Bracket:
    """What a bracket for all layers together says about one alone: only its proof carries over."""
    return (
        whole
        if whole.nominal == "unsafe"
        else replace(whole, broken=float("inf"), counterexample=None)
    )
