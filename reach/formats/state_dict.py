"""State dicts in .npz and .safetensors files: named weights and biases, without a graph."""

import math
import re
from itertools import chain, pairwise, permutations

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.chain import Activations, chosen_activations
from reach.formats.npy import check_count, read_arrays
from reach.network import Layer, Network
from reach.rounding import Array, quietly

_KEY = re.compile(r"(.{0,200}[._/]|)(weights?|w|kernel|bias|biases|b)([._]?\d{1,9}|)", re.I)
_FLOATS = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_EXPORT = "A state dict can only hold a chain of dense layers: export this network to ONNX."
_MOST_SERIES = 6
"""Every order of this many series of layers is tried."""


def read_npz(data: bytes, activation: Activations) -> Network:
    return _network(read_arrays(data), activation, keeps_order=True)


@quietly
def read_safetensors(data: bytes, activation: Activations) -> Network:
    import safetensors

    try:
        tensors = sorted(safetensors.deserialize(data), key=lambda pair: pair[0])
    except safetensors.SafetensorError:
        raise ReachError(
            "This is no safetensors file, or it is damaged or cut short. Save it again."
        ) from None
    check_count(len(tensors), sum(math.prod(tensor["shape"]) for _, tensor in tensors))
    arrays = {}
    for name, tensor in tensors:
        _parse_key(name)
        if tensor["dtype"] not in _FLOATS or not tensor["data"] or len(tensor["shape"]) > 8:
            raise ReachError(f"{quoted(name)} is no array of floats. Save it as float32.")
        values = np.frombuffer(tensor["data"], _FLOATS[tensor["dtype"]])
        if tensor["dtype"] == "BF16":  # the upper half of a float32
            values = (values.astype(np.uint32) << 16).view(np.float32)
        arrays[name] = values.astype(np.float64).reshape(tensor["shape"])
    return _network(arrays, activation, keeps_order=False)


def _parse_key(key: str) -> tuple[str, str]:
    """The layer's name, and whether the array is its "weight", "kernel" or "bias"."""
    if not (match := _KEY.fullmatch(key)):
        raise ReachError(
            f"{quoted(key)} is not named like a weight or a bias, as 0.weight and 0.bias are. "
            + _EXPORT
        )
    role = {"w": "weight", "k": "kernel", "b": "bias"}[match[2][0].lower()]
    return (match[1] + match[3]).strip("._/"), role


def _network(arrays: dict[str, Array], activation: Activations, keeps_order: bool) -> Network:
    weights: dict[str, Array] = {}
    biases: dict[str, Array] = {}
    for key, array in arrays.items():
        name, role = _parse_key(key)
        found = biases if role == "bias" else weights
        if name in found:
            raise ReachError(f"{quoted(key)} is the second of its kind in one layer. Remove one.")
        if role != "bias" and array.ndim != 2:
            raise ReachError(f"{quoted(key)} has shape {array.shape}: it is no matrix. {_EXPORT}")
        found[name] = array.T if role == "kernel" else array
    if alone := sorted(biases.keys() - weights.keys()):
        raise ReachError(f"The layer {quoted(alone[0])} has a bias but no weights. Add them.")
    if not weights:
        raise ReachError("The file holds no weights. Save the model's state_dict() in it.")

    names = _order(weights, keeps_order)
    limits.check_sizes([weights[names[0]].shape[1], *(len(weights[name]) for name in names)])
    layers = []
    for name, own in zip(names, chosen_activations(activation, len(names)), strict=True):
        with located(f"Layer {quoted(name)}"):
            layers.append(Layer(weights[name], biases.get(name), own))
    note = (
        f"A state dict holds no graph. It is read as the chain {' → '.join(map(quoted, names))}, "
        f"and the last layer's activation is {layers[-1].activation.name}."
    )
    return Network(layers, notes=[note])


def _order(weights: dict[str, Array], keeps_order: bool) -> list[str]:
    """The layers from input to output.

    Names that agree up to their first number form a series, in which 10 comes after 2. Several
    series go by their order in the file, if that is more than the alphabet's, or by their shapes.
    """

    def fits(names: list[str]) -> bool:
        return all(len(weights[a]) == weights[b].shape[1] for a, b in pairwise(names))

    places = {
        name: (re.split(r"\d", name)[0].rstrip("._/"), *map(int, re.findall(r"\d+", name)))
        for name in weights
    }
    distinct = len(set(places.values())) == len(places)
    series: dict[object, list[str]] = {}
    for name in sorted(weights, key=places.__getitem__):
        series.setdefault(places[name][0], []).append(name)
    if distinct and len(series) == 1:
        return next(iter(series.values()))
    if keeps_order and fits(list(weights)) and list(weights) != sorted(weights):
        return list(weights)
    if distinct and len(series) <= _MOST_SERIES:
        orders = (list(chain(*order)) for order in permutations(series.values()))
        if len(fitting := list(filter(fits, orders))) == 1:
            return fitting[0]
    raise ReachError(
        f"The names and shapes do not put the layers {quoted(', '.join(weights), 120)} in one "
        "order. Number them, as in 0.weight and 1.weight, or export the network to ONNX."
    )
