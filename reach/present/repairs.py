"""What a repair came to, and an error budget."""

import math

import numpy as np

from reach.analysis.accuracy import Accuracy
from reach.analysis.max_tolerance import Bracket
from reach.description import Description, Table, describe
from reach.floats import down
from reach.model.network import names_of
from reach.model.wording import percent
from reach.present.fields import description_of, fields_of
from reach.present.verdicts import bracket_ends
from reach.repairs.budget import Budget
from reach.repairs.result import Repair, overrules, setting_of


@describe.register
def _repair(found: Repair) -> Description:
    if overrules(found):
        label, headline, *remedy = _overruling(found)
    elif isinstance(found.before, Accuracy) and isinstance(found.after, Accuracy):
        label, headline, *remedy = _hardening(found, found.before, found.after)
    else:
        label, headline, *remedy = _outcome(found)
    fields = fields_of(found, without=("before", "after", "verification"))
    for name, gain in ("before", found.before), ("after", found.after):
        fields[name] = gain and describe(gain).fields
    return description_of(
        found,
        headline,
        label=label,
        verdict="safe" if found.success else "unknown",
        details=[*remedy, *_gain(found), *_cost(found)] if found.changed else remedy,
        fields={"success": found.success} | fields,
    )


def _overruling(found: Repair) -> tuple[str, ...]:
    """A label, a headline and, as after any failure, what to do."""
    setting, share = setting_of(found), f"{found.overruled:.0%}"
    if isinstance(found.after, Accuracy):
        return (
            "Not hardened",
            f"the proved accuracy rose, but the new network overrules the original on {share} of "
            f"the {setting.inputs}.",
            "Lower the tolerance, or give more training rows.",
        )
    how, look = "moves an output by over half its typical size", "Check the requirement"
    if setting.ends:
        how = "decides otherwise"
        look = "See on the decision map where the original's winner changes"
    return (
        "Not repaired",
        "the new network meets the requirement only by overruling the original.",
        f"It {how} on {share} of the {setting.inputs}. {look}, and narrow the input box. If the "
        "original is wrong there, keep the outputs on its whole operating range.",
    )


def _hardening(found: Repair, before: Accuracy, after: Accuracy) -> tuple[str, str]:
    rows = f"{len(after.verdicts):,} rows held out of training"
    was, now = (percent(x.proved, floor=True) for x in (before, after))
    if found.changed:
        return "Hardened", f"on {rows}, the proved accuracy rose from {was} to {now}."
    if found.verdict == "safe":
        return "Nothing to repair", "every row is already proved."
    return "Not hardened", (
        f"training did not raise the proved accuracy, {was} on {rows}. The network is unchanged."
    )


def _outcome(found: Repair) -> tuple[str, ...]:
    if found.verdict == "safe" and found.changed:
        return "Repaired", "the new network is proved safe."
    if found.verdict == "safe":
        return "Nothing to repair", "the network is already proved safe."
    if found.verification is None:
        return "Not finished", "nothing is proved of these weights."
    if found.changed:
        return (
            "Not repaired",
            "the new network has no known counterexample, but it is not proved safe.",
            "Allow more time, or lower the tolerance.",
        )
    state = "still unsafe" if found.verdict == "unsafe" else "neither proved nor broken"
    return (
        "Not repaired",
        f"the network is unchanged, and {state}.",
        "Allow more time, lower the tolerance, or loosen the requirement.",
    )


def _gain(found: Repair) -> list[str]:
    before, after = found.before, found.after
    if isinstance(before, Accuracy) and isinstance(after, Accuracy):
        was, now = percent(before.nominal), percent(after.nominal)
        return [f"Nominal accuracy: {was} before, {now} after."]
    if isinstance(before, Bracket) and isinstance(after, Bracket):
        what = "Tolerance beyond the rounding," if setting_of(found).rounded else "Tolerance"
        return [f"{what} before: {_briefly(before)}.", f"{what} after: {_briefly(after)}."]
    return []


def _briefly(bracket: Bracket) -> str:
    if bracket.nominal == "unsafe":
        return "broken even at 0"
    certified, broken = bracket_ends(bracket)
    proved = f"proved up to {certified}"
    if not bracket.certified:
        proved = "proved at 0" if bracket.nominal == "safe" else "not proved"
    return proved if math.isinf(bracket.broken) else f"{proved}, broken at {broken}"


def _cost(found: Repair) -> list[str]:
    cost, names, setting = found.cost, names_of(found.network), setting_of(found)
    i = int(cost.typical.argmax())
    unit = f" {names.output_unit(i)}".rstrip()
    change = f"typically {cost.typical[i]:.2g}{unit}, and up to {cost.largest[i]:.2g}{unit}"
    if len(cost.typical) > 1:
        change += f" in {names.output(i)}, which changed most"
    lines = [f"Change in the outputs on {cost.rows:,} {setting.inputs}: {change}."]
    kept = {"highest": cost.same_highest, "lowest": cost.same_lowest}
    ends = (setting.ends or tuple(kept))[: len(cost.typical) - 1]
    if shares := [f"{end} on {percent(kept[end] or 0, floor=True)}" for end in ends]:
        lines.append(f"Decisions kept: the same output is {', and '.join(shares)} of them.")
    if isinstance(found.after, Bracket):
        lines.append("At other inputs, the outputs may have changed far more.")
    return lines


@describe.register
def _budget(found: Budget) -> Description:
    fields = fields_of(found, without=("family",))
    if not found.typical:
        reason = "the network is safe as it is, but no radius above 0 is proved."
        if found.verdict == "unsafe":
            reason = "the network breaks the requirement as it is. Repair it first."
        elif found.family is None:
            reason = "the network is not proved safe even as it is. Allow more time."
        return description_of(found, reason, label="No budget", verdict="unknown", fields=fields)
    used = {i: table[table > 0] for i, table in enumerate(found.radii, 1) if table.any()}
    rows = [
        (f"Layer {i}", *(down(x, 3) for x in (own.min(), np.median(own), own.max())))
        for i, own in used.items()
    ]
    radii = np.concatenate(list(used.values()))
    return description_of(
        found,
        f"Proved safe with every weight and bias off by its own radius, all at once. The radii "
        f"run from {down(radii.min(), 2)} to {down(radii.max(), 2)}, with a geometric mean of "
        f"{down(found.typical, 3)}.",
        verdict="safe",
        tables=[Table(("Radii", "Smallest", "Median", "Largest"), rows)],
        fields=fields,
    )
