"""Budgets that do not depend on the speed of the machine."""

import itertools
from types import SimpleNamespace

from reach.engine import clock


def count_looks(monkeypatch, seconds=0.002):
    """Make time pass only when a budget is looked at, by `seconds` for each look."""
    looks = itertools.count()
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: next(looks) * seconds))
