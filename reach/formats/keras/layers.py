"""What each Keras layer does when it is not training, as ONNX operators."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reach.errors import ReachError
from reach.formats.onnx.builder import Builder
from reach.formats.onnx.formulas import SELU_ALPHA
from reach.formats.onnx.graph import Tensor
from reach.formats.refusals import joins_branches, unsupported

Config = dict[str, Any]

WEIGHTED = ("Dense", "BatchNormalization", "Normalization", "PReLU")
_IDLE = {"InputLayer", "Identity", "ActivityRegularization", "GaussianNoise", "Dropout"}
_IDLE |= {"GaussianDropout", "AlphaDropout", "SpatialDropout1D", "SpatialDropout2D"}
_ARITHMETIC = {
    **dict.fromkeys(("Add", "__operators__.add", "math.add"), "Add"),
    **dict.fromkeys(("Subtract", "math.subtract"), "Sub"),
    **dict.fromkeys(("Multiply", "math.multiply"), "Mul"),
    **dict.fromkeys(("Divide", "TrueDivide", "math.truediv"), "Div"),
}
_ACTIVATIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "linear": ("Identity", {}),
    "relu": ("Relu", {}),
    "relu6": ("Clip", {"min": 0.0, "max": 6.0}),
    "hard_tanh": ("Clip", {"min": -1.0, "max": 1.0}),
    "leaky_relu": ("LeakyRelu", {"alpha": 0.2}),
    "tanh": ("Tanh", {}),
    "sigmoid": ("Sigmoid", {}),
    "softplus": ("Softplus", {}),
    "mish": ("Mish", {}),
    "elu": ("Elu", {}),
    "celu": ("Celu", {}),
    "selu": ("Selu", {"alpha": SELU_ALPHA, "gamma": 1.0507009873554805}),
    "gelu": ("Gelu", {"approximate": b"none"}),
    **dict.fromkeys(("silu", "swish"), ("Swish", {})),
    **dict.fromkeys(("softmax", "softmax_v2"), ("Softmax", {"axis": -1})),
    **dict.fromkeys(("log_softmax", "log_softmax_v2"), ("LogSoftmax", {"axis": -1})),
}
_LEAST_SPREAD = 1e-7
"""keras.config.epsilon(), below which Normalization does not divide."""


class Value(NamedTuple):
    """A value of the builder, and its number of axes, the batch included."""

    name: str
    rank: int


def applied(
    build: Builder,
    kind: str,
    config: Config,
    operands: list[Any],
    keywords: dict[str, Any],
    arrays: Callable[[], list[Tensor]],
    version: int,
) -> Value:
    """The layer's result. `arrays` gives its weights, and `version` is Keras's major one."""
    rank = max(x.rank for x in operands if isinstance(x, Value))
    extra = {k: x for k, x in keywords.items() if x is not None and k not in ("training", "name")}
    if kind == "TFOpLambda":
        kind = config["function"]
        operands = [*operands, extra.pop("y")] if kind in _ARITHMETIC and "y" in extra else operands
    if kind in _ARITHMETIC:
        if len(operands) != 2 or not any(isinstance(x, int | float) for x in operands) or extra:
            raise joins_branches(kind, "layer")
        given = (x.name if isinstance(x, Value) else float(x) for x in operands)
        return Value(build.add(_ARITHMETIC[kind], *given), rank)
    if kind == "Concatenate":
        return Value(build.add("Concat", *(x.name for x in operands), axis=config["axis"]), rank)
    if len(operands) != 1 or extra.keys() - {"mask"} or any(map(bool, extra.values())):
        raise unsupported(kind, "layer")
    x = operands[0].name
    if kind == "Flatten":
        if config.get("data_format") == "channels_first" and rank > 1:
            x = build.add("Transpose", x, perm=(0, *range(2, rank), 1))
        return Value(build.add("Flatten", x, axis=1), 2)
    if kind == "Reshape":
        shape = [1, *config["target_shape"]]
        return Value(build.add("Reshape", x, shape=shape, allowzero=1), len(shape))
    if kind in WEIGHTED:
        return Value(_weighted(build, kind, config, operands[0], arrays, version), rank)
    return Value(_plain(build, kind, config, x, version), rank)


def _plain(build: Builder, kind: str, config: Config, x: str, version: int) -> str:
    match kind:
        case _ if kind in _IDLE:
            return x
        case "Activation":
            return _activated(build, config["activation"], x, version)
        case "LeakyReLU":
            slope = config["negative_slope" if "negative_slope" in config else "alpha"]
            return build.add("LeakyRelu", x, alpha=_number(slope))
        case "ELU":
            return build.add("Elu", x, alpha=_number(config["alpha"]))
        case "ReLU" if not _number(config.get("threshold", 0)):
            slope, most = _number(config.get("negative_slope", 0)), config.get("max_value")
            if slope < 0 or (most is not None and _number(most) <= 0):
                raise ValueError
            x = build.add("LeakyRelu", x, alpha=slope) if slope else build.add("Relu", x)
            return x if most is None else build.add("Min", x, _number(most))
        case "ReLU":
            raise unsupported("ReLU with a threshold", "layer")
        case "Softmax" if np.size(config["axis"]) == 1:
            return build.add("Softmax", x, axis=int(np.ravel(config["axis"])[0]))
        case "Permute":
            return build.add("Transpose", x, perm=(0, *config["dims"]))
        case "Rescaling":
            return _scaled(build, x, _array(config["scale"]), _array(config["offset"]))
    raise unsupported(kind, "layer")


def _array(value: Any) -> Tensor:
    """Keras 3 wraps the arrays in a description."""
    if isinstance(value, dict):
        inner = value["config"]
        value = np.asarray(inner["value"], np.float32 if inner["dtype"] == "float32" else float)
    return np.asarray(value, np.float64)


def _number(value: Any) -> float:
    return float(_array(value).item())


def _scaled(build: Builder, x: str, factor: Tensor, shift: Tensor) -> str:
    return build.add("Add", build.add("Mul", x, factor), shift)


def _activated(build: Builder, given: Any, x: str, version: int) -> str:
    if isinstance(given, dict):
        own = not (given.get("module") or "keras").startswith(("keras", "tf_keras", "tensorflow"))
        if given["class_name"] != "function" and not own:
            return _plain(build, given["class_name"], given["config"], x, version)
        given = f"{given['module']}.{given['config']}" if own else given["config"]
    if given == "hard_sigmoid":  # whose slope changed with Keras 3
        return build.add("HardSigmoid", x, alpha=1 / 6 if version >= 3 else 0.2, beta=0.5)
    if (given or "linear") not in _ACTIVATIONS:
        raise unsupported(given, "activation")
    operator, attributes = _ACTIVATIONS[given or "linear"]
    return build.add(operator, x, **attributes)


def _weighted(
    build: Builder,
    kind: str,
    config: Config,
    x: Value,
    arrays: Callable[[], list[Tensor]],
    version: int,
) -> str:
    if kind == "Dense":
        kernel, *bias = stored = arrays()
        if any(array.dtype.kind != "f" for array in stored) or config.get("quantization_config"):
            raise ReachError(f"{build.title} is quantised. Save the float model.")
        units = config.get("units") or config["output_dim"]
        shapes = [(units,)] * bool(config.get("use_bias", config.get("bias", True)))
        if kernel.shape[1:] != (units,) or [b.shape for b in bias] != shapes:
            raise ValueError
        y = build.add("MatMul", x.name, kernel)
        return _activated(
            build, config["activation"], build.add("Add", y, *bias) if bias else y, version
        )
    if kind == "PReLU":
        [slopes] = arrays()
        return build.add("PRelu", x.name, slopes)
    axes = sorted(
        a % x.rank for a in np.ravel([] if config["axis"] is None else config["axis"]).tolist()
    )

    def aligned(array: Any) -> Tensor:
        values = _array(array)
        sizes = dict(zip(reversed(axes), reversed(values.shape), strict=False))
        if values.ndim == x.rank or values.size == 1:
            return values
        return values.reshape([sizes.get(axis, 1) for axis in range(x.rank)])

    if kind == "Normalization":
        given = config.get("mean"), config.get("variance")
        mean, variance = map(aligned, arrays()[:2] if given[0] is None else given)
        spread = np.maximum(np.sqrt(variance), _LEAST_SPREAD)
        if config.get("invert"):
            return _scaled(build, x.name, spread, mean)
        return _scaled(build, x.name, 1 / spread, -mean / spread)
    if version < 2:
        raise unsupported("BatchNorm of Keras 1", "layer")
    rest = list(map(aligned, arrays()))
    scale = rest.pop(0) if config["scale"] else 1.0
    shift = rest.pop(0) if config["center"] else 0.0
    mean, variance = rest
    factor = scale / np.sqrt(variance + config["epsilon"])
    return _scaled(build, x.name, factor, shift - mean * factor)
