"""The order of the work on one family: its rows' verdicts, and its worst network."""

from typing import Any

import numpy as np

from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.worst import Worst, pushes_of
from reach.analysis.witness import witness_at
from reach.engine.clock import Clock
from reach.engine.search import Points
from reach.model.network import Network, nominal
from reach.quantisation.deployed import Deployed


class Trial:
    """The rows' verdicts for one family, and its worst network so far."""

    def __init__(self, rows: Verdicts) -> None:
        self.rows, family = rows, rows.task.network
        self.worst = family if isinstance(family, Deployed) else nominal(family)
        self.attained = float((rows.margins > 0).mean())

    def settle(self, clock: Clock[Any], start: Network | None = None) -> None:
        """All that follows the quick pass, from the cheap to the dear."""
        rows, classes = self.rows, len(self.rows.task.classes)
        rows.search(clock, steps=6, rivals=1)
        self.attack(clock, 15, 0.25 * clock.left, start)
        rows.search(clock, steps=15, rivals=min(classes, 10))
        rows.tune(clock)
        rows.search(clock, steps=30, rivals=min(classes, 10), restart=True)
        rows.branch(clock)
        if self.attained == (rows.margins > 0).mean():  # a late witness may yet do better
            self.attack(clock, 5, clock.left)

    def attack(
        self, clock: Clock[Any], steps: int, seconds: float, start: Network | None = None
    ) -> None:
        """Search for one network against all the rows that are not proved."""
        rows, task = self.rows, self.rows.task
        if not (~rows.safe & (rows.margins > 0)).any():
            return
        if start is None and rows.pushes:
            row = min(rows.pushes, key=lambda row: rows.margins[row])
            point = Points(task.inputs[[row]], rows.pushes[row][None].astype(float))
            start = witness_at(task.network, point, 0).network
        if start is None and seconds <= 0:
            return
        is_up = clock.after(seconds)

        def stop() -> bool:
            clock.report_again()
            return is_up()

        search = Worst(task, np.flatnonzero(~rows.safe))
        search.search(steps, stop, start)
        right = task.margins(found := search.network()) > 0
        if right.mean() < self.attained:
            self.worst, self.attained = found, float(right.mean())
            news = np.flatnonzero(~right & rows.open)
            for block in np.array_split(news, 1 + news.size * rows.neurons // 500_000):
                rows.offer(block, pushes_of(task.network, found, task.inputs[block]))
