"""What a method returns."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from reach.floats import Array, Ends
from reach.model.interval import Interval
from reach.model.problem import Problem, Result


class Step(Protocol):
    """One layer of a method's run. Each method adds the intermediate results that explain it."""

    @property
    def pre_activation(self) -> Ends: ...

    @property
    def box(self) -> Ends: ...


@dataclass(frozen=True)
class Boxes:
    """A step with nothing to add."""

    pre_activation: Ends
    box: Ends


@dataclass(frozen=True, repr=False)
class Bound(Result):
    """A box that holds every output, and the boxes before and after each layer's activation.

    `converged` says whether `best` or `exact` got to the true box; it is None for the others.
    """

    method: str
    layers: tuple[Interval, ...]
    pre_activations: tuple[Interval, ...]
    seconds: float = field(compare=False)
    converged: bool | None = None

    @property
    def lower(self) -> Array:
        return self.layers[-1].lower

    @property
    def upper(self) -> Array:
        return self.layers[-1].upper

    @property
    def width(self) -> float:
        """The 2-norm of `upper - lower`."""
        return self.layers[-1].width

    def __repr__(self) -> str:
        return f"Bound({self.method!r}, lower={self.lower}, upper={self.upper})"


def collected(
    method: str,
    steps: Iterable[Step],
    started: float,
    problem: Problem,
    converged: bool | None = None,
) -> Bound:
    pairs = [(Interval(*step.box), Interval(*step.pre_activation)) for step in steps]
    layers, pre_activations = zip(*pairs, strict=True)
    seconds = time.perf_counter() - started
    return Bound(method, layers, pre_activations, seconds, converged, _problem=problem)


@dataclass(frozen=True)
class Refinement:
    """The state of a method that works to a time budget."""

    steps: Sequence[Boxes]
    converged: bool
