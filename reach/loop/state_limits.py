"""What a picture of a loop shows: the limits on single states, and the states that matter."""

import math
from dataclasses import dataclass

from reach.floats import quietly
from reach.loop.definition import Loop, plant_of
from reach.loop.plant import Plant


@dataclass(frozen=True)
class Limit:
    """A state must stay on one side of `value`, from the time `first` to `last`."""

    state: int
    value: float
    is_upper: bool
    first: float
    last: float


def limits_of(loop: Loop) -> list[Limit]:
    """The requirements that compare one state, or its size, with a number."""
    plant, found = plant_of(loop), []
    steps = plant.formulas.steps
    for margin, first, last in plant.conditions:
        if steps[margin].operation != "-":
            continue
        larger, smaller = steps[margin].operands
        sides, ceiling, floor = [], _constant(plant, larger), _constant(plant, smaller)
        if ceiling is not None and steps[smaller].operation == "abs":
            (state,) = steps[smaller].operands
            sides = [(state, ceiling, True), (state, -ceiling, False)]
        elif ceiling is not None:
            sides = [(smaller, ceiling, True)]
        elif floor is not None:
            sides = [(larger, floor, False)]
        window = first * plant.period, last * plant.period
        found += [Limit(*side, *window) for side in sides if side[0] < plant.states]
    return found


@quietly
def _constant(plant: Plant, formula: int) -> float | None:
    """The value of a formula such as -1.5 or pi/2, which needs no variable."""
    if plant.formulas.needed([formula])[0] < len(plant.names):
        return None
    value = float(plant.formulas.function([formula])([])[0])
    return value if math.isfinite(value) else None


def pendulum_angle(loop: Loop) -> int | None:
    """The state that is a pendulum's angle, to judge by its name and its sine."""
    formulas = "".join([*loop.rate.values(), *loop.next.values(), *loop.define.values()])
    swings = "angle" in loop.states and "sin(angle)" in formulas.replace(" ", "")
    return loop.states.index("angle") if swings else None


def telling_states(loop: Loop) -> list[int]:
    """A pendulum's angle first, and then the states that have limits."""
    limited, angle = {limit.state for limit in limits_of(loop)}, pendulum_angle(loop)
    return sorted(range(len(loop.states)), key=lambda i: (i != angle, i not in limited))
