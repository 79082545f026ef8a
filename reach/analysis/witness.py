"""A concrete network and input from inside the tolerances."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from reach.description import Pictured
from reach.engine.passes import Points, by_layer
from reach.floats import Array, Ends, quietly
from reach.model.arithmetic import added
from reach.model.interval import frozen
from reach.model.layer import Layer, pushed
from reach.model.network import Network, forward, member, output_box


@dataclass(frozen=True, eq=False)
class Witness(Pictured):
    """`network(input)` is `output`. The network is built on demand, as there may be many."""

    input: Array
    _family: Network = field(repr=False)
    _pushes: Array = field(repr=False)

    @property
    @quietly
    def network(self) -> Network:
        return member(self._family, self._layers)

    def _layers(self) -> Iterator[Layer]:
        values, pushes = self.input, by_layer(self._family, self._pushes)
        for layer, push in zip(self._family.layers, pushes, strict=True):
            yield (exact := pushed(layer, values, push))
            values = forward([exact], values)

    @cached_property
    def output(self) -> Array:
        return frozen(self.network(self.input))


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
    own = output_box(witness.network, witness.input)
    if reference is None:
        return own
    low, high = output_box(reference, witness.input)
    return added(own, (-high, -low))
