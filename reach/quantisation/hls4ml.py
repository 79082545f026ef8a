"""A fixed-point design as a config for hls4ml.

hls4ml finds each layer's types by the layer's name. These configs have no default type, so with a
layer that they do not name hls4ml stops, where it would otherwise build another design.
"""

import builtins
import keyword
import re
from collections.abc import Sequence
from typing import Any

from reach.errors import ReachError, quoted
from reach.model.metadata import FileLayer
from reach.model.network import about, nominal
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.number_types import Fixed

Config = dict[str, Any]

_KERAS = ".keras", ".h5", ".hdf5"
_PYTORCH = ".pt", ".pth", ".ckpt", ".tar", ".safetensors"
_PASSING = ("linear", "relu", "Reshape", "Dropout")
_IDLE_TYPES = {"index": "uint<1>", "table": "fixed<18,8>", "param": "fixed<16,6>"}
"""hls4ml asks for these, and they have no bearing on a dense layer or a ReLU."""


def own_model(network: FixedPoint) -> str | None:
    """The framework of the user's own model, if it is one whose models hls4ml takes as they are."""
    file = about(nominal(network)).file
    name = file.name.lower().removesuffix(".gz") if file else ""
    if name.endswith(_PYTORCH):
        return "pytorch"
    return "keras" if name.endswith(_KERAS) else None


def hls4ml_config(network: FixedPoint) -> Config:
    """The `hls_config` for the user's own Keras or PyTorch model, or else for `default_layers`.

    It is refused if hls4ml would build anything else from the user's model.
    """
    framework, known = own_model(network), about(nominal(network))
    if framework is None or known.file is None:
        return keras_config(network, default_layers(network))
    if reason := _obstacle(network, known.file.layers, framework):
        raise ReachError(
            f"No config makes hls4ml build this design from {quoted(known.file.name)}: {reason}. "
            "Take the design, which has a model and its config: download it on the Bits page, "
            'or use --hls4ml design.zip, or save_network(found.network, "design.zip").'
        )
    make = keras_config if framework == "keras" else _pytorch_config
    return make(network, known.file.layers)


def _obstacle(network: FixedPoint, layers: Sequence[FileLayer], framework: str) -> str | None:
    original = nominal(network)
    if about(original).errors:
        return "its weights have been rounded since"
    for name, kind in layers:
        if kind not in ("InputLayer", "Dense", "Linear", "softmax", *_PASSING):
            return f"its layer {quoted(name)} is {quoted(kind)}, which hls4ml computes another way"
        if framework == "keras" and (not name.isidentifier() or name == "input"):
            return f"hls4ml cannot use the name of its layer {quoted(name)}"
    if any(layer.fixed for layer in original.layers) and not _fits(network, layers):
        return "it has a BatchNorm or another scaling, which hls4ml computes another way"
    if not any(kind == ("Dense" if framework == "keras" else "Linear") for _, kind in layers):
        return "the names of its layers are not known, unless you open the whole model again"
    if not _fits(network, layers):
        return "it has other layers than the one chain that was proved"
    if len({name.lower() for name, _ in layers}) < len(layers):
        return "hls4ml would give two of its layers the same name"
    return None


def _fits(network: FixedPoint, layers: Sequence[FileLayer]) -> bool:
    kinds = [kind for _, kind in layers]
    dense = kinds.count("Dense") + kinds.count("Linear")
    return dense == len(network.dense) and kinds.count("InputLayer") <= 1


def default_layers(network: FixedPoint) -> list[FileLayer]:
    """With the names that Keras gives them."""
    layers = [FileLayer("input_layer", "InputLayer")]
    for i, dense in enumerate(network.dense):
        name, function = f"dense_{i}" if i else "dense", "relu" if dense.relu else "linear"
        layers += [FileLayer(name, "Dense"), FileLayer(f"{name}_{function}", function)]
    return layers


def _result(kind: Fixed) -> Config:
    return {"Precision": {"result": str(kind)}}


def _skipped(kind: Fixed) -> Config:
    """For a final softmax. What was proved is its input, the logits."""
    return {"Precision": str(kind), "skip": True}


def _config(network: FixedPoint, by_name: Config, by_type: Config) -> Config:
    return {
        "Model": {"Precision": dict(_IDLE_TYPES), "ReuseFactor": 1, "Strategy": "Latency"},
        "LayerType": {"Input": _result(network.types.input), **by_type},
        "LayerName": by_name,
    }


def keras_config(network: FixedPoint, layers: Sequence[FileLayer]) -> Config:
    tables = iter(network.types.written()["layers"])
    results = iter(own.result for own in network.types.layers)
    current, by_name = network.types.input, {}
    for name, kind in layers:
        if kind == "Dense":
            current, by_name[name] = next(results), {"Precision": next(tables)}
        else:
            by_name[name] = _skipped(current) if kind == "softmax" else _result(current)
        if name in set("input"):  # hls4ml takes these five letters to be in use
            by_name[f"{name}_0"] = by_name[name]
    return _config(network, by_name, {})


def _pytorch_config(network: FixedPoint, layers: Sequence[FileLayer]) -> Config:
    """A state dict names only the layers with weights. So the others share one type, which holds
    every result exactly. A wrapper's prefix, as in model.fc1, may be there or not."""
    paths = [name.split(".") for name, _ in layers]
    prefix = max(n for n in range(min(map(len, paths))) if len({tuple(x[:n]) for x in paths}) == 1)
    by_name = {
        _traced_name(".".join(path[start:])): {"Precision": table}
        for path, table in zip(paths, network.types.written()["layers"], strict=True)
        for start in range(prefix + 1)
    }
    kinds = [network.types.input, *(own.result for own in network.types.layers)]
    integer = max(kind.integer + (not kind.signed) for kind in kinds)
    roomy = Fixed(integer + max(kind.fraction for kind in kinds), integer)
    by_type = {"Activation": _result(roomy), "Reshape": _result(roomy), "Softmax": _skipped(roomy)}
    config = _config(network, by_name, by_type)
    # Without this conversion, hls4ml would leave PyTorch's weight matrices transposed.
    config["Model"] |= {"ChannelsLastConversion": "full", "TransposeOutputs": False}
    return config | {"InputShape": [[network.sizes[0]]]}


def _traced_name(module: str) -> str:
    """What torch.fx calls a module's node. hls4ml ignores the case."""
    name = re.sub(r"\W+", "_", re.sub("(?<=[a-z])([A-Z])", r"_\1", module), flags=re.ASCII).lower()
    if keyword.iskeyword(name) or name in vars(builtins):
        return f"{name}_1"
    return f"_{name}" if name[:1].isdigit() else name
