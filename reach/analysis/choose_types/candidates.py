"""Candidates for `choose_types`, from a cheap model of what each type costs the margin.

To first order, rounded parameters shift a margin by a known amount at each input, and a proof
must allow each rounded value to err the worst way. A design's load is the greatest share of the
float network's margin that these use up, over many inputs. Above 1, it is unlikely to be proved.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reach.analysis.verify import Search
from reach.engine.attacks.random_inputs import drawn, goal_values, rows_for
from reach.engine.cost import work
from reach.errors import ReachError
from reach.floats import Array, magnitude
from reach.methods import crown
from reach.model.interval import Interval
from reach.model.layer import apply_transposed
from reach.model.network import Network, Trace, backward, forward
from reach.quantisation.fixed import printed
from reach.quantisation.number_types import Fixed

Place = tuple[int, str]
"""A layer's index and one of its parts. The input is (-1, "result")."""
Span = tuple[float, float]

_WIDEST = 28
_HUGE = 2.0**56
_ROOM = 1.1  # for rounding errors, in a range of the float network
_LIGHT = 0.01  # a load too small to matter
_WORK = 20_000_000  # products in working out what one type does


def fitting(low: float, high: float, fraction: int, signed: bool = True) -> Fixed:
    """The narrowest type with this many bits after the point that rounds to nearest, and holds
    the range."""
    ends = Fixed(fraction, 0, nearest=True).levels(np.array([low, high])).clip(-1e30, 1e30)
    most = max(-int(ends[0]) - 1 if signed else 0, int(ends[1]), 1)
    width = most.bit_length() + signed
    return Fixed(width, width - fraction, signed, nearest=True, saturates=True)


@dataclass(frozen=True)
class Candidate:
    load: float
    kinds: dict[Place, Fixed]
    """Of an accumulator, only the bits after the point are settled."""


class Model:
    """Pairs of an input and a goal, and how each margin depends on each layer."""

    def __init__(self, network: Network, searches: Sequence[Search], inputs: Interval) -> None:
        self._network = network
        count = int(np.clip(_WORK // work(network, runs=1), 256, 4096))
        parts = [_pairs(x, max(8, count // len(searches)), count) for x in searches]
        rows, forms, margins = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._margins = np.maximum(margins, 1e-300)
        layers, trace = network.layers, Trace()
        outputs = forward(layers, rows, trace=trace)
        self._values = [*(values for values, _ in trace), outputs]
        slopes = [x.activation.derivative(z) for x, (_, z) in zip(layers, trace, strict=True)]
        self._effects = dict(enumerate(backward(layers, slopes, forms)))
        self._effects[-1] = apply_transposed(layers[0], self._effects[0])
        self._by_sign = {
            i: [np.maximum(side, 0).sum(1) for side in (x, -x)] for i, x in self._effects.items()
        }
        self._proved = [_span(*step.box) for step in crown.steps(network, inputs)]
        self._ranges = _ranges(network, inputs, rows, self._proved)
        if not (np.abs([*self._ranges.values(), *self._proved]) < _HUGE).all():
            raise ReachError(
                f"This network's values are not proved to stay below {_HUGE:.1g}, which is too "
                "large for fixed point. Use a smaller input box, or scale the weights."
            )

    def kind(self, place: Place, fraction: int) -> Fixed:
        low, high = self._ranges[place]
        return fitting(low, high, fraction, signed=low < 0 or place[1] != "result")

    def load(self, place: Place, kind: Fixed) -> Array:
        """The share of each margin that this one type uses up, then the share that it adds.

        Both count: a design that is safe only because it errs far to one side is of no use.
        """
        i, part = place
        effects, layer = self._effects[i], self._network.layers[i]
        if part == "result":
            moves = [np.add(*self._by_sign[i]) * kind.step / 2] * 2
        elif part == "accum":  # which rounds every product down
            moves = [side * kind.step * self._network.sizes[i] for side in self._by_sign[i]]
        else:
            given = layer.weights.lower if part == "weight" else layer.bias.lower
            error = given - kind.cast(printed(given, kind)) * kind.step
            lost = np.vecdot(effects, self._values[i] @ error.T if part == "weight" else error)
            moves = [lost, -lost]
        return (moves / self._margins).ravel()

    def cost(self, place: Place) -> float:
        """What one bit is worth, in bits of weights. Other types widen multipliers and adders."""
        i, part = place
        before, own, after = (0, *self._network.sizes, 0)[i + 1 : i + 4]
        shares = {"weight": before, "bias": 1, "accum": 1 + before / 64, "result": 1 + after / 16}
        return own * shares[part]

    def candidates(self, stop: Callable[[], bool]) -> Iterator[Candidate]:
        """Each with narrower weights than the last. Bits come off one at a time, always the one
        that adds the least load for what it saves."""
        places = list(self._ranges)
        costs = np.array([self.cost(place) for place in places])
        kinds = [self._widest(place) for place in places]
        loads = np.array([self.load(*own) for own in zip(places, kinds, strict=True)])
        yield Candidate(float(loads.sum(0).max()), dict(zip(places, kinds, strict=True)))
        # A bit less doubles a load, so the many bits that hardly matter can come off at once.
        spare = np.log2(_LIGHT * costs / costs.sum() / np.abs(loads).max(1))
        for i in np.flatnonzero((spare >= 1) & np.isfinite(spare)).tolist():
            kinds[i] = self.kind(places[i], kinds[i].fraction - min(int(spare[i]), _WIDEST - 4))
            loads[i] = self.load(places[i], kinds[i])

        def narrower(i: int) -> tuple[Fixed, Array]:
            kind = self.kind(places[i], kinds[i].fraction - 1)
            return kind, self.load(places[i], kind) - loads[i]

        total, following = loads.sum(0), [narrower(i) for i in range(len(places))]
        while not stop():
            after = np.array([(total + change).max() for _, change in following])
            if not (possible := (after <= 1) & [kind.width > 2 for kind in kinds]).any():
                return
            i = int(np.argmin(np.where(possible, (after - total.max()) / costs, np.inf)))
            kinds[i], change = following[i]
            loads[i], total = loads[i] + change, total + change
            following[i] = narrower(i)
            if places[i][1] == "weight":
                yield Candidate(float(after[i]), dict(zip(places, kinds, strict=True)))

    def roomy(self, candidate: Candidate) -> Candidate:
        """With results that plainly never saturate, which makes a proof easier."""
        kinds = dict(candidate.kinds)
        for i, (low, high) in enumerate(self._proved):
            own = kinds[i, "result"]
            wide = fitting(_ROOM * low, _ROOM * high, own.fraction, own.signed)
            kinds[i, "result"] = wide if own.width < wide.width <= 48 else own
        return Candidate(candidate.load, kinds)

    def _widest(self, place: Place) -> Fixed:
        size = float(magnitude(*np.array(self._ranges[place])))
        if size < 1 / _HUGE:  # such as the bias of a layer that has none
            return self.kind(place, 0)
        return self.kind(place, _WIDEST + 8 * (place[1] == "accum") - int(np.frexp(size)[1]))


def _pairs(search: Search, count: int, tries: int) -> tuple[Array, Array, Array]:
    """The inputs, gradients in the output, and margins of the `count` tightest pairs."""
    found, goals = search.found, search.found.goals
    tries = min(
        max(count // min(goals.count, 8), 8), tries, 8 * rows_for(found.network, goals.forms.size)
    )
    rows = np.vstack(
        [found.points.inputs[:tries], drawn(found.inputs, tries, np.random.default_rng(0))]
    )
    margins = goal_values(found.network, goals, rows) - np.maximum(search.targets, 0)
    row, goal = np.divmod(np.argsort(margins, None, kind="stable")[:count], goals.count)
    outputs = found.network(rows) - (0 if goals.reference is None else goals.reference(rows))
    return rows[row], goals.at(goal, outputs[row])[1], margins[row, goal]


def _span(low: Array, high: Array) -> Span:
    return min(float(low.min()), 0.0), max(float(high.max()), 0.0)


def _ranges(
    network: Network, inputs: Interval, rows: Array, proved: list[Span]
) -> dict[Place, Span]:
    """What each type must hold. Results saturate, so twice what was seen will do."""
    ranges = {(-1, "result"): _span(inputs.lower, inputs.upper)}
    values = np.vstack([rows, drawn(inputs, rows_for(network), np.random.default_rng(1))])
    trace = Trace()
    forward(network.layers, values, trace=trace)
    for i, (layer, (_, z)) in enumerate(zip(network.layers, trace, strict=True)):
        size = float(np.abs(z).max())
        seen = 2 * float(np.abs(layer.activation(z)).max()) or size
        low, high = np.clip(_ROOM * np.array(proved[i]), -seen, seen).tolist()
        for part, given in ("weight", layer.weights.lower), ("bias", layer.bias.lower):
            ranges[i, part] = _span(given, given)
        ranges[i, "accum"], ranges[i, "result"] = (-size, size), (low, high)
    return ranges
