import math

import reach
from reach.loop.state_limits import Limit, limits_of


def test_only_a_state_against_a_number_is_a_limit():
    require = ["-1.5 <= x <= pi/2", {"holds": "abs(y) < c", "from": 1}, "x + y < 1", "x < u"]
    plant = {"start": {"x": 0, "y": 0}, "rate": {"x": "u", "y": "x"}, "constants": {"c": 2}}
    loop = reach.Loop(period=0.5, steps=4, controls=["u"], require=require, **plant)
    assert limits_of(loop) == [
        Limit(0, -1.5, False, 0, 2),
        Limit(0, math.pi / 2, True, 0, 2),
        Limit(1, 2, True, 1, 2),
        Limit(1, -2, False, 1, 2),
    ]
