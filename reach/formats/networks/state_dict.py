"""State dicts: named weights and biases, without a graph. Here also .npz and .safetensors files."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from reach import limits
from reach.activations import Activation
from reach.errors import ReachError, located, quoted
from reach.floats import Array, quietly
from reach.formats.files import check_count, read_arrays
from reach.formats.networks.layer_order import Order, chains, labels
from reach.formats.networks.refusals import (
    NeedsChoice,
    check_dense,
    chosen,
    listed,
    perhaps_data,
    recurrent,
)
from reach.formats.networks.steps import (
    Activations,
    Dense,
    LayerStep,
    Scale,
    assemble,
    chosen_activations,
    per_layer,
)
from reach.model.layer import Layer
from reach.model.metadata import File, FileLayer
from reach.model.network import Network, described

_KEY = re.compile(r"(.{0,200}[._/]|)(weights?|w|kernel|bias|biases|b)([._]?\d{1,9}|)(?::0)?", re.I)
_SPREAD = re.compile(
    r"(.*log_?|(.*\.)?_?((actor|actions?|policy|pi|noise)_)?)(stds?|std_?dev|sigma|var)(_param)?",
    re.I,
)
"""A policy's spread is a plain vector, and no part of its mean."""
_OF_INPUTS = re.compile(r"obs|input|state|norm(?!al(\b|_))|rms|scaler", re.I)
_NORM = ("weight", "bias", "running_mean", "running_var", "num_batches_tracked")
_EPSILON = 1e-5
"""PyTorch's default for a BatchNorm, which a state dict does not hold."""
_FLOATS = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_GUESS = (
    "the file has no graph, so its layers are taken as one plain chain, with the activations "
    "that you named and no other step"
)
_EXPORT = "A state dict can only hold a chain of dense layers: export this network to ONNX."


def read_npz(data: bytes, activation: Activations, output: str | None) -> Network:
    arrays = read_arrays(data)
    if any(re.fullmatch(r"(x|inputs|images|labels)(_test|_train)?", key, re.I) for key in arrays):
        raise perhaps_data(f"The arrays {listed(arrays)} are not a network's weights.")
    if arrays and list(arrays) == [f"arr_{i}" for i in range(len(arrays))]:
        arrays = _named(list(arrays.values()))
    return state_dict(arrays, "perhaps").network(activation, output)


def _named(arrays: list[Array]) -> dict[str, Array]:
    """Keras's get_weights() or, if only that fits, PyTorch's parameters(), which are transposed."""
    check_dense({f"arr_{i}": x.shape for i, x in enumerate(arrays)})
    for i, (a, b) in enumerate(pairwise(x.shape for x in arrays), 1):
        # The weights from the input and from the state go to the same gates, and form no chain.
        gated = len(a) == len(b) == 2 and max(b) in (3 * min(b), 4 * min(b))
        if gated and a[b.index(max(b))] == max(b) and a[1] != b[0] and a[0] != b[1]:
            raise recurrent(f"arr_{i}", b)
    layers: list[list[Array]] = []
    for i, array in enumerate(arrays):
        if array.ndim == 2:
            layers.append([array])
        elif array.ndim == 1 and layers and len(layers[-1]) == 1:
            layers[-1].append(array)
        else:
            raise ReachError(
                f"'arr_{i}' has shape {array.shape}, where a dense layer's weights should come. "
                "Save the whole model as a .keras file, or export it to ONNX."
            )

    def fits(out: int) -> bool:
        chained = all(a[0].shape[out] == b[0].shape[1 - out] for a, b in pairwise(layers))
        return chained and all(len(bias) == x[0].shape[out] for x in layers for bias in x[1:])

    roles = ("weight" if fits(0) and not fits(1) else "kernel", "bias")
    return {
        f"{number}.{role}": array
        for number, layer in enumerate(layers, 1)
        for role, array in zip(roles, layer, strict=False)
    }


@quietly
def read_safetensors(data: bytes, activation: Activations, output: str | None) -> Network:
    import safetensors

    try:
        tensors = sorted(safetensors.deserialize(data), key=lambda pair: pair[0])
    except safetensors.SafetensorError:
        raise ReachError(
            "This is not a safetensors file, or it is damaged or cut short. Save it again."
        ) from None
    check_count(len(tensors), sum(math.prod(tensor["shape"]) for _, tensor in tensors))
    arrays = {}
    for name, tensor in tensors:
        if name.endswith(_NORM[-1]):
            continue
        if tensor["dtype"] not in _FLOATS or not tensor["data"] or len(tensor["shape"]) > 8:
            raise ReachError(f"{quoted(name)} is not an array of floats. Save it as float32.")
        values = np.frombuffer(tensor["data"], _FLOATS[tensor["dtype"]])
        values = from_bfloat16(values) if tensor["dtype"] == "BF16" else values
        arrays[name] = values.astype(np.float64).reshape(tensor["shape"])
    return state_dict(arrays, "none").network(activation, output)


def from_bfloat16(bits: np.ndarray) -> np.ndarray:
    """Each is the upper half of a float32."""
    return (bits.astype(np.uint32) << 16).view(np.float32)


def is_weight(key: str) -> bool:
    return bool((match := _KEY.fullmatch(key)) and match[2][0] not in "bB")


@dataclass
class StateDict:
    """Layers by name, and the chains that they can form, by the name of each one's head."""

    layers: dict[str, Dense]
    norms: dict[str, Scale]
    heads: dict[str, list[str]]
    modules: Collection[str] = ()
    """The model's parts, with those that have no weights, if the file lists them."""
    unused: list[str] = field(default_factory=list)

    def network(self, activation: Activations, output: str | None = None) -> Network:
        names = self.heads[chosen(output, list(self.heads), "heads", parts=True)]
        sizes = [
            self.layers[names[0]].weights.shape[1],
            *(len(self.layers[x].weights) for x in names),
        ]
        limits.check_sizes(sizes)
        if (
            not per_layer(activation)
            and [self.layers[x].weights.shape[1] for x in names] == sizes[:-1]
        ):
            self._check_gaps(names)
        functions = chosen_activations(activation, len(names))
        steps: list[LayerStep] = [*self._norms_before(names[0])]
        for name, function in zip(names, functions, strict=True):
            with located(f"Layer {quoted(name)}"):
                Layer(self.layers[name].weights, self.layers[name].bias)
            steps += [self.layers[name], *self._around(name, function)]
        steps = [x for x in steps if not (isinstance(x, Activation) and x.name == "identity")]
        notes = self._notes(names, activation, functions[-1])
        file = File(layers=tuple(FileLayer(name, "Linear") for name in names))
        return described(Network(assemble(sizes[0], steps), notes=notes), guess=_GUESS, file=file)

    def _notes(self, names: list[str], activation: Activations, last: Activation) -> list[str]:
        notes = [
            f"The file has no graph. It is read as the chain {' → '.join(map(quoted, names))}"
            f", and the last layer's activation is {last.name}."
        ]
        tail = _step(names[-1], 1)
        if tail and tail in self.modules and tail not in self.norms and not per_layer(activation):
            notes.append(
                f"The model has one more step, {quoted(tail)}, which the file does not describe, "
                "so these may not be the model's own outputs. If it is an activation, name one "
                "for each layer."
            )
        if self.norms:
            notes.append(f"Each BatchNorm is taken to have PyTorch's default eps, {_EPSILON:g}.")
        if unused := [*(x for x in self.layers if x not in names), *self.unused]:
            notes.append(f"These parts of the file are not used: {listed(unused)}.")
        return notes

    def _check_gaps(self, names: list[str]) -> None:
        """In a Sequential, activations have numbers too. So 0, 2, 3 has none after layer 2."""
        pairs = [(a, b) for a, b in pairwise(names) if _step(a, 0) and _step(b, 0)]
        tight = [a for a, b in pairs if b == _step(a, 1 + (_step(a, 1) in self.norms))]
        if tight and (len(tight) < len(pairs) or self.norms):
            raise NeedsChoice(
                f"The layers' numbers leave no room for an activation after {quoted(tight[0])}. "
                f"Name one activation for each of the {len(names)} layers, with identity for none.",
                "activation",
            )

    def _norms_before(self, name: str) -> list[Scale]:
        return [self.norms[x] for x in self.norms if name and _leads(x, self.layers) == name]

    def _around(self, name: str, function: Activation) -> list[Scale | Activation]:
        """What comes after a layer. A BatchNorm is next to it, or to the next layer."""
        first = [x for x in self.norms if x == _step(name, 1)]
        last = [
            x for x in self.norms if name and x not in first and _trails(x, self.layers) == name
        ]
        return [*(self.norms[x] for x in first), function, *(self.norms[x] for x in last)]


def _step(name: str, count: int) -> str:
    """The name of the module `count` places on in the same Sequential, or "" if it is in none."""
    match = re.fullmatch(r"(.*\.|)([0-9]{1,9})", name)
    return f"{match[1]}{int(match[2]) + count}" if match else ""


def _earlier(name: str, layers: Collection[str]) -> str:
    return next((x for i in range(1, 9) if (x := _step(name, -i)) in layers), "")


def _leads(norm: str, layers: Collection[str]) -> str:
    """The layer that a BatchNorm at the start of a Sequential comes before."""
    return _step(norm, 1) if norm.rpartition(".")[2] == "0" and _step(norm, 1) in layers else ""


def _trails(norm: str, layers: Collection[str]) -> str:
    """The layer whose activation must lie between it and this BatchNorm."""
    return _earlier(norm, layers) if _step(norm, 1) in layers else ""


@quietly
def state_dict(
    arrays: Mapping[str, Array], order: Order, modules: Collection[str] = ()
) -> StateDict:
    check_dense({key: x.shape for key, x in arrays.items()})
    rest = dict(arrays)
    normed = [x.removesuffix(".running_var") for x in arrays if x.endswith(".running_var")]
    parts = {x: [rest.pop(f"{x}.{role}", None) for role in _NORM] for x in normed}
    unused = [x for x in rest if _SPREAD.fullmatch(x) and not _OF_INPUTS.search(x)]
    layers = dense_layers({key: x for key, x in rest.items() if key not in unused})
    norms = {name: _norm(name, own, layers) for name, own in parts.items()}
    found = chains(
        {name: (len(x.weights), x.weights.shape[1]) for name, x in layers.items()}, order
    )
    widths = {1, *(len(layers[path[-1]].weights) for path in found)}
    if odd := [x for x in unused if "log" not in x.lower() and rest[x].size not in widths]:
        raise ReachError(f"{quoted(odd[0])} fits no output, so it may scale the inputs. {_EXPORT}")
    if any(_leads(x, layers) in path[1:] for x in norms for path in found):
        raise ReachError(f"The names do not say where each BatchNorm stands. {_EXPORT}")
    return StateDict(layers, norms, dict(zip(labels(found), found, strict=True)), modules, unused)


def _norm(name: str, parts: Sequence[Array | None], layers: dict[str, Dense]) -> Scale:
    scale, shift, mean, variance, _ = parts
    before = _step(name, -1) if _step(name, -1) in layers else _trails(name, layers)
    if not (_step(name, 0) and (before or _leads(name, layers))):
        raise ReachError(
            f"A state dict does not say where the BatchNorm {quoted(name)} stands among the layers "
            "and activations. Export the network to ONNX."
        )
    width = len(layers[before].weights) if before else layers[_step(name, 1)].weights.shape[1]
    if (
        mean is None
        or variance is None
        or any(x is not None and x.shape != (width,) for x in parts[:4])
    ):
        raise ReachError(f"The BatchNorm {quoted(name)} does not fit its layer. {_EXPORT}")
    factor = (1.0 if scale is None else scale) / np.sqrt(variance + _EPSILON)
    return Scale(factor, (0.0 if shift is None else shift) - mean * factor)


def dense_layers(arrays: Mapping[str, Array]) -> dict[str, Dense]:
    weights: dict[str, Array] = {}
    biases: dict[str, Array] = {}
    for key, array in arrays.items():
        if not (match := _KEY.fullmatch(key)) or re.search(r"(\b|_)embedding", key, re.I):
            raise ReachError(
                f"{quoted(key)} is not named like a dense layer's weight or bias, as 0.weight and "
                f"0.bias are. {_EXPORT}"
            )
        name, role = (match[1] + match[3]).strip("._/"), match[2][0].lower()
        found = biases if role == "b" else weights
        if name in found:
            raise ReachError(f"{quoted(key)} is the second of its kind in one layer. Remove one.")
        if role != "b" and array.ndim != 2:
            raise ReachError(
                f"{quoted(key)} has shape {array.shape}: it is not a matrix, and may belong to a "
                f"normalisation or a PReLU. {_EXPORT}"
            )
        found[name] = array.T if role == "k" else array
    if alone := sorted(biases.keys() - weights.keys()):
        raise ReachError(f"The layer {quoted(alone[0])} has a bias but no weights. Add them.")
    if not weights:
        raise ReachError("The file holds no weights. Save the model's state_dict() in it.")
    return {name: Dense(matrix, biases.get(name)) for name, matrix in weights.items()}
