"""A closed loop's picture: sampled runs inside the proved tube, and a pendulum in motion."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from reach.analysis.comparison import is_quick
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario, multiple_of
from reach.analysis.verify import Verification
from reach.description import Description, Verdict
from reach.floats import Array, Ends
from reach.live.marks import Axis, Sketch, corners, packed
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop, plant_of
from reach.loop.simulation import Runs, simulate
from reach.loop.tubes import Tube, quick_tube, tube
from reach.model.network import Network
from reach.model.tolerance import amount
from reach.plots import style

TIME, PHASE = "Over time", "Phase plane"
RUNS = 30
_INSTANTS = 300  # the most that are drawn
_SLOW_TUBE = 2.0  # seconds, for a loop whose one pass might take longer
_RUN = style.faded(style.SAMPLED, 0.6)


@dataclass(frozen=True)
class Known:
    """The best `bracket`, in multiples of a tolerance of this `kind`."""

    bracket: Bracket
    kind: str


@dataclass(frozen=True)
class Limit:
    """A state must stay on one side of `value`, from the time `first` to `last`."""

    state: int
    value: float
    is_upper: bool
    first: float
    last: float


def limits_of(loop: Loop) -> list[Limit]:
    """The requirements that compare one state, or its size, with a number."""
    plant, found = plant_of(loop), []
    steps = plant.formulas.steps
    for margin, first, last in plant.conditions:
        if steps[margin].operation != "-":
            continue
        larger, smaller = steps[margin].operands
        sides = []
        if steps[larger].operation == "number" and steps[smaller].operation == "abs":
            (state,), size = steps[smaller].operands, steps[larger].value
            sides = [(state, size, True), (state, -size, False)]
        elif steps[larger].operation == "number":
            sides = [(smaller, steps[larger].value, True)]
        elif steps[smaller].operation == "number":
            sides = [(larger, steps[smaller].value, False)]
        window = first * plant.period, last * plant.period
        found += [Limit(*side, *window) for side in sides if side[0] < plant.states]
    return found


def pendulum_angle(loop: Loop) -> int | None:
    """The state that is a pendulum's angle, to judge by its name and its sine."""
    formulas = "".join([*loop.rate.values(), *loop.next.values(), *loop.define.values()])
    swings = "angle" in loop.states and "sin(angle)" in formulas.replace(" ", "")
    return loop.states.index("angle") if swings else None


def telling_states(loop: Loop) -> list[int]:
    """A pendulum's angle first, and then the states that have limits."""
    limited, angle = {limit.state for limit in limits_of(loop)}, pendulum_angle(loop)
    return sorted(range(len(loop.states)), key=lambda i: (i != angle, i not in limited))


def are_quick(network: Network, loop: Loop, frames: int = 1) -> bool:
    """Whether so many frames take a few seconds at most."""
    passes = frames * loop.steps
    return passes * len(plant_of(loop).formulas.steps) < 40_000 and is_quick(network, passes)


@lru_cache(maxsize=4)
def _usual(network: Network, loop: Loop) -> Ends:
    """Where the runs go with no added error. The axes start from there, at every radius."""
    states = simulate(network, loop, RUNS).states
    return np.nanmin(states, (0, 1)), np.nanmax(states, (0, 1))


def _judged(
    scenario: Scenario, known: Known | None, verdict: Verification | None
) -> tuple[Verdict, BadRun | None]:
    """Only a search decides: the tube has nothing to say of the time between two instants."""
    judged, witness = (verdict.verdict, verdict.counterexample) if verdict else ("unknown", None)
    if known and (multiple := multiple_of(scenario, known.kind)) is not None:
        if multiple >= known.bracket.broken:
            judged, witness = "unsafe", known.bracket.counterexample
        elif known.bracket.nominal == "safe" and multiple <= known.bracket.certified:
            judged = "safe"
    return judged, witness if isinstance(witness, BadRun) else None


def _within(proved: Tube, limits: list[Limit]) -> Ends:
    """The tube, less what lies past limits that are proved to hold."""
    lower, upper = proved.lower.copy(), proved.upper.copy()
    for limit in limits:
        at = (limit.first <= proved.times) & (proved.times <= limit.last), limit.state
        if limit.is_upper:
            upper[at] = np.minimum(upper[at], limit.value)
        else:
            lower[at] = np.maximum(lower[at], limit.value)
    return lower, upper


def sketched(
    scenario: Scenario,
    kind: str,
    states: tuple[int, ...],
    known: Known | None = None,
    verdict: Verification | None = None,
) -> tuple[Sketch, Description]:
    """`states` is the one over time, or the plane's two. `verdict` is on this very scenario."""
    family, loop = scenario.family, scenario.loop
    assert loop is not None
    proved = quick_tube(family, loop) if are_quick(family, loop) else tube(family, loop, _SLOW_TUBE)
    runs, limits = simulate(family, loop, RUNS), limits_of(loop)
    judged, bad = _judged(scenario, known, verdict)
    lower, upper = _within(proved, limits if judged == "safe" else [])
    shown = np.unique(np.linspace(0, loop.steps, _INSTANTS).round().astype(int))
    bounded = shown[np.logical_and.accumulate(np.isfinite(upper - lower)[shown][:, states].all(1))]

    def points(values: Array, at: Any = shown) -> Array:
        columns = [runs.times[at]] if kind == TIME else []
        columns += [values[..., at, i] for i in states]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    axes = [Axis("time", (0.0, runs.times[-1]))] if kind == TIME else []
    x, y = *axes, *(Axis(loop.states[i]) for i in states)
    sketch, low, high = Sketch((x, y)), points(lower, bounded), points(upper, bounded)
    if kind == TIME:
        sketch.add("area", [low, high[::-1]], colour=style.PROVED, width=2, fill=0.16, held=False)
    else:
        boxes = [corners(ends) for ends in zip(low, high, strict=True)]
        looks: dict[str, Any] = {"fill": 0.16, "overlapping": True, "held": False}
        sketch.add("area", boxes, each=5, colour=style.PROVED, width=0.6, **looks)
    sketch.explain("Proved to hold every run, at each control instant", "box", style.PROVED)
    drawn = points(_until_lost(runs.states))
    sketch.add("lines", drawn, each=len(shown), colour=_RUN, width=1, held=False)
    sketch.explain("Sampled run", "line", style.SAMPLED)
    if segments := [_segment(x, kind, states) for x in limits if x.state in states]:
        sketch.add("lines", segments, each=2, colour=style.LIMIT, width=2, held=False)
        if moments := [x[0] for x in segments if (x[0] == x[1]).all()]:
            sketch.add("cross", moments, colour=style.LIMIT)
        sketch.explain("Limit", "line", style.LIMIT)
    if bad is not None:
        path = _until_lost(bad.states)
        sketch.add("lines", points(path), colour=style.ATTAINED, width=3, held=False)
        whole = points(path, slice(None))
        moment = [np.interp(bad.time, bad.times, column) for column in whole.T]
        sketch.add("diamonds", moment, colour=style.ATTAINED)
        sketch.explain("A real run that fails", "line", style.ATTAINED)
    # The axes give way to what strays, but only so far.
    usual = _with_limits(_usual(scenario.network, loop), limits)
    least, most = (points(end[None], [0])[0] for end in usual)
    strays = np.concatenate([drawn.reshape(-1, 2), low, high])
    room = 0.25 * (most - least)
    sketch.hold([least, most, *strays.clip(least - room, most + room)])
    if (angle := pendulum_angle(loop)) is not None:
        sketch.motion = _pendulums(runs, (lower, upper), bad, limits, angle, shown)
        sketch.motion["timeline"] = kind == TIME
    return sketch, _answer(scenario, known, judged, bad, runs, proved)


def _until_lost(states: Array) -> Array:
    """A run that is lost stays where it was last."""
    last = np.isfinite(states).all(-1).cumsum(-1) - 1
    return np.take_along_axis(states, last[..., None], axis=-2)


def _with_limits(usual: Ends, limits: list[Limit]) -> Ends:
    """Widened to the limits that are not far away."""
    (low, high), far = (end.copy() for end in usual), 3 * (usual[1] - usual[0])
    for limit in limits:
        i = limit.state
        if usual[0][i] - far[i] <= limit.value <= usual[1][i] + far[i]:
            low[i], high[i] = min(low[i], limit.value), max(high[i], limit.value)
    return low, high


def _segment(limit: Limit, kind: str, states: tuple[int, ...]) -> Array:
    along = (limit.first, limit.last) if kind == TIME else (-np.inf, np.inf)
    level = np.array([(end, limit.value) for end in along])
    return level if limit.state == states[-1] else level[:, ::-1]


def _pendulums(
    runs: Runs, ends: Ends, bad: BadRun | None, limits: list[Limit], angle: int, shown: Any
) -> dict[str, Any]:
    """A `Motion` of motion.js."""

    def angles(states: Array, colour: str) -> dict[str, str]:
        return {"angles": packed(states[..., shown, angle]), "colour": colour}

    return {
        "times": packed(runs.times[shown]),
        "runs": angles(_until_lost(runs.states), _RUN),
        "tube": angles(np.array(ends), style.PROVED),
        "failing": bad and angles(_until_lost(bad.states), style.ATTAINED),
        "limits": [
            {"angle": x.value, "first": x.first, "last": x.last, "colour": style.LIMIT}
            for x in limits
            if x.state == angle
        ],
        "still": bad.time if bad else float(runs.times[-1]),
        "about": f"{RUNS} sampled pendulums, with an angle of 0 upright",
    }


def _answer(
    scenario: Scenario,
    known: Known | None,
    judged: Verdict,
    bad: BadRun | None,
    runs: Runs,
    proved: Tube,
) -> Description:
    where = "With these errors" if scenario.tolerance or scenario.rounding else "As it is"
    if known and (multiple := multiple_of(scenario, known.kind)):
        where = f"At {amount(multiple, known.kind)}"
    broken = int((runs.margins < 0).sum())
    sampled = f"{broken or 'None'} of the {RUNS} sampled runs {'does' if broken < 2 else 'do'}."
    if scenario.loop is None or not scenario.loop.require:
        label, words = "", "Nothing is required of this loop, so there is no verdict."
    elif judged == "safe":
        label, words = "Proved safe", f"{where}, every run meets the requirement."
    elif bad is not None:
        label, words = "Unsafe", f"{where}, a real run fails at time {bad.time:.3g}. {sampled}"
    else:
        label, words = "Unknown", f"{where}, it is not proved that no run fails. {sampled}"
    if proved.ended is not None and judged != "safe":
        words += f" The tube ends at time {proved.ended:g}."
    return Description(words, label=label, verdict=judged)
