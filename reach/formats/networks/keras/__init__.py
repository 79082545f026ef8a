"""Opening .keras and .h5 files of Keras 1 to 3, by following the layers from input to output.

`weights` finds each layer's arrays, and `layers` says what each one does.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import quietly
from reach.formats.files import check_count, parsed_json
from reach.formats.networks.graph import Builder
from reach.formats.networks.graph.nodes import check_nodes, ordered
from reach.formats.networks.isolated import hdf5_tree
from reach.formats.networks.keras.layers import WEIGHTED, Value, applied, is_own, kind_of
from reach.formats.networks.keras.weights import ByClass, ByName, weights_alone
from reach.formats.networks.refusals import NeedsChoice, chosen, listed, unsupported
from reach.formats.networks.state_dict import state_dict
from reach.formats.networks.steps import Activations, half_precision_note, with_guess, with_notes
from reach.model.metadata import File, FileLayer
from reach.model.network import Network, described

_AGAIN = 'Load the model in Keras, and save it again with model.save("model.keras").'

Entry = dict[str, Any]
Weights = ByClass | ByName
_MODELS = ("Sequential", "Functional", "Model")
_NOT_DENSE = re.compile(r"Conv(olution)?\dD|LSTM|GRU|RNN")
_OFTEN_OWN = ("leaky_relu", "swish", "silu", "gelu", "mish", "hard_sigmoid")
"""Functions that people wrote themselves before Keras had them, with constants of their own."""
_KEEPS_MODULES = (3, 16)
_FUNCTIONS = {"ReLU": "relu", "Softmax": "softmax"}


@quietly
def read_keras(
    content: bytes | dict[str, bytes], activation: Activations, output: str | None
) -> tuple[Network, bool]:
    """From an HDF5 file or a zip file's members: the network, and whether it names activations."""
    try:
        if isinstance(content, dict):
            config, about = (parsed_json(content[x]) for x in ("config.json", "metadata.json"))
            weights = ByClass(hdf5_tree(content["model.weights.h5"]))
            return network_of(config, weights, _version(about), output), True
        tree = hdf5_tree(content)
        about, group = tree["attributes"], tree["members"].get("model_weights", tree)
        if "model_config" in about:
            config = parsed_json(about["model_config"])
            return network_of(config, ByName(group), _version(about), output), True
        arrays, order, unknown = weights_alone(group)
        network = state_dict(arrays, order).network(activation, output)
        words = f"layers without weights are left out, whatever they do: {listed(unknown)}"
        return with_guess(network, words) if unknown else network, False
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        # The description comes from the file, so any entry can be missing or of any type.
        raise ReachError(f"The file does not describe a model as Keras does. {_AGAIN}") from None


def _version(about: Any) -> tuple[int, ...]:
    return tuple(map(int, about.get("keras_version", "1").split(".")[:2]))


def network_of(
    model: Entry, weights: Weights, version: tuple[int, ...], output: str | None
) -> Network:
    if not _is_model(model):
        raise ReachError(
            f"The model is of its own class, {quoted(model['class_name'])}, whose code is not in "
            'the file. Export it with model.export("model.onnx", format="onnx").'
        )
    walk = _Walk(version[0])
    try:
        ends = _ends(model, "output_layers")
        name = chosen(output, list(ends))
        network = walk.build.network(walk.result(model, weights, None, ends[name]).name, name)
    except NeedsChoice:
        raise
    except ReachError:
        # Such a layer is the reason for an input of no fixed size, a state, or a join of states.
        if kind := next(filter(_NOT_DENSE.search, _classes(model)), None):
            raise unsupported(kind, "layer") from None
        raise
    network = described(network, file=File(layers=listed_layers(model)))
    network = with_notes(network, *map(half_precision_note, sorted(walk.half_types)))
    if version < _KEEPS_MODULES and (names := [x for x in _OFTEN_OWN if x in walk.activations]):
        words = "this version of Keras saves only a function's name, so the built-in is taken for"
        return with_guess(network, f"{words} {listed(names)}")
    return network


def _is_model(entry: Entry) -> bool:
    return entry["class_name"] in _MODELS and not is_own(entry)


def _classes(entry: Entry) -> Iterator[str]:
    """Of a layer, and of those in it: a model's, or the one that it wraps."""
    wrapped = entry["config"].get("layer") if isinstance(entry["config"], dict) else None
    for inner in _layers(entry) if _is_model(entry) else [wrapped] if wrapped else []:
        yield from _classes(inner)
    yield entry["class_name"]


def _layers(model: Entry) -> list[Entry]:
    config = model["config"]
    layers: list[Entry] = config if isinstance(config, list) else config["layers"]
    check_nodes(len(layers))
    return layers


def _name(entry: Entry) -> str:
    name: str = entry.get("name") or entry["config"]["name"]
    return name.strip("\0")


def _ends(model: Entry, key: str) -> dict[str, str]:
    """The layers that are the model's inputs or outputs, by what the user calls them."""
    if model["class_name"] == "Sequential":
        name = _name(_layers(model)[-1 if key == "output_layers" else 0])
        return {name: name}
    given = model["config"][key]
    if isinstance(given, dict):
        return {label: _source(x) for label, x in given.items()}
    names = map(_source, [given] if isinstance(given[0], str) else given)
    return {name: name for name in names}


def _source(history: list[Any]) -> str:
    name, _, tensor = history[:3]
    if tensor or not isinstance(name, str):
        raise ReachError(
            f"The layer {quoted(name)} has several outputs. Export the model to ONNX, with "
            'model.export("model.onnx", format="onnx").'
        )
    return name


def _call(entry: Entry) -> tuple[list[Any], dict[str, Any]]:
    """A functional layer's operands, as names of layers or as numbers, and its keywords."""
    calls = entry["inbound_nodes"]
    if len(calls) > 1:
        raise ReachError(
            f"The layer {quoted(_name(entry))} is used {len(calls)} times, but reach reads a chain "
            "in which each layer has weights of its own. Save a model that uses it once."
        )
    if not calls:
        return [], {}
    if isinstance(call := calls[0], dict):  # Keras 3
        given = [x for own in call["args"] for x in (own if _has_tensor(own) else [own])]
        return [
            _source(x["config"]["keras_history"]) if _has_tensor([x]) else x for x in given
        ], call.get("kwargs", {})
    sources = [call] if isinstance(call[0], str) else call
    operands = [x[2] if x[0] == "_CONSTANT_VALUE" else _source(x) for x in sources]
    keywords = dict(sources[0][3]) if len(sources[0]) > 3 else {}
    if (y := keywords.pop("y", None)) is not None:  # an operator's second operand
        operands.append(_source(y) if isinstance(y, list) and isinstance(y[0], str) else y)
    return operands, keywords


def _has_tensor(given: Any) -> bool:
    """Whether this is a list with another layer's result in it, and not a constant."""
    entries = given if isinstance(given, list) else []
    return any(isinstance(x, dict) and "keras_history" in x["config"] for x in entries)


class _Walk:
    def __init__(self, version: int) -> None:
        self.build, self._version, self._numbers, self._visited = Builder(), version, 0, 0
        self.activations: list[Any] = []
        self.half_types: set[str] = set()

    def result(self, model: Entry, weights: Weights, given: list[Value] | None, last: str) -> Value:
        """The value of the layer `last`. A nested model is `given` its inputs."""
        layers = _layers(model)
        self._visited += len(layers)
        check_nodes(self._visited)
        names, places = list(map(_name, layers)), _places(layers)
        sequential = model["class_name"] == "Sequential"
        before = ["\0input", *names]
        calls = [([before[i]], {}) if sequential else _call(x) for i, x in enumerate(layers)]
        wires = [
            ([x for x in own if isinstance(x, str)], [y])
            for (own, _), y in zip(calls, names, strict=True)
        ]
        needed = ordered(wires, [last])

        def width() -> int:
            first = next((i for i in needed if layers[i]["class_name"] in WEIGHTED), needed[0])
            return int(weights.arrays(*places[first])[0].shape[0])

        starts = ["\0input"] if sequential else list(_ends(model, "input_layers").values())
        values = dict(zip(starts, given, strict=True)) if given else {}
        for start in starts if not given else ():
            entry = layers[0 if sequential else names.index(start)]
            if sequential or names.index(start) in needed:
                values[start] = self._input(entry, model, width)
        for i in needed:
            if names[i] not in values:
                operands = [values[x] if isinstance(x, str) else x for x in calls[i][0]]
                values[names[i]] = self._layer(layers[i], operands, calls[i][1], weights, places[i])
        return values[last]

    def _input(self, entry: Entry, model: Entry, width: Callable[[], int]) -> Value:
        config = entry["config"]
        built = (
            model["config"].get("build_input_shape") if isinstance(model["config"], dict) else None
        )
        shape = (
            config.get("batch_shape") or config.get("batch_input_shape") or built or [None, None]
        )
        sizes = [width()] if shape[1:] == [None] else shape[1:]
        if None in sizes or len(sizes) > 8:
            raise ReachError("The model's input has no fixed size. Give keras.Input a shape.")
        name = _name(entry) if entry["class_name"] == "InputLayer" else "input"
        shape = [1, *(max(int(size), 1) for size in sizes)]
        return Value(self.build.input(name, shape, np.dtype(np.float32)), len(shape))

    def _layer(
        self,
        entry: Entry,
        operands: list[Any],
        keywords: dict[str, Any],
        weights: Weights,
        place: tuple[str, int, int, str],
    ) -> Value:
        name = _name(entry)
        if keywords.get("training"):
            raise ReachError(
                f"The layer {quoted(name)} is called with training=True. Save the model without."
            )
        if _is_model(entry):
            [last] = _ends(entry, "output_layers").values()
            return self.result(entry, weights.inner(*place), operands, last)
        self.build.title = f"The layer {quoted(name)}"
        self.activations.append(entry["config"].get("activation"))
        if entry["class_name"] != "InputLayer":
            # The type is a name such as mixed_float16, or a policy that has one.
            self.half_types.update(re.findall("b?float16", str(entry["config"].get("dtype"))))
        kind, arrays = kind_of(entry), partial(self._arrays, weights, place)
        return applied(self.build, kind, entry["config"], operands, keywords, arrays, self._version)

    def _arrays(self, weights: Weights, place: tuple[str, int, int, str]) -> list[Any]:
        arrays = weights.arrays(*place)
        self._numbers += sum(array.size for array in arrays)
        check_count(len(arrays), self._numbers)
        return arrays


def _places(layers: list[Entry]) -> list[tuple[str, int, int, str]]:
    """Each layer's class, its index among those of that class, their count, and its name."""
    counts, seen, places = Counter(x["class_name"] for x in layers), Counter[str](), []
    for entry in layers:
        kind = entry["class_name"]
        places.append((kind, seen[kind], counts[kind], _name(entry)))
        seen[kind] += 1
    return places


def listed_layers(model: dict[str, Any]) -> tuple[FileLayer, ...]:
    """The layers as hls4ml sees them, where an activation is a layer of its own.

    The model has been read, so its description is sound.
    """
    config = model["config"]
    entries = config if isinstance(config, list) else config["layers"]
    layers, flat = [], True
    for entry in entries:
        kind, own = entry["class_name"], entry["config"]
        name = str(entry.get("name") or own["name"])
        if shape := own.get("batch_shape") or own.get("batch_input_shape"):
            flat = len(shape) == 2
        if kind == "InputLayer" and "int" in str(own.get("dtype")):
            kind = "an input of integers"
        elif kind in ("Flatten", "Reshape"):
            flat = len(own.get("target_shape", [0])) == 1
            kind = "Transpose" if own.get("data_format") == "channels_first" else "Reshape"
        elif kind == "Dense" and not flat:
            kind = "a Dense layer on several rows"
        elif kind == "Activation":
            kind = _function(own)
        layers.append(FileLayer(name, _FUNCTIONS.get(kind, kind)))
        if kind == "Dense":
            layers.append(FileLayer(f"{name}_{_function(own)}", _function(own)))
    return tuple(layers)


def _function(config: dict[str, Any]) -> str:
    given = config["activation"] or "linear"
    return given if isinstance(given, str) else "an activation that is an object"
