"""Networks that round as they compute."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from reach.errors import ReachError, located
from reach.floats import Array, Ends, quietly
from reach.model.interval import Interval, as_interval, set_fields
from reach.model.layer import Layer
from reach.model.network import Network, PreActivation, Ranges, Trace, about, forward, per_layer
from reach.model.tolerance import Tolerances

_BLOCK = 32_768  # values of a layer worked on at a time, so that they stay in the cache


@dataclass(frozen=True, init=False, repr=False)
class Deployed(Network, ABC):
    """One network in fixed-point or integer arithmetic.

    Its `layers` are a family that encloses it, so whatever is proved of them holds for it. But
    rounding errors are not free to choose, so other members of that family are no witnesses:
    searches and samples only ever call it. The first layer rounds the input.
    """

    _arithmetic: Hashable
    _everywhere: tuple[Layer, ...] = field(compare=False)

    def __init__(
        self, original: Network, layers: Sequence[Layer], arithmetic: Hashable, words: str
    ) -> None:
        """`arithmetic` tells it from others with the same layers, and `words` describe it."""
        super().__init__(layers, notes=original.notes, input_range=original.input_range)
        known = replace(about(original), original=original, errors=(*about(original).errors, words))
        set_fields(self, _about=known, _arithmetic=arithmetic, _everywhere=self.layers)

    @quietly
    def __call__(self, inputs: ArrayLike) -> Array:
        """The runtime's outputs, bit for bit, for a vector or for each row of a batch."""
        with located("Input"):
            values = as_interval(inputs).lower
        if values.shape[-1:] != self.sizes[:1]:
            raise ReachError(
                f"The input has shape {values.shape}, but layer 1 takes {self.sizes[0]} values."
            )
        rows, step = values.reshape(-1, self.sizes[0]), max(16, _BLOCK // max(self.sizes))
        outputs = np.empty((len(rows), self.sizes[-1]))
        for start in range(0, len(rows), step):
            outputs[start : start + step] = self.trace(rows[start : start + step])[-1]
        return outputs.reshape(*values.shape[:-1], self.sizes[-1])

    @abstractmethod
    def trace(self, rows: Array) -> list[Array]:
        """What each of `layers` really gives for rows of finite inputs."""

    @property
    @abstractmethod
    def stored(self) -> Network:
        """The weights and biases as they are stored, in a network that computes exactly."""

    @property
    def numbers(self) -> list[int]:
        """For each of `layers`, the layer of `stored` that it belongs to, or 0 for the input."""
        return list(range(len(self.layers)))

    @abstractmethod
    def enclosure(self, inputs: Ends, ranges: Ranges) -> list[Layer]:
        """Tighter `layers`, which hold only for these inputs."""

    @abstractmethod
    def levels(self, inputs: Ends) -> Ends | None:
        """The first and last whole number that each input can be rounded to, if it has a grid."""

    @abstractmethod
    def cells(self, levels: Array, inputs: Ends) -> tuple[Ends, Ends]:
        """For rows of levels: boxes around the inputs that give them, and around the outputs that
        any runtime then gives."""

    def widen(self, tolerance: Tolerances) -> Network:
        """Any tolerance but zero is refused."""
        return super().widen(tolerance) if any(per_layer(self, tolerance)) else self

    def beside(self, reference: Network) -> Network:
        """`reference`, with exact layers put in so that it has the sizes of `layers`."""
        if reference.sizes == self.sizes:
            return reference
        if reference.sizes != self.sizes[1:]:
            own, other = ("-".join(map(str, x.sizes)) for x in (self.stored, reference))
            raise ReachError(
                f"The network has sizes {own} and its reference {other}. Compare it with the "
                "float network that it was made from."
            )
        return Network([passing(self.sizes[0]), *reference.layers])

    def narrowed(self, inputs: Ends, ranges: Ranges) -> "Deployed":
        """The same network with the `enclosure` as its layers. Never hand that to a user."""
        return self._with(tuple(self.enclosure(inputs, ranges)))

    def whole(self) -> "Deployed":
        """Undo `narrowed`."""
        return self if self.layers is self._everywhere else self._with(self._everywhere)

    def _with(self, layers: tuple[Layer, ...]) -> "Deployed":
        new = copy(self)
        set_fields(new, layers=layers)
        return new

    @property
    def _stored(self) -> Network:
        return self.stored

    def _beside(self, reference: Network) -> Network:
        return self.beside(reference)

    def _narrowed(self, inputs: Ends, ranges: Ranges) -> Network:
        return self.narrowed(inputs, ranges)

    def _member(self, layers: Callable[[], Iterable[Layer]]) -> Network:
        return self.whole()

    def _run_member(self, inputs: Array, member: PreActivation, trace: Trace | None) -> Array:
        if trace is not None:
            forward(self.layers, inputs, member, trace)
        return self(inputs)

    def _layer_outputs(self, inputs: Array, member: PreActivation) -> list[Array]:
        return self.trace(inputs)

    def _output_box(self, point: Array) -> Ends:
        outputs = self(point)
        return outputs, outputs

    def __repr__(self) -> str:
        return f"{self.stored!r} with {about(self).errors[-1]}"


def passing(size: int, error: Interval | None = None) -> Layer:
    """The fixed layer that hands its inputs on, with an `error` added."""
    return Layer(np.eye(size), error, fixed=True)
