"""What a method returns."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from reach.display import down, html_table, up
from reach.interval import Interval
from reach.rounding import Array, Ends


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
class Bound:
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

    def _repr_html_(self) -> str:
        state = {None: "", True: ", converged", False: ", not converged"}[self.converged]
        rows = [(i + 1, down(self.lower[i]), up(self.upper[i])) for i in range(len(self.lower))]
        title = f"{self.method}: width {self.width:.4g} in {self.seconds:.3g} s{state}"
        return html_table(title, ("Output", "Lower", "Upper"), rows)


def collected(
    method: str, steps: Iterable[Step], started: float, converged: bool | None = None
) -> Bound:
    pairs = [(Interval(*step.box), Interval(*step.pre_activation)) for step in steps]
    layers, pre_activations = zip(*pairs, strict=True)
    return Bound(method, layers, pre_activations, time.perf_counter() - started, converged)


@dataclass(frozen=True)
class Refinement:
    """The state of a method that works to a time budget."""

    steps: Sequence[Boxes]
    converged: bool
