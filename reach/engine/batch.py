"""Many exact inputs at once, each a subdomain of one batch.

At an exact input, the neurons of the first uncertain layer vary independently of each other, so
their box is exactly what they reach. The network is cut there, into a head and a tail. What is
left of each row is the tail on an input box, and the head never enters a substitution.
"""

from collections.abc import Callable

import numpy as np

from reach.engine.attacks.pgd import pgd
from reach.engine.bounds.crown import guesses
from reach.engine.bounds.optimisation import Settings, tuned_goals
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows
from reach.engine.branching import subdomains
from reach.engine.goals import Goals
from reach.engine.passes import Points, by_layer
from reach.floats import Array, Ends, Indices, magnitude
from reach.model.interval import Interval
from reach.model.layer import (
    apply,
    is_uncertain,
    push_reach,
    pushed_image,
    scaling_layer,
)
from reach.model.network import Network, forward, interval_outputs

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
        return interval_outputs(self.head, (inputs, inputs))

    def lifted(self, inputs: Array, points: Points) -> Array:
        """The pushes that take each row of `inputs` through a point of the tail."""
        *exact, last = self.head
        inputs = forward(exact, inputs)
        centre, reach = apply(last, inputs), push_reach(last, inputs)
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


def quick_bounds(relaxations: list[LayerRelaxation], owner: Indices, goals: Goals) -> Array:
    """A lower bound on goal i, which has one form, in subdomain `owner[i]`. Work ends above 0."""
    low, high = (end[owner] for end in relaxations[-1].box)
    every = np.arange(goals.count)
    bounds = goals.over(every, (low, high))
    error = goals.error(every, magnitude(low, high), relaxations[-1].affine.terms)
    forms, constants = goals.forms[:, 0], (goals.constants - error)[:, 0]
    for guess in reversed(guesses(relaxations)):
        for part in _parts(np.flatnonzero(bounds <= 0), relaxations):
            found = Rows(relaxations, owner[part]).substitute(forms[part], constants[part], guess)[
                0
            ]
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


def attacked(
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

    Where a value's sign is unknown, the box covers the members made with either sign.
    """
    box = points.inputs, points.inputs
    for layer, push in zip(network.layers, by_layer(network, points.pushes), strict=True):
        box = layer.activation.image(*pushed_image(layer, box, push))
    return box
