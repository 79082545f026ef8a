"""Accuracy against the size of the errors, for the whole network and for each layer alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reach.analysis.accuracy.task import Task, share_right, task_of
from reach.analysis.scenario import Scenario, layered
from reach.floats import Array, Indices, Mask
from reach.model.dataset import Dataset
from reach.model.network import Network
from reach.model.tolerance import KINDS, Tolerance, shape_of
from reach.quantisation.presets import quantised


@dataclass(frozen=True)
class Question:
    """The errors are multiples of `shape`, which has a tolerance for each layer. They are bounds
    or, if `normal`, standard deviations."""

    network: Network
    data: Dataset
    shape: tuple[Tolerance, ...]
    normal: bool = False

    @cached_property
    def task(self) -> Task:
        return task_of(self.network, self.data)

    @cached_property
    def margins(self) -> Array:
        return self.task.margins()

    @property
    def nominal(self) -> float:
        return share_right(self.margins)

    @property
    def kind(self) -> str:
        return size_of(max(self.shape, key=lambda own: size_of(own)[0]))[1]

    @property
    def varied(self) -> list[int]:
        """The layers that take errors, counted from 1."""
        pairs = enumerate(zip(self.network.layers, self.shape, strict=True), 1)
        return [number for number, (layer, own) in pairs if own and not layer.fixed]

    def compared(self, size: float) -> list[int]:
        """The layers that are each studied alone."""
        return self.varied if size and len(self.varied) > 1 else []

    def at(self, size: float, layer: int | None = None) -> Task:
        """With errors of this size in one layer, or in all."""
        each = [own * (size * (layer in (None, i))) for i, own in enumerate(self.shape, 1)]
        return replace(self.task, network=self.task.network.widen(each))


def question_of(scenario: Scenario, data: Dataset, normal: bool) -> tuple[Question, float]:
    """With the size at which it has the scenario's own errors. Rounding stays as it is."""
    network, (size, _) = scenario.network, size_of(scenario.tolerance)
    shape = shape_of(scenario.tolerance, size)
    base = quantised(network, scenario.rounding) if scenario.rounding else network
    return Question(base, data, layered(scenario, shape), normal), size


def size_of(tolerance: Tolerance) -> tuple[float, str]:
    """The amount and the kind of its largest part."""
    parts = [(f"{part}_{kind}", kind) for part in ("weight", "bias") for kind in KINDS]
    name, kind = max(parts, key=lambda part: getattr(tolerance, part[0]))
    return getattr(tolerance, name), kind


@dataclass(frozen=True, eq=False)
class Level:
    """What is known at one size of error. Each part is None or empty until it has been worked on.

    `mistaken` has, for each row, a class that some network takes it for, or -1.
    """

    mistaken: Indices
    safe: Mask | None = None
    attained: float | None = None
    sampled: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def proved(self) -> float | None:
        return None if self.safe is None else float(self.safe.mean())

    @property
    def undecided(self) -> int:
        return 0 if self.safe is None else int((~self.safe & (self.mistaken < 0)).sum())


class Failure(NamedTuple):
    row: int
    size: float
    """The least size of error at which it was seen to fail."""
    mistaken_for: int


@dataclass(frozen=True, eq=False)
class Study:
    """`levels` are by size of error, and `layers` by that and the one layer that has errors.

    `ladder` has the sizes that make up the curve.
    """

    question: Question
    ladder: tuple[float, ...] = ()
    levels: Mapping[float, Level] = field(default_factory=dict)
    layers: Mapping[tuple[float, int], Level] = field(default_factory=dict)

    def level(self, size: float) -> Level:
        """With all that follows from the other sizes: a smaller family lies inside a larger."""
        own = self.levels.get(size) or Level(np.full(len(self.question.data), -1))
        if self.question.normal:
            return own
        safe, mistaken, attained = own.safe, own.mistaken, own.attained
        for other_size, other in self.levels.items():
            if other_size > size and safe is not None and other.safe is not None:
                safe = safe | other.safe
            if other_size < size:
                mistaken = np.where(mistaken < 0, other.mistaken, mistaken)
                if attained is not None and other.attained is not None:
                    attained = min(attained, other.attained)
        return Level(mistaken, safe, attained, own.sampled)

    def curve(self) -> dict[float, Level]:
        return {size: self.level(size) for size in sorted(self.levels) if size > 0}

    def by_layer(self, size: float) -> dict[int, Level]:
        """Those that have all their figures."""
        own = {layer: self.layers.get((size, layer)) for layer in self.question.varied}
        return {layer: x for layer, x in own.items() if x is not None and self._is_whole(x)}

    def is_complete(self, size: float) -> bool:
        return (
            bool(self.ladder)
            and all(self._is_whole(self.levels.get(x)) for x in (size, *self.ladder))
            and list(self.by_layer(size)) == self.question.compared(size)
        )

    def _is_whole(self, level: Level | None) -> bool:
        if level is None or not level.sampled.size:
            return False
        return self.question.normal or (level.safe is not None and level.attained is not None)

    def first_failures(self, count: int) -> list[Failure]:
        """Of the rows that the nominal network gets right. Ties go to the narrower margin."""
        margins, found = self.question.margins, dict[int, Failure]()
        for size, level in sorted(self.levels.items()):
            rows = np.flatnonzero((level.mistaken >= 0) & (margins > 0))
            for row in rows[np.argsort(margins[rows])][: 2 * count].tolist():
                found.setdefault(row, Failure(row, size, int(level.mistaken[row])))
        return list(found.values())[:count]


def weakest(layers: Mapping[int, Level], nominal: float) -> list[int]:
    """The layers whose errors clearly cost more than the others': at worst, or else when drawn.

    It goes by what real networks do. The floor would blame early layers for their looser proofs.
    """
    worst = {
        number: (x.attained + float((x.mistaken < 0).mean())) / 2
        for number, x in layers.items()
        if x.attained is not None
    }
    drawn = {number: float(x.sampled.mean()) for number, x in layers.items()}
    errors = sorted(x.sampled.var() / x.sampled.size for x in layers.values())
    for kept, noise in (worst, 0.0), (drawn, 2 * np.sqrt(sum(errors[-2:]))):
        least = min(kept.values(), default=0)
        gap = max(0.002, noise, 0.1 * (nominal - least))
        if len(found := [number for number in kept if kept[number] - least < gap]) < len(kept):
            return found
    return []
