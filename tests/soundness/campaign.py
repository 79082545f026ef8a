"""One problem of the campaign: bound it, verify it, and hold the results against witnesses."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from reach import bound, verify
from reach.engine.goals import Goals
from reach.floats import quietly
from reach.methods import METHODS
from reach.model.spec import Case, Clause, Spec
from tests.members import belongs, escapes, excesses, is_unsafe, member_of, replay
from tests.soundness import (
    accuracy,
    bits,
    branching,
    design,
    deviation,
    equalities,
    integers,
    logits,
    loops,
    solver,
    views,
)
from tests.soundness.problems import ACTIVATIONS, PIECEWISE_LINEAR, deep_family, problem
from tests.soundness.witnesses import candidates, closest, extremes, member_at

FAST = [name for name, method in METHODS.items() if method.steps]
"""A problem goes to one of these, so that its witnesses can aim at that method's box."""
BUDGETED = [*(name for name, method in METHODS.items() if method.refine), "verify"]
"""These cost thirty times as much, so few problems go to them."""
CYCLE = 100
"""Of this many problems, each of BUDGETED gets one."""
KINDS = {
    "deep": branching,
    "solver": solver,
    "views": views,
    "deviation": deviation,
    "accuracy": accuracy,
    "fixed-point": bits,
    "int8": integers,
    "logits": logits,
    "repair": design,
    "loop": loops,
}
"""Each has problems of its own: `violations(seed)` gives a count of witnesses, and the faults."""
_SECONDS = 0.1


@dataclass
class Tally:
    runs: Counter = field(default_factory=Counter)
    outcomes: Counter = field(default_factory=Counter)
    replays: int = 0
    violations: list = field(default_factory=list)
    """The problem's number, the method, and what went wrong."""

    def add(self, other):
        self.runs += other.runs
        self.outcomes += other.outcomes
        self.replays += other.replays
        self.violations += other.violations


@quietly
def check(seed, number, cycle=CYCLE):
    """A problem depends on the arguments alone, so it can be run again on its own."""
    random, place = np.random.default_rng([seed, number]), number % cycle
    name = BUDGETED[place] if place < len(BUDGETED) else FAST[random.integers(len(FAST))]
    deep = name != "esip-expanded" and number // cycle % 5 == 4
    family, inputs = (deep_family if deep else problem)(
        random, PIECEWISE_LINEAR if name == "exact" else ACTIVATIONS
    )
    tally = Tally(runs=Counter([name]))
    try:
        fault = (_verdict if name == "verify" else _boxes)(name, family, inputs, random, tally)
    except Exception as error:
        fault = f"raised {error!r}"
    if fault:
        tally.violations.append((number, name, fault))
    return tally


def check_kind(names, seed, number):
    name = names[number % len(names)]
    try:
        replays, faults = KINDS[name].violations(seed * 10**6 + number // len(names))
    except Exception as error:
        replays, faults = 0, [f"raised {error!r}"]
    return Tally(Counter([name]), Counter(), replays, [(number, name, x) for x in faults[:1]])


def _boxes(name, family, inputs, random, tally):
    result = bound(family, inputs, name, _SECONDS)
    if result.converged:
        tally.outcomes[name, "converged"] += 1
    points = candidates(family, inputs, random, steps=3 if name in FAST else 30)
    for row in closest(family, points, result):
        tally.replays += 1
        if found := escapes(result, replay(member_at(family, inputs, points, row), family)):
            return found[0]
    return None


def _verdict(name, family, inputs, random, tally):
    case, outputs = _close_call(family, inputs, random)
    with equalities.proposals() as pairs:
        result = verify(family, Spec((case,)), _SECONDS)
    tally.replays += len(outputs)
    tally.outcomes[name, result.verdict] += 1
    return fault_in(result, family, case, outputs, pairs)


def _close_call(family, inputs, random):
    """Clauses whose edge lies at or near a searched extreme, and the outputs at those extremes."""
    clauses, outputs = [], []
    for _ in range(random.integers(1, 3)):
        matrix = random.normal(size=(random.integers(1, 4), family.sizes[-1]))
        if random.random() < 0.5:
            matrix = np.round(matrix)
        points = extremes(family, inputs, Goals.of(np.array([matrix[0], -matrix[0]])), random, 30)
        found = [replay(member_at(family, inputs, points, row), family) for row in range(8)]
        outputs += [replayed.layers[-1] for replayed in found]
        values = np.nan_to_num(np.array(outputs, dtype=float) @ matrix.T)
        limit = values[values[:, 0].argmin()]
        shift = (
            random.choice([-1, -1, -1, 0, 1, 1])
            * 10 ** random.uniform(-6, 0)
            * np.ptp(values, axis=0)
        )
        limit = (
            limit + shift if shift.any() else np.nextafter(limit, limit + random.integers(-1, 2))
        )
        clauses.append(Clause(matrix, np.nan_to_num(limit), random.random(len(matrix)) < 0.5))
    return Case(inputs, tuple(clauses)), outputs


def fault_in(result, family, case, outputs, proposals):
    """`outputs` are those of some members, and `proposals` are from `equalities`."""
    pairs = [(clause, output) for clause in case.clauses for output in outputs]
    if result.verdict == "safe" and any(is_unsafe(*pair) for pair in pairs):
        return "said safe, but a witness is unsafe"
    if not all(result.proved_margin <= max(excesses(*pair)) for pair in pairs):
        return f"proved a margin of {result.proved_margin!r}, but a witness has less"
    if result.verdict == "unsafe":
        member = member_of(result.counterexample)
        if not belongs(member, family, case.inputs):
            return "the counterexample is outside the family"
        output = replay(member, family).layers[-1]
        crossed = (
            equalities.is_crossed(clause, result.counterexample, pair, family, case.inputs)
            for pair in proposals[-1:]
            for clause in case.clauses
        )
        if not any(is_unsafe(clause, output) for clause in case.clauses) and not any(crossed):
            return "the counterexample is safe"
    return None
