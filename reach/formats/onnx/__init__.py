"""ONNX models that are a chain of dense layers.

`model` unpacks the file into nodes and arrays. `tracing` runs the nodes on a `signal` in place of
the input, which records the steps that it goes through; `constants` computes what does not depend
on the input. `formulas` recognises the activations among the steps.
"""

from collections.abc import Callable

from reach.formats.onnx.model import read_graph
from reach.formats.onnx.outputs import network_of
from reach.formats.onnx.tracing import OPERATORS, trace
from reach.network import Network
from reach.rounding import quietly


@quietly
def read_onnx(data: bytes, side_file: Callable[[str], bytes | None]) -> Network:
    """`side_file` gives the content of a file that the model names, or None if it is missing."""
    return network_of(*trace(read_graph(data, side_file, OPERATORS)))
