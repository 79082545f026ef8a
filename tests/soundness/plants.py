"""Random closed loops, and their true runs. The integration shares no code with the package.

A plant in discrete time is run to 60 digits. Others are integrated by SciPy's DOP853, to 1e-13.
"""

import math
import re
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp

from reach import Layer, Network, Tolerance
from tests.soundness.problems import ACTIVATIONS, activation_named

_SMOOTH = (
    *("A*B", "A**2", "A**3", "sin(3*A)", "cos(A + B)", "tanh(2*A)", "exp(A/2)", "atan(A)"),
    *("A/(1 + B**2)", "sqrt(1 + A**2)", "erf(A)", "sinh(A)", "log(1.5 + sin(A))", "A*sin(B)"),
)
_KINKED = ("abs(A)", "A*abs(A)", "clip(2*A, -0.3, 0.5)", "max(A, B)", "min(A, 0.2)", "abs(A)**1.7")
_JUMPING = ("sign(A)", "where(A > B, A, 0.5)", "floor(2*A)", "(A < 0.1)", "ceil(A)*B")
_PARTIAL = (
    *("sqrt(A + 1)", "log(A + 1.2)", "1/(A + 1.5)", "tan(A)", "asin(A/2)", "(A + 1)**0.3"),
    *("0*log(A + 0.7)", "(sqrt(A + 0.7) - sqrt(A + 0.7))"),
)
_FUNCTIONS = "sin cos tan tanh sinh exp atan asin sqrt log erf floor ceil"
_EVALUATIONS = 6000  # in one period, past which a run is left: it may be sliding along a jump


def random_keys(random):
    """A loop that requires nothing. One in six is stiff, and one in three unstable."""
    states = [f"x{i}" for i in range(random.integers(1, 4))]
    controls = [f"u{i}" for i in range(random.integers(1, 3))]
    period = float(random.choice([0.01, 0.05, 0.1, 0.25, 0.3, 1]))
    width, discrete = 10 ** random.uniform(-3, -0.3), random.random() < 0.3

    def span(size):
        low = round(random.normal(0, size), int(random.choice([1, 15])))
        return [low, low + width * random.random()] if random.random() < 0.8 else low

    noise = {"w": span(0.1)} if random.random() < 0.3 else {}
    constants = {"k": span(1)} if random.random() < 0.3 else {}
    known, pool = [*states, *noise, *constants], [*_SMOOTH]
    for more in _KINKED, _JUMPING, _PARTIAL:
        pool += 2 * more if random.random() < 0.3 else ()

    def term(names, depth=1):
        def operand(_):
            nested = depth and random.random() < 0.15
            return f"({term(names, 0)})" if nested else random.choice(names)

        first, second = operand("A"), operand("B")
        return random.choice(pool).replace("A", first).replace("B", second)

    def rate(state):
        own = random.choice([-1, 1.5 / period**0.5, -12 / period], p=[0.5, 0.33, 0.17])
        terms = [random.choice(controls), random.choice(known)]
        terms += [term([*known, *states, *controls]) for _ in range(random.integers(3))]
        return " + ".join([f"{own:.3g}*{state}", *(f"{random.normal():.2f}*{x}" for x in terms)])

    law = {x: f"{x} + {period / 4}*({rate(x)})" if discrete else rate(x) for x in states}
    return {
        "period": period,
        "steps": int(random.integers(1, 7)),
        "observe": [term(known) if random.random() < 0.15 else x for x in known],
        "controls": controls,
        "start": {x: span(0.5) for x in states},
        "next" if discrete else "rate": law,
        "constants": constants,
        "noise": noise,
    }


def random_family(random, inputs, outputs, names=ACTIVATIONS):
    sizes = [inputs, *random.integers(2, 7, random.integers(3)), outputs]
    layers = [
        Layer(
            random.normal(size=(n, m)) / m**0.5,
            random.normal(0, 0.3, n),
            activation_named(names[random.integers(len(names))] if i < len(sizes) else "identity"),
        )
        for i, (m, n) in enumerate(pairwise(sizes), 2)
    ]
    share = 10 ** random.uniform(-4, -0.7) * (random.random() < 0.8)
    return Network(layers).widen(Tolerance(weight_rel=share, bias_rel=share))


@cache
def _names(library):
    return {name: getattr(library, name) for name in _FUNCTIONS.split()} | {
        "clip": lambda x, low, high: min(max(x, low), high),
        "sign": lambda x: int(x > 0) - int(x < 0),
        "where": lambda condition, yes, no: yes if condition else no,
        "number": mp.mpf if library is mp else float,
    }


@cache
def _compiled(text):
    return compile(re.sub(r"\b\d[\d.]*(e[-+]?\d+)?", r"number('\g<0>')", text), "formula", "eval")


def value(text, variables, library=mp):
    """Raises `ArithmeticError` or `ValueError` where the formula is undefined."""
    try:
        found = eval(_compiled(text), _names(library), variables)  # noqa: S307 (made above)
    except TypeError as error:  # a complex number on the way
        raise ValueError(text) from error
    if isinstance(found, complex | mp.mpc) or not abs(found) < 1e300:
        raise ValueError(text)
    return found


class Run(NamedTuple):
    """The states at each instant, and all variables at some times, which are in periods.

    It is `undefined` if it ends early because a formula has no value.
    """

    states: list
    moments: dict
    undefined: bool


class _TooLongError(Exception):
    pass


def _flow(keys, variables, shares):
    """The states at these shares of a period."""
    law, held = keys["rate"], {name: float(x) for name, x in variables.items()}
    calls = iter(range(_EVALUATIONS))

    def rates(_, x):
        if next(calls, None) is None:
            raise _TooLongError
        now = held | dict(zip(law, x.tolist(), strict=True))
        try:
            return [keys["period"] * value(text, now, math) for text in law.values()]
        except (ArithmeticError, ValueError):
            return [math.nan] * len(law)  # the step is tried again, shorter

    start = [held[name] for name in law]
    found = solve_ivp(rates, (0, 1), start, "DOP853", shares, rtol=1e-13, atol=1e-14)
    if not found.success or not np.isfinite(found.y).all():
        raise ValueError
    return [dict(zip(law, map(mp.mpf, x), strict=True)) for x in found.y.T.tolist()]


@mp.workprec(200)
def true_run(keys, start, noise, controller, shares=()):
    """`start` has the constants too. `noise(step)` and `controller(step, inputs)` give the rest.

    Between the instants it is looked at in every sixteenth of a period, and at these `shares`.
    """
    law, run = keys.get("rate") or keys["next"], Run([], {}, False)
    shares = sorted({*np.arange(1, 17) / 16, *shares} - {0})
    now = {name: mp.mpf(x) for name, x in start.items()}
    try:
        for step in range(keys["steps"] + 1):
            run.states.append([now[name] for name in law])
            if max(map(abs, run.states[-1])) > 1e8:
                break
            now = now | {name: mp.mpf(x) for name, x in noise(step).items()}
            controls = controller(step, [value(text, now) for text in keys.get("observe", law)])
            run.moments[step] = now = now | dict(zip(keys["controls"], controls, strict=True))
            if step == keys["steps"]:
                break
            if "next" in keys:
                now = now | {name: mp.mpf(value(text, now)) for name, text in law.items()}
            else:
                for share, states in zip(shares, _flow(keys, now, shares), strict=True):
                    if share < 1:
                        run.moments[step + share] = now | states
                now = now | states
    except _TooLongError:
        return run
    except (ArithmeticError, ValueError):
        return run._replace(undefined=True)
    return run
