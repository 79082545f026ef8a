"""What each Keras layer does when it is not training, as ONNX operators."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reach.errors import ReachError, quoted
from reach.formats.networks.graph import Builder
from reach.formats.networks.graph.activations import SELU_ALPHA
from reach.formats.networks.graph.nodes import Tensor
from reach.formats.networks.refusals import joins_branches, unsupported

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
Operator = tuple[str, dict[str, Any]]
_OLD_HARD_SIGMOID: Operator = ("HardSigmoid", {"alpha": 0.2, "beta": 0.5})
_ACTIVATIONS: dict[str, Operator] = {
    "linear": ("Identity", {}),
    "relu": ("Relu", {}),
    "relu6": ("Clip", {"min": 0.0, "max": 6.0}),
    "hard_tanh": ("Clip", {"min": -1.0, "max": 1.0}),
    "leaky_relu": ("LeakyRelu", {"alpha": 0.2}),
    "tanh": ("Tanh", {}),
    "sigmoid": ("Sigmoid", {}),
    "hard_sigmoid": ("HardSigmoid", {"alpha": 1 / 6, "beta": 0.5}),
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
_MODULES: dict[str, dict[str, Operator]] = {
    r"(tf_)?keras(\.src)?(\.activations)+|tensorflow\.(nn|math|python\.ops\.\w+)": {},
    r"keras\.(src\.)?ops(\.nn|\.numpy)?": {"gelu": ("Gelu", {"approximate": b"tanh"})},
    r"(tf_)?keras\.(src\.)?(_?legacy\.)?backend": {"hard_sigmoid": _OLD_HARD_SIGMOID},
}
"""Where a function may come from, and what its name means there if not the usual."""
_SETTINGS = re.compile(
    r"name|trainable|dynamic|(input_)?dtype|(batch_)?(input_)?shape|(in|out)put_dim|init|bias"
    r"|\w+_(initializer|regularizer|constraint)|units|activation|use_bias|quantization_config"
    r"|lora_\w+|max_value|negative_slope|threshold|alpha|shared_axes|axis|rate|p|noise_shape|seed"
    r"|stddev|sigma|l[12]|data_format|target_shape|dims|scale|offset|mean|variance|invert|momentum"
    r"|epsilon|center|synchronized|fused|renorm\w*|mode|sparse|ragged|optional|function"
)
"""Those of the layers that are read here, in any version of Keras."""
_ALWAYS_SET = {
    **{"Dense": "units output_dim", "Activation": "activation", "ReLU": "max_value"},
    **{"LeakyReLU": "negative_slope alpha", "ELU": "alpha", "Softmax": "axis", "Dropout": "rate p"},
    **{"Rescaling": "offset", "Normalization": "axis", "BatchNormalization": "epsilon"},
}
_LEAST_SPREAD = 1e-7
"""keras.config.epsilon(), below which Normalization does not divide."""


class Value(NamedTuple):
    """A value of the builder, and its number of axes, the batch included."""

    name: str
    rank: int


def is_own(entry: Config) -> bool:
    """Whether a class is the user's, whatever its name. An .h5 file does not say."""
    return str(entry.get("module", "keras")).partition(".")[0] not in (
        "keras",
        "tf_keras",
        "tensorflow",
    )


def kind_of(entry: Config) -> str:
    """A layer's class, if it is Keras's. With no module to go by, its settings must be."""
    kind, config = str(entry["class_name"]), entry["config"]
    if is_own(entry):
        raise _own_code("layer", entry["module"], kind)
    if "module" not in entry and kind in {*_ALWAYS_SET, *_IDLE, *_ARITHMETIC, *WEIGHTED, "Flatten"}:
        lacking = kind in _ALWAYS_SET and not config.keys() & _ALWAYS_SET[kind].split()
        if lacking or not all(map(_SETTINGS.fullmatch, config)):
            raise _own_code("layer", None, kind)
    return kind


def _own_code(what: str, module: str | None, name: str) -> ReachError:
    name = name if module in (None, "builtins") else f"{module}.{name}"
    return ReachError(
        f"The {what} {quoted(name)} is not one that reach knows from Keras, and its code is not in "
        'the file. Use a built-in one, or export with model.export("model.onnx", format="onnx").'
    )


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
    kind = config["function"] if kind == "TFOpLambda" else kind
    if kind in _ARITHMETIC:
        if len(operands) != 2 or all(isinstance(x, Value) for x in operands) or extra:
            raise joins_branches(kind, "layer")
        given = [x.name if isinstance(x, Value) else _array(x) for x in operands]
        if any(np.shape(x)[: max(np.ndim(x) - rank + 1, 0)] not in ((), (1,)) for x in given):
            raise unsupported(f"{kind} with a constant for each row of a batch", "layer")
        return Value(build.add(_ARITHMETIC[kind], *given), rank)
    if kind == "Concatenate":
        return Value(build.add("Concat", *(x.name for x in operands), axis=config["axis"]), rank)
    if len(operands) != 1 or extra.keys() - {"mask"} or any(extra.values()):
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
        case "Negative" | "math.negative":
            return build.add("Neg", x)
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
    known = _ACTIVATIONS | ({"hard_sigmoid": _OLD_HARD_SIGMOID} if version < 3 else {})
    if isinstance(given, dict):
        if given["class_name"] != "function":
            return _plain(build, kind_of(given), given["config"], x, version)
        module, given = given["module"], given["config"]
        other = next((y for x, y in _MODULES.items() if re.fullmatch(x, str(module))), None)
        if other is None:
            raise _own_code("activation", module, given)
        known |= other
    elif given in ("hard_tanh", "celu") and version < 3:
        raise _own_code("activation", None, given)
    if (given or "linear") not in known:
        raise unsupported(given, "activation")
    operator, attributes = known[given or "linear"]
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
        shapes = [(units,)] if config.get("use_bias", config.get("bias", True)) else []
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
    mean, variance = rest[:2] if config.get("renorm") else rest  # whose others only train
    factor = scale / np.sqrt(variance + config["epsilon"])
    return _scaled(build, x.name, factor, shift - mean * factor)
