"""MATLAB files as NNV and ARCH-COMP keep networks: cells W and b, and names of activations."""

from itertools import pairwise
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError
from reach.floats import quietly
from reach.formats.networks.isolated import mat_variables
from reach.formats.networks.refusals import NeedsChoice, chosen, listed
from reach.formats.networks.steps import Activations, Dense, assemble, chosen_activations, noted
from reach.model.metadata import Dropped
from reach.model.network import Network, described

_WEIGHTS, _BIASES = ("W", "w", "weights"), ("b", "B", "biases", "bias")
_FUNCTIONS = ("act_fcns", "act", "activation_fcns", "activations")
_SIZES = ("layer_sizes", "number_of", "num_")
_ACTIVATIONS = {
    **dict.fromkeys(("purelin", "linear", "identity", "id", "affine"), "identity"),
    **dict.fromkeys(("poslin", "relu"), "relu"),
    **dict.fromkeys(("tansig", "tanh"), "tanh"),
    **dict.fromkeys(("logsig", "sigmoid"), "sigmoid"),
    **dict.fromkeys(("satlin", "relu1"), "clip(0, 1)"),
    **dict.fromkeys(("satlins", "relu2"), "hardtanh"),
}
_SAVE = "Save the weights and biases as cells, with save(file, 'W', 'b', 'act_fcns', '-v7')."


@quietly
def read_mat(data: bytes, activation: Activations, output: str | None) -> tuple[Network, bool]:
    """The network, and whether its activations are the file's own."""
    if data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise ReachError(f"This file is in MATLAB's format 7.3, which reach does not read. {_SAVE}")
    variables = mat_variables(data)
    found = (
        {"": variables}
        if _entry(variables, _WEIGHTS) is not None
        else {
            name: x
            for name, x in variables.items()
            if isinstance(x, dict) and _entry(x, _WEIGHTS) is not None
        }
    )
    if not found:
        raise ReachError(f"The file has no W, only {listed(variables) or 'nothing'}. {_SAVE}")
    variables = found[chosen(output, list(found), "networks")] if "" not in found else variables
    layers = _layers(_entry(variables, _WEIGHTS), _entry(variables, _BIASES))
    names, dropped = _names(_entry(variables, _FUNCTIONS)), None
    if names[-1:] == ["softmax"]:
        names[-1], dropped = "linear", Dropped("Softmax", (tuple(range(len(layers[-1].weights))),))
    own = len(names) == len(layers) and all(name in _ACTIVATIONS for name in names)
    if names and not own and activation is None:
        raise NeedsChoice(
            f"The file names {listed(names)}, not one known activation for each of its "
            f"{len(layers)} layers. Name the activation.",
            "activation",
        )
    functions = chosen_activations(
        [_ACTIVATIONS[x] for x in names] if own else activation, len(layers)
    )
    steps = [step for pair in zip(layers, functions, strict=True) for step in pair]
    unused = [x for x in variables if x not in _WEIGHTS + _BIASES + _FUNCTIONS]
    unused = [x for x in unused if not x.startswith(_SIZES)]
    note = f"Any scaling or offset in the file's other variables is not applied: {listed(unused)}."
    network = Network(assemble(layers[0].weights.shape[1], steps), notes=[note] if unused else [])
    guesses = [] if own else ["the activations are those that you named"]
    guesses += [f"nothing is taken from {listed(unused)}"] if unused else []
    guess = f"the file has no graph, so {', and '.join(guesses)}" if guesses else ""
    return noted(described(network, guess=guess), dropped), own


def _entry(variables: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((variables[name] for name in names if variables.get(name) is not None), None)


def _layers(weights: Any, biases: Any) -> list[Dense]:
    if isinstance(weights, np.ndarray):  # SciPy stacks a list of arrays that have one shape
        weights = list(weights) if weights.ndim == 3 else [weights]
        biases = [biases] if len(weights) == 1 and isinstance(biases, np.ndarray) else biases
    if isinstance(biases, np.ndarray) and biases.ndim > 1:
        biases = list(biases)
    both = [*weights, *biases] if isinstance(weights, list) and isinstance(biases, list) else []
    if not both or len(weights) != len(biases) or not all(isinstance(x, np.ndarray) for x in both):
        raise ReachError(f"W and b must each hold one real array for each layer. {_SAVE}")
    limits.check_sizes([1] * (len(weights) + 1))
    for number, (matrix, bias) in enumerate(zip(weights, biases, strict=True), 1):
        flat = sum(size > 1 for size in matrix.shape[1:]) <= 1
        if not (matrix.size and flat and matrix.ndim > 1 and bias.size == max(bias.shape)):
            raise ReachError(
                f"Layer {number} has weights of shape {matrix.shape} and a bias of shape "
                f"{bias.shape}. reach reads dense layers only: give a matrix and a vector."
            )
    matrices = [x.reshape(len(x), -1) for x in weights]
    turned = [x.T for x in matrices]
    if not _fits(matrices, biases) and _fits(turned, biases):
        matrices = turned
    return [Dense(w, b.ravel()) for w, b in zip(matrices, biases, strict=True)]


def _fits(matrices: list[Any], biases: list[Any]) -> bool:
    chained = all(len(a) == b.shape[1] for a, b in pairwise(matrices))
    return chained and [len(x) for x in matrices] == [x.size for x in biases]


def _names(given: Any) -> list[str]:
    """From the rows of a text, or a cell of texts."""
    rows = given if isinstance(given, list) else []
    names = [x[0] if isinstance(x, list) and len(x) == 1 else x for x in rows]
    return [x.strip(" \0").lower() if isinstance(x, str) else "?" for x in names]
