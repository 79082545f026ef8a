"""What a repair came to, and the sentences that state it."""

import math
from dataclasses import dataclass, field
from typing import Any

from reach.analysis.accuracy import Accuracy, percent
from reach.analysis.answers import Bracket, Verdict, Verification, scoped
from reach.analysis.requirement import rule_of
from reach.analysis.scenario import Scenario, requirement_of, spec_of
from reach.analysis.scope import Scope, scope_rows
from reach.design.keeping import Cost
from reach.display import down, html_table, up
from reach.network import Network, names_of
from reach.spec import Spec

MOST_OVERRULED = 0.1
"""New weights that overrule the original on a larger share of `keep` are no repair of it."""


@dataclass(frozen=True)
class Wording:
    """Whether the brackets are shares of the weights, whether they come on top of a rounding,
    which outputs may be the decision, and what the cost was measured on."""

    percent: bool = True
    rounded: bool = False
    ends: tuple[str, ...] = ()
    inputs: str = "rows"


@dataclass(frozen=True, eq=False)
class Repair:
    """`network` is the result, and `verdict` is its own, under the tolerance.

    For a property, `verification` holds that verdict, and `before` and `after` bracket the largest
    tolerance of the given proportions, as its greatest entry. With no tolerance, they are for a
    relative one. For a data set they are the accuracies on rows that were held out of training,
    and "safe" means that every row is proved. They are None until the repair has ended.

    `overruled` is the share of `keep` on which the result decides otherwise than the original or,
    if the outputs are values, moves one by over half its typical size. It is sampled.
    """

    network: Network
    verdict: Verdict
    changed: bool
    cost: Cost
    overruled: float
    before: Bracket | Accuracy | None
    after: Bracket | Accuracy | None
    verification: Verification | None
    seconds: float
    scope: Scope = field(repr=False)
    _wording: Wording = field(repr=False)

    @property
    def success(self) -> bool:
        """Whether the goal is met, by a network that still does what the original did."""
        hardened = self.changed and isinstance(self.after, Accuracy)
        return (self.verdict == "safe" or hardened) and self.overruled <= MOST_OVERRULED

    def __str__(self) -> str:
        return scoped("\n".join([headline(self), *details(self)]), self.scope)

    def _repr_html_(self) -> str:
        return html_table(" ".join([headline(self), *details(self)]), (), scope_rows(self.scope))


def overrules(found: Repair) -> bool:
    """Whether it has met its goal, but only by overruling the original."""
    met = found.verdict == "safe" or isinstance(found.after, Accuracy)
    return met and found.overruled > MOST_OVERRULED


def _overruling_words(found: Repair) -> str:
    wording, share = wording_of(found), f"{found.overruled:.0%}"
    if isinstance(found.after, Accuracy):
        return (
            f"Not hardened: the proved accuracy rose, but the new network overrules the original "
            f"on {share} of the {wording.inputs}. Lower the tolerance, or give more training rows."
        )
    how, look = "moves an output by over half its typical size", "Check the requirement"
    if wording.ends:
        how, look = (
            "decides otherwise",
            "See on the decision map where the original's winner changes",
        )
    return (
        f"Not repaired: the new network meets the requirement only by overruling the original. It "
        f"{how} on {share} of the {wording.inputs}. {look}, and narrow the input box. If the "
        "original is wrong there, keep the outputs on its whole operating range."
    )


def headline(found: Repair) -> str:
    before, after = found.before, found.after
    if overrules(found):
        return _overruling_words(found)
    if isinstance(before, Accuracy) and isinstance(after, Accuracy):
        rows = f"{len(after.verdicts):,} rows held out of training"
        if found.changed:
            return (
                f"Hardened: on {rows}, the proved accuracy rose from "
                f"{percent(before.proved, floor=True)} to {percent(after.proved, floor=True)}."
            )
        if found.verdict == "safe":
            return "Nothing to repair: every row is already proved."
        return (
            f"Not hardened: training did not raise the proved accuracy, "
            f"{percent(before.proved, floor=True)} on {rows}. The network is unchanged."
        )
    if found.verdict == "safe":
        if found.changed:
            return "Repaired: the new network is proved safe."
        return "Nothing to repair: the network is already proved safe."
    if found.verification is None:
        return "Not finished: nothing is proved of these weights."
    if found.changed:
        return (
            "Not repaired: the new network has no known counterexample, but it is not proved "
            "safe. Allow more time, or lower the tolerance."
        )
    state = "still unsafe" if found.verdict == "unsafe" else "neither proved nor broken"
    return (
        f"Not repaired: the network is unchanged, and {state}. Allow more time, lower the "
        "tolerance, or loosen the requirement."
    )


def details(found: Repair) -> list[str]:
    """What it gained and what it cost, a sentence each."""
    before, after = found.before, found.after
    if not found.changed:
        return []
    lines = []
    if isinstance(before, Accuracy) and isinstance(after, Accuracy):
        lines.append(
            f"Nominal accuracy: {percent(before.nominal)} before, {percent(after.nominal)} after."
        )
    elif isinstance(before, Bracket) and isinstance(after, Bracket):
        what = "Tolerance" + " beyond the rounding," * wording_of(found).rounded
        lines.append(f"{what} before: {tolerance_words(found, before)}.")
        lines.append(f"{what} after: {tolerance_words(found, after)}.")
    cost = found.cost
    where = f"{cost.rows:,} {wording_of(found).inputs}"
    lines.append(f"Change in the outputs on {where}: {change_words(found)}.")
    kept = {"highest": cost.same_highest, "lowest": cost.same_lowest}
    ends = (wording_of(found).ends or tuple(kept))[: len(cost.typical) - 1]
    if shares := [f"{end} on {percent(kept[end] or 0, floor=True)}" for end in ends]:
        lines.append(f"Decisions kept: the same output is {', and '.join(shares)} of them.")
    if isinstance(after, Bracket):
        lines.append("At other inputs, the outputs may have changed far more.")
    return lines


def change_words(found: Repair) -> str:
    """Of the output that has changed most."""
    cost, names = found.cost, names_of(found.network)
    i = int(cost.typical.argmax())
    unit = f" {names.output_unit(i)}".rstrip()
    which = f" in {names.output(i)}, which changed most" * (len(cost.typical) > 1)
    return f"typically {cost.typical[i]:.2g}{unit}, and up to {cost.largest[i]:.2g}{unit}{which}"


def tolerance_words(found: Repair, bracket: Bracket) -> str:
    """Rounded so that both halves stay true."""
    if bracket.nominal == "unsafe":
        return "broken even at 0"
    factor, unit = (100, "%") if wording_of(found).percent else (1, "")
    proved = f"proved up to {down(round(factor * bracket.certified, 14), 3)}{unit}"
    if not bracket.certified:
        proved = "proved at 0" if bracket.nominal == "safe" else "not proved"
    if math.isinf(bracket.broken):
        return proved
    return f"{proved}, broken at {up(factor * bracket.broken, 3)}{unit}"


def pinned(scenario: Scenario, spec: Spec, network: Network) -> dict[str, Any]:
    """The changes to `scenario` that keep `spec` in force when it gets a repaired `network`.

    A requirement that is measured from the nominal network would otherwise move with it, and
    would no longer be the one that was proved.
    """
    requirement = scenario.requirement
    if isinstance(requirement, Spec):
        return {}
    moves = requirement is None or rule_of(requirement).kind in ("close_to", "near_nominal")
    if not moves and spec_of(network, scenario.box, 0.0, requirement_of(scenario)) == spec:
        return {}
    return {"requirement": spec, "inputs": spec.inputs, "input_radius": 0.0}


def wording_of(found: Repair) -> Wording:
    return found._wording
