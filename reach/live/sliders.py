"""The radii that can be dragged or typed."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from reach import limits
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, quoted
from reach.model.network import rounds

_DECADE = 1, 1.2, 1.5, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9
_STOPS = (0.0, 1e-4, 2e-4, 5e-4, *(float(f"{x}e{e}") for e in (-3, -2, -1) for x in _DECADE), 1.0)
_LOOP_DECADE = 1, 1.5, 2, 3, 4, 5, 7
LOOP_STOPS = (
    0.0,
    1e-4,
    1e-3,
    2e-3,
    5e-3,
    *(float(f"{x}e{e}") for e in (-2, -1) for x in _LOOP_DECADE),
)
"""Fewer, as each of a loop's frames costs a whole tube."""
_TYPED = re.compile(r"±? *([0-9]*[.,]?[0-9]+(?:e[+-]?[0-9]{1,3})?)\.? *(%?)")


@dataclass(frozen=True)
class Slider:
    """`field` is one of `Tolerance`, or the scenario's input radius. A `twin` moves with it."""

    name: str
    label: str
    field: str
    stops: tuple[float, ...] = _STOPS
    twin: str = ""

    @property
    def is_share(self) -> bool:
        return self.field.endswith(("_rel", "_peak"))

    def value(self, scenario: Scenario) -> float:
        owner = scenario if self.field == "input_radius" else scenario.tolerance
        return float(getattr(owner, self.field))

    def moved(self, scenario: Scenario, value: float) -> Scenario:
        if self.field == "input_radius":
            return replace(scenario, input_radius=value)
        radii = dict.fromkeys([self.field, self.twin or self.field], value)
        return replace(scenario, tolerance=replace(scenario.tolerance, **radii))

    def at_zero(self, scenario: Scenario) -> Scenario:
        return self.moved(scenario, 0.0) if self.value(scenario) or self.twin else scenario

    def text(self, value: float) -> str:
        return f"{100 * value:.10g}%" if self.is_share else f"±{value:.10g}"

    def read(self, text: str) -> float:
        """In the unit that is on show: beside 5%, a typed 7 is 7%."""
        typed = _TYPED.fullmatch(text.strip().lower()) if len(text) <= limits.NAME_LENGTH else None
        if typed is None or (typed[2] and not self.is_share):
            example = "2.5%" if self.is_share else "0.05"
            raise ReachError(f"{quoted(text)} is no radius. Type 0 or more, such as {example}.")
        number = Decimal(typed[1].replace(",", "."))
        return limits.non_negative(float(number / 100 if self.is_share else number), "It")

    def fields(self, scenario: Scenario) -> dict[str, Any]:
        value = self.value(scenario)
        return {
            "name": self.name,
            "label": self.label,
            "text": self.text(value),
            "stop": int(np.abs(np.array(self.stops) - min(value, self.stops[-1])).argmin()),
            "stops": [self.text(stop) for stop in self.stops],
        }


INPUT_RADIUS = Slider("inputs", "Input radius", "input_radius")


def sliders_for(scenario: Scenario, kind: str, of_loop: bool = False) -> list[Slider]:
    """`kind` is one of the tolerance's KINDS. Rounding leaves only the inputs to move."""
    if rounds(scenario.network) or scenario.rounding:
        return [] if of_loop else [INPUT_RADIUS]
    if of_loop:
        return [Slider("weights", "Weight radius", f"weight_{kind}", LOOP_STOPS, f"bias_{kind}")]
    weights = Slider("weights", "Weight radius", f"weight_{kind}")
    return [weights, Slider("biases", "Bias radius", f"bias_{kind}"), INPUT_RADIUS]
