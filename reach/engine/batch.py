"""Many exact inputs at once, each a subdomain of one batch.

At an exact input, the neurons of the first uncertain layer vary independently of each other, so
their box is exactly what they reach. The network is cut there, into a head and a tail. What is
left of each row is the tail on an input box, and the head never enters a substitution.
"""

from collections.abc import Callable

import numpy as np

from reach.activations.relaxation import two_guesses
from reach.engine.attacks.pgd import pgd
from reach.engine.bounds.arithmetic import drift, interval_image
from reach.engine.bounds.optimisation import Settings, tuned_goals
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows, relaxed
from reach.engine.branching import subdomains
from reach.engine.goals import Goals
from reach.engine.passes import Points, by_layer
from reach.floats import TINY, Array, Ends, Indices, Mask, magnitude, settled
from reach.model.interval import Interval
from reach.model.layer import is_uncertain, scaling_layer, weight_sizes
from reach.model.network import Network

_BLOCK = 60_000  # entries of a layer worked on at a time


class Cut:
    """A family as `head`, whose last layer alone may be uncertain, and `tail`."""

    def __init__(self, network: Network) -> None:
        layers, outputs = network.layers, network.sizes[-1]
        end = next((i for i, layer in enumerate(layers, 1) if is_uncertain(layer)), len(layers))
        self.head, self._neurons = layers[:end], sum(network.sizes[1:])
        self.tail = Network(layers[end:] or [scaling_layer(np.ones(outputs), np.zeros(outputs))])

    def boxes(self, inputs: Array) -> Ends:
        """The tail's input box for each row."""
        box = inputs, inputs
        for layer in self.head:
            box = layer.activation.image(*interval_image(layer, box))
        return box

    def lifted(self, inputs: Array, points: Points) -> Array:
        """The pushes that take each row of `inputs` through a point of the tail."""
        *exact, last = self.head
        for layer in exact:
            inputs = layer.activation.function(inputs @ layer.weights.centre.T + layer.bias.centre)
        centre = inputs @ last.weights.centre.T + last.bias.centre
        reach = np.abs(inputs) @ last.weights.radius.T + last.bias.radius
        # Bisect between the pushes that give the least and the greatest value.
        function, grid = last.activation.function, np.linspace(-1, 1, 17)
        values = np.array([function(centre + push * reach) for push in grid])
        below, above = grid[values.argmin(0)], grid[values.argmax(0)]
        for _ in range(24):
            middle = below / 2 + above / 2
            short = function(centre + middle * reach) < points.inputs
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        before = np.zeros((len(inputs), sum(layer.bias.shape[0] for layer in exact)))
        return np.hstack([before, above, points.pushes])[:, : self._neurons]


def glanced(tail: Network, boxes: Ends) -> list[LayerRelaxation]:
    """The relaxations of one quick pass."""

    def unstable(index: int, box: Ends) -> Mask:
        least, most = tail.layers[index].activation.slopes(*box)
        return least < most

    def bound(rows: Rows, forms: Array, constants: Array) -> Array:
        return np.maximum(*(_guess(rows, forms, constants, line) for line in (0, 1)))

    return list(relaxed(tail, [boxes], two_guesses, unstable, bound))


def _guess(rows: Rows, forms: Array, constants: Array, line: int) -> Array:
    return rows.substitute(forms, constants, [np.array([[line]])] * len(rows.relaxations))[0]


def quick_bounds(relaxations: list[LayerRelaxation], owner: Indices, goals: Goals) -> Array:
    """A lower bound on goal i, which has one form, in subdomain `owner[i]`. Work ends above 0."""
    low, high = (end[owner] for end in relaxations[-1].box)
    every = np.arange(goals.count)
    bounds = goals.over(every, (low, high))
    error = goals.error(every, magnitude(low, high), relaxations[-1].affine.terms)
    forms, constants = goals.forms[:, 0], (goals.constants - error)[:, 0]
    for line in (1, 0):
        for part in _parts(np.flatnonzero(bounds <= 0), relaxations):
            found = _guess(Rows(relaxations, owner[part]), forms[part], constants[part], line)
            bounds[part] = np.maximum(bounds[part], found)
    return bounds


def tuned_bounds(
    tail: Network, boxes: Ends, owner: Indices, goals: Goals, stop: Callable[[], bool]
) -> Array:
    """As `quick_bounds`, with lines tuned for each neuron and each goal."""
    free = np.full((len(boxes[0]), sum(tail.sizes[1:])), np.inf)
    relaxations = subdomains.tightened(
        tail, np.hstack([boxes[0], -free]), np.hstack([boxes[1], free]), 8, stop
    )
    starts, bounds = (
        np.hstack([relaxation.start for relaxation in relaxations]),
        np.empty(goals.count),
    )
    for part in _parts(np.arange(goals.count), relaxations):
        alphas, mix = starts[owner[part]], np.ones((part.size, 1))
        start = Settings(alphas, np.zeros_like(alphas), np.zeros_like(alphas, bool), mix)
        rows, targets = Rows(relaxations, owner[part]), np.zeros(part.size)
        bounds[part] = tuned_goals(rows, goals, part, start, targets, 20, stop).bounds
    return bounds


def _parts(tasks: Indices, relaxations: list[LayerRelaxation]) -> list[Indices]:
    step = max(16, _BLOCK // max(max(relaxation.affine.centre.shape) for relaxation in relaxations))
    return [tasks[start : start + step] for start in range(0, tasks.size, step)]


def searched(
    tail: Network, boxes: Ends, goals: Goals, steps: int, random: np.random.Generator | None
) -> tuple[Array, Points]:
    """Lower goal i within box i: from the nominal point, or from a random one."""
    box = Interval(*boxes)
    start = Points(box.centre, np.zeros((goals.count, sum(tail.sizes[1:]))))
    if random is not None:
        moved = box.centre + random.uniform(-1, 1, box.shape) * box.radius
        start = Points(moved, random.uniform(-1, 1, start.pushes.shape))
    return pgd(tail, box, goals, np.arange(goals.count), start, steps)


def replayed(network: Network, points: Points) -> Ends:
    """For each point, a box around the real output of the member that its pushes stand for.

    Where a value's sign is in doubt, the box covers the members made with either sign.
    """
    low = high = points.inputs
    for layer, push in zip(network.layers, by_layer(network, points.pushes), strict=True):
        middle, half = low / 2 + high / 2, high / 2 - low / 2 + TINY
        weights, bias = layer.weights, layer.bias
        z = middle @ weights.centre.T + bias.centre
        z += push * (np.abs(middle) @ weights.radius.T + bias.radius)
        pad = half @ (weight_sizes(layer) + 2 * weights.radius).T
        pad += drift(layer, magnitude(low, high), 4 * low.shape[1] + 8)
        low, high = layer.activation.image(*settled(z - pad, z + pad))
    return low, high
