"""What a method returns, and how it reports on the way."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from reach.display import down, html_table, up
from reach.interval import Interval
from reach.rounding import Array, Ends

_T = TypeVar("_T")
Progress = Callable[[float, _T], object]
"""Called with the share of the work or budget used, and the best result so far."""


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


class Clock(Generic[_T]):
    """A time budget, with progress reports a few times a second."""

    def __init__(self, seconds: float, progress: Progress[_T] | None = None) -> None:
        self.seconds, self._progress = seconds, progress
        self._start = time.perf_counter()
        self._next_report = 0.0
        self._reported: _T | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed

    def is_up(self) -> bool:
        return self.left <= 0

    def after(self, seconds: float) -> Callable[[], bool]:
        """A test of whether `seconds` from now, or the whole budget, have gone by."""
        end = min(self.elapsed + seconds, self.seconds)
        return lambda: self.elapsed >= end

    def while_time_lasts(self, steps: Iterable[Step], grace: float = 0.0) -> Iterator[Step]:
        """A method's steps, until the next is unlikely to end within the budget or `grace`."""
        end, began = max(self.seconds, grace), self.elapsed
        if began < end:
            for step in steps:
                yield step
                if self.elapsed + 1.5 * (self.elapsed - began) > end:
                    return
                began = self.elapsed
                self.report_again()

    def report(self, result: Callable[[], _T]) -> None:
        if self._progress is not None and self.elapsed >= self._next_report:
            self._reported = result()
            self._progress(min(1.0, self.elapsed / self.seconds), self._reported)
            self._next_report = self.elapsed + 0.2

    def report_again(self) -> None:
        """Repeat the last result, from the middle of work that has no sound one of its own yet."""
        if (last := self._reported) is not None:
            self.report(lambda: last)
