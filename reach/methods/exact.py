"""The true box of a piecewise-linear network, by mixed-integer programming.

Needs: piecewise-linear activations. Returns: a box for each layer, and whether the last is exact.
Idea: start as `best` does, which gives tight ranges for the neurons. Then hand each face to a
solver (see `program`). Where the solver runs out of time, `best`'s branching gets the budget.
Guarantee: a face is `best`'s bound, or the solver's dual bound padded by its tolerance, so a
time-out is sound. The solver works in floating point: its bounds rest on that tolerance, and are
dropped if a search gets past them.
Source: Tjeng et al., "Evaluating Robustness of Neural Networks with Mixed Integer Programming"
(2019), solved by HiGHS.
"""

from collections import deque

import numpy as np

from reach.activations.catalogue import label
from reach.activations.piecewise import PiecewiseLinear
from reach.engine.clock import Clock
from reach.engine.program import Program, Solution
from reach.methods.best import Faces
from reach.methods.result import Refinement
from reach.model.interval import Interval
from reach.model.network import Network, rounds

_LAST_DIGITS = 0.5  # seconds that are always worth spending on faces that are within 0.01%


def refusal(network: Network) -> str | None:
    first = 0 if rounds(network) else 1  # an enclosure starts with a layer that rounds the input
    for number, layer in enumerate(network.layers, first):
        if not isinstance(layer.activation, PiecewiseLinear):
            return (
                f"Layer {number}: exact needs a built-in piecewise-linear activation, and "
                f"{label(layer.activation)} is not one, so no mixed-integer program describes "
                "it. Use best, which takes every activation."
            )
    return None


def refine(network: Network, inputs: Interval, clock: Clock[Refinement]) -> Refinement:
    faces = Faces(network, inputs, clock)
    faces.branch(clock.after(min(clock.seconds / 20, 0.5)))
    boxes = [step.pre_activation for step in faces.state().steps]
    if not clock.is_up() and (program := Program.of(network, inputs, boxes)) is not None:
        settled = faces.settled()
        if _race(faces, program, deque(np.flatnonzero(~settled).tolist()), clock):
            end = min(clock.elapsed + max(_LAST_DIGITS, clock.elapsed), clock.seconds)
            for face in np.flatnonzero(settled).tolist():
                if clock.elapsed < end and faces.settled().all():
                    _solve(faces, program, face, end - clock.elapsed, clock)
    faces.branch(clock.is_up)
    return faces.state()


def _race(faces: Faces, program: Program, waiting: deque[int], clock: Clock[Refinement]) -> bool:
    """Solve the waiting faces, and say whether the solver got through them.

    After each time-out, branching gets as long again. Once it is ahead, the solver is given up.
    """
    given: dict[int, float] = {}
    while waiting and not clock.is_up():
        seconds = min(2 * clock.left / len(waiting), clock.left / 2, clock.seconds / 4)
        face = waiting.popleft()
        if faces.settled()[face]:
            continue
        if seconds <= given.get(face, 0):  # the solver cannot resume, so it would get no further
            return False
        solution = _solve(faces, program, face, seconds, clock)
        if solution.timed_out:
            faces.branch(clock.after(seconds))
            if faces.proved()[face] >= solution.bound:
                return False
            given[face] = seconds
            waiting.append(face)
    return not waiting


def _solve(
    faces: Faces, program: Program, face: int, seconds: float, clock: Clock[Refinement]
) -> Solution:
    solution = program.least(face, seconds)
    if solution.point is not None:
        faces.found.offer(np.array([face]), solution.point, steps=5)
    faces.claim(face, solution.bound)
    clock.report(faces.state)
    return solution
