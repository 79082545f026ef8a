"""A short campaign, and proof that a campaign can fail."""

import subprocess
import sys
from pathlib import Path

import pytest

from reach.methods import METHODS
from tests.clocks import count_looks
from tests.soundness.campaign import KINDS, Tally, check, check_kind
from tests.soundness.faults import FAULTS


def violations(*options):
    """The exit code, and the violations by method. A planted fault needs a process of its own."""
    command = [sys.executable, "-m", "tests.soundness", "--seed", "0", "--first", "3", *options]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    rows = [line.split() for line in done.stdout.splitlines()]
    return done.returncode, {row[0]: int(row[2]) for row in rows if row[0] in METHODS}


def test_a_short_campaign_finds_nothing(monkeypatch):
    count_looks(monkeypatch, 0.0004)
    total = Tally()
    for number in range(160):
        total.add(check(seed=1, number=number, cycle=20))
    assert total.violations == []
    assert set(total.runs) == {*METHODS, "verify"}
    assert total.outcomes["verify", "safe"]
    assert total.outcomes["verify", "unsafe"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_other_kind_of_bound(kind, monkeypatch):
    count_looks(monkeypatch, 0.002)
    tallies = [check_kind([kind], 1, number) for number in range(4)]
    assert [x for tally in tallies for x in tally.violations] == []
    assert sum(tally.replays for tally in tallies)


def test_the_command_passes_without_a_fault():
    assert violations("--problems", "20", "--jobs", "2") == (0, dict.fromkeys(METHODS, 0))


@pytest.mark.parametrize(
    ("fault", "problems", "affected"),
    [
        ("esip-scaling", "130", {"esip", "esip-expanded"}),
        ("rounding", "50", {name for name, method in METHODS.items() if method.steps}),
    ],
)
def test_a_planted_fault_is_caught(fault, problems, affected):
    code, counts = violations("--problems", problems, "--cycle", "1000", "--plant", fault)
    assert code == 1
    assert set() < {name for name, count in counts.items() if count} <= affected


@pytest.mark.parametrize(
    ("fault", "number"),
    [("loop-remainder", 5), ("loop-between", 9), ("loop-pushes", 6)],
)
def test_a_fault_planted_in_a_loops_proof_is_caught(fault, number, monkeypatch):
    count_looks(monkeypatch, 0.002)
    assert check_kind(["loop"], 0, number).violations == []
    FAULTS[fault](monkeypatch.setattr)
    ((_, _, words),) = check_kind(["loop"], 0, number).violations
    assert "outside the tube" in words or "proved a margin" in words
