"""Number formats: the fewest bits, chosen types, overflow, and where an error comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reach.analysis.choose_types import TypeChoice
from reach.analysis.deviation import Deviation
from reach.analysis.fewest_bits import FewestBits
from reach.analysis.overflows import Overflow, Overflows
from reach.analysis.rounding_error import CAUSES, Source, extremes, weight_bits
from reach.description import Description, Table, describe
from reach.floats import down, up
from reach.model.problem import Problem
from reach.present.fields import description_of, fields_of
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.presets import ROUNDING_CAVEAT

_NO_OVERFLOW = "Nothing overflows for these inputs (proved)."
_PARTS = {"input": "the input", "accum": "the accumulator", "result": "the result"}
_CAUSES = {"weights": "the stored weights of", "overflow": "overflow in", "rounding": "rounding in"}


@describe.register
def _fewest_bits(found: FewestBits) -> Description:
    headline = "No number of bits was proved safe."
    if found.bits is not None:
        headline = f"{found.bits} bits are proved safe for the weights and biases."
        fewer = dict(found.verdicts).get(found.bits - 1)
        if fewer == "unsafe":
            headline += (
                f" With {found.bits - 1}, an error of half a step can break the requirement."
            )
        elif fewer == "unknown":
            headline += f" {found.bits - 1} bits stayed undecided."
    table = Table(("Bits", "Verdict"), [(str(bits), x) for bits, x in found.verdicts])
    return description_of(found, headline, details=[ROUNDING_CAVEAT], tables=[table])


def types_table(network: FixedPoint) -> Table:
    rows = [(str(i), *map(str, own)) for i, own in enumerate(network.types.layers, 1)]
    header = "Layer", "Weight", "Bias", "Accumulator", "Result"
    return Table(header, [("Input", "", "", "", str(network.types.input)), *rows])


@describe.register
def _type_choice(found: TypeChoice) -> Description:
    total, mean = weight_bits(found.network)
    label, headline = {
        "safe": (
            f"Safe with {mean:.1f} bits a weight ({total:,} in all)",
            "proved, and nothing wraps.",
        ),
        "unsafe": (
            "No types were found",
            f"a real run breaks the requirement even with {mean:.0f} bits a weight. Check the "
            "float network against it.",
        ),
        "unknown": ("No types were proved in the time", "allow more, or a looser requirement."),
    }[found.verdict]
    return description_of(
        found,
        headline,
        label=label,
        verdict=found.verdict,
        tables=[types_table(found.network)],
        fields=fields_of(found.verification),
    )


@describe.register
def _overflow(found: Overflow) -> Description:
    verb = "wrap around" if found.wraps else "saturate"
    subject = _PARTS.get(found.part, f"a {found.part}")
    if not found.certain:
        words = f"{subject} may {verb} in {found.type}: no proof either way."
    elif found.input is None:
        words = f"{subject} is too large for {found.type}, so it will {verb}."
    else:
        values = [f"{value:.6g}" for value in found.input[:8]]
        shown = ", ".join(values if len(found.input) <= 8 else [*values, "…"])
        words = f"{subject} can {verb} in {found.type}, as at the input ({shown})."
    if not found.layer:
        return description_of(found, words[0].upper() + words[1:])
    return description_of(found, words, label=f"Layer {found.layer}")


def overflow_lines(found: Sequence[Overflow]) -> list[str]:
    return [describe(x).answer for x in found] or [_NO_OVERFLOW]


@describe.register
def _overflows(found: Overflows) -> Description:
    return describe_overflows(found, found.problem)


def describe_overflows(found: Sequence[Overflow], problem: Problem) -> Description:
    return Description(
        "Overflow is not ruled out for these inputs." if found else _NO_OVERFLOW,
        details=[describe(x).answer for x in found],
        scope=problem.scope,
        fields={"overflows": fields_of(found)},
    )


def describe_sources(parts: Sequence[Source], network: Deployed, found: Deviation) -> Description:
    """Where the error of a network that rounds comes from. It is marked unsafe if that is a fault
    to mend, and not plain rounding."""
    size, layer, cause = max((getattr(x, key), x.layer, key) for x in parts for key in CAUSES)
    where, fixed = f"layer {layer}" if layer else "the input", isinstance(network, FixedPoint)
    words = f"The largest part of the error seen comes from {_CAUSES[cause]} {where}."
    foreign = cause == "weights" and not fixed and size > 5 * extremes(found)[1]
    if not size:
        words = "No rounding was seen to move an output."
    elif foreign:
        words = (
            "The weights differ by far more than rounding, and the layers' parts cancel. The file "
            "seems to come from another float network, so the parts say little."
        )
    elif cause == "overflow" and fixed:
        words += " Give it more bits before the point."
    elif cause == "overflow":
        if not layer:
            low, high = network.trace(np.outer([-1e15, 1e15], np.ones(network.sizes[0])))[0]
            words += f" The file only holds inputs from {low.max():.3g} to {high.min():.3g}."
        words += " Quantise the model again, calibrated on inputs that span these ranges."
    rows = [(part.place, *(f"{getattr(part, x):.3g}" for x in CAUSES)) for part in parts]
    table = Table(("Sampled error", *map(str.title, CAUSES)), rows)
    said = description_of(found, words, tables=[table], fields={"sources": fields_of(parts)})
    return replace(said, verdict="unsafe") if size and (foreign or cause == "overflow") else said


def describe_widths(found: Mapping[int, Deviation], network: FixedPoint) -> Description:
    """`found` is from `by_width`."""
    by_bits = {weight_bits(network)[1] + more: x for more, x in found.items()}
    errors = {bits: extremes(x) for bits, x in by_bits.items()}
    rows = [
        (f"{bits:.3g}", up(proved, 3), down(seen, 3)) for bits, (proved, seen) in errors.items()
    ]
    return description_of(
        found[0],
        "The error with fewer or more bits after the point, in every type.",
        tables=[Table(("Bits a weight", "Proved error", "Attained"), rows)],
        fields={"widths": [{"bits": bits} | fields_of(x) for bits, x in by_bits.items()]},
    )
