"""Inputs, limits and networks in words, by their names and units."""

import math
from collections.abc import Sequence

import numpy as np

from reach.floats import Array, down, up
from reach.model.interval import Interval, ends
from reach.model.metadata import Names
from reach.model.network import Network, about, nominal, rounds
from reach.model.spec import Clause

LISTED = 8
"""How many inputs, outputs or constraints a sentence spells out."""


def number(value: float, unit: str = "") -> str:
    return f"{value + 0.0:.10g} {unit}".rstrip()


def listed(parts: Sequence[str], joint: str = "; ") -> str:
    more = f"{joint}and {len(parts) - LISTED:,} more" if len(parts) > LISTED else ""
    return joint.join(parts[:LISTED]) + more


def layer_words(numbers: Sequence[int]) -> str:
    return f"layer{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def network_words(network: Network) -> str:
    """Such as "model.onnx (2-8-1)", or "a 2-8-1 network" if no file holds these weights."""
    own = nominal(network) if rounds(network) else network  # without its casts
    file, sizes = about(network).file, "-".join(map(str, own.sizes))
    return f"{file.name} ({sizes})" if file else f"a network of sizes {sizes}"


def _inner_ends(low: float, high: float) -> tuple[str, str]:
    """Rounded inward, so that the printed range claims no input that was not covered."""
    for digits in range(6, 17):
        first, last = up(low, digits), down(high, digits)
        if float(last) - float(first) >= 0.999 * (high - low):
            return first, last
    return repr(float(low)), repr(float(high))


def box_words(box: Interval, names: Names) -> str:
    count, (lower, upper) = box.shape[0], ends(box)
    point = np.array_equal(lower, upper)
    if count > LISTED:
        span = f"{number(lower.min())} to {number(upper.max())}"
        if point:
            return f"one single point, whose {count:,} values run from {span}"
        least, most = (f"±{x:.3g}" for x in (box.radius.min(), box.radius.max()))
        radii = most if least == most else f"{least} to {most}"
        return f"a box of {count:,} inputs, each within {radii} of its centre, all from {span}"
    parts = [
        f"{names.input(i)} = {number(low, names.input_unit(i))}"
        if low == high
        else "{} from {} to {} {}".format(
            names.input(i), *_inner_ends(low, high), names.input_unit(i)
        ).rstrip()
        for i, (low, high) in enumerate(zip(lower, upper, strict=True))
    ]
    words = "; ".join(parts)
    return f"one single point: {words}" if point else words


def values_words(values: Array, names: Names, outputs: bool = False) -> str:
    """Such as "Angle = 0.25 rad, Speed = 0 rad/s"."""
    name, unit = (names.output, names.output_unit) if outputs else (names.input, names.input_unit)
    parts = [f"{name(i)} = {x + 0.0:.5g} {unit(i)}".rstrip() for i, x in enumerate(values)]
    return listed(parts, ", ")


def range_words(ranges: Interval, names: Names) -> str:
    parts = []
    for i, (low, high) in enumerate(zip(*ends(ranges), strict=True)):
        name, unit = names.output(i), names.output_unit(i)
        if np.isfinite([low, high]).all():
            parts.append(f"{name} stays from {number(low)} to {number(high, unit)}")
        elif np.isfinite(low):
            parts.append(f"{name} is at least {number(low, unit)}")
        elif np.isfinite(high):
            parts.append(f"{name} is at most {number(high, unit)}")
    return listed(parts)


def distance_words(distances: Array, names: Names) -> str:
    """Such as "each output stays within 0.1"."""
    units = {names.output_unit(i) for i in range(len(distances))}
    if len(distances) > 1 and len(units) == len(set(distances)) == 1:
        return f"each output stays within {number(distances[0], units.pop())}"
    parts = [
        f"{names.output(i)} stays within {number(distances[i], names.output_unit(i))}"
        for i in map(int, np.flatnonzero(np.isfinite(distances)))
    ]
    return listed(parts, ", ")


def rows_words(rows: Clause, names: Names) -> str:
    """Such as "Left ≤ Right and Torque ≥ 2"."""

    def term(coefficient: float, i: int) -> str:
        name = names.output(i)
        return name if coefficient == 1 else f"{number(coefficient)} × {name}"

    def side(coefficients: Array) -> str:
        positive = np.flatnonzero(coefficients > 0).tolist()
        return listed([term(coefficients[i], i) for i in positive], " + ")

    parts = []
    for row, limit, strict in zip(rows.matrix, rows.limit, rows.strict, strict=True):
        left, right = side(row), side(-row)
        if right and not left:
            parts.append(f"{right} {'>' if strict else '≥'} {number(-limit)}")
            continue
        offset = f" {'−' if limit < 0 else '+'} {number(abs(limit))}" if limit else ""
        sign = "<" if strict else "≤"
        parts.append(f"{left or 0} {sign} {right + offset if right else number(limit)}")
    return " and ".join([*parts[:LISTED], "more"] if len(parts) > LISTED else parts)


def times(ratio: float) -> str:
    """A ratio, such as 1.25×, 48× or 12,000×."""
    if ratio < 100:
        return f"{ratio:.3g}×"
    return f"{ratio:,.0f}×" if ratio < 1e9 else f"{ratio:.1g}×"


def excess(share: float) -> str:
    """How much more than something: +0.02%, +65.8%, or from double on as a ratio."""
    return f"{round(100 * share, 4) + 0.0:+.3g}%" if share < 1 else times(1 + share)


def percent(share: float, floor: bool = False) -> str:
    """To a tenth of a point. A `floor` is never rounded up, and nothing is rounded up to 100%."""
    tenths = round(1000 * share, 6)
    return f"{(math.floor(tenths) if floor or tenths > 999 else round(tenths)) / 10:g}%"
