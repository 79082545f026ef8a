"""A Keras model's layers as hls4ml sees them, where an activation is a layer of its own."""

from typing import Any

from reach.model.metadata import FileLayer

_FUNCTIONS = {"ReLU": "relu", "Softmax": "softmax"}


def listed_layers(model: dict[str, Any]) -> tuple[FileLayer, ...]:
    """Of a model that has been read, so its description is sound."""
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
