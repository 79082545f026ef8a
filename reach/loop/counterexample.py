"""One real run that breaks a requirement."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reach.description import Described
from reach.floats import Array
from reach.loop.definition import Loop
from reach.model.network import Network


@dataclass(frozen=True, eq=False)
class BadRun(Described):
    """With this one `network`, the run from the state `input` breaks a requirement at `time`.

    `constants` has a value for each that is a range, and `noise` one for each instant. `states`
    has shape (instants, states), at `times`. The run's least margin is at most `margin`.
    """

    network: Network
    input: Array
    constants: Mapping[str, float]
    noise: Mapping[str, Array]
    times: Array
    states: Array
    time: float
    margin: float
    loop: Loop = field(repr=False)
