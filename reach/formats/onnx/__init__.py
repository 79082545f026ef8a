"""ONNX models that are a chain of dense layers.

`model` unpacks the file into nodes and arrays. `tracing` runs the nodes on a `signal` in place of
the input, which records the steps that it goes through; `constants` computes what does not depend
on the input. `formulas` recognises the activations among the steps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reach.errors import ReachError
from reach.formats.chain import Dense, Scale, assemble
from reach.formats.onnx.formulas import Apply, Step, lowered
from reach.formats.onnx.model import read_graph
from reach.formats.onnx.signal import Signal
from reach.formats.onnx.tracing import OPERATORS, Label, Value, trace
from reach.network import Network
from reach.rounding import Indices, quietly


@quietly
def read_onnx(data: bytes, side_file: Callable[[str], bytes | None]) -> Network:
    """`side_file` gives the content of a file that the model names, or None if it is missing."""
    inputs, outputs = trace(read_graph(data, side_file, OPERATORS))
    steps, notes = _scores(outputs)
    if not any(isinstance(step, Dense) and not step.fixed for step in steps):
        raise ReachError("The model has no dense layer (Gemm or MatMul). Export a dense network.")
    return Network(assemble(inputs, lowered(steps)), notes=notes)


def _scores(outputs: list[Value]) -> tuple[list[Step], list[str]]:
    """The steps to the model's one numeric output, and notes on what is left out."""
    signals = [x for x in outputs if isinstance(x, Signal)]
    labelled = [x.scores for x in outputs if isinstance(x, Label)]
    notes = ["The class label is left out: the outputs are the scores."] if labelled else []
    results = set()
    for signal in signals or labelled:
        steps = signal.steps
        for tail in (["Softmax", "Log"], ["Softmax"], ["LogSoftmax"]):
            if [isinstance(x, Apply) and x.operator for x in steps[-len(tail) :]] == tail:
                steps = steps[: -len(tail)]
                notes.append(f"The final {tail[0]} is left out: the outputs are logits.")
                break
        results.add((steps, tuple(signal.order().tolist())))
    if len(results) != 1:
        raise ReachError(
            f"The model has {len(results)} different outputs that depend on its input. Export it "
            "with one."
        )
    steps, order = results.pop()
    return _reordered(list(steps), np.array(order)), list(dict.fromkeys(notes))


def _reordered(steps: list[Step], order: Indices) -> list[Step]:
    """Renumber the neurons of the last layer, for a model that ends by rearranging them."""
    for i, step in reversed(list(enumerate(steps))):
        if isinstance(step, Scale):
            factor, shift, _ = np.broadcast_arrays(step.factor, step.shift, order)
            steps[i] = Scale(factor[order], shift[order])
        elif isinstance(step, Dense):
            bias = None if step.bias is None else step.bias[order]
            steps[i] = replace(step, weights=step.weights[order], bias=bias)
            break
    return steps
