"""A concrete network and input from inside the tolerances."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reach.description import Described
from reach.engine.bounds.arithmetic import added
from reach.engine.passes import Points, by_layer
from reach.floats import Array, Ends, quietly
from reach.methods import ibp
from reach.model.interval import Interval, frozen
from reach.model.layer import altered, has_uncertain_weights, times
from reach.model.network import Network, with_layers
from reach.quantisation.deployed import Deployed


@dataclass(frozen=True, eq=False)
class Witness(Described):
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


def _moved(values: Interval, share: Array) -> Array:
    return np.clip(values.centre + share * values.radius, values.lower, values.upper)


def witness_at(family: Network, points: Points, row: int) -> Witness:
    return Witness(frozen(points.inputs[row].copy()), family, frozen(points.pushes[row].copy()))


def family_of(witness: Witness) -> Network:
    """What it was picked from."""
    return witness._family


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
