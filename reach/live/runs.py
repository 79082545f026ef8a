"""A closed loop's picture: sampled runs inside the proved tube, and a pendulum in motion."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from reach.analysis.comparison import is_quick
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario, multiple_of
from reach.analysis.verify import Verification
from reach.answers.merging import merged
from reach.description import Description, Verdict
from reach.floats import Array, Ends
from reach.live.marks import Axis, Sketch, corners, packed
from reach.live.sliders import LOOP_STOPS
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop, plant_of
from reach.loop.simulation import Runs, simulate
from reach.loop.state_limits import Limit, limits_of, pendulum_angle
from reach.loop.tubes import Tube, quick_tube, tube
from reach.model.network import Network, is_family, rounds
from reach.model.tolerance import amount
from reach.plots import style

TIME, PHASE = "Over time", "Phase plane"
RUNS = 30
_INSTANTS = 300  # the most that are drawn
_SLOW_TUBE = 2.0  # seconds, for a loop whose one pass might take longer
_LEVEL = 1.45  # radians from upright
_RUN = style.faded(style.SAMPLED, 0.6)


@dataclass(frozen=True)
class Known:
    """The best `bracket`, in multiples of a tolerance of this `kind`."""

    bracket: Bracket
    kind: str


def upright_angle(loop: Loop) -> int | None:
    """The angle of a pendulum that can be drawn: one that tips over from 0 if it is let go."""
    if (angle := pendulum_angle(loop)) is None:
        return None
    speed = loop.rate.get(loop.states[angle], "").strip()
    if speed not in loop.states:
        return None
    plant = plant_of(loop)
    rest = [*plant.start.centre[plant.states :], *plant.noise.centre, *[0.0] * plant.controls]
    variables = np.array([*[0.0] * plant.states, *rest])[:, None].repeat(2, 1)
    variables[angle] = -0.1, 0.1
    left, right = plant.move([*variables])[loop.states.index(speed)]
    return angle if left < 0 < right else None


def falls(bracket: Bracket) -> bool:
    """Whether its counterexample is a pendulum that is about level by the time it fails."""
    run = bracket.counterexample
    if not isinstance(run, BadRun) or (angle := upright_angle(run.loop)) is None:
        return False
    start, then = np.abs(np.interp([0, run.time], run.times, run.states[:, angle]))
    return bool(start < _LEVEL <= then)


def are_quick(network: Network, loop: Loop, frames: int = 1) -> bool:
    """Whether so many frames take a few seconds at most."""
    passes = frames * loop.steps
    return passes * len(plant_of(loop).formulas.steps) < 40_000 and is_quick(network, passes)


@lru_cache(maxsize=64)
def _quick(family: Network, loop: Loop) -> tuple[Tube, Runs]:
    """Kept, as a reel is made anew whenever a search narrows the bracket."""
    return quick_tube(family, loop), simulate(family, loop, RUNS)


def _tube_and_runs(family: Network, loop: Loop, found: Tube | None) -> tuple[Tube, Runs]:
    if not are_quick(family, loop, len(LOOP_STOPS)):
        if found is None:
            quick = are_quick(family, loop)
            found = quick_tube(family, loop) if quick else tube(family, loop, _SLOW_TUBE)
        return found, simulate(family, loop, RUNS)
    proved, runs = _quick(family, loop)
    return proved if found is None else merged(found, proved), runs


@lru_cache(maxsize=4)
def _usual(network: Network, loop: Loop) -> Ends:
    """Where the runs go with no added error. The axes start from there, at every radius."""
    states = simulate(network, loop, RUNS).states
    return np.nanmin(states, (0, 1)), np.nanmax(states, (0, 1))


def _judged(
    scenario: Scenario, known: Known | None, verdict: Verification | None
) -> tuple[Verdict | None, BadRun | None]:
    """Only a search decides: the tube has nothing to say of the time between two instants."""
    if known is None and verdict is None:
        return None, None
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
    found: Tube | None = None,
) -> tuple[Sketch, Description]:
    """`states` is the one over time, or the plane's two. The `verdict`, and the tube that a search
    has `found`, are for this very scenario."""
    family, loop = scenario.family, scenario.loop
    assert loop is not None
    (proved, runs), limits = _tube_and_runs(family, loop, found), limits_of(loop)
    judged, bad = _judged(scenario, known, verdict)
    lower, upper = _within(proved, limits if judged == "safe" else [])
    shown = np.unique(np.linspace(0, loop.steps, _INSTANTS).round().astype(int))
    bounded = shown[np.logical_and.accumulate(np.isfinite(upper - lower)[shown][:, states].all(1))]

    def points(values: Array, at: Any = shown) -> Array:
        columns = [runs.times[at]] if kind == TIME else []
        columns += [values[..., at, i] for i in states]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    angle = upright_angle(loop)
    end = runs.times[-1] * (1.02 if angle is None else 1)  # a motion's cursor spans the axis
    axes = [Axis("time", (0.0, end))] if kind == TIME else []
    x, y = *axes, *(Axis(loop.states[i]) for i in states)
    sketch, low, high = Sketch((x, y)), points(lower, bounded), points(upper, bounded)
    if kind == TIME:
        sketch.add("area", [low, high[::-1]], colour=style.PROVED, width=2, fill=0.16, held=False)
    else:
        boxes = [corners(ends) for ends in zip(low, high, strict=True)]
        looks: dict[str, Any] = {"fill": 0.16, "overlapping": True, "held": False}
        sketch.add("area", boxes, each=5, colour=style.PROVED, width=0.6, **looks)
    sketch.explain("Proved tube, at the control instants", "box", style.PROVED)
    drawn = _until_lost(points(runs.states))
    sketch.add("lines", drawn, each=len(shown), colour=_RUN, width=1, held=False)
    sketch.explain("Sampled run", "line", style.SAMPLED)
    _draw_limits(sketch, [x for x in limits if x.state in states], kind, states, runs.times[-1])
    if bad is not None:
        whole = _until_lost(points(bad.states, slice(None)))
        sketch.add("lines", whole[shown], colour=style.ATTAINED, width=3, held=False)
        moment = [np.interp(bad.time, bad.times, column) for column in whole.T]
        sketch.add("diamonds", moment, colour=style.ATTAINED)
        sketch.explain("A real run that fails", "line", style.ATTAINED)
    # The axes give way to what strays, but only so far.
    usual = _with_limits(_usual(scenario.network, loop), limits)
    least, most = (points(end[None], [0])[0] for end in usual)
    strays = np.concatenate([drawn.reshape(-1, 2), low, high])
    room = 0.25 * (most - least)
    sketch.hold([least, most, *strays.clip(least - room, most + room)])
    if angle is not None:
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


def _draw_limits(
    sketch: Sketch, limits: list[Limit], kind: str, states: tuple[int, ...], end: float
) -> None:
    """The plane has no time, so there a run may rightly cross a limit that is not yet due."""
    always = [x for x in limits if kind == TIME or (x.first <= 0 and x.last >= end)]
    at_times = [x for x in limits if x not in always]
    for own, words, dash in (always, "Limit", []), (at_times, "Limit, at some times", [6, 5]):
        if segments := [_segment(x, kind, states) for x in own]:
            sketch.add(
                "lines", segments, each=2, colour=style.LIMIT, width=2, dash=dash, held=False
            )
            if moments := [x[0] for x in segments if (x[0] == x[1]).all()]:
                sketch.add("cross", moments, colour=style.LIMIT)
            sketch.explain(words, "dashes" if dash else "line", style.LIMIT)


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


def _fails_between(run: BadRun) -> bool:
    def is_past(limit: Limit) -> bool:
        due = (limit.first <= run.times) & (run.times <= limit.last)
        beyond = run.states[due, limit.state] - limit.value
        return bool((beyond > 0 if limit.is_upper else beyond < 0).any())

    return not (np.isclose(run.times, run.time).any() or any(map(is_past, limits_of(run.loop))))


def _answer(
    scenario: Scenario,
    known: Known | None,
    judged: Verdict | None,
    bad: BadRun | None,
    runs: Runs,
    proved: Tube,
) -> Description:
    where = "With these errors" if is_family(scenario.family) else "With no errors"
    if rounds(scenario.network):
        where = "In this arithmetic"
    if known and (multiple := multiple_of(scenario, known.kind)):
        where = f"At {amount(multiple, known.kind)}"
    broken = int((runs.margins < 0).sum())
    sampled = f"Of {RUNS} sampled runs, {broken or 'none'} {'fails' if broken == 1 else 'fail'}."
    if scenario.loop is None or not scenario.loop.require:
        label, words = "", "Nothing is required of this loop, so there is no verdict."
    elif judged == "safe":
        label, words = "Proved safe", f"{where}, every run meets the requirement."
    elif bad is not None:
        label, words = "Unsafe", f"{where}, a real run has failed by time {bad.time:.3g}. {sampled}"
        if _fails_between(bad):
            words += " It does so between two instants, which its line does not show."
    elif judged is None:
        label, words = "", f"{sampled} That proves nothing of the others."
    else:
        label, words = "Not proved", f"{where}, a run might fail. {sampled}"
    if proved.ended is not None and judged != "safe":
        words += f" The tube ends at time {proved.ended:g}."
    return Description(words, label=label, verdict=judged)
