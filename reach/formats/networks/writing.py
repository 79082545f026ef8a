"""Writing a network to a file. Nothing is rounded: a format that cannot hold it is refused."""

import gzip
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reach.errors import ReachError, located, quoted
from reach.floats import Array, Mask, quietly
from reach.formats.files import FilePath, as_path, check_size, suffix_of
from reach.formats.networks import read_network
from reach.formats.networks.hls4ml import design_file
from reach.formats.networks.parameter_table import write_parameters
from reach.model.layer import Layer
from reach.model.network import Network, about, nominal, rounds
from reach.quantisation.fixed import FixedPoint

_PROBES = np.append(-np.logspace(-3, 300, 102), np.logspace(-3, 300, 102))
"""Where two activations of different names, such as relu6 and clip(0, 6), must agree."""


def save_network(network: Network, path: FilePath) -> None:
    """Write an .onnx, .nnet, .npz or .safetensors file, or a .csv table of parameters.

    The file holds exactly the network's numbers. ONNX also keeps names and the input range.
    Only the table can hold a family. A fixed-point network goes in a .zip file for hls4ml.
    """
    file = as_path(path)
    data = network_file(network, file.name)
    try:
        file.write_bytes(data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ReachError(f"Cannot write {quoted(path, 200)} ({reason}). Check the path.") from None


def network_file(network: Network, name: str) -> bytes:
    """The content of the file that `save_network` writes under this name."""
    if not isinstance(network, Network):
        raise ReachError("Expected a reach.Network to save, and then the path of the file.")
    suffix = suffix_of(name)
    with located(quoted(name)):
        if suffix == ".zip" and isinstance(network, FixedPoint):
            return design_file(network)
        if suffix not in _WRITERS:
            raise ReachError(f"reach cannot write this format. Use one of {', '.join(_WRITERS)}.")
        if rounds(network):
            raise ReachError(
                "This network rounds as it computes, and the file would not. Save the float "
                "network that it was made from, or a fixed-point one as .zip for hls4ml."
            )
        family = nominal(network) is not network
        if family and suffix != ".csv":
            raise ReachError(
                "This is a family of networks, and the format holds only one. Save it as .csv, "
                "or save the network from before it was widened."
            )
        data = _WRITERS[suffix](network)
        check_size(len(data))
        if not family and suffix != ".csv":  # a table has the numbers' own digits
            _check_read_back(network, suffix, data)
    return gzip.compress(data, mtime=0) if name.lower().endswith(".gz") else data


def _check_read_back(network: Network, suffix: str, data: bytes) -> None:
    def same(a: Layer, b: Layer) -> bool:
        if (a.weights, a.bias, a.fixed) != (b.weights, b.bias, b.fixed):
            return False
        one, other = a.activation, b.activation
        alike = one == other or np.array_equal(one(_PROBES), other(_PROBES))
        return alike and (a.fixed or a.has_bias == b.has_bias)

    activations = [layer.activation for layer in network.layers]
    back = read_network({f"network{suffix}": data}, activation=activations)
    if back.sizes != network.sizes or not all(map(same, network.layers, back.layers)):
        other = ".csv" if suffix == ".onnx" else ".onnx"
        raise ReachError(f"This format cannot hold the network exactly. Save it as {other}.")


def puts_back(network: Network) -> str | None:
    """The operator over all outputs that the reader left out, and an ONNX file gets back."""
    dropped, everything = about(network).dropped, tuple(range(network.sizes[-1]))
    if dropped and dropped.operation in ("Softmax", "LogSoftmax"):
        return dropped.operation if dropped.groups == (everything,) else None
    return None


def _onnx(network: Network) -> bytes:
    from reach.formats.networks.onnx.writing import write_onnx  # the onnx package is slow to import

    return write_onnx(network, puts_back(network))


@quietly
def _state_dict(network: Network) -> dict[str, NDArray[Any]]:
    if any(layer.fixed for layer in network.layers):
        raise ReachError(
            "A state dict cannot say that a layer is fixed. Save the network as .onnx or .csv."
        )
    arrays = {}
    for i, layer in enumerate(network.layers):
        arrays[f"{i}.weight"] = layer.weights.centre
        if layer.has_bias:
            arrays[f"{i}.bias"] = layer.bias.centre
    single = {key: values.astype(np.float32) for key, values in arrays.items()}
    return single if all(np.array_equal(single[key], arrays[key]) for key in arrays) else arrays


def _npz(network: Network) -> bytes:
    stream = io.BytesIO()
    np.savez(stream, **_state_dict(network))  # type: ignore[arg-type, unused-ignore]
    return stream.getvalue()


def _safetensors(network: Network) -> bytes:
    from safetensors.numpy import save

    return save(_state_dict(network))


@quietly
def _nnet(network: Network) -> bytes:
    """Fixed layers at the ends become the header's normalisation, if they are of its form."""
    layers, inputs = list(network.layers), network.sizes[0]
    means, ranges = np.zeros(inputs + 1), np.ones(inputs + 1)
    if layers[0].fixed and network.sizes[1] == inputs:
        first = layers.pop(0)
        factor, shift = np.diag(first.weights.centre), first.bias.centre
        ranges[:-1] = _preimage(1 / factor, lambda x: 1 / x == factor)
        means[:-1] = _preimage(-shift * ranges[:-1], lambda x: -x / ranges[:-1] == shift)
    if layers and layers[-1].fixed:
        last = layers.pop()
        ranges[-1], means[-1] = last.weights.centre[0, 0], last.bias.centre[0]
    if (
        [x.activation.name for x in layers] != ["relu"] * (len(layers) - 1) + ["identity"]
        or any(x.fixed or not x.has_bias for x in layers)
        or not (np.isfinite([means, ranges]).all() and (ranges > 0).all())
    ):
        raise ReachError(
            "A .nnet file holds ReLU layers and a linear last one, all with biases, and no fixed "
            "layers but its normalisation. Save the network as .onnx."
        )
    sizes = [inputs, *(len(x.bias.centre) for x in layers)]
    stated, largest = network.input_range, np.full(inputs, np.finfo(float).max)
    ends = (-largest, largest) if stated is None else (stated.lower, stated.upper)
    rows: list[Any] = [[len(layers), inputs, sizes[-1], max(sizes)], sizes, [0]]
    rows += [x.tolist() for x in (*np.nan_to_num(ends), means, ranges)]
    for layer in layers:
        rows += layer.weights.centre.tolist() + layer.bias.centre[:, None].tolist()
    lines = ["// Written by reach", *("".join(f"{x!r}," for x in row) for row in rows), ""]
    return "\n".join(lines).encode()


def _preimage(guess: Array, fits: Callable[[Array], Mask]) -> Array:
    """`guess`, moved by one float where only that fits."""
    result = guess
    for side in -np.inf, np.inf:
        moved = np.nextafter(guess, side)
        result = np.where(fits(moved) & ~fits(result), moved, result)
    return result


_WRITERS: dict[str, Callable[[Network], bytes]] = {
    ".onnx": _onnx,
    ".nnet": _nnet,
    ".npz": _npz,
    ".safetensors": _safetensors,
    ".csv": lambda network: write_parameters(network).encode(),
}
