"""A loop's formulas, parsed: what runs and proofs both start from."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array
from reach.formula import NAME, Formulas
from reach.model.interval import Interval

_JUMPS = {"sign", "floor", "ceil", "heaviside", "where", "<", "<=", ">", ">=", "==", "!="}


class Condition(NamedTuple):
    """One part of a requirement that must hold by itself, from `first` to `last` in periods.

    Its `margin` is the formula that is negative where it fails: the least or the greatest of the
    differences between the sides of its comparisons.
    """

    margin: int
    first: float
    last: float


class Plant:
    """The variables are the states, the constants that are ranges, the noises and the controls.

    The first two kinds are `carried` from period to period, and have their ranges in `start`.
    """

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.period, self.steps = float(keys["period"]), int(keys["steps"])
        self.discrete = "next" in keys
        law, constants = keys.get("rate") or keys["next"], keys.get("constants", {})
        ranges = {name: keys["start"][name] for name in law}
        ranges |= {name: x for name, x in constants.items() if np.ptp(x)}
        noise, controls = keys.get("noise", {}), keys["controls"]
        self.controls = len(controls)
        self.names = (*ranges, *noise, *controls)
        if len(self.names) > limits.LOOP_VARIABLES:
            raise ReachError(
                f"The loop has {len(self.names)} states, controls, noises and constants that are "
                f"ranges. The limit is {limits.LOOP_VARIABLES}, so use a smaller model."
            )
        self.states, self.carried = len(law), len(ranges)
        self.start, self.noise = _box(ranges), _box(noise)
        self.formulas = formulas = Formulas(self.names)
        for name in (x for x in constants if x not in ranges):
            formulas.names[name] = formulas.number(float(np.max(constants[name])))
        self._define(keys.get("define", {}))
        table = "[next]" if self.discrete else "[rate]"
        self.law = [self._read(f"{table} {name}", text) for name, text in law.items()]
        self.observed = [
            self._observed(f"observe, entry {number}", text)
            for number, text in enumerate(keys.get("observe", law), 1)
        ]
        self.conditions: list[Condition] = []
        for number, entry in enumerate(keys.get("require", ()), 1):
            holds = self._read(place := f"require, entry {number}", entry["holds"])
            with located(place):
                window = self._window(entry)
                self.conditions += [Condition(x, *window) for x in self._margins(holds, True)]
        self.move = self._function(self.law)
        """The rates or the next states. Each of these takes and gives a row for each quantity."""
        self.observe = self._function(self.observed)
        self.margins = self._function([x.margin for x in self.conditions])
        self.jumps = any(
            formulas.steps[i].operation in _JUMPS and formulas.needed([i])[0] < self.states
            for i in formulas.needed(self.law)
        )
        """Whether the law is discontinuous in the states."""

    def _function(self, results: Sequence[int]) -> Callable[[Sequence[Array]], Array]:
        function = self.formulas.function(results)

        def stacked(variables: Sequence[Array]) -> Array:
            values = np.empty((len(results), *variables[0].shape))
            for i, value in enumerate(function(variables)):
                values[i] = value
            return values

        return stacked

    def _read(self, place: str, text: str) -> int:
        with located(place):
            formula = self.formulas.read(text)
            if not all(math.isfinite(step.value) for step in self.formulas.steps):
                raise ReachError("Use finite numbers. For a limit on one side, use min or max.")
            if len(self.formulas.steps) - len(self.names) > limits.LOOP_OPERATIONS:
                raise ReachError(
                    f"This takes the loop past {limits.LOOP_OPERATIONS:,} numbers and operations. "
                    "Use a smaller model."
                )
        return formula

    def _define(self, texts: Mapping[str, str]) -> None:
        """In any order, so long as none needs itself."""
        waiting = {name: {*NAME.findall(text)} for name, text in texts.items()}
        while waiting:
            name = next((x for x, used in waiting.items() if used.isdisjoint(waiting)), None)
            if name is None:
                raise ReachError(
                    f"[define] {', '.join(waiting)}: A name is defined by way of itself. Write it "
                    "in states, controls and constants."
                )
            self.formulas.names[name] = self._read(f"[define] {name}", texts[name])
            del waiting[name]

    def _observed(self, place: str, text: str) -> int:
        formula = self._read(place, text)
        for i in self.formulas.needed([formula]):
            if len(self.names) - self.controls <= i < len(self.names):
                raise ReachError(
                    f"{place}: {quoted(text)} needs {self.names[i]}, which the network has yet to "
                    "give. To observe an earlier control, keep it in a state."
                )
        return formula

    def _window(self, entry: Mapping[str, Any]) -> tuple[float, float]:
        def periods(time: float) -> float:
            count = min(time / self.period, 2.0 * self.steps)
            return float(round(count)) if abs(count - round(count)) < 1e-9 else count

        first, last = periods(entry.get("from", 0)), periods(entry.get("to", math.inf))
        if first > self.steps:
            raise ReachError(
                f"It starts at time {entry['from']:g}, after the run ends at "
                f"{self.steps * self.period:g}. Lower 'from', or take more steps."
            )
        if first > last:
            raise ReachError(f"It runs from {entry['from']:g} back to {entry['to']:g}. Swap them.")
        if self.discrete and math.ceil(first) > last:
            raise ReachError(
                "No instant lies between 'from' and 'to', and a plant in discrete time has no "
                f"state between its instants. Use multiples of the period, {self.period:g}."
            )
        return first, min(last, self.steps)

    def _margins(self, condition: int, wanted: bool) -> list[int]:
        """Margins that are all positive only where the condition is as `wanted`."""
        formulas = self.formulas
        operation, operands, _ = formulas.steps[condition]
        if operation == "not":
            return self._margins(operands[0], not wanted)
        if operation in ("and", "or"):
            first, second = (self._margins(x, wanted) for x in operands)
            if (operation == "and") == wanted:
                return list(dict.fromkeys(first + second))
            return [formulas.apply("max", self._least(first), self._least(second))]
        if operation in ("<", "<=", ">", ">="):
            ordered = operands if (operation[0] == ">") == wanted else operands[::-1]
            return [formulas.apply("-", *ordered)]
        raise ReachError(
            "A condition compares with <, <=, > or >=, and joins comparisons with and, or and not. "
            "For an equality, give a narrow range, as in 0.99 <= x <= 1.01."
        )

    def _least(self, margins: list[int]) -> int:
        least = margins[0]
        for margin in margins[1:]:
            least = self.formulas.apply("min", least, margin)
        return least


def _box(ranges: Mapping[str, Any]) -> Interval:
    return Interval([np.min(x) for x in ranges.values()], [np.max(x) for x in ranges.values()])
