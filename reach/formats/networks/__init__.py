"""Opening a network file: which reader it goes to. Those with a large library load when needed.

Each format has a module or a folder. Every reader lists the file's `steps`, which become layers:
ONNX, Keras and TFLite by way of a `graph`, and files of bare weights as a `state_dict`.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import sha256
from pathlib import PurePosixPath
from typing import NamedTuple

from reach.errors import ReachError, quoted
from reach.formats.files import (
    FilePath,
    as_path,
    read_beside,
    read_bytes,
    suffix_of,
    unpacked,
    zipped_files,
)
from reach.formats.networks.nnet import read_nnet
from reach.formats.networks.parameter_table import read_parameters
from reach.formats.networks.refusals import Misplaced
from reach.formats.networks.state_dict import read_npz, read_safetensors
from reach.formats.networks.steps import Activations, activations_in_words, with_notes
from reach.formats.text import decode
from reach.model.metadata import File
from reach.model.network import Network, about, described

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
_UNUSED = {
    "activation": "The file has its own activations, so the one that you named is not used.",
    "normalised": "Only .nnet files have normalised units, so this file is read as it is.",
    "output": "The file has no outputs to choose from, so the one that you named is not used.",
}


class Options(NamedTuple):
    activation: Activations
    normalised: bool
    output: str | None


def load_network(
    path: FilePath,
    *,
    activation: Activations = None,
    normalised: bool = False,
    output: str | None = None,
) -> Network:
    """Open a network from ONNX, Keras, PyTorch, TFLite, MATLAB or another of docs/formats.md.

    `activation` is for files that name none: one for all hidden layers, which leaves the last
    layer linear, or a list with one for each layer. `output` names one of several outputs or
    heads. `normalised` reads a .nnet file in its normalised units. What the reader wants you to
    know is in the network's `notes`.
    """
    file = as_path(path)
    if file.suffix:  # before reading: a pickle needs the export line whatever its size
        with _naming(file.name):
            _check_suffix(suffix_of(file.name))
    side_file = partial(read_beside, file)
    return _network(file.name, read_bytes(file), side_file, Options(activation, normalised, output))


def read_network(
    files: Mapping[str, bytes],
    *,
    activation: Activations = None,
    normalised: bool = False,
    output: str | None = None,
) -> Network:
    """As `load_network`, from the names and contents of one model and its side files."""
    if not files:
        raise ReachError("There is no file. Choose a network file.")
    models = [name for name in files if suffix_of(name) in NETWORK_SUFFIXES]
    models = [name for name in models if not is_side_file(name, files)]
    if len(models) > 1:
        raise ReachError(
            f"{quoted(models[0])} and {quoted(models[1])} are both networks. Give one at a time."
        )
    name = (models or list(files))[0]

    def side_file(location: str) -> bytes | None:
        return files.get(location, files.get(PurePosixPath(location).name))

    return _network(name, files[name], side_file, Options(activation, normalised, output))


def is_side_file(name: str, files: Mapping[str, bytes]) -> bool:
    """Whether an ONNX model among `files` keeps weights in the file `name`, whatever its ending."""
    models = [
        data for other, data in files.items() if other != name and suffix_of(other) == ".onnx"
    ]
    if not models or suffix_of(name) == ".onnx":
        return False
    from reach.formats.networks.onnx.model import side_files

    for data in models:
        with suppress(ReachError):  # reading that model will say what is wrong with it
            if PurePosixPath(name).name in side_files(unpacked(data)):
                return True
    return False


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """As `located`, but the error keeps its class, which tells the app what to offer."""
    try:
        yield
    except ReachError as error:
        error.args = (f"{quoted(name)}: {error}",)
        raise error from None


def _network(
    name: str, data: bytes, side_file: Callable[[str], bytes | None], options: Options
) -> Network:
    activation, normalised, output = options
    if output is not None and not isinstance(output, str):
        raise ReachError(f"Give the output by its name, not as {quoted(output)}.")
    with _naming(name):
        _check_suffix(suffix_of(name))
        network, used = _by_format(suffix_of(name), unpacked(data), side_file, options)
    given = {
        "activation": activation is not None,
        "normalised": normalised,
        "output": output is not None,
    }
    notes = [_UNUSED[key] for key in given if given[key] and key not in used]
    words = {"normalised": "", "output": output or ""}
    if given["activation"] and "activation" in used:
        words["activation"] = activations_in_words(activation)
    kept = tuple((key, words[key]) for key in given if given[key] and key in used)
    layers = (about(network).file or File()).layers
    file = File(name, sha256(data).hexdigest(), kept, layers)
    return described(with_notes(network, *notes), file=file)


def _check_suffix(suffix: str) -> None:
    if suffix in _NEVER_OPENED:
        raise ReachError(_NEVER_OPENED[suffix])
    if suffix == ".vnnlib":
        advice = "Open it on the Tolerance page or with reach.load_spec."
        raise Misplaced(f"This is a property, not a network. {advice}", "tolerance")
    if suffix not in NETWORK_SUFFIXES:
        raise ReachError(
            f"This is not a network file. Use one that ends in {', '.join(NETWORK_SUFFIXES)}."
        )


def _by_format(
    suffix: str, data: bytes, side_file: Callable[[str], bytes | None], options: Options
) -> tuple[Network, set[str]]:
    """The network, and which of the options its reader had a use for."""
    activation, normalised, output = options
    if suffix in (*_KERAS, ".zip", ".mat"):
        network, own = _self_describing(suffix, data, activation, output)
        return network, {"output"} if own else {"output", "activation"}
    if suffix in _PYTORCH:
        from reach.formats.networks.pytorch import read_checkpoint

        return read_checkpoint(data, activation, output), {"activation", "output"}
    if suffix == ".safetensors":  # whose first bytes are a length, and so can be anything
        return read_safetensors(data, activation, output), {"activation", "output"}
    if suffix == ".tflite":
        from reach.formats.networks.tflite import read_tflite

        return read_tflite(data, output), {"output"}
    _check_content(data)
    if suffix == ".onnx":
        from reach.formats.networks.onnx import read_onnx

        return read_onnx(data, side_file, output), {"output"}
    if suffix == ".nnet":
        return read_nnet(decode(data), normalised), {"normalised"}
    if suffix == ".npz":
        return read_npz(data, activation, output), {"activation", "output"}
    return read_parameters(decode(data), activation), {"activation"}


def _self_describing(
    suffix: str, data: bytes, activation: Activations, output: str | None
) -> tuple[Network, bool]:
    """Files that may or may not name their activations, and whether this one does."""
    from reach.formats.networks.keras import read_keras
    from reach.formats.networks.matlab import read_mat
    from reach.formats.networks.pytorch.baselines import read_baselines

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
