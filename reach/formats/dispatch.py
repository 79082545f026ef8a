"""Which reader a network file goes to. Those with a large library are imported when needed."""

from collections.abc import Callable
from typing import NamedTuple

from reach.errors import ReachError
from reach.formats.chain import Activations
from reach.formats.files import zipped_files
from reach.formats.nnet import read_nnet
from reach.formats.refusals import Misplaced
from reach.formats.state_dict import read_npz, read_safetensors
from reach.formats.table import read_parameters
from reach.formats.text import decode
from reach.model.network import Network

_KERAS, _PYTORCH = (".keras", ".h5", ".hdf5"), (".pt", ".pth", ".ckpt", ".tar")
NETWORK_SUFFIXES = (
    *(".onnx", ".onnx.gz", *_KERAS, *_PYTORCH, ".zip", ".tflite", ".mat", ".nnet"),
    *(".npz", ".safetensors", ".csv", ".tsv", ".txt"),
)

_TORCH = 'torch.onnx.export(model.eval(), (example_input,), "model.onnx")'
_PICKLE = (
    "This is a pickled file, which can run code when opened, so reach never opens it. From "
    'scikit-learn, export with onnx.save(skl2onnx.to_onnx(model, X[:1]), "model.onnx"); from '
    f"PyTorch, with {_TORCH}."
)
_NEVER_OPENED = {
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), _PICKLE),
    ".pt2": f"This is a PyTorch program, which reach does not read. Export it with {_TORCH}.",
    ".pb": "This is a TensorFlow graph, which reach does not read. Convert its folder with "
    "tf.lite.TFLiteConverter.from_saved_model(folder).convert(), and open the .tflite file.",
    **dict.fromkeys(
        (".data", ".onnx_data", ".weight", ".bias"),
        "This is the side file of an ONNX model. Give the .onnx file too.",
    ),
}


class Options(NamedTuple):
    activation: Activations
    normalised: bool
    output: str | None


def check_suffix(suffix: str) -> None:
    if suffix in _NEVER_OPENED:
        raise ReachError(_NEVER_OPENED[suffix])
    if suffix == ".vnnlib":
        advice = "Open it on the Tolerance page or with reach.load_spec."
        raise Misplaced(f"This is a property, not a network. {advice}", "tolerance")
    if suffix not in NETWORK_SUFFIXES:
        raise ReachError(
            f"This is not a network file. Use one that ends in {', '.join(NETWORK_SUFFIXES)}."
        )


def network_in(
    suffix: str, data: bytes, side_file: Callable[[str], bytes | None], options: Options
) -> tuple[Network, set[str]]:
    """The network, and which of the options its reader had a use for."""
    activation, normalised, output = options
    if suffix in (*_KERAS, ".zip", ".mat"):
        network, own = _described(suffix, data, activation, output)
        return network, {"output"} if own else {"output", "activation"}
    if suffix in _PYTORCH:
        from reach.formats.pytorch.checkpoints import read_checkpoint

        return read_checkpoint(data, activation, output), {"activation", "output"}
    if suffix == ".safetensors":  # whose first bytes are a length, and so can be anything
        return read_safetensors(data, activation, output), {"activation", "output"}
    if suffix == ".tflite":
        return _tflite(data, output), {"output"}
    _check_content(data)
    if suffix == ".onnx":
        return _onnx(data, side_file, output), {"output"}
    if suffix == ".nnet":
        return read_nnet(decode(data), normalised), {"normalised"}
    if suffix == ".npz":
        return read_npz(data, activation, output), {"activation", "output"}
    return read_parameters(decode(data), activation), {"activation"}


def _onnx(data: bytes, side_file: Callable[[str], bytes | None], output: str | None) -> Network:
    from reach.formats.onnx.reading import Dialect, read_onnx
    from reach.formats.quantised.onnx import FOREIGN, OPERATORS, network_in

    return read_onnx(data, side_file, output, Dialect(OPERATORS, FOREIGN, network_in))


def _tflite(data: bytes, output: str | None) -> Network:
    from reach.formats.quantised.tflite import is_quantised, read_quantised
    from reach.formats.tflite.model import read_model
    from reach.formats.tflite.reading import read_tflite

    model = read_model(data, output)
    return (read_quantised if is_quantised(model) else read_tflite)(model)


def _described(
    suffix: str, data: bytes, activation: Activations, output: str | None
) -> tuple[Network, bool]:
    """Files that may or may not name their activations, and whether this one does."""
    from reach.formats.keras.reading import read_keras
    from reach.formats.matlab import read_mat
    from reach.formats.pytorch.baselines import read_baselines

    if suffix == ".mat":
        return read_mat(data, activation, output)
    if data.startswith(b"\x89HDF"):  # older versions of Keras write it under any ending
        return read_keras(data, activation, output)
    kind = "a Keras file" if suffix in _KERAS else "a zip file"
    files = dict(zipped_files(data, kind, "Save the model again."))
    if "config.json" in files:
        return read_keras(files, activation, output)
    if {"data", "policy.pth"} <= files.keys():
        return read_baselines(files, activation, output)
    if {"data", "parameter_list"} <= files.keys():
        raise ReachError(
            "This model is from the TensorFlow version of stable-baselines. Save the arrays of its "
            "policy, from model.get_parameters(), in order with numpy.savez."
        )
    raise ReachError(
        "This zip file is not a Keras or stable-baselines3 model. Unpack it, and open the network "
        "file inside."
    )


def _check_content(data: bytes) -> None:
    """Recognise the files that have the wrong ending."""
    zipped = data.startswith(b"PK\x03\x04")
    if data.startswith(b"\x80\x02\x8a\nl\xfc") or (zipped and b"/data.pkl" in data[:300]):
        raise ReachError("This is a pickled PyTorch file. Give it the ending .pt.")
    if data[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise ReachError(_PICKLE)
    if data.startswith(b"\x89HDF") or (zipped and b"model.weights.h5" in data[-300:]):
        raise ReachError("This is a Keras file. Give it the ending .keras or .h5.")
