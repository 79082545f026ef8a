"""Ready-made scenarios, and the digits' data.

Links name the scenarios, so none may ever change or go away.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.resources import files
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, quoted
from reach.formats.scenario import read_scenario
from reach.model.dataset import Dataset, from_file
from reach.model.editing import with_activation
from reach.model.interval import Interval
from reach.model.network import Network, described, names_of
from reach.model.random_networks import random_inputs, random_network
from reach.model.tolerance import Tolerance

OPENING = "arm"
"""The example of a link that names none."""
HOME = "cloud"
"""The example on the home page."""
ALONG, OVER = "Along an input", "Over two inputs"


@dataclass(frozen=True)
class Recipe:
    """What a random network is drawn from."""

    sizes: tuple[int, ...]
    seed: int = 0
    intervals: bool = False


Origin = str | Recipe | None
"""The example or recipe that a scenario's weights came from, if a link can name them."""


@lru_cache(maxsize=8)
def random_scenario(recipe: Recipe) -> Scenario:
    """Nominal weights under tanh with small tolerances, or the paper's intervals under ReLU."""
    limits.check_sizes(recipe.sizes)
    count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(recipe.sizes))
    if count > limits.LINK_PARAMETERS:
        raise ReachError(
            f"These layers have {count:,} weights and biases, past the limit of "
            f"{limits.LINK_PARAMETERS:,} for a random network in the app. Use smaller ones."
        )
    activation = "relu" if recipe.intervals else "tanh"
    network = random_network(recipe.sizes, activation, recipe.seed, intervals=recipe.intervals)
    if recipe.intervals:
        inputs = random_inputs(recipe.sizes[0], recipe.seed)
        return Scenario(network, inputs, name="Random intervals")
    centre = [0.5 * (-1) ** i for i in range(recipe.sizes[0])]
    return Scenario(
        network,
        Interval(centre, centre),
        input_radius=0.05,
        tolerance=Tolerance(weight_rel=0.01, bias_rel=0.01),
        name="Random network",
    )


def _trained(name: str) -> Scenario:
    return read_scenario(name, (files(__name__) / f"{name}.json").read_bytes())


def _drawn(
    sizes: tuple[int, ...], seed: int, activation: str, radius: float, relative: float
) -> Scenario:
    base = random_scenario(Recipe(sizes, seed))
    return replace(
        base,
        network=with_activation(base.network, activation),
        input_radius=radius,
        tolerance=Tolerance(weight_rel=relative, bias_rel=relative),
    )


def _single_layer() -> Scenario:
    base = random_scenario(Recipe((2, 2), seed=1, intervals=True))
    return replace(base, network=with_activation(base.network, "tanh"))


def _fragile_pendulum() -> Scenario:
    """With the range that it was trained on, where a repair keeps its outputs."""
    base = _trained("pendulum")
    network = Network(base.network.layers, input_range=Interval([-1, -2], [1, 2]))
    return replace(
        base,
        network=described(network, names=names_of(base.network)),
        tolerance=Tolerance(weight_rel=0.03, bias_rel=0.03),
    )


@dataclass(frozen=True)
class Example:
    title: str
    story: str
    make: Callable[[], Scenario]
    page: str | None = None
    """For an example of the gallery: the page that makes its point."""
    witnesses: bool = False
    """Whether that point needs the inner box."""
    view: str | None = None
    """The view that Explore opens on, if not the usual one for its sizes."""
    domain: tuple[ArrayLike, ArrayLike] | None = None
    """The ends of the inputs that it was trained on."""
    dragged: str = ""
    """The field of the scenario that its story asks to change, and holds for any value of."""


EXAMPLES = {
    HOME: Example(
        "Small network",
        "Its weights are inexact: drag their radius.",
        lambda: _drawn((2, 3, 3, 2), 39, "tanh", 0.0, 0.1),
    ),
    "arm": Example(
        "Robot arm",
        "This network finds a robot's hand from its two joint angles, on a chip that is not exact.",
        lambda: _trained("arm"),
        domain=([-0.5, 0], [2, 2.5]),
    ),
    "pendulum": Example(
        "Pendulum controller",
        "This network holds a pendulum upright: when it leans right, the torque must push it left.",
        lambda: _trained("pendulum"),
        domain=([-1, -2], [1, 2]),
    ),
    "spirals": Example(
        "Spiral classifier",
        "This network tells three spiral arms apart: the highest output names the arm.",
        lambda: _trained("spirals"),
        view=OVER,
        domain=(-1, 1),
    ),
    "digits": Example(
        "Handwritten digits",
        "Trained to read 8×8 handwritten digits (data: E. Alpaydin and C. Kaynak, CC BY 4.0). "
        "The highest output names the digit.",
        lambda: _trained("digits"),
        domain=(0, 1),
    ),
    "mm-wins": Example(
        "MM wins",
        "On the paper's wide random intervals, both methods are loose. ESIP's errors pile up, "
        "while MM falls back on plain interval arithmetic, and so has the smaller box.",
        lambda: random_scenario(Recipe((6, 6, 6, 2), seed=1, intervals=True)),
        page="explore",
    ),
    "esip-wins": Example(
        "ESIP wins",
        "Here the input range counts for more than the weight errors, and ESIP's box is less than "
        "half as wide as MM's. ESIP remembers how neurons depend on the input, so they can cancel.",
        lambda: _drawn((2, 12, 12, 12, 2), 0, "tanh", 0.1, 0.002),
        page="explore",
    ),
    "who-wins": Example(
        "When each method wins",
        "Drag the input radius from 0 to 0.2. At 0, MM wins: it knows which way each weight pushes "
        "the output, and runs the worst case. As the inputs spread, it loses those signs, and ESIP "
        "wins: it carries a formula in the inputs, whose terms cancel.",
        lambda: _drawn((2, 5, 5, 5, 2), 37, "tanh", 0.0, 0.01),
        page="explore",
        dragged="input_radius",
    ),
    "one-layer": Example(
        "Equal at depth 1, with ReLU",
        "With a single layer, MM and ESIP give the same box, and it is the true one. "
        "Each output uses every uncertain number once, so interval arithmetic loses nothing.",
        lambda: random_scenario(Recipe((4, 2), seed=2, intervals=True)),
        page="explore",
    ),
    "false-comfort": Example(
        "Monte Carlo misses it",
        "Every sample keeps the torque below its limit of −0.2. "
        "Yet a witness, a real network within 2% of the nominal one, crosses it.",
        lambda: replace(_trained("pendulum"), tolerance=Tolerance(weight_rel=0.02, bias_rel=0.02)),
        page="explore",
        witnesses=True,
        domain=([-1, -2], [1, 2]),
    ),
    "non-monotone": Example(
        "A non-monotone activation",
        "SiLU dips before it rises, so its least value lies inside a range, below both ends. "
        "The turning points of its derivative are all that the methods need to enclose it.",
        lambda: _drawn((2, 8, 8, 2), 1, "silu", 0.3, 0.02),
        page="activation",
    ),
    "depth": Example(
        "Eight layers of ReLU",
        "Over eight layers the samples stay close together, while IBP's box grows to hundreds of "
        "times their width. Each layer multiplies the slack that the one before it left.",
        lambda: _drawn((2, *[10] * 7, 2), 1, "relu", 0.02, 0.005),
        page="layers",
    ),
    "single-layer": Example(
        "Equal at depth 1",
        "With a single layer, MM and ESIP give the same box, and it is the true one: a witness "
        "sits on each side. Each output uses every uncertain number once, so nothing is lost.",
        _single_layer,
        page="explore",
        witnesses=True,
    ),
    "wave": Example(
        "Splitting pays",
        "This network draws a sine, with weights off by up to 1%. Set the slices to 1 for the "
        "paper's box, which hides the wave; with 40, the band follows it.",
        lambda: _trained("wave"),
        page="explore",
    ),
    "strip": Example(
        "Where a decision can change",
        "With weights off by up to 0.5%, the winner is proved wherever the map is coloured. It may "
        "change only in the hatched strip. Raise the weight radius to see it widen.",
        lambda: replace(_trained("spirals"), tolerance=Tolerance(weight_rel=0.005, bias_rel=0.005)),
        page="explore",
        view=OVER,
        domain=(-1, 1),
    ),
    "growth": Example(
        "Boxes grow with depth",
        "Over eight layers the samples stay close together, while every box grows: MM's to dozens "
        "of times their width, ESIP's to hundreds. Each layer multiplies the slack before it.",
        lambda: _drawn((10,) * 9, 7, "tanh", 0.002, 0.002),
        page="layers",
    ),
    "crossover": Example(
        "They change places",
        "On one and the same network, MM is tighter at small radii, ESIP in the middle, and MM "
        "again at large ones. Neither always wins, so it pays to run both.",
        lambda: _drawn((2, 12, 12, 12, 2), 0, "tanh", 0.1, 0.002),
        page="experiments",
    ),
    "repair": Example(
        "An unsafe controller",
        "At 3% weight error the pendulum controller breaks its torque limit.",
        _fragile_pendulum,
        page="repair",
    ),
    "loop-pendulum": Example(
        "Inverted pendulum",
        "A network holds it up. Drag the weight radius, and watch the runs fan out.",
        lambda: _trained("loop-pendulum"),
        page="loop",
        domain=([-1.2, -2], [1.2, 2]),
    ),
    "loop-cart-pole": Example(
        "Cart-pole",
        "A network pushes a cart to balance a pole on it, and must not run off the track.",
        lambda: _trained("loop-cart-pole"),
        page="loop",
        domain=([-1, -1, -0.3, -0.8], [1, 1, 0.3, 0.8]),
    ),
    "loop-cruise": Example(
        "Cruise control",
        "A network brakes a car that closes in on a slower one. The gap must stay above 23 m.",
        lambda: _trained("loop-cruise"),
        page="loop",
        domain=(-1.5, 1.5),
    ),
    "loop-double-integrator": Example(
        "Double integrator",
        "A network pushes a mass to the origin. It must arrive in time, and not overshoot.",
        lambda: _trained("loop-double-integrator"),
        page="loop",
        domain=([-3.5, -2], [3.5, 2]),
    ),
}


LOOPS = {
    "loop-pendulum": "Pendulum",
    "loop-cart-pole": "Cart-pole",
    "loop-cruise": "Cruise control",
    "loop-double-integrator": "Double integrator",
}
"""The examples that hold a loop, and what their plants are called."""
TOUR = {
    "false-comfort": "2,000 samples all look safe, yet a real network crosses the limit.",
    "who-wins": "MM wins while it knows each derivative's sign, and ESIP when the inputs spread.",
    "non-monotone": "SiLU dips, so the ends of a range do not bound it.",
    "wave": "One box hides a function. A box for each slice follows it.",
    "strip": "A classifier's borders become strips, which widen with the errors.",
    "loop-pendulum": "Up to one error it is proved to stay up. At another, it falls.",
}
"""The gallery's examples, in the order of a lecture, and what their cards say."""


@lru_cache(maxsize=len(EXAMPLES))
def _example(name: str) -> Scenario:
    return replace(EXAMPLES[name].make(), name=EXAMPLES[name].title)


def example(name: str = OPENING) -> Scenario:
    """One of the app's examples, by the name that its link has."""
    if not isinstance(name, str) or name not in EXAMPLES:
        raise ReachError(f"There is no example {quoted(name)}. Choose from {', '.join(EXAMPLES)}.")
    return _example(name)


def domain(scenario: Scenario, origin: Origin) -> Interval | None:
    """The inputs that a network is meant for, if its example or its file says."""
    if isinstance(origin, str) and (ends := EXAMPLES[origin].domain) is not None:
        return Interval(*(np.broadcast_to(end, scenario.inputs.shape) for end in ends))
    return scenario.network.input_range


def compares_methods(origin: Origin) -> bool:
    """Whether an example is a lesson on MM and ESIP, in which a third box would be in the way."""
    return origin == HOME or (isinstance(origin, str) and EXAMPLES[origin].page is not None)


def story(scenario: Scenario, origin: Origin, page: str = "explore") -> str | None:
    """What an example says on a page. A claim of the gallery goes once anything has changed."""
    name = origin
    if not isinstance(name, str):
        return None
    if EXAMPLES[name].page is None:
        same = page == "explore" and scenario.network == _example(name).network
    else:
        if field := EXAMPLES[name].dragged:
            scenario = replace(scenario, **{field: getattr(_example(name), field)})
        same = page == EXAMPLES[name].page and scenario == _example(name)
    return EXAMPLES[name].story if same else None


_DIGITS_CREDIT = (
    "The digits are from Optical Recognition of Handwritten Digits, by E. Alpaydin and C. Kaynak "
    "(UCI Machine Learning Repository, CC BY 4.0), as shipped with scikit-learn. They are "
    "shuffled, split and scaled to run from 0 to 1."
)


@cache
def digits(part: Literal["train", "test"]) -> Dataset:
    """The rows that the digits example was trained on, or those kept back to test it."""
    with (files("reach.examples") / "digits.npz").open("rb") as stream, np.load(stream) as arrays:
        return from_file(Dataset(arrays[f"x_{part}"] / 16, arrays[f"y_{part}"]), [_DIGITS_CREDIT])
