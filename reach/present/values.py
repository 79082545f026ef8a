"""What a notebook shows of the values that questions are about."""

from itertools import islice

import numpy as np

from reach.analysis.scenario import Scenario
from reach.description import Description, Table, describe
from reach.floats import down, up
from reach.loop.definition import Loop, requirement_words
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network, about, parameter_count, rounds, stored
from reach.model.scope import scope_over
from reach.model.tolerance import Tolerance, in_words

_ENTRIES = 40  # of an interval, which may have millions


@describe.register
def _interval(interval: Interval) -> Description:
    places = (", ".join(str(i + 1) for i in at) for at in np.ndindex(interval.shape))
    entries = zip(places, map(down, interval.lower.flat), map(up, interval.upper.flat), strict=True)
    rows = list(islice(entries, _ENTRIES))
    if interval.lower.size > _ENTRIES:
        rows.append(("…", "", ""))
    table = Table(("Entry", "Lower", "Upper"), rows)
    return Description(f"Interval of shape {interval.shape}", tables=[table])


@describe.register
def _tolerance(tolerance: Tolerance) -> Description:
    return Description(f"{(in_words({1: tolerance}) or 'no tolerance').capitalize()}.")


@describe.register
def _network(network: Network) -> Description:
    own = stored(network)
    header = "Layer", "Inputs", "Neurons", "Activation", "Weight radius ≤", "Bias radius ≤"
    rows = [
        (str(i), str(own.sizes[i - 1]), str(own.sizes[i]), layer.activation.name, *_radii(layer))
        for i, layer in enumerate(own.layers, 1)
    ]
    words = f"Network with {parameter_count(own):,} weights and biases"
    if rounds(network):
        words += f", and {about(network).errors[-1]}"
    return Description(f"{words}.", details=network.notes, tables=[Table(header, rows)])


def _radii(layer: Layer) -> tuple[str, str]:
    if layer.fixed:
        return "fixed", "fixed"
    bias = f"{layer.bias.radius.max():.6g}" if layer.has_bias else "none"
    return f"{layer.weights.radius.max():.6g}", bias


@describe.register
def _loop(loop: Loop) -> Description:
    plant = f"{', '.join(loop.states)}, for {loop.steps:,} periods of {loop.period:g}"
    return Description(f"A plant in {plant}. Required: {requirement_words(loop) or 'nothing'}.")


@describe.register
def _scenario(scenario: Scenario) -> Description:
    scope, network = scope_over(scenario.family, scenario.box), describe(scenario.network)
    rows = [("Inputs", scope.inputs), ("Errors", scope.errors)]
    if scenario.loop is not None:
        rows.append(("Loop", describe(scenario.loop).headline))
    details = [network.headline, *network.details]
    return Description(scenario.name, details=details, tables=[Table((), rows), *network.tables])
