"""A concrete network and input from inside the tolerances."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reach.deployed import Deployed
from reach.display import html_table
from reach.engine.arithmetic import added
from reach.engine.search import Points, by_layer
from reach.interval import Interval, frozen
from reach.layer import altered, has_uncertain_weights, times
from reach.methods import ibp
from reach.network import Network, is_family, with_layers
from reach.rounding import Array, Ends, quietly


@dataclass(frozen=True, eq=False)
class Witness:
    """`network(input)` is `output`. The network is built on demand, as there may be many."""

    input: Array
    _family: Network = field(repr=False)
    _pushes: Array = field(repr=False)

    @property
    @quietly
    def network(self) -> Network:
        if isinstance(self._family, Deployed):
            return self._family.whole()
        layers, values = [], self.input
        pushes = by_layer(self._family, self._pushes)
        for layer, push in zip(self._family.layers, pushes, strict=True):
            weights, signs = None, (values > 0).astype(float) - (values < 0)
            if has_uncertain_weights(layer):
                weights = _moved(layer.weights, np.outer(push, signs))
            layers.append(own := altered(layer, weights, _moved(layer.bias, push)))
            values = own.activation(times(own, values) + own.bias.centre)
        return with_layers(self._family, layers)

    @cached_property
    def output(self) -> Array:
        return frozen(self.network(self.input))

    def _repr_html_(self) -> str:
        rows = [(f"Input {i}", value) for i, value in enumerate(self.input, 1)]
        rows[:0] = [(f"Output {i}", value) for i, value in enumerate(self.output, 1)]
        return html_table("A network and input inside the tolerances", (), rows)


def _moved(values: Interval, share: Array) -> Array:
    return np.clip(values.centre + share * values.radius, values.lower, values.upper)


def witness_at(family: Network, points: Points, row: int) -> Witness:
    return Witness(frozen(points.inputs[row].copy()), family, frozen(points.pushes[row].copy()))


def is_one_of_many(witness: Witness) -> bool:
    """Whether it was picked from a family with any width."""
    family = witness._family
    return not isinstance(family, Deployed) and is_family(family)


def point_of(witness: Witness) -> Points:
    """Where the search found it."""
    return Points(witness.input[None], witness._pushes[None])


def enclosure(witness: Witness, reference: Network | None = None) -> Ends:
    """A box around the witness's real output, less the reference's at the same input."""

    def output(network: Network) -> Ends:
        if isinstance(network, Deployed):
            return (exact := network(witness.input)), exact
        *_, last = ibp.steps(network, Interval(witness.input, witness.input))
        return last.box

    if reference is None:
        return output(witness.network)
    low, high = output(reference)
    return added(output(witness.network), (-high, -low))
