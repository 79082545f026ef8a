"""The mixed-integer program whose optima are the faces of a piecewise-linear network's box.

A neuron's range is cut at its kinks, and at zero where |x| matters. Each segment has a variable
in [0, 1] for how much of it is filled, and binaries make segments fill in order. Then z, Φ(z) and
|Φ(z)| are linear in the variables, and so are Oettli and Prager's limits on z.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from reach.activations import Activation, as_activation
from reach.engine.clock import Clock
from reach.engine.passes import Points
from reach.floats import TINY, Array, Ends, Indices, magnitude
from reach.model.interval import Interval, ends
from reach.model.layer import Layer, apply, drift, has_uncertain_weights, push_reach
from reach.model.network import Network, forward

_SOLVER_TOLERANCE = 1e-6
_MOST_COEFFICIENTS = 300_000  # the solver overruns its time limit on larger programs


class Solution(NamedTuple):
    """A lower bound on a face, and the best point that the solver met on the way."""

    bound: float
    point: Points | None
    timed_out: bool


@dataclass
class _Segments:
    """One layer's values as `start + fill @ variables`, for z, Φ(z) and |Φ(z)| in turn."""

    starts: Array
    fills: list[sparse.csr_array]
    followed: Indices
    """The variables whose segment has another after it."""
    size: Array

    @staticmethod
    def of(activation: Activation, box: Ends, following: Layer) -> "_Segments":
        kinks = sorted({*activation.kinks, *([0.0] if has_uncertain_weights(following) else [])})
        z = np.column_stack([box[0], *(np.clip(kink, *box) for kink in kinks), box[1]])
        values = activation.function(z)
        table = np.array([z, values, np.abs(values)])
        neurons, places = np.nonzero(np.diff(z) > 0)
        where, shape = (neurons, np.arange(neurons.size)), (len(z), neurons.size)
        fills = [sparse.csr_array((rise[neurons, places], where), shape) for rise in np.diff(table)]
        return _Segments(
            table[:, :, 0], fills, np.flatnonzero(np.diff(neurons) == 0), table[2].max(1)
        )

    def limits(self, layer: Layer) -> tuple[Array, Array]:
        """Rows and constants below the next layer's z, then below its -z."""
        centre, radius = layer.weights.centre, layer.weights.radius
        signed, spread = centre @ self.fills[1], radius @ self.fills[2]
        middle = centre @ self.starts[1] + layer.bias.centre
        reach = radius @ self.starts[2] + layer.bias.radius
        reach += 4 * drift(layer, self.size, centre.shape[1])
        return np.vstack([signed - spread, -signed - spread]), np.append(
            middle - reach, -middle - reach
        )


@dataclass
class Program:
    network: Network
    inputs: Interval
    layers: list[_Segments]
    """For the input and each hidden layer. Their variables come first, in this order."""
    constraints: list[LinearConstraint]
    integrality: Array
    objectives: sparse.csr_array
    """A row for each face."""
    constants: Array

    @staticmethod
    def of(network: Network, inputs: Interval, boxes: Sequence[Ends]) -> "Program | None":
        """None if the program would be too large, or its numbers have overflowed."""
        activations = [as_activation("identity"), *(x.activation for x in network.layers[:-1])]
        ranges = [ends(inputs), *boxes[:-1]]
        if not all(magnitude(*box).max() < 1e100 for box in [*ranges, boxes[-1]]):
            return None
        layers = [
            _Segments.of(*each) for each in zip(activations, ranges, network.layers, strict=True)
        ]
        counts = [segments.fills[0].shape[1] for segments in layers]
        if 2 * np.dot(counts, network.sizes[1:]) > _MOST_COEFFICIENTS:
            return None
        firsts = np.cumsum([0, *counts])
        followed = np.concatenate([x.followed + i for x, i in zip(layers, firsts, strict=False)])
        total = firsts[-1] + followed.size + 1  # one spare, as the solver needs a variable

        def placed(rows: Array, first: int) -> sparse.coo_array:
            block = sparse.coo_array(rows)
            return sparse.coo_array(
                (block.data, (block.row, block.col + first)), (len(rows), total)
            )

        constraints = []
        for i, (before, after) in enumerate(pairwise(layers)):
            rows, constants = before.limits(network.layers[i])
            own = after.fills[0].toarray()
            rows = np.hstack([rows, np.vstack([-own, own])])
            room = np.append(after.starts[0], -after.starts[0]) - constants
            scale = np.abs(rows).max(1, initial=TINY)
            # The solver drops coefficients below 1e-9, and its presolve can cut off points that
            # are within its tolerance of a limit. The rows leave room for both.
            room = np.minimum(room / scale + 2e-9 * rows.shape[1] + 2 * _SOLVER_TOLERANCE, 1e9)
            constraints.append(LinearConstraint(placed(rows / scale[:, None], firsts[i]), ub=room))
        if followed.size:
            pick = sparse.eye_array(total, format="csr")
            binaries = pick[firsts[-1] : -1]
            order = sparse.vstack([pick[followed + 1] - binaries, binaries - pick[followed]])
            constraints.append(LinearConstraint(order, ub=0))
        rows, constants = layers[-1].limits(network.layers[-1])
        integrality = (np.arange(total) >= firsts[-1]).astype(float)
        objectives = placed(rows, firsts[-2]).tocsr()
        return Program(network, inputs, layers, constraints, integrality, objectives, constants)

    def least(self, face: int, seconds: float) -> Solution:
        """On very uneven weights the solver can cut off the optimum, with its presolve or without,
        but on different programs. So an optimum is solved for both ways, and the lower counts."""
        clock = Clock[None](seconds)
        first = self._solved(face, seconds, presolve=False)
        if first.timed_out or first.bound == -np.inf:
            return first
        second = self._solved(face, clock.left, presolve=True)
        return Solution(min(first.bound, second.bound), first.point, second.timed_out)

    def _solved(self, face: int, seconds: float, presolve: bool) -> Solution:
        objective = self.objectives[[face]].toarray()[0]
        scale = np.abs(objective).max(initial=TINY) / 100
        result = milp(
            objective / scale,
            constraints=self.constraints,
            integrality=self.integrality,
            bounds=Bounds(0, 1),
            options={"time_limit": max(seconds, 1e-3), "mip_rel_gap": 1e-7, "presolve": presolve},
        )
        point = None if result.x is None else self._point(face, result.x)
        dual = result.mip_dual_bound
        if result.status > 1 or dual is None or not np.isfinite(dual):
            return Solution(-np.inf, point, result.status == 1)
        pad = _SOLVER_TOLERANCE * np.abs(objective).sum() + TINY
        return Solution(dual * scale + self.constants[face] - pad, point, result.status == 1)

    def _point(self, face: int, variables: Array) -> Points:
        """The member of the family that comes closest to the solver's values, layer by layer."""
        own = np.split(variables, np.cumsum([x.fills[0].shape[1] for x in self.layers]))
        wanted = [x.starts[0] + x.fills[0] @ v for x, v in zip(self.layers, own, strict=False)]
        outputs = self.network.sizes[-1]
        wanted.append(np.full(outputs, -np.inf if face < outputs else np.inf))
        start, pushes = np.clip(wanted[0], *ends(self.inputs)), []

        def nearest(i: int, values: Array) -> Array:
            layer = self.network.layers[i]
            middle, reach = apply(layer, values), push_reach(layer, values)
            pushes.append(np.nan_to_num((wanted[i + 1] - middle) / reach).clip(-1, 1))
            return middle + pushes[-1] * reach

        forward(self.network.layers, start, nearest)
        return Points(start[None], np.concatenate(pushes)[None])
