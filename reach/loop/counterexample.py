"""One real run that breaks a requirement."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from reach.description import Pictured
from reach.floats import Array
from reach.loop.definition import Loop, plant_of
from reach.loop.plant import Condition
from reach.loop.simulation import Draws, instants, run_all, sampled, times_of
from reach.loop.splitting import Cell
from reach.loop.sweep import FINEST, Sweep, Task
from reach.model.interval import frozen
from reach.model.layer import Layer, altered
from reach.model.network import Network, is_family, member

_ROUGHNESS = 0.01  # a rough enclosure's error in a period, as a share of the margin


@dataclass(frozen=True, eq=False)
class BadRun(Pictured):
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


def confirmed(
    family: Network, loop: Loop, draws: Draws, stop: Callable[[], bool], rough: bool = False
) -> BadRun | None:
    """The one run of `draws`, if an enclosure of it has a negative margin at some time.

    A `rough` enclosure is quicker, and only about as accurate as the simulated margin demands.
    """
    plant, start, noise = plant_of(loop), frozen(draws.start[0]), frozen(draws.noise[0])

    def layers() -> Iterator[Layer]:
        pairs = zip(family.layers, draws.parameters[::2], draws.parameters[1::2], strict=True)
        for layer, weights, bias in pairs:
            yield altered(layer, weights[0] if weights.size else None, bias[0])

    network = member(family, layers) if is_family(family) else family
    looks = []
    for step, (variables, _) in enumerate(instants(family, plant, draws)):
        _, times, margins, _ = sampled(plant, variables, step)
        for i, j in np.argwhere(margins[..., 0] < 0):
            looks.append((margins[i, j, 0], step + times[j], plant.conditions[i].margin))
    # An enclosure may not last until the worst moment, so earlier ones are tried too.
    early = sorted(looks, key=lambda look: look[1])
    chosen = [min(looks), *(early[i] for i in (0, 1, 3, 10, 30) if i < len(early))] if looks else []
    moments = [Condition(formula, time, time) for _, time, formula in chosen]
    moments = [x for x in moments if any(_covers(y, x) for y in plant.conditions)]
    if not moments:
        return None
    depth = -min(looks)[0] / (1 + np.abs(start).max())
    accuracy = min(max(_ROUGHNESS * depth, FINEST), _ROUGHNESS**2) if rough else FINEST
    task = Task(moments, refute=True, noise=noise, accuracy=accuracy)
    ceilings = Sweep(network, plant, [Cell(start, start)], task).run(stop).ceilings[0]
    if not ceilings.min() < 0:
        return None
    return BadRun(
        network,
        start[: plant.states],
        dict(zip(plant.names[plant.states :], start[plant.states :].tolist(), strict=False)),
        dict(zip(plant.names[plant.carried :], noise.T, strict=False)),
        times_of(plant),
        frozen(run_all(family, plant, draws)[0][0]),
        float(moments[ceilings.argmin()].first * plant.period),
        float(ceilings.min()),
        loop,
    )


def _covers(condition: Condition, moment: Condition) -> bool:
    return condition.margin == moment.margin and condition.first <= moment.first <= condition.last
