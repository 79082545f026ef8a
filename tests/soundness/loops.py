"""Tubes, proofs and counterexamples of closed loops, against runs with adversarial weights."""

import math

import mpmath as mp
import numpy as np

import reach
from reach.engine.clock import Clock
from reach.floats import quietly
from reach.formats import read_network
from reach.loop.definition import loop_from, plant_of
from reach.loop.search import LoopTree
from reach.loop.tubes import quick_tube
from reach.model.network import nominal
from tests.emulation import PARTS, emulated, random_type
from tests.formats.quantising import float_network, int8_parts, tflite_file
from tests.members import Member, belongs, member_of, replay
from tests.soundness.integers import outputs_of
from tests.soundness.plants import random_family, random_keys, true_run, value

_RUNS = 6
_SECONDS = 0.1
_SLACK = 1e-9  # for the integration, as a share of the run's size; discrete time gets none


def _vertex(family, inputs, aim):
    """The member whose every weight, to first order, raises `aim @ outputs` at these inputs."""
    values, slopes = [np.array(inputs, float)], []
    for layer in family.layers:
        z = layer.weights.centre @ values[-1] + layer.bias.centre
        values.append(layer.activation(z))
        slopes.append(layer.activation.derivative(z))
    parameters = []
    for layer, x, slope in reversed([*zip(family.layers, values, slopes, strict=False)]):
        aim = aim * slope
        pairs = (np.outer(aim, x), layer.weights), (aim, layer.bias)
        parameters.insert(0, [np.where(rises > 0, y.upper, y.lower) for rises, y in pairs])
        aim = aim @ layer.weights.centre
    return parameters


def _outputs(family, parameters, inputs):
    return replay(Member(np.array(inputs, object), parameters), family).layers[-1]


def _controller(random, inputs, outputs):
    """A network, and its true outputs for some inputs and an aim."""
    style = random.random()
    if style < 0.12:
        floats = nominal(random_family(random, inputs, outputs, ("relu",)))
        kinds = [
            {x: random_type(random, range(3, 14), range(2, 6)) for x in PARTS}
            for _ in floats.layers
        ]
        types = {"input": kinds[0]["result"], "layers": kinds}
        return reach.fixed_point(floats, types), lambda x, _: [
            mp.mpf(float(y)) for y in emulated(floats, types, [[*map(float, x)]])[0]
        ]
    if style < 0.18:
        parts = int8_parts(float_network([inputs, 12, outputs], random.integers(1000)))
        return read_network({"int8.tflite": tflite_file(*parts)}), lambda x, _: [
            mp.mpf(float(np.float32(y))) for y in outputs_of(*parts, [*map(float, x)], False)
        ]
    family = random_family(random, inputs, outputs)
    return family, lambda x, aim: _outputs(family, _vertex(family, x, aim), x)


def _adversarial_run(keys, outputs, random):
    """From a corner. The weights push one way, and from some period on the other."""

    def corner(ranges):
        inside = random.random() < 0.2
        return {
            name: random.uniform(np.min(x), np.max(x)) if inside else random.choice(np.ravel(x))
            for name, x in ranges.items()
        }

    aim, turn = random.normal(size=len(keys["controls"])), random.integers(2 * keys["steps"])
    noise = [corner(keys["noise"]) for _ in range(2)]
    return true_run(
        keys,
        corner(keys["start"] | keys["constants"]),
        lambda step: noise[int(step < turn)],
        lambda step, inputs: outputs(inputs, aim if step < turn else -aim),
    )


def _slack(keys, run):
    return _SLACK * (1 + max(abs(x) for row in run.states for x in row)) if "rate" in keys else 0


@mp.workprec(200)
def _escapes(keys, tube, runs):
    for run in runs:
        slack, last = _slack(keys, run), len(run.states)
        for step, row in enumerate(run.states):
            for low, x, high in zip(tube.lower[step], row, tube.upper[step], strict=True):
                if not mp.mpf(low) - slack <= x <= mp.mpf(high) + slack:
                    yield f"at step {step}, {x} is outside the tube's [{low!r}, {high!r}]"
        if run.undefined and np.isfinite(tube.upper[last:]).any():
            yield f"the tube goes on past step {last - 1}, where a run ends"
    if (tube.ended is None) != np.isfinite([tube.lower, tube.upper]).all():
        yield "the tube does not say where it ends"


@mp.workprec(200)
def _close_call(keys, runs, random):
    """A requirement whose limit is near the runs' least value, its window, and their margin."""
    states, last = [*keys["start"]], keys["steps"]
    a, b = random.choice(states), random.choice([*states, *keys["controls"]])
    shapes = [a, a, f"{a} + 0.5*{b}", f"{a}*{b}", f"abs({a})", f"sin(4*{a})", f"{a}**2"]
    sides = [
        f"{random.choice(['', '-'])}({random.choice(shapes)})" for _ in range(random.integers(1, 3))
    ]
    grid = random.choice([1, 2, 16]) if "rate" in keys else 1
    first, final = np.sort(random.integers(0, last * grid + 1, 2)) / grid
    window = [(0, last), (first, final), (final, final)][random.integers(3)]
    word, join = [(" and ", min), (" or ", max)][random.integers(2)]
    values = [
        join(value(x, now) for x in sides)
        for run in runs
        for time, now in run.moments.items()
        if window[0] <= time <= window[1]
    ]
    least = min(values, default=mp.mpf(0))
    room = float(max(values, default=1) - least + 1e-3) * 10 ** random.uniform(-4, 0.5)
    limit = repr(float(least) + room * (-1 if random.random() < 0.6 else 0.01))
    entry = {
        "holds": word.join(f"{x} >= {limit}" for x in sides),
        "from": window[0] * keys["period"],
        "to": window[1] * keys["period"],
    }
    margin = least - mp.mpf(limit) if values else math.inf
    return entry, window, margin, lambda now: join(value(x, now) for x in sides) - mp.mpf(limit)


@mp.workprec(200)
def _false_counterexample(keys, network, outputs, bad, window, margin_at):
    start = dict(zip(keys["start"], bad.input, strict=True)) | dict(bad.constants)
    ranges = keys["start"] | keys["constants"] | keys["noise"]
    for name, x in [*start.items(), *bad.noise.items()]:
        if not np.min(ranges[name]) <= np.min(x) <= np.max(x) <= np.max(ranges[name]):
            return f"its {name} is out of range"
    if bad.network != network:
        own = member_of(bad)._replace(input=np.zeros(1))
        if not belongs(own, network, reach.Interval([0], [0])):
            return "its network is outside the family"

        def outputs(inputs, _):
            return _outputs(network, own.parameters, inputs)

    time = round(bad.time / keys["period"] * 2**30) / 2**30
    if not window[0] <= time <= window[1]:
        return "its time is outside the window"
    run = true_run(
        keys,
        {name: np.min(x) for name, x in keys["constants"].items()} | start,
        lambda step: {name: x[step] for name, x in bad.noise.items()},
        lambda _, inputs: outputs(inputs, np.ones(len(keys["controls"]))),
        [time % 1],
    )
    if time in run.moments:
        margin, slack = margin_at(run.moments[time]), 100 * _slack(keys, run)
        return None if margin - slack <= bad.margin < 0 else f"its margin is {margin}"
    return None


@quietly
def violations(seed):
    random = np.random.default_rng([seed, 29])
    keys = random_keys(random)
    network, outputs = _controller(random, len(keys["observe"]), len(keys["controls"]))
    runs = [_adversarial_run(keys, outputs, random) for _ in range(_RUNS)]
    loop = loop_from(keys)
    tube = quick_tube(network, loop) if seed % 2 else reach.tube(network, loop, _SECONDS)
    lines = [*_escapes(keys, tube, runs)]

    entry, window, margin, margin_at = _close_call(keys, runs, random)
    loop = loop_from(keys | {"require": [entry]})
    # The prover runs alone, as in `verify` a counterexample would come first and hide its faults.
    tree = LoopTree(network, plant_of(loop), Clock(_SECONDS))
    tree.run()
    if tree.margin > margin + 100 * max(_slack(keys, run) for run in runs):
        lines.append(f"proved a margin of {tree.margin!r}, but a run has {margin}")
    if tree.is_closed and any(x.undefined and len(x.states) <= window[1] for x in runs):
        lines.append("proved, but a run ends early")
    bad = None if tree.is_closed else reach.verify(network, loop, _SECONDS).counterexample
    if bad and (fault := _false_counterexample(keys, network, outputs, bad, window, margin_at)):
        lines.append(f"a false counterexample: {fault}")
    return len(runs) + bool(bad), [f"seed {seed}: {line}" for line in lines]
