"""Verdicts and their counterexamples, brackets on the tolerance, and yields."""

import math
from dataclasses import replace
from decimal import Decimal

from reach.analysis.max_tolerance import Bracket, LayerBrackets
from reach.analysis.sampled_yield import CONFIDENCE, Yield
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness, family_of
from reach.description import Description, Table, describe
from reach.floats import down, up
from reach.loop.definition import loop_of
from reach.model.network import is_family, names_of, nominal, rounds
from reach.model.problem import Result, problem_of
from reach.model.tolerance import is_share
from reach.model.wording import values_words
from reach.present.fields import description_of, fields_of

MARGIN = "The margin is the room that is left before the requirement breaks."


@describe.register
def describe_witness(witness: Witness, result: Result | None = None) -> Description:
    """As the counterexample of a `result`, it is held against that problem's reference."""
    family, problem = family_of(witness), result and problem_of(result)
    names, reference = names_of(family), problem and problem.reference
    who = "a real run" if rounds(family) else "one network within the errors"
    if not rounds(family) and not is_family(family):
        who = "the network"
    gives = values_words(witness.output, names, outputs=True)
    usual = values_words((reference or nominal(family))(witness.input), names, outputs=True)
    details = [f"The reference gives {usual}." if reference else f"With no errors: {usual}."]
    # Every digit, as a replay needs them.
    exact = [(x, ",".join(map(str, getattr(witness, x)))) for x in ("input", "output")]
    return Description(
        f"At {values_words(witness.input, names)}, {who} gives {gives}.",
        details=details if usual != gives else [],
        tables=[Table((), exact)],
        fields=fields_of(witness),
    )


def describe_counterexample(found: Verification) -> Description | None:
    witness = found.counterexample
    if isinstance(witness, Witness):
        return describe_witness(witness, found)
    return None if witness is None else describe(witness)


@describe.register
def _verification(found: Verification) -> Description:
    attained, covered = (
        f"{found.attained_margin + 0.0:.3g}",
        "starts" if loop_of(found) else "inputs",
    )
    least = f"Least margin found: {attained}."
    if found.proved_margin > -math.inf:
        between = f"between {down(found.proved_margin, 3)} and {attained}"
        still_open = f"The least margin lies {between}; safe needs it above 0."
    else:
        still_open = least if math.isfinite(found.attained_margin) else "No margin was found."
    headline = {
        "safe": f"proved for the stated {covered} and errors. {least}",
        "unsafe": f"a counterexample was found, with margin {attained}.",
        "unknown": f"no proof and no counterexample. {still_open}",
    }[found.verdict]
    return description_of(
        found,
        headline,
        label=found.verdict.title(),
        verdict=found.verdict,
        counterexample=describe_counterexample(found),
    )


def describe_rounded(found: Verification) -> Description:
    """The verdict on the one network that a rounding gives, to stand beside its family's."""
    said = describe(found)
    return replace(said, label=f"{said.label} with the weights alone rounded", counterexample=None)


def in_percent(bracket: Bracket) -> bool:
    problem = problem_of(bracket)
    return bool(problem and problem.shape and is_share(problem.shape))


def bracket_ends(bracket: Bracket) -> tuple[str, str]:
    """`certified` and `broken` as people say them, rounded so that both stay true."""
    places, unit = (2, "%") if in_percent(bracket) else (0, "")
    # In floating point 100 × 0.0129 is 1.2899999999999998, which would print as 1.28.
    low, high = (float(Decimal(str(x)).scaleb(places)) for x in (bracket.certified, bracket.broken))
    return f"{down(low, 3)}{unit}", f"{up(high, 3)}{unit}"


@describe.register
def _bracket(found: Bracket) -> Description:
    (certified, broken), problem = bracket_ends(found), problem_of(found)
    proved = f"Proved safe up to {certified}"
    if found.nominal == "unknown":
        proved = "Not proved safe even with no tolerance"
    if found.nominal == "unsafe" and problem and is_family(problem.network):
        headline = "The errors that the network already has break the requirement, with no more."
    elif found.nominal == "unsafe":
        headline = "The nominal network already breaks the requirement, with no tolerance at all."
    elif math.isinf(found.broken):
        headline = f"{proved}; no counterexample was found."
    else:
        headline = f"{proved}, broken at {broken}."
    return description_of(found, headline)


@describe.register
def _layer_brackets(found: LayerBrackets) -> Description:
    headline, scope = (
        "The brackets so far do not tell which layer takes the least.",
        found.problem.scope,
    )
    if found:
        number, weakest = min(found.items(), key=lambda item: item[1].broken)
        others = min((x.certified for i, x in found.items() if i != number), default=math.inf)
        if weakest.nominal == "unsafe":
            headline = describe(weakest).headline
        elif found.is_whole and weakest.broken <= others:
            headline = f"Layer {number} alone takes the least. {describe(weakest).headline}"
    return Description(
        headline,
        details=[f"Layer {number}: {describe(x).sentence}" for number, x in found.items()],
        scope=replace(scope, errors=f"in one layer at a time, {scope.errors}"),
        fields={str(number): fields_of(x) for number, x in found.items()},
    )


@describe.register
def _yield(found: Yield) -> Description:
    lower, upper = down(100 * found.lower, 3), up(100 * found.upper, 3)
    headline = f"Yield {lower}% to {upper}%, with {CONFIDENCE:.0%} confidence."
    counts = (
        f"Of {found.draws:,} networks drawn with {'normal' if found.normal else 'uniform'} errors, "
        f"{found.met:,} met the requirement, {found.broken:,} broke it and {found.undecided:,} "
        "stayed undecided. This is statistics, not a proof."
    )
    if found.proved:
        headline = "Yield 100%: every network inside the tolerances is proved safe."
        counts = "No draw can break the requirement."
    fields = fields_of(found) | {"draws": found.draws}
    return description_of(found, headline, details=[counts], fields=fields)
