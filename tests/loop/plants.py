"""Small loops whose runs are known in closed form."""

from reach import Layer, Loop, Network

IDLE = Network([Layer([[0.0]], [0.0])])
FEEDBACK = Network([Layer([[-1.0]], [0.0])])


def scalar(**keys):
    """One state x from 1 to 2, and one control u, for two periods of 1."""
    return Loop(**{"period": 1, "steps": 2, "controls": ["u"], "start": {"x": [1, 2]}} | keys)


def halving(**keys):
    """With `FEEDBACK` and a relative error e, x ends at most at 2 (0.5 + 0.5 e)². The limit is
    met up to e = 0.2."""
    return scalar(
        **{"next": {"x": "x + 0.5*u"}, "require": {"holds": "x <= 0.72", "from": 2}} | keys
    )
