"""Runs of the loop in plain float64. They show what happens, and prove nothing."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reach import limits
from reach.errors import ReachError
from reach.floats import Array, quietly
from reach.loop.definition import Loop, loop_problem, plant_of
from reach.loop.plant import Plant
from reach.model.interval import Interval, frozen
from reach.model.layer import apply_drawn, has_uncertain_weights
from reach.model.network import Network, rounds, run_member, weight_count
from reach.model.problem import Result

_BLOCK = 2_000_000  # weights and noises drawn at a time
_BEND = 0.004  # about the share of a rate's second difference that a step gets wrong
_WILD = 30  # times the size of the start, and of the smallest run
_LOOKS = np.linspace(0, 1, 5)  # where in each integration step the margins are looked at


@dataclass(frozen=True, eq=False)
class Runs(Result):
    """`states` has shape (runs, instants, states), at `times`. It is NaN once a run is lost: its
    state overflows, or leaves the domain of a formula.

    Each of `margins` is a run's least, between the instants too. It is negative if the run breaks
    a requirement, NaN if the run is lost before it does, and inf if nothing is required.
    """

    times: Array
    states: Array
    margins: Array


class Draws(NamedTuple):
    """All that is chosen for some runs, which are along axis 0. Exact weights are left empty."""

    start: Array
    """The states, and then the constants that are ranges."""
    noise: Array
    """Of shape (runs, instants, noises)."""
    parameters: list[Array]
    """Each layer's weights and then its bias."""


def ranges_of(network: Network, plant: Plant) -> list[Interval]:
    """Where each array of `Draws` lies, in order."""
    shape = (plant.steps + 1, *plant.noise.shape)
    noise = Interval(*(np.broadcast_to(x, shape) for x in (plant.noise.lower, plant.noise.upper)))
    ranges = [plant.start, noise]
    for layer in () if rounds(network) else network.layers:
        ranges += [layer.weights if has_uncertain_weights(layer) else Interval([], []), layer.bias]
    return ranges


def placed(ranges: list[Interval], shares: list[Array]) -> Draws:
    """The draws at these shares of the radii, each in [-1, 1]."""
    start, noise, *parameters = (
        np.clip(x.centre + share * x.radius, x.lower, x.upper)
        for x, share in zip(ranges, shares, strict=True)
    )
    return Draws(start, noise, parameters)


def controls_at(network: Network, parameters: list[Array], inputs: Array) -> Array:
    """A row of outputs for each row of inputs, from that run's own network."""

    def member(i: int, values: Array) -> Array:
        layer = network.layers[i]
        return apply_drawn(layer, values, lambda x: parameters[2 * i + (x is layer.bias)])

    finite = np.isfinite(inputs).all(1, keepdims=True)
    if finite.all():
        return run_member(network, inputs, member)
    return np.where(finite, run_member(network, np.where(finite, inputs, 0), member), np.nan)


class Part(NamedTuple):
    """One step of the integration, with times as shares of the period."""

    begin: float
    length: float
    ends: Array
    """The states and their change at this rate, at its beginning and then at its end."""


def integrated(plant: Plant, variables: Array, length: float) -> Iterator[Part]:
    """Runge-Kutta steps through one period, the first of at most this `length`.

    `variables` has a column for each run. All runs take the same steps, chosen from the error.
    """
    x, held = variables[: plant.states], [*variables[plant.states :]]
    tolerance, shortest = 1e-3 if plant.jumps else 2e-5, 1 / limits.LOOP_PARTS
    begin, a = 0.0, plant.move([*x, *held])
    while begin < 1:
        h = length * plant.period
        b = plant.move([*(x + h / 2 * a), *held])
        c = plant.move([*(x + h / 2 * b), *held])
        d = plant.move([*(x + h * c), *held])
        new = x + h / 6 * (a + 2 * (b + c) + d)
        rate = plant.move([*new, *held])
        size = np.abs(x) + np.abs(new) + plant.period * np.abs(a)
        # The first estimate alone is blind to a rate that hangs only on a state like a clock.
        change = np.maximum(np.abs(d - rate), _BEND * np.abs(a - b - c + d))
        error = (change / (size + 1e-2 * size.max(0) + 1e-300)).max(0) * h / 6
        worst = error.max(where=np.isfinite(a).all(0), initial=0.0)
        if not worst <= tolerance:
            if length > shortest:
                length /= 2
                continue
            new[:, ~(error <= 30 * tolerance)] = np.nan
        yield Part(begin, length, np.array([x, h * a, new, h * rate]))
        x, a, begin = new, rate, begin + length
        if worst < tolerance / 20 and begin % (2 * length) == 0:
            length *= 2


def stepped(plant: Plant, variables: Array) -> Array:
    """The states one period on."""
    if plant.discrete:
        return plant.move([*variables])
    return deque(integrated(plant, variables, 1.0), maxlen=1)[0].ends[2]


def advanced(
    plant: Plant, variables: Array, step: int, length: float = 1.0
) -> tuple[Array, Array, float]:
    """The states one period on, each condition's least margin on the way, and the next `length`."""
    new, _, margins, length = sampled(plant, variables, step, length)
    return new, least(margins, 1), length


def sampled(
    plant: Plant, variables: Array, step: int, length: float = 1.0
) -> tuple[Array, Array, Array, float]:
    """As `advanced`, with times in the period and margins of shape (conditions, times, runs).

    The last instant has no period after it, and so only margins.
    """
    windows = [(x.first - step, x.last - step) for x in plant.conditions]
    times, states = [np.zeros(1)], [variables[None, : plant.states]]
    if step == plant.steps:
        new = states[0][0]
    elif plant.discrete:
        new = plant.move([*variables])
    else:
        edges = [time for window in windows for time in window if 0 < time < 1]
        watched = any(first < 1 and last > 0 for first, last in windows)
        for part in integrated(plant, variables, min(1.0, 2 * length)):
            new, length = part.ends[2], part.length
            if watched:
                inside = [time for time in edges if 0 < time - part.begin < length]
                times.append(np.append(part.begin + length * _LOOKS[1:], inside))
                states.append(_between(part, times[-1]))
    at = np.concatenate(times)
    first, last = np.reshape(windows, (-1, 2)).T[:, :, None]
    due = (first <= at) & (at <= last) & (first < 1)
    if not due.any():
        return new, at[:1], np.full((len(windows), 1, variables.shape[1]), np.inf), length
    margins = plant.margins([*np.concatenate(states).swapaxes(0, 1), *variables[plant.states :]])
    return new, at, np.where(due[:, :, None], margins, np.inf), length


def least(margins: Array, axis: int | tuple[int, ...]) -> Array:
    """NaN where one is undefined, unless another is negative."""
    known = np.fmin.reduce(margins, axis, initial=np.inf)
    return np.where(known < 0, known, margins.min(axis, initial=np.inf))


def _between(part: Part, times: Array) -> Array:
    """Hermite's cubic."""
    t = (times - part.begin) / part.length
    s = 1 - t
    weights = np.array([s * s * (1 + 2 * t), s * s * t, t * t * (1 + 2 * s), -t * t * s])
    return (weights.T @ part.ends.reshape(4, -1)).reshape(len(t), *part.ends.shape[1:])


def instants(
    network: Network, plant: Plant, draws: Draws, tame: bool = False
) -> Iterator[tuple[Array, Array]]:
    """At each instant: the variables, and the margins up to the next. Runs are columns.

    To `tame` them is to lose those that have grown far past the others, and would hold them up.
    """
    x, constants = np.split(draws.start.T, [plant.states])
    length, scale = 1.0, 1 + np.abs(x).max()
    for step in range(plant.steps + 1):
        known = np.concatenate([x, constants, draws.noise[:, step].T])
        controls = controls_at(network, draws.parameters, plant.observe([*known]).T)
        variables = np.concatenate([known, controls.T])
        x, margins, length = advanced(plant, variables, step, length)
        yield variables, margins
        if tame:
            sizes = 1 + np.abs(x).max(0)
            x = np.where(sizes > _WILD * max(np.fmin.reduce(sizes), scale), np.nan, x)


def run_all(network: Network, plant: Plant, draws: Draws) -> tuple[Array, Array]:
    """The `states` and `margins` of `Runs`."""
    states = np.empty((len(draws.start), plant.steps + 1, plant.states))
    lowest = np.full((1, len(states)), np.inf)
    for step, (variables, margins) in enumerate(instants(network, plant, draws)):
        states[:, step] = variables[: plant.states].T
        lowest = least(np.concatenate([lowest, margins]), 0)[None]
    states[np.logical_or.accumulate(~np.isfinite(states).all(2), axis=1)] = np.nan
    return states, lowest[0]


def times_of(plant: Plant) -> Array:
    return frozen(plant.period * np.arange(plant.steps + 1))


@quietly
def simulate(network: Network, loop: Loop, count: int = 200, seed: int = 0) -> Runs:
    """Runs, each with its own drawn network, start, constants and noise, all uniform.

    Each run keeps its place within every range, whatever the radii. A network that rounds as it
    computes is run bit for bit.
    """
    problem, plant = loop_problem(network, loop, drawn=True), plant_of(loop)
    limits.whole_number(count, "The number of runs", 1, limits.SAMPLES)
    if count * (plant.steps + 1) * plant.states > limits.SAMPLED_VALUES:
        raise ReachError(
            f"{count:,} runs of {plant.steps:,} steps are past the limit of "
            f"{limits.SAMPLED_VALUES:,} values. Ask for fewer runs."
        )
    ranges, seed = ranges_of(network, plant), limits.check_seed(seed)
    streams = [np.random.default_rng([seed, i]) for i in range(len(ranges))]
    block = max(1, min(2000, _BLOCK // (weight_count(network) + ranges[1].lower.size)))
    found = []
    for done in range(0, count, block):
        runs = min(block, count - done)
        shares = [x.uniform(-1, 1, (runs, *y.shape)) for x, y in zip(streams, ranges, strict=True)]
        found.append(run_all(network, plant, placed(ranges, shares)))
    states, margins = (frozen(np.concatenate(x)) for x in zip(*found, strict=True))
    return Runs(times_of(plant), states, margins, _problem=problem)
