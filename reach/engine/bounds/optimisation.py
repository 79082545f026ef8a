"""α-β-CROWN: gradient steps on each form's own α (its lines) and β (its splits).

No automatic differentiation is needed. At the point of the relaxed network that attains a bound,
a neuron's pre-activation says whether a line that is tight further right would do better, and
whether the point breaks a split. Step sizes were found by experiment; none bears on soundness.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reach.engine.bounds.relaxation import Visit
from reach.engine.bounds.substitution import Rows
from reach.engine.goals import Goals
from reach.floats import TINY, Array, Indices, Mask, magnitude

_FULL_STEP = 0.28  # a pre-activation this far from the best place, in widths, takes a whole step


class _Alphas:
    """For each layer, row and neuron: the α, from 0 to 1, that picks a line of the fan."""

    def __init__(self, rows: Rows, alphas: Sequence[Array]) -> None:
        self._rows, self.alphas = rows, list(alphas)

    def choices(self) -> list[NDArray[Any]]:
        return [x.choice(own) for x, own in zip(self._rows.relaxations, self.alphas, strict=True)]

    @cached_property
    def _scales(self) -> list[Array]:
        boxes = (relaxation.pre_activation for relaxation in self._rows.relaxations)
        return [self._rows.own(1 / (_FULL_STEP * (high - low) + TINY)) for low, high in boxes]

    def step(self, visits: Sequence[Visit], points: Sequence[Array], rate: float) -> None:
        for i, (relaxation, visit) in enumerate(zip(self._rows.relaxations, visits, strict=True)):
            if relaxation.has_choice:
                moved = relaxation.lean(points[i + 1], visit.line) * self._scales[i]
                moved.clip(-1.0, 1.0, out=moved)
                moved *= rate
                moved += self.alphas[i]
                self.alphas[i] = moved.clip(0.0, 1.0, out=moved)


def tuned(
    rows: Rows, forms: Array, constants: Array, steps: int, stop: Callable[[], bool]
) -> Array:
    """Lower bounds on forms, after some steps on their lines."""
    lines = _Alphas(rows, [rows.own(relaxation.start) for relaxation in rows.relaxations])
    best = np.full(len(forms), -np.inf)
    for step in range(steps + 1):
        if stop():
            break
        visits: list[Visit] = []
        bounds, on_input = rows.substitute(forms, constants, lines.choices(), (), visits)
        best = np.maximum(best, bounds)
        if step < steps:
            lines.step(visits, rows.minimiser(on_input, visits), 0.6 * 0.2 ** (step / steps))
    return best


@dataclass
class Settings:
    """The free choices behind a bound on a goal, a row each. Child subdomains start from them."""

    alphas: Array
    betas: Array
    is_split: Mask
    """The neurons that have been split. Only they get a β."""
    mix: Array
    """The weights of the goal's forms: any average of them lies below the greatest."""

    def __getitem__(self, rows: Indices) -> "Settings":
        own = self.alphas.take(rows, 0), self.betas.take(rows, 0), self.is_split.take(rows, 0)
        return Settings(*own, self.mix.take(rows, 0))

    @staticmethod
    def stacked(parts: Sequence["Settings"]) -> "Settings":
        return Settings(
            np.concatenate([part.alphas for part in parts]),
            np.concatenate([part.betas for part in parts]),
            np.concatenate([part.is_split for part in parts]),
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
    visits: list[Visit]
    """The last lines, for the averages of the coefficients met."""


class _Betas:
    """Polyak steps on β: as far as it would take to make a given gain."""

    def __init__(self, rows: Rows, start: Settings) -> None:
        self.values, self._rows, self._is_split = start.betas.copy(), rows, start.is_split
        self._momentum: Array | None = None

    @cached_property
    def _boxes(self) -> tuple[Array, Array, Array]:
        low, high = (np.hstack(end) for end in zip(*self._rows.pre_activations, strict=True))
        return low, high, self._is_split / (high - low + TINY)

    def step(self, z: Array, gain: Array) -> None:
        beta, (low, high, per_width) = self.values, self._boxes
        pull = np.where(beta > 0, low, np.where(beta < 0, high, np.clip(z, low, high))) - z
        pull *= per_width
        if self._momentum is not None:
            pull = 0.43 * self._momentum + 0.57 * pull
        self._momentum = pull
        moved = beta + pull * per_width * (gain / (np.vecdot(pull, pull)[:, None] + 0.05))
        beta[:] = np.where((moved * beta >= 0) & np.isfinite(moved), moved, 0.0)


def _normalised(mix: Array) -> Array:
    return mix / mix.sum(1, keepdims=True)


def _remixed(mix: Array, terms: Array, gap: Array, rate: Array) -> Array:
    """Shift weight to the forms that are greatest at the minimiser, again by a Polyak step."""
    terms = terms - np.vecdot(mix, terms)[:, None]
    variance = np.vecdot(mix, terms**2)[:, None]
    size = np.minimum(gap / variance, rate / np.sqrt(variance))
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
    """Raise the bounds on goals towards `targets`, by steps on α, β and the mix."""
    relaxations = rows.relaxations
    if not (
        any(x.has_choice for x in relaxations) or start.is_split.any() or start.mix.shape[1] > 1
    ):
        steps = 0
    cuts = np.cumsum([relaxation.z_size.shape[1] for relaxation in relaxations[:-1]])
    lines = _Alphas(rows, np.split(start.alphas, cuts, axis=1))
    betas = _Betas(rows, start)
    by_layer = np.split(betas.values, cuts, axis=1)
    mix, forms = _normalised(start.mix + 2e-3), goals.forms[which]
    sizes = magnitude(*relaxations[-1].box)[rows.owner]
    constants = goals.constants[which] - goals.error(which, sizes, relaxations[-1].affine.terms)

    best, best_on_input = np.full(len(which), -np.inf), np.zeros((len(which), 1))
    average: list[Array] = []
    # A mix that is still even has far to go.
    boldness = np.where(np.ptp(mix, axis=1, keepdims=True) == 0, 0.8, 0.3)
    for step in range(steps + 1):
        visits: list[Visit] = []
        mixed = (mix[:, None] @ forms)[:, 0], np.vecdot(mix, constants)
        bounds, on_input = rows.substitute(*mixed, lines.choices(), by_layer, visits)
        better = (bounds > best)[:, None]
        best, best_on_input = np.maximum(best, bounds), np.where(better, on_input, best_on_input)
        *points, outputs = rows.minimiser(on_input, visits)
        seen = points + [x.on_output for x in visits]
        pairs = zip(average or seen, seen, strict=True)
        average = [mean + (point - mean) * (2 / (step + 2)) for mean, point in pairs]
        if step == steps or (best > targets).all() or stop():
            break
        if step == 0:  # aim past the target, or the steps would only ever approach it
            aim = targets + 0.22 * np.maximum(targets - bounds, 0)
            aim += 1e-5 * np.vecdot(np.abs(mixed[0]), sizes)
        gap = np.nan_to_num(np.maximum(aim - bounds, 0), posinf=0.0)[:, None]
        share = step / steps
        lines.step(visits, points, 0.3 * 0.1**share)
        if start.is_split.any():
            betas.step(np.hstack(points[1:]), 0.4 * 0.18**share * gap)
        if mix.shape[1] > 1:
            mix = _remixed(mix, goals.terms(which, outputs), gap, boldness * 0.065**share)
    # The last settings, not the best: subdomains that start again from the best ones stall there.
    alphas = np.fmax(np.hstack(lines.alphas), 0.0)
    settings = Settings(alphas, betas.values, start.is_split, mix)
    points, on_outputs = average[: len(points)], average[len(points) :]
    for i, (own, choice) in enumerate(zip(on_outputs, lines.choices(), strict=True)):
        visits[i] = Visit(own, visits[i].on_pre_activation, *rows.lookups[i](own, choice))
    return Tuned(best, best_on_input, settings, points, visits)
