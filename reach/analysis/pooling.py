"""Two sound results for one question, made into one that knows what either knew."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

from reach.analysis.answers import Bracket, Verification
from reach.analysis.quantisation import FewestBits, from_verdicts
from reach.engine.result import Bound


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


@pooled.register(dict)
def _by_key(new: dict[Any, Any], old: dict[Any, Any]) -> dict[Any, Any]:
    both = {key: pooled(new[key], old[key]) for key in new.keys() & old.keys()}
    return dict(sorted((old | new | both).items()))


def as_bracket(verification: Verification, multiple: float) -> Bracket:
    """What a verdict at one multiple of a tolerance, above 0, says about the largest."""
    safe, witness = verification.verdict == "safe", verification.counterexample
    broken = multiple if witness else float("inf")
    return Bracket(multiple * safe, broken, witness, "safe" if safe else "unknown", 0.0)


def for_one_layer(whole: Bracket) -> Bracket:
    """What a bracket for all layers together says about one alone: only its proof carries over."""
    return (
        whole
        if whole.nominal == "unsafe"
        else replace(whole, broken=float("inf"), counterexample=None)
    )
