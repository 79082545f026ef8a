"""The true box of a piecewise-linear network, by mixed-integer programming.

Needs: piecewise-linear activations. Returns: a box for each layer, and whether the last is exact.
Idea: a neuron's range is cut at its kinks, and at zero where |x| matters. Each segment has a
variable in [0, 1] for how much of it is filled, and binaries make segments fill in order. Then z,
Φ(z) and |Φ(z)| are linear in the variables, and so are Oettli and Prager's limits on z.
Guarantee: each face is the solver's dual bound, padded by its tolerance, so a time-out is sound.
Source: Tjeng et al., "Evaluating Robustness of Neural Networks with Mixed Integer Programming"
(2019), solved by HiGHS.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from reach.activations import Activation, as_activation
from reach.activations.catalogue import label
from reach.activations.piecewise import PiecewiseLinear
from reach.interval import Interval, ends
from reach.methods import best
from reach.methods.arithmetic import drift
from reach.methods.result import Clock, Refinement
from reach.network import Layer, Network
from reach.rounding import TINY, Array, Ends, Indices, magnitude

_SOLVER_TOLERANCE = 1e-6
_MOST_COEFFICIENTS = 300_000  # the solver overruns its time limit on larger programs


def refusal(network: Network) -> str | None:
    for number, layer in enumerate(network.layers, 1):
        if not isinstance(layer.activation, PiecewiseLinear):
            return (
                f"Layer {number}: exact needs a built-in piecewise-linear activation, and "
                f"{label(layer.activation)} is not one, so no mixed-integer program describes "
                "it. Use best, which takes every activation."
            )
    return None


def refine(network: Network, inputs: Interval, clock: Clock[Refinement]) -> Refinement:
    found = best.faces(network, inputs)
    warm_up = best.refinements(network, inputs, found, clock)
    warm = clock.after(min(clock.seconds / 4, 1.0))
    for rounds, state in enumerate(warm_up):
        clock.report(state)
        if rounds and warm():
            break
    result = state()
    boxes = [step.pre_activation for step in result.steps]
    if clock.is_up() or (program := _Program.of(network, inputs, boxes)) is None:
        for state in warm_up:
            clock.report(state)
        return state()

    bounds = np.concatenate([boxes[-1][0], -boxes[-1][1]])
    waiting = list(range(bounds.size))

    def current() -> Refinement:
        lower, negated = np.split(bounds, 2)
        steps = best.narrowed(network, result.steps, [*boxes[:-1], (lower, -negated)])
        return Refinement(steps, converged=result.converged or not waiting)

    for _ in range(2):  # faces that ran out of time get what the others left over
        for done, face in enumerate(turn := waiting.copy()):
            if clock.is_up():
                break
            bound, solved = program.least(face, clock.left / (len(turn) - done))
            # A bound past an attained value would show that the solver has failed.
            if bound <= found.values[face]:
                bounds[face] = max(bounds[face], bound)
                if solved:
                    waiting.remove(face)
            clock.report(current)
    return current()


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
        kinks = sorted({*activation.kinks, *([0.0] if following._uncertain_weights else [])})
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
class _Program:
    constraints: list[LinearConstraint]
    integrality: Array
    objectives: sparse.csr_array
    """A row for each face."""
    constants: Array

    @staticmethod
    def of(network: Network, inputs: Interval, boxes: Sequence[Ends]) -> "_Program | None":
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
            # The solver drops coefficients below 1e-9, so the rows leave room for them.
            room = np.minimum(room / scale + 2e-9 * rows.shape[1], 1e9)
            constraints.append(LinearConstraint(placed(rows / scale[:, None], firsts[i]), ub=room))
        if followed.size:
            pick = sparse.eye_array(total, format="csr")
            binaries = pick[firsts[-1] : -1]
            order = sparse.vstack([pick[followed + 1] - binaries, binaries - pick[followed]])
            constraints.append(LinearConstraint(order, ub=0))
        rows, constants = layers[-1].limits(network.layers[-1])
        integrality = (np.arange(total) >= firsts[-1]).astype(float)
        return _Program(constraints, integrality, placed(rows, firsts[-2]).tocsr(), constants)

    def least(self, face: int, seconds: float) -> tuple[float, bool]:
        """A lower bound on a face, and whether it is the least value."""
        objective = self.objectives[[face]].toarray()[0]
        scale = np.abs(objective).max(initial=TINY) / 100
        result = milp(
            objective / scale,
            constraints=self.constraints,
            integrality=self.integrality,
            bounds=Bounds(0, 1),
            options={"time_limit": seconds, "mip_rel_gap": 1e-7},
        )
        if result.status > 1 or result.mip_dual_bound is None or np.isnan(result.mip_dual_bound):
            return -np.inf, False
        pad = _SOLVER_TOLERANCE * np.abs(objective).sum() + TINY
        return result.mip_dual_bound * scale + self.constants[face] - pad, result.status == 0
