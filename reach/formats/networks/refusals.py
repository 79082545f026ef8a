"""What readers say when a file holds more than a dense chain, or leaves a choice open."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import Array
from reach.quantisation.integer import Grid

RECURRENT = r"weight_hh|recurrent_kernel|cell/vars/1$"
"""What PyTorch and Keras themselves call a recurrent layer's weights, whatever the layer's name."""
QUANTISE_AGAIN = "Quantise the model again."
_SHOWN = 12
_ADVICE = {
    "conv|pool": "It belongs to a convolutional network, and reach reads dense layers only. To "
    "study the dense layers after it, save them as a model of their own.",
    "lstm|gru|rnn|bidirectional|loop|scan|while": "It makes the network recurrent, and reach "
    "reads feed-forward networks only. To study the dense layers after it, save them as a model "
    "of their own.",
    "random|multinomial|bernoulli|sampl": "It draws random numbers. Choose the deterministic "
    "output if the file has one, or export the policy's mean action or logits.",
    "quantiz|quant$|integer|qlinear": "It belongs to a quantised model of a kind that reach does "
    "not read. Open the float model, and round it on the Bits page or with reach.rounded.",
    "softmax": "reach can leave out a softmax only if it is the model's last step. Save the model "
    "up to the layer before it.",
    "normali[sz]": "It scales each neuron by the size of the others, which reach cannot bound. "
    "Train with batch normalisation or with none.",
    "lambda": "It holds Python code, which reach never runs. Replace it with a Rescaling or an "
    "activation layer, or export the model to ONNX.",
    "embedding|onehot|lookup|encod": "It encodes categories, and reach's inputs are real numbers. "
    "Save the part of the model that comes after it.",
}


class NeedsChoice(ReachError):
    """The file opens once the keyword `option` is given, as one of `choices` if there are any."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option, self.choices = option, tuple(choices)


class Misplaced(ReachError):
    """The file is not a network, but something that the app opens on another `page`."""

    def __init__(self, message: str, page: str = "") -> None:
        super().__init__(message)
        self.page = page


def perhaps_data(problem: str) -> Misplaced:
    advice = "If it holds test rows, open it on the Accuracy page or with reach.load_dataset."
    return Misplaced(f"{problem} {advice}", "accuracy")


def listed(names: Iterable[object]) -> str:
    every = list(names)
    shown = ", ".join(map(quoted, every[:_SHOWN]))
    return f"{shown}, …" if len(every) > _SHOWN else shown


def open_choice(choices: Sequence[str], what: str = "outputs") -> NeedsChoice:
    return NeedsChoice(
        f"The file has {len(choices)} {what}: {listed(choices)}. Choose one as the output when "
        "you open it.",
        "output",
        choices,
    )


def chosen(
    output: str | None, choices: Sequence[str], what: str = "outputs", parts: bool = False
) -> str:
    """The one of `choices` that the user asked for, or the only one.

    With `parts`, the start of a module's name will do: "value" for value_net, "actor" for actor.mu.
    """
    if output is None and len(choices) != 1:
        raise open_choice(choices, what)
    if output is None or output in choices:
        return choices[0] if output is None else output
    near = [x for x in choices if parts and x.startswith((f"{output}.", f"{output}_net"))]
    if len(near) != 1:
        message = f"There is no output {quoted(output)}. Choose from {listed(choices)}."
        raise NeedsChoice(message, "output", choices)
    return near[0]


def unsupported(name: str, kind: str = "operator") -> ReachError:
    """The advice goes by `kind` if that says enough, and else by `name`."""
    advice = next(
        (text for x in (kind, name) for key, text in _ADVICE.items() if re.search(key, x.lower())),
        "reach reads a chain of dense layers with scalings and built-in activations. Save the "
        "part of the model that comes before or after it.",
    )
    return ReachError(f"The {kind} {quoted(name)} is not supported here. {advice}")


def recurrent(name: str, shape: Sequence[int]) -> ReachError:
    """`shape` is that of the weights from the state to its gates, whose count tells the kind."""
    gates = max(shape, default=0) // max(min(shape, default=1), 1)
    return unsupported(name, {4: "LSTM layer", 3: "GRU layer"}.get(gates, "RNN layer"))


def check_dense(shapes: Mapping[str, Sequence[int]]) -> None:
    """Name a recurrent layer or a convolution among arrays, before anything that it makes odd."""
    for name, shape in shapes.items():
        if re.search(RECURRENT, name):
            raise recurrent(name, shape)
    for name, shape in shapes.items():
        weights = re.search(r"weight|kernel|vars/0|conv|(\b|_)w\d*\b|^arr_", name, re.I)
        if len(shape) > 2 and weights and not re.search("attention|einsum", name):
            raise unsupported(name, "convolution")


def joins_branches(name: str, kind: str = "operator") -> ReachError:
    return ReachError(
        f"The {kind} {quoted(name)} joins branches of the model, as in a skip connection or an "
        "activation that is not built in. reach reads a single chain of dense layers: save one "
        "branch, or the layers after the join, as a model of its own."
    )


def dynamic_quantisation(name: str) -> ReachError:
    return ReachError(
        f"This is dynamic quantisation ({quoted(name)}), which picks its scales afresh for each "
        "input, and reach does not model it. Quantise the model statically, with calibration data."
    )


def unmodelled(name: str) -> ReachError:
    return ReachError(
        f"reach does not model how {quoted(name)} is computed in a quantised file. It reads dense "
        "layers and scalings with ReLU or a clip, and can leave out a final softmax."
    )


def check_sums(weights: Array, bias: Array, source: Grid, factor: Array | float = 1) -> None:
    """Refuse whole numbers whose sums, times `factor`, might not fit a kernel's accumulator."""
    size = np.abs(weights).sum(1) * (source.most - source.least) + np.abs(bias)
    if not (size * factor < 2**31).all():
        raise ReachError(f"A layer's sums can overflow their 32 bits. {QUANTISE_AGAIN}")
