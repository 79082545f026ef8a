"""Dense feed-forward networks whose weights and biases lie in intervals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.description import Described
from reach.errors import ReachError, located
from reach.floats import Array, Ends, quietly
from reach.model.interval import Interval, as_array, as_interval, as_ranges, from_pairs, set_fields
from reach.model.layer import (
    Layer,
    altered,
    apply,
    apply_transposed,
    interval_image,
    is_diagonal,
    is_uncertain,
    product_count,
)
from reach.model.metadata import Dropped, File, Names, checked_names
from reach.model.tolerance import Tolerance, Tolerances, as_tolerance, in_words, loosened

Trace = list[tuple[Array, Array]]
"""Each layer's input and pre-activation, from a forward pass."""
PreActivation = Callable[[int, Array], Array]
"""Takes a layer's index and its input, and gives its pre-activation."""
Ranges = Callable[[Sequence[Layer]], list[Ends]]
"""Gives sound boxes for the pre-activations of some layers, over a box of inputs."""


@dataclass(frozen=True)
class About:
    """What is known of a network besides its numbers, for the words around a result."""

    names: Names = field(default_factory=Names)
    dropped: Dropped | None = None
    guess: str = field(default="", compare=False)
    """What its file leaves open and its reader took for granted. Every verdict rests on it."""
    file: File | None = field(default=None, compare=False)
    errors: tuple[str, ...] = field(default=(), compare=False)
    """What has been done to the nominal weights, each as in "weights off by up to 1%"."""
    centred: int = field(default=0, compare=False)
    """How many of a family's `errors` came before it had a width: its midpoint has those too."""
    as_noise: str = field(default="", compare=False)
    """If its `errors` are one tolerance: the words for normal noise of that size."""
    widened: "tuple[Network, tuple[Tolerance, ...]] | None" = field(
        default=None, compare=False, repr=False
    )
    """If it came from `widen`: from which network, and by how much in each layer."""
    original: "Network | None" = None
    """For a network that rounds as it computes: the float network that it was made from."""


@dataclass(frozen=True, init=False, repr=False)
class Network(Described):
    """A chain of layers: one network or, where parameters have a width, a family of them.

    `notes` holds what a file's reader wants the user to know, and `input_range` the inputs that
    the file says the network is meant for.
    """

    layers: tuple[Layer, ...]
    notes: tuple[str, ...]
    input_range: Interval | None
    _about: About

    def __init__(
        self,
        layers: Iterable[Layer],
        *,
        notes: Iterable[str] = (),
        input_range: Interval | ArrayLike | None = None,
    ) -> None:
        chain = tuple(layers) if isinstance(layers, Iterable) else ()
        if not chain or not all(isinstance(layer, Layer) for layer in chain):
            raise ReachError("A network needs a list of one or more reach.Layer.")
        for number, (before, layer) in enumerate(pairwise(chain), 2):
            if layer.weights.shape[1] != before.weights.shape[0]:
                raise ReachError(
                    f"Layer {number} takes {layer.weights.shape[1]} inputs, but layer {number - 1} "
                    f"gives {before.weights.shape[0]}. Weights have shape (outputs, inputs)."
                )
        if not isinstance(notes, Iterable):
            raise ReachError("Give the notes as a list.")
        if input_range is not None:
            with located("The input range"):
                input_range = as_ranges(input_range, chain[0].weights.shape[1], "input")
        set_fields(self, layers=chain, notes=tuple(notes), input_range=input_range, _about=About())
        scalings = {i for i, x in enumerate(chain, 1) if is_diagonal(x)}
        limits.check_sizes(self.sizes, scalings)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of inputs, then each layer's number of neurons."""
        return (self.layers[0].weights.shape[1], *(layer.bias.shape[0] for layer in self.layers))

    @quietly
    def __call__(self, inputs: ArrayLike) -> Array:
        """Run the midpoint network on a vector, or on each row of a batch."""
        with located("Input"):
            values = as_array(inputs)
        if values.shape[-1:] != self.sizes[:1]:
            raise ReachError(
                f"The input has shape {values.shape}, but layer 1 takes {self.sizes[0]} values."
            )
        return forward(self.layers, values)

    def widen(self, tolerance: Tolerances) -> "Network":
        """The family of networks within one tolerance for all layers, or one for each layer.

        A number is that share of each weight and bias: 0.01 is 1%.
        """
        layers, each = [], per_layer(self, tolerance)
        for number, (layer, own) in enumerate(zip(self.layers, each, strict=True), 1):
            if own and not layer.fixed:
                with located(f"Layer {number}"):
                    layer = altered(layer, *loosened(layer.weights, layer.bias, own))
            layers.append(layer)
        applied = {i: own for i, own in enumerate(each, 1) if not self.layers[i - 1].fixed}
        family = with_errors(self, layers, in_words(applied))
        family = described(family, widened=(self, tuple(each)))
        if self._about.errors or is_family(self):
            return family
        return described(family, as_noise=in_words(applied, normal=True))

    def named(
        self,
        *,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
        input_units: Iterable[str] | None = None,
        output_units: Iterable[str] | None = None,
    ) -> "Network":
        """The same network, with names or units for figures and sentences."""
        given = [
            ("inputs", inputs, self.sizes[0]),
            ("input_units", input_units, self.sizes[0]),
            ("outputs", outputs, self.sizes[-1]),
            ("output_units", output_units, self.sizes[-1]),
        ]
        changes = {
            key: checked_names(texts, count, key.replace("_", " "))
            for key, texts, count in given
            if texts is not None
        }
        return described(self, names=replace(self._about.names, **changes))

    def fix(self, *layers: int, fixed: bool = True) -> "Network":
        """The same network, with these layers, counted from 1, left alone by tolerances."""
        chosen = {limits.whole_number(x, "The layer to fix", 1, len(self.layers)) for x in layers}
        changed = [
            Layer(x.weights, x.bias if x.has_bias else None, x.activation, fixed=fixed)
            if number in chosen and x.fixed != fixed
            else x
            for number, x in enumerate(self.layers, 1)
        ]
        if self._about.errors and is_family(self) and tuple(changed) != self.layers:
            raise ReachError(
                "This network already has its tolerances, and they would stay as they are. Fix or "
                "free the layers first, and then widen it."
            )
        return with_errors(self, changed, "")

    # A network that rounds overrides these. Module functions of the same names explain them.

    @property
    def _stored(self) -> "Network":
        return self

    def _beside(self, reference: "Network") -> "Network":
        return reference

    def _narrowed(self, inputs: Ends, ranges: Ranges) -> "Network":
        return self

    def _member(self, layers: Callable[[], Iterable[Layer]]) -> "Network":
        return with_layers(self, layers())

    def _run_member(self, inputs: Array, member: PreActivation, trace: Trace | None) -> Array:
        return forward(self.layers, inputs, member, trace)

    def _layer_outputs(self, inputs: Array, member: PreActivation) -> list[Array]:
        trace: Trace = []
        outputs = forward(self.layers, inputs, member, trace)
        return [*(values for values, _ in trace[1:]), outputs]

    def _output_box(self, point: Array) -> Ends:
        return interval_outputs(self.layers, (point, point))

    def __repr__(self) -> str:
        names = ", ".join(layer.activation.name for layer in self.layers)
        return f"Network({'-'.join(map(str, self.sizes))}; {names})"


def forward(
    layers: Sequence[Layer],
    values: Array,
    pre_activation: PreActivation | None = None,
    trace: Trace | None = None,
) -> Array:
    """The forward pass: at the midpoints, unless `pre_activation` stands in for the weights."""
    for i, layer in enumerate(layers):
        z = apply(layer, values) if pre_activation is None else pre_activation(i, values)
        if trace is not None:
            trace.append((values, z))
        values = layer.activation.function(z)
    return values


def backward(
    layers: Sequence[Layer],
    slopes: Sequence[Array],
    forms: Array,
    transposed: Callable[[int, Array], Array] | None = None,
) -> list[Array]:
    """The backward pass: the gradient of `forms @ output` in each layer's pre-activation.

    `slopes` are those of the activations. If the forward pass had a `pre_activation`, then
    `transposed` takes a layer's index and a gradient back through it.
    """
    gradients = [forms * slopes[-1]]
    for i in reversed(range(1, len(layers))):
        on_z = gradients[0]
        on_input = apply_transposed(layers[i], on_z) if transposed is None else transposed(i, on_z)
        gradients.insert(0, on_input * slopes[i - 1])
    return gradients


def interval_forward(layers: Iterable[Layer], box: Ends) -> Iterator[tuple[Ends, Ends]]:
    """The forward pass on intervals: each layer's box before its activation, and after it."""
    for layer in layers:
        pre_activation = interval_image(layer, box)
        box = layer.activation.image(*pre_activation)
        yield pre_activation, box


def interval_outputs(layers: Iterable[Layer], box: Ends) -> Ends:
    """The last box of `interval_forward`."""
    *_, (_, outputs) = interval_forward(layers, box)
    return outputs


def check_network(network: Network) -> None:
    if not isinstance(network, Network):
        raise ReachError("Expected a reach.Network. Open a file with reach.load_network first.")


def check_float(network: Network) -> None:
    check_network(network)
    if rounds(network):
        raise ReachError(
            "This network rounds as it computes, so its weights cannot be changed or given "
            "tolerances. Work on the float network, then convert it again."
        )


def with_layers(network: Network, layers: Iterable[Layer]) -> Network:
    """Other layers for the same inputs and outputs. They are no longer those of a file."""
    check_float(network)
    old = network._about
    new = Network(layers, notes=network.notes, input_range=network.input_range)
    if new.sizes[-1] != network.sizes[-1]:
        old = About(replace(old.names, outputs=(), output_units=()))
    return described(new, names=old.names, dropped=old.dropped, guess=network._about.guess)


def with_errors(network: Network, layers: Iterable[Layer], words: str) -> Network:
    """The same file's network, with the errors that `words` describe."""
    old, wide = network._about, is_family(network)
    errors, centred = old.errors, old.centred if wide else len(old.errors)
    if words and not errors and wide:
        errors = ("weights and biases anywhere in their own intervals",)
    errors += (words,) if words else ()
    return described(with_layers(network, layers), file=old.file, errors=errors, centred=centred)


def about(network: Network) -> About:
    return network._about


def names_of(network: Network) -> Names:
    return network._about.names


_N = TypeVar("_N", bound=Network)


def described(network: _N, **changes: Any) -> _N:
    """A copy with some fields of its `About` replaced."""
    new = copy(network)
    set_fields(new, _about=replace(network._about, **changes))
    return new


def rounds(network: Network) -> bool:
    """Whether it rounds as it computes. Its `layers` then only enclose it."""
    return network._about.original is not None


def stored(network: Network) -> Network:
    """Its weights as they are stored, in a network that computes exactly."""
    return network._stored


def narrowed(network: Network, inputs: Ends, ranges: Ranges) -> Network:
    """With `layers` that need only hold for these inputs. Only those of one that rounds change."""
    return network._narrowed(inputs, ranges)


def member(network: Network, layers: Callable[[], Iterable[Layer]]) -> Network:
    """The member that has these `layers()`. A network that rounds is its own only member."""
    return network._member(layers)


def run_member(
    network: Network, inputs: Array, member: PreActivation, trace: Trace | None = None
) -> Array:
    """The outputs of the member with these pre-activations.

    A network that rounds gives its own outputs, and the `trace` of its enclosure.
    """
    return network._run_member(inputs, member, trace)


def layer_outputs(network: Network, inputs: Array, member: PreActivation) -> list[Array]:
    """As `run_member`, for every layer."""
    return network._layer_outputs(inputs, member)


def output_box(network: Network, point: Array) -> Ends:
    """A box around the real outputs at one input, whatever float64 loses."""
    return network._output_box(point)


def is_family(network: Network) -> bool:
    """Whether it stands for many networks. One that `rounds` is a single network."""
    return not rounds(network) and any(map(is_uncertain, network.layers))


def nominal(network: Network) -> Network:
    """The midpoint network, or the float network behind one that rounds as it computes."""
    known = network._about
    if known.original is not None:
        dropped = known.original._about.dropped or known.dropped
        return described(known.original, names=known.names, dropped=dropped)
    if not is_family(network):
        return network
    layers = [
        altered(x, x.weights.centre, x.bias.centre) if is_uncertain(x) else x
        for x in network.layers
    ]
    return described(with_layers(network, layers), errors=known.errors[: known.centred])


def weight_count(network: Network) -> int:
    """How many products one run takes."""
    return sum(map(product_count, network.layers))


def parameter_count(network: Network) -> int:
    """How many weights and biases tolerances apply to."""
    trained = [layer for layer in network.layers if not layer.fixed]
    return sum(x.weights.lower.size + x.has_bias * x.bias.lower.size for x in trained)


def per_layer(network: Network, tolerance: Tolerances, is_shape: bool = False) -> list[Tolerance]:
    check_network(network)
    count = len(network.layers)
    given = tolerance.tolist() if isinstance(tolerance, np.ndarray) else tolerance
    if isinstance(given, str | bytes) or not isinstance(given, Sequence):
        return [as_tolerance(given, is_shape)] * count
    if len(given) != count:
        raise ReachError(f"Give one tolerance, or a list of {count}: one for each layer.")
    return [as_tolerance(own, is_shape) for own in given]


def input_box(network: Network, inputs: Interval | ArrayLike) -> Interval:
    """An interval, (low, high) pairs or one point, as a finite box that fits the network."""
    check_network(network)
    with located("Input"):
        box = as_interval(from_pairs(inputs, network.sizes[0]))
    if box.shape != network.sizes[:1]:
        given = f"{box.shape[0]} values" if len(box.shape) == 1 else f"shape {box.shape}"
        raise ReachError(
            f"The input has {given}, but layer 1 takes {network.sizes[0]}. "
            "Give a list with one value for each input, or with one (low, high) pair for each."
        )
    return box


def range_warning(network: Network, inputs: Interval) -> str | None:
    """A warning if `inputs` leaves the range that the network's file states."""
    stated = network.input_range
    if stated is None:
        return None
    outside = (inputs.lower < stated.lower) | (inputs.upper > stated.upper)
    if not outside.any():
        return None
    i = int(np.argmax(outside))
    return (
        f"{names_of(network).input(i)} leaves the range that the file states, "
        f"{stated.lower[i]:g} to {stated.upper[i]:g}. The file's own tools clip inputs to that "
        "range; reach does not."
    )


def beside(network: Network, reference: Network) -> Network:
    """The reference's midpoint network, with the sizes of `network`'s layers."""
    if not isinstance(reference, Network):
        raise ReachError("The reference must be a reach.Network. Open it with reach.load_network.")
    if rounds(reference):
        raise ReachError(
            "The reference rounds as it computes. Swap the two networks, so that the float one "
            "is the reference."
        )
    fitted = network._beside(nominal(reference))
    if _sizes(fitted) != _sizes(network):
        own, other = ("-".join(map(str, x.sizes)) for x in (network, reference))
        raise ReachError(
            f"The network has layers {own}, but the reference has {other}. They are compared "
            "neuron by neuron, so give two with the same layers; set pruned weights to 0."
        )
    return fitted


def _sizes(network: Network) -> list[tuple[int, ...]]:
    return [layer.weights.shape for layer in network.layers]
