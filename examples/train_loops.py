"""Train the controllers of the example loops and write them to reach/examples/.

    python -m examples.train_loops

Each imitates a saturated linear law on seeded states. Links name these examples, so the shipped
files must not change: another SciPy or processor may end on slightly different weights.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import reach
from examples.train import squared_error, train


def controller(
    gains: Sequence[float], most: float, reaches: Sequence[float], hidden: int, activation: str
) -> reach.Network:
    """Imitates `gains @ inputs`, levelling off at ±`most`, for inputs within ±`reaches`."""
    x = np.random.RandomState(0).uniform(-1, 1, (500, len(gains))) * reaches
    x = np.vstack([x, -x])
    control = most * np.tanh(x @ np.array(gains)[:, None] / most)
    return train([len(gains), hidden, 1], activation, x, squared_error(control), 1e-4)


def scenario(network: reach.Network, loop: reach.Loop, error: float) -> reach.Scenario:
    """One pass of the network is looked at near inputs of 0."""
    zero = [0.0] * network.sizes[0]
    return reach.Scenario(
        network,
        reach.Interval(zero, zero),
        input_radius=0.1,
        tolerance=reach.Tolerance(weight_rel=error, bias_rel=error),
        loop=loop,
    )


def pendulum() -> reach.Scenario:
    """Upright is an angle of 0. The motor is too weak to lift it from far over."""
    loop = reach.Loop(
        period=0.125,
        steps=20,
        controls=["torque"],
        start={"angle": [0.45, 0.48], "speed": [0, 0.05]},
        rate={"angle": "speed", "speed": "g/l*sin(angle) + torque/(m*l^2)"},
        constants={"g": 9.81, "l": 2, "m": 0.25},
        require="-1.5 <= angle <= 1.5",
    )
    network = controller([-9, -3.5], 3, [1.2, 2], 4, "tanh")
    names = network.named(
        inputs=["Angle", "Angular speed"],
        input_units=["rad", "rad/s"],
        outputs=["Torque"],
        output_units=["N·m"],
    )
    return scenario(names, loop, 0.04)


def cart_pole() -> reach.Scenario:
    """A point mass m on a rod of length l, hinged to a cart of mass M."""
    loop = reach.Loop(
        period=0.1,
        steps=15,
        controls=["force"],
        start={"position": [-0.05, 0.05], "velocity": 0, "angle": [0.08, 0.12], "speed": 0},
        rate={
            "position": "velocity",
            "velocity": "push",
            "angle": "speed",
            "speed": "(g*sin(angle) - push*cos(angle))/l",
        },
        constants={"g": 9.81, "l": 1, "m": 0.1, "M": 1},
        define={"push": "(force + m*sin(angle)*(l*speed^2 - g*cos(angle)))/(M + m*sin(angle)^2)"},
        require=["-0.2 <= angle <= 0.2", "-0.6 <= position <= 0.6"],
    )
    network = controller([1, 2, 28, 8.5], 10, [1, 1, 0.3, 0.8], 4, "tanh")
    names = network.named(
        inputs=["Position", "Velocity", "Angle", "Angular speed"],
        input_units=["m", "m/s", "rad", "rad/s"],
        outputs=["Force"],
        output_units=["N"],
    )
    return scenario(names, loop, 0.01)


def cruise() -> reach.Scenario:
    """A car closes in on a slower one, whose driver may brake or speed up a little."""
    loop = reach.Loop(
        period=0.3,
        steps=20,
        observe=["(gap - 30)/10", "(lead - speed)/5"],
        controls=["throttle"],
        start={"gap": [32, 35], "speed": [25, 26], "lead": 20},
        rate={"gap": "lead - speed", "speed": "throttle - drag*speed^2", "lead": "change"},
        constants={"drag": 0.0003},
        noise={"change": [-0.2, 0.2]},
        require="gap >= 23",
    )
    network = controller([2.5, 4.5], 3, [1.5, 1.5], 4, "tanh")
    names = network.named(
        inputs=["Spare gap", "Opening speed"], outputs=["Acceleration"], output_units=["m/s²"]
    )
    return scenario(names, loop, 0.02)


def double_integrator() -> reach.Scenario:
    """A mass that is pushed to the origin, in discrete time."""
    loop = reach.Loop(
        period=0.5,
        steps=16,
        controls=["force"],
        start={"position": [2.5, 3], "speed": [-0.25, 0.25]},
        next={"position": "position + 0.5*speed + 0.125*force", "speed": "speed + 0.5*force"},
        require=["position >= -0.5", {"holds": "position <= 0.5", "from": 6}],
    )
    network = controller([-0.7, -1.3], 1, [3.5, 2], 8, "relu")
    return scenario(network.named(inputs=["Position", "Speed"], outputs=["Force"]), loop, 0.01)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "reach" / "examples"
    for make in (pendulum, cart_pole, cruise, double_integrator):
        reach.save_scenario(make(), folder / f"loop-{make.__name__.replace('_', '-')}.json")
