"""Train the example networks and write them to reach/examples/.

    python examples/train.py

The data is synthetic and seeded. Links name these examples, so the shipped files must not change:
another SciPy or processor may end on slightly different weights.
"""

import sys
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import log_softmax

import reach

Array = NDArray[np.float64]
Loss = Callable[[Array], tuple[float, Array]]
"""From the outputs to the loss and its gradient in them."""


def train(
    sizes: Sequence[int], activation: str, x: Array, loss: Loss, decay: float
) -> reach.Network:
    """Full-batch L-BFGS with weight decay, from a seeded random network."""
    start = reach.random_network(sizes, activation, seed=1)
    activations = [layer.activation for layer in start.layers]
    cuts = np.cumsum([(inputs + 1) * outputs for inputs, outputs in pairwise(sizes)])[:-1]

    def tables(flat: Array) -> list[Array]:
        """Each layer's weights, with the biases as a last column."""
        return [
            part.reshape(n, -1) for part, n in zip(np.split(flat, cuts), sizes[1:], strict=True)
        ]

    def objective(flat: Array) -> tuple[float, Array]:
        values, trace = x, []
        for table, function in zip(tables(flat), activations, strict=True):
            extended = np.column_stack([values, np.ones(len(values))])
            trace.append((table, function, extended, z := extended @ table.T))
            values = function(z)
        value, back = loss(values)
        gradients: list[Array] = []
        for table, function, extended, z in reversed(trace):
            back = back * function.derivative(z)
            gradients.insert(0, (back.T @ extended).ravel())
            back = back @ table[:, :-1]
        return value + decay * float(flat @ flat), np.concatenate(gradients) + 2 * decay * flat

    first = [np.column_stack([layer.weights.centre, layer.bias.centre]) for layer in start.layers]
    flat = np.concatenate([table.ravel() for table in first])
    found = minimize(objective, flat, jac=True, method="L-BFGS-B", options={"maxiter": 1500})
    pairs = zip(tables(found.x.round(5)), activations, strict=True)
    return reach.Network(reach.Layer(t[:, :-1], t[:, -1], function) for t, function in pairs)


def squared_error(targets: Array) -> Loss:
    return lambda y: (float(((y - targets) ** 2).sum(1).mean()), 2 * (y - targets) / len(y))


def cross_entropy(labels: Array) -> Loss:
    def loss(y: Array) -> tuple[float, Array]:
        logs = log_softmax(y, axis=1)
        return -float((labels * logs).sum(1).mean()), (np.exp(logs) - labels) / len(y)

    return loss


def report(name: str, network: reach.Network, x: Array, targets: Array) -> None:
    print(f"{name}: RMS error {np.sqrt(((network(x) - targets) ** 2).mean()):.3f} on held-out data")


def arm(random: np.random.RandomState) -> reach.Scenario:
    """Joint angles in radians to the hand's position in metres, for links of 1 and 0.7 m."""
    angles = random.uniform([-0.5, 0.0], [2.0, 2.5], (1500, 2))
    shoulder, elbow = angles[:, :1], angles.sum(1, keepdims=True)
    hand = np.hstack([np.cos(shoulder), np.sin(shoulder)])
    hand += 0.7 * np.hstack([np.cos(elbow), np.sin(elbow)])
    network = train([2, 10, 10, 2], "tanh", angles[:1000], squared_error(hand[:1000]), 2e-5)
    report("arm", network, angles[1000:], hand[1000:])
    return reach.Scenario(
        network.named(
            inputs=["Shoulder angle", "Elbow angle"],
            input_units=["rad", "rad"],
            outputs=["Hand x", "Hand y"],
            output_units=["m", "m"],
        ),
        reach.Interval([0.6, 1.2], [0.6, 1.2]),
        input_radius=0.3,
        tolerance=reach.Tolerance(weight_rel=0.01, bias_rel=0.01),
        requirement=reach.Requirement.near_nominal(0.2),
        name="Robot arm",
    )


def pendulum(random: np.random.RandomState) -> reach.Scenario:
    """Angle and angular speed to a torque: imitates a saturated law that holds it upright."""
    states = random.uniform([-1, -2], [1, 2], (1500, 2))
    torque = np.clip(-np.sin(states[:, :1]) - states @ [[2.0], [0.8]], -2, 2)
    network = train([2, 12, 12, 1], "relu", states[:1000], squared_error(torque[:1000]), 2e-5)
    report("pendulum", network, states[1000:], torque[1000:])
    return reach.Scenario(
        network.named(
            inputs=["Angle", "Angular speed"],
            input_units=["rad", "rad/s"],
            outputs=["Torque"],
            output_units=["N·m"],
        ),
        reach.Interval([0.25, 0.0], [0.25, 0.0]),
        input_radius=0.1,
        tolerance=reach.Tolerance(weight_rel=0.01, bias_rel=0.01),
        requirement=reach.Requirement.ranges([-np.inf], [-0.2]),
        name="Pendulum controller",
    )


def spirals(random: np.random.RandomState) -> reach.Scenario:
    """A point in the plane to the logits of three spiral arms."""
    labels, radius = random.randint(0, 3, 1500), random.uniform(0.15, 1, 1500)
    angle = 2 * np.pi * labels / 3 + 3 * radius + random.normal(0, 0.3, 1500)
    points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    loss = cross_entropy(np.eye(3)[labels[:1000]])
    network = train([2, 12, 12, 3], "relu", points[:1000], loss, 2e-4)
    right = network(points[1000:]).argmax(1) == labels[1000:]
    print(f"spirals: {right.mean():.1%} right on held-out data")
    return reach.Scenario(
        network.named(inputs=["x", "y"], outputs=["Arm A", "Arm B", "Arm C"]),
        reach.Interval([-0.15, 0.6], [-0.15, 0.6]),
        input_radius=0.05,
        tolerance=reach.Tolerance(weight_rel=0.02, bias_rel=0.02),
        requirement=reach.Requirement.same_class(),
        name="Spiral classifier",
    )


def wave(random: np.random.RandomState) -> reach.Scenario:
    """One period of a sine."""
    angles = random.uniform(-3.3, 3.3, (1500, 1))
    network = train([1, 6, 6, 1], "tanh", angles[:1000], squared_error(np.sin(angles[:1000])), 2e-5)
    report("wave", network, angles[1000:], np.sin(angles[1000:]))
    return reach.Scenario(
        network.named(inputs=["Angle"], input_units=["rad"], outputs=["Sine"]),
        reach.Interval([-3], [3]),
        tolerance=reach.Tolerance(weight_rel=0.01, bias_rel=0.01),
        name="Sine wave",
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "reach" / "examples"
    for make in (arm, pendulum, spirals, wave):
        reach.save_scenario(make(np.random.RandomState(0)), folder / f"{make.__name__}.json")
