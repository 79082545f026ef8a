"""Time budgets, and progress reports on the way."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

from reach.errors import ReachError

_T = TypeVar("_T")
_Step = TypeVar("_Step")
Progress = Callable[[float, _T], object]
"""Called with the share of the work or budget used, and the best result so far."""


def never() -> bool:
    """The `stop` of work that runs to its end."""
    return False


def do_nothing() -> None:
    """The callback of a caller that has nothing to do."""


class Clock(Generic[_T]):
    """A time budget, with progress reports a few times a second."""

    def __init__(self, seconds: float, progress: Progress[_T] | None = None) -> None:
        if progress is not None and not callable(progress):
            raise ReachError("Give progress as a function of the share done and the result so far.")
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

    def while_time_lasts(self, steps: Iterable[_Step], grace: float = 0.0) -> Iterator[_Step]:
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
