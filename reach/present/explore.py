"""What boxes, bands and maps say, in the user's terms. It is all plain text."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from reach.analysis.bands import Band
from reach.analysis.comparison import INNER, Row, finite_rows, label
from reach.analysis.inner_bound import InnerBound
from reach.analysis.maps import UNDECIDED, Map
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario, allowed
from reach.description import Description
from reach.floats import Array, Ends, down, quietly, up
from reach.methods import METHODS
from reach.methods.result import Bound
from reach.model.arithmetic import meet
from reach.model.interval import Interval, ends
from reach.model.metadata import Names
from reach.model.network import about, names_of
from reach.model.wording import excess, times

_SPELLED_OUT = 3


def outward(low: float, high: float, digits: int = 3) -> tuple[str, str]:
    """Rounded outward, with enough digits to tell the ends apart."""
    while digits < 9 and high - low < 30 * 10.0**-digits * 10 * max(abs(low), abs(high)):
        digits += 1
    return down(low, digits), up(high, digits)


def _proved(words: str) -> Description:
    return Description(words, label="Proved")


def _between(names: Names, output: int, low: float, high: float) -> str:
    return "between {} and {} {}".format(*outward(low, high), names.output_unit(output)).rstrip()


def _amount(names: Names, output: int, value: str) -> str:
    return f"{value} {names.output_unit(output)}".rstrip()


def can_decide(scenario: Scenario) -> bool:
    """Whether the outputs can be compared: not so if a left-out Softmax spans only some."""
    outputs, dropped = scenario.network.sizes[-1], about(scenario.network).dropped
    return outputs > 1 and (not dropped or [*map(len, dropped.groups)] == [outputs])


def winning(scenario: Scenario) -> str | None:
    """Whether the "highest" or the "lowest" output wins, if the network is known to decide."""
    requirement, dropped = scenario.requirement, about(scenario.network).dropped
    if not can_decide(scenario):
        return None
    if isinstance(requirement, Requirement) and (rule := rule_of(requirement)).kind == "same_class":
        return "lowest" if rule.lowest else "highest"
    return "highest" if dropped else None


def nominal_winner(scenario: Scenario) -> int | None:
    if (rule := winning(scenario)) is None:
        return None
    outputs = scenario.family(scenario.box.centre)
    return int(outputs.argmin() if rule == "lowest" else outputs.argmax())


@quietly
def box_answer(
    scenario: Scenario,
    bounds: Sequence[Bound],
    outputs: Sequence[int],
    samples: Array,
    inner: InnerBound | None = None,
) -> Description:
    """What the boxes together prove of the given outputs, and of the requirement."""
    if not bounds:
        return Description(
            "samples show only some outputs. Switch on a method.", label="Nothing is proved"
        )
    names = names_of(scenario.network)
    low, high = box = reduce(meet, [(x.lower, x.upper) for x in bounds])
    if not np.isfinite([low[outputs], high[outputs]]).all():
        return Description("the bounds have overflowed. Lower a radius.", label="Nothing is proved")
    found = np.vstack(
        [finite_rows(samples), *(x.output for x in (inner.witnesses if inner else ()))]
    )
    if (best := nominal_winner(scenario)) is not None:
        return _winner_words(names, box, found, best, winning(scenario) == "lowest")
    if len(outputs) > _SPELLED_OUT:
        i = max(outputs, key=lambda i: high[i] - low[i])
        words = f"{names.output(i)}, the widest here, stays {_between(names, i, low[i], high[i])}"
    else:
        verbs = [" stays", *[""] * len(outputs)]
        words = ", and ".join(
            f"{names.output(i)}{verb} {_between(names, i, low[i], high[i])}"
            for i, verb in zip(outputs, verbs, strict=False)
        )
    return _proved(f"{words}.{_limit_words(allowed(scenario), box, found)}")


def _limit_words(limits: Interval | None, box: Ends, found: Array) -> str:
    if limits is None:
        return ""
    if (limits.lower <= box[0]).all() and (box[1] <= limits.upper).all():
        return " That meets the requirement."
    if ((found < limits.lower) | (found > limits.upper)).any():
        return " The requirement is broken: a real network crosses the limit."
    return " That crosses the limit, though no network has been found that does."


def _winner_words(names: Names, box: Ends, found: Array, best: int, lowest: bool) -> Description:
    (low, high), scores = ((-box[1], -box[0]), -found) if lowest else (box, found)
    name, others = names.output(best), np.arange(len(low)) != best
    if low[best] > high[others].max():
        return _proved(f"{name} always wins. Its range is clear of all the others.")
    if (losses := scores[scores.max(1, initial=-np.inf) > scores[:, best]]).size:
        rival = names.output(int(np.bincount(losses.argmax(1)).argmax()))
        words = f"{name} wins at the centre, but {rival} was seen to win too."
        return Description(words, label="The decision can change")
    rival = names.output(int(np.where(others, high, -np.inf).argmax()))
    words = f"{name} wins in every sample, but its range overlaps that of {rival}."
    return Description(words, label="Not proved")


@quietly
def causes(names: Names, output: int, exact: Array | None, at_centre: Array) -> str:
    """The spread of samples with exact weights, beside that of samples at one input."""

    def spread(samples: Array) -> str:
        values = finite_rows(samples)[:, output]
        return _amount(names, output, f"{np.ptp(values) if values.size else np.inf:.2g}")

    name = names.output(output)
    if exact is None:
        spreads = len(np.unique(at_centre[:, output])) > 1
        return f"The input is fixed, so the spread in {name} is all from the weights." * spreads
    return (
        f"In samples, the input range alone spreads {name} over {spread(exact)}, and the weight "
        f"errors alone over {spread(at_centre)}."
    )


def others_words(names: Names, box: Interval, varying: Sequence[int]) -> str:
    """What the inputs that a band or a map does not show are doing."""
    others = [i for i in range(box.shape[0]) if i not in varying]
    if not others:
        return ""
    if len(others) > _SPELLED_OUT:
        ranging = box.radius[others].any()
        doing = "anywhere in their ranges" if ranging else "held at their centre"
        return f", with the other {len(others):,} inputs {doing}"
    parts = [
        f"{names.input(i)} anywhere in its range"
        if box.radius[i]
        else f"{names.input(i)} held at {box.centre[i]:.4g} {names.input_unit(i)}".rstrip()
        for i in others
    ]
    return f", with {' and '.join(parts)}"


@quietly
def band_answer(
    scenario: Scenario, box: Interval, bands: Mapping[str, Band], axis: int, output: int
) -> Description:
    """`box` is what the bands cover."""
    if not bands:
        return Description(
            "the curves are only some networks. Switch on a method.", label="Nothing is proved"
        )
    names, edges = names_of(scenario.network), next(iter(bands.values())).edges
    low, high = reduce(meet, [(x.lower[:, output], x.upper[:, output]) for x in bands.values()])
    if not np.isfinite(tallest := (high - low).max()):
        return Description("the bounds have overflowed. Lower a radius.", label="Nothing is proved")
    words = (
        f"every network's {names.output(output)} stays in a band at most "
        f"{_amount(names, output, up(tallest, 2))} tall{others_words(names, box, [axis])}."
    )
    limits, (start, stop) = allowed(scenario), (end[axis] for end in ends(scenario.box))
    if limits is None or start < edges[0] or stop > edges[-1]:
        return _proved(words)
    least, most = limits.lower[output], limits.upper[output]
    if np.isinf([least, most]).all():
        return _proved(words)
    beyond = (low < least) | (high > most)
    overlap = np.minimum(edges[1:], stop) - np.maximum(edges[:-1], start)
    if not beyond[overlap >= 0].any():
        return _proved(f"{words} The band keeps within the limit.")
    # A slice that only touches the input box is not seen to cross a limit that ends there.
    crosses = beyond[overlap >= 1e-9 * (stop - start)].any()
    if crosses:
        words += " The band crosses the limit, though a network need not."
    return _proved(words)


@quietly
def splitting_words(bands: Mapping[str, Band], wholes: Mapping[str, Band], output: int) -> str:
    """How each method's band compares with its single box."""

    def height(band: Band) -> float:
        return float((band.upper - band.lower)[:, output].mean())

    if not bands:
        return ""
    if all(len(band.lower) == 1 for band in bands.values()):
        return "One slice is the paper's box. Add slices to see what splitting gains."
    gains = [
        f"{times(height(wholes[key]) / height(band))} as tall for {label(key)}"
        for key, band in bands.items()
        if 1e-100 < 1.01 * height(band) < height(wholes[key]) < 1e150
    ]
    words = "Each step of a band holds for its whole slice."
    return f"{words} On average, one box would be {', and '.join(gains)}." if gains else words


def decision_answer(scenario: Scenario, box: Interval, found: Map) -> Description:
    """`box` is what the map covers."""
    names, share = names_of(scenario.network), float((found.values != UNDECIDED).mean())
    where = "anywhere on" if share == 1 else f"on {int(100 * share)}% of"
    words = f"the decision cannot change {where} this map"
    words += f"{others_words(names, box, found.pair)}."
    (low, high), pair = ends(scenario.box), list(found.pair)
    if box == scenario.box or (low < box.lower).any() or (high > box.upper).any():
        return _proved(words)
    met = [
        (edges[1:] >= start) & (edges[:-1] <= stop)
        for edges, start, stop in zip((found.x, found.y), low[pair], high[pair], strict=True)
    ]
    inside = np.unique(found.values[np.ix_(*met)])
    if UNDECIDED in inside or len(inside) > 1:
        return _proved(f"{words} The input box touches the strip where it may.")
    return _proved(f"{words} In the input box, {names.output(int(inside[0]))} always wins.")


def width_answer(names: Names, box: Interval, found: Map, output: int) -> Description:
    if not np.isfinite(widest := found.values.max()):
        words = "the bounds have overflowed. Lower a radius."
        return Description(words, label="Nothing is proved in some cells")
    if not widest:
        return Description(
            "The weights are exact, so each input has one output. Raise their radius."
        )
    return _proved(
        f"at any one input of this map, the errors spread {names.output(output)} over at "
        f"most {_amount(names, output, up(widest, 2))}{others_words(names, box, found.pair)}."
    )


def summary(rows: Sequence[Row]) -> str:
    """One sentence on what the rows show."""
    boxes = sorted((row for row in rows if row.method in METHODS), key=lambda row: row.width)
    inner = next((row for row in rows if row.method == INNER), None)
    if not boxes:
        return "Samples show some outputs, and prove nothing: only a method's box holds them all."
    first, name = boxes[0], label(boxes[0].method)
    if not np.isfinite(first.width):
        return "Every box has overflowed to ±∞, so it proves nothing: lower a radius."
    if first.times_samples is None:
        return f"The samples all coincide, and {name} holds them in a box {first.width:.2g} wide."
    if inner and inner.times_samples and first.excess_over_inner is not None:
        over = first.excess_over_inner
        gap = f"{excess(over).lstrip('+')} wider than"
        if over < 0.001:
            gap = "within 0.1% of"
        elif over >= 1:
            gap = f"{times(1 + over)} as wide as"
        return (
            f"{name} is {gap} the inner box, which witnesses attain. "
            f"The samples span {1 / inner.times_samples:.0%} of the inner box."
        )
    against = f"{times(first.times_samples)} as wide as the samples"
    if len(boxes) == 1:
        return f"{name} is {against}; the true box lies between the two."
    last, other = boxes[-1], label(boxes[-1].method)
    tied = [label(row.method) for row in boxes if row.width <= 1.005 * first.width]
    tightest = f"{', '.join(tied[:-1])} and {tied[-1]} are" if tied[1:] else f"{name} is"
    if len(tied) == len(boxes):
        return f"{tightest} equally tight, {against}."
    if not np.isfinite(last.width):
        return f"{name} is {against}, while {other} has overflowed to ±∞."
    more = last.width / first.width
    wider = f"{more - 1:.0%} wider still" if more < 2 else f"{times(more)} as wide as {name}"
    return f"{tightest} tightest here, {against}; {other} is {wider}."
