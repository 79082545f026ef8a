"""Better bounds by gradient steps: each form gets its own line for each neuron.

No automatic differentiation is needed. At the point of the relaxed network that attains a bound,
a neuron's pre-activation says whether a line that is tight further right would do better, and
whether the point breaks a split. Step sizes were found by experiment; none bears on soundness.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reach.engine.goals import Goals
from reach.engine.substitution import Crossing, Rows
from reach.rounding import TINY, Array, Indices, Mask, magnitude


class _Lines:
    """For each layer, row and neuron: where in the fan the line is, from 0 to 1."""

    def __init__(self, rows: Rows, positions: Sequence[Array]) -> None:
        self._stages, self.positions = rows.stages, list(positions)
        self._scales: list[Array | float] = [TINY] * len(positions)
        self._momenta: list[Array | None] = [None] * len(positions)

    def choices(self) -> list[Indices]:
        pairs = zip(self._stages, self.positions, strict=True)
        return [(x * (stage.table[0].shape[1] - 1) + 0.5).astype(np.intp) for stage, x in pairs]

    def step(self, crossings: Sequence[Crossing], points: Sequence[Array], rate: float) -> None:
        """A step with momentum, each entry scaled by the largest gradient it has had of late."""
        for i, (stage, crossing) in enumerate(zip(self._stages, crossings, strict=True)):
            pull = stage.lean(points[i + 1], crossing.line) * np.abs(crossing.on_output)
            self._scales[i] = np.fmax(0.9 * self._scales[i], np.abs(pull))
            pull /= self._scales[i]
            if (momentum := self._momenta[i]) is not None:
                pull = (pull + momentum) / 2
            self._momenta[i] = pull
            self.positions[i] = np.fmin(np.fmax(self.positions[i] + rate * pull, 0.0), 1.0)


def tuned(
    rows: Rows, forms: Array, constants: Array, steps: int, stop: Callable[[], bool]
) -> Array:
    """Lower bounds on forms, after some steps on their lines."""
    lines = _Lines(rows, [rows.own(stage.start) for stage in rows.stages])
    best = np.full(len(forms), -np.inf)
    for step in range(steps + 1):
        if stop():
            break
        crossings: list[Crossing] = []
        bounds, on_input = rows.substitute(forms, constants, lines.choices(), (), crossings)
        best = np.maximum(best, bounds)
        if step < steps:
            lines.step(crossings, rows.minimiser(on_input, crossings), 0.5 * 0.2 ** (step / steps))
    return best


@dataclass
class Settings:
    """The free choices behind a bound on a goal, a row each. A cell's halves start from them."""

    positions: Array
    multipliers: Array
    held: Mask
    """The neurons that have been split. Only they get a multiplier."""
    mix: Array
    """The weights of the goal's forms: any average of them lies below the greatest."""

    def __getitem__(self, rows: Indices) -> "Settings":
        return Settings(
            self.positions[rows], self.multipliers[rows], self.held[rows], self.mix[rows]
        )

    @staticmethod
    def stacked(parts: Sequence["Settings"]) -> "Settings":
        return Settings(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.multipliers for part in parts]),
            np.concatenate([part.held for part in parts]),
            np.concatenate([part.mix for part in parts]),
        )


@dataclass
class Tuned:
    """Bounds on goals, and what the search for them saw."""

    bounds: Array
    on_input: Array
    """The coefficients of the linear function of the input whose least value is the bound."""
    settings: Settings
    points: list[Array]
    """The input and each pre-activation, averaged over the minimisers met."""
    crossings: list[Crossing]


class _Multipliers:
    """Polyak steps on the multipliers: as far as it would take to close the gap."""

    def __init__(self, rows: Rows, start: Settings) -> None:
        self.values = start.multipliers.copy()
        self._low, self._high = (np.hstack(end) for end in zip(*rows.pre_activations, strict=True))
        self._per_width = start.held / (self._high - self._low + TINY)
        self._momentum: Array | None = None

    def step(self, z: Array, gap: Array) -> None:
        beta, low, high = self.values, self._low, self._high
        pull = np.where(beta > 0, low, np.where(beta < 0, high, np.clip(z, low, high))) - z
        pull *= self._per_width
        if self._momentum is not None:
            pull = 0.6 * self._momentum + 0.4 * pull
        self._momentum = pull
        moved = beta + 0.55 * gap * pull * self._per_width / (np.vecdot(pull, pull)[:, None] + 0.01)
        beta[:] = np.where((moved * beta >= 0) & np.isfinite(moved), moved, 0.0)


def _normalised(mix: Array) -> Array:
    return mix / mix.sum(1, keepdims=True)


def _remixed(mix: Array, terms: Array, gap: Array, rate: float) -> Array:
    """Shift weight to the forms that are greatest at the minimiser, again by a Polyak step."""
    terms = terms - np.vecdot(mix, terms)[:, None]
    variance = np.vecdot(mix, terms**2)[:, None]
    size = np.minimum(0.5 * gap / variance, rate / np.sqrt(variance))
    return _normalised(mix * np.exp(np.nan_to_num(size * terms).clip(-2, 2)))


def tuned_goals(
    rows: Rows,
    goals: Goals,
    which: Indices,
    start: Settings,
    targets: Array,
    steps: int,
    stop: Callable[[], bool],
) -> Tuned:
    """Raise the bounds on goals towards `targets`, by steps on lines, multipliers and mix."""
    stages = rows.stages
    if stages[0].table[0].shape[1] == 1 and not start.held.any():  # there is nothing to tune
        steps = 0
    cuts = np.cumsum([stage.size.shape[1] for stage in stages[:-1]])
    lines = _Lines(rows, np.split(start.positions, cuts, axis=1))
    multipliers = _Multipliers(rows, start)
    betas = np.split(multipliers.values, cuts, axis=1)
    mix, forms = _normalised(start.mix + 1e-3), goals.forms[which]
    sizes = magnitude(*stages[-1].box)[rows.owner]
    constants = goals.constants[which] - goals.error(which, sizes, stages[-1].affine.terms)

    best, best_on_input = np.full(len(which), -np.inf), np.zeros((len(which), 1))
    best_multipliers = start.multipliers.copy()
    average: list[Array] = []
    for step in range(steps + 1):
        crossings: list[Crossing] = []
        mixed = (mix[:, None] @ forms)[:, 0], np.vecdot(mix, constants)
        bounds, on_input = rows.substitute(*mixed, lines.choices(), betas, crossings)
        better = (bounds > best)[:, None]
        best, best_on_input = np.maximum(best, bounds), np.where(better, on_input, best_on_input)
        np.copyto(best_multipliers, multipliers.values, where=better)
        *points, outputs = rows.minimiser(on_input, crossings)
        pairs = zip(average or points, points, strict=True)
        average = [mean + (point - mean) * (2 / (step + 2)) for mean, point in pairs]
        if step == steps or (best > targets).all() or stop():
            break
        if step == 0:  # aim past the target, or the steps would only ever approach it
            aim = targets + 0.3 * np.maximum(targets - bounds, 0)
            aim += 1e-5 * np.vecdot(np.abs(mixed[0]), sizes)
        gap = np.nan_to_num(np.maximum(aim - bounds, 0), posinf=0.0)[:, None]
        decay = 0.1 ** (step / steps)
        lines.step(crossings, points, 0.2 * decay)
        if start.held.any():
            multipliers.step(np.hstack(points[1:]), gap)
        if mix.shape[1] > 1:
            mix = _remixed(mix, goals.terms(which, outputs), gap, 0.6 * decay**0.5)
    settings = Settings(np.hstack(lines.positions), best_multipliers, start.held, mix)
    return Tuned(best, best_on_input, settings, average, crossings)
