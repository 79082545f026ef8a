"""Reading networks and properties from files, one module for each format. See docs/formats.md."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import PurePosixPath

from reach.errors import ReachError, located, quoted
from reach.formats.chain import Activations, activations_in_words, with_notes
from reach.formats.files import FilePath, as_path, read_beside, read_bytes, suffix_of, unpacked
from reach.formats.nnet import read_nnet
from reach.formats.state_dict import read_npz, read_safetensors
from reach.formats.table import read_parameters
from reach.formats.text import decode
from reach.formats.vnnlib import read_vnnlib
from reach.network import Network, described
from reach.provenance import File
from reach.spec import Spec, Wording, cases_of

NETWORK_SUFFIXES = (".onnx", ".onnx.gz", ".nnet", ".npz", ".safetensors", ".csv", ".tsv", ".txt")

_PYTORCH = (
    "This is a pickled file, which can run code when opened, so reach never opens it. Export it "
    'with torch.onnx.export(model.eval(), (example_input,), "model.onnx")'
)
_PICKLE = (
    f"{_PYTORCH} or, from scikit-learn, with "
    'onnx.save(skl2onnx.to_onnx(model, X[:1]), "model.onnx")'
)
_KERAS = (
    "This is a Keras or TensorFlow file, which reach never opens. Export it with "
    'model.export("model.onnx", format="onnx")'
)
_NEVER_OPENED = {
    **dict.fromkeys((".pt", ".pth", ".ckpt", ".pt2"), _PYTORCH),
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), _PICKLE),
    **dict.fromkeys((".keras", ".h5", ".hdf5", ".pb", ".tflite"), _KERAS),
}


def load_network(
    path: FilePath,
    *,
    activation: Activations = None,
    normalised: bool = False,
    output: str | None = None,
) -> Network:
    """Open an .onnx, .onnx.gz, .nnet, .npz or .safetensors file, or a CSV table of parameters.

    `activation` is for files that name none: one for all hidden layers, which leaves the last
    layer linear, or a list with one for each layer. `normalised` reads a .nnet file in its
    normalised units. What the reader wants you to know is in the network's `notes`.
    """
    file = as_path(path)
    if file.suffix:  # before reading: a checkpoint needs the export line whatever its size
        _check_name(file.name)
    side_file = partial(read_beside, file)
    return _network(file.name, read_bytes(file), side_file, activation, normalised, output)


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

    return _network(name, files[name], side_file, activation, normalised, output)


def is_side_file(name: str, files: Mapping[str, bytes]) -> bool:
    """Whether an ONNX model among `files` keeps weights in the file `name`, whatever its ending."""
    models = [
        data for other, data in files.items() if other != name and suffix_of(other) == ".onnx"
    ]
    if not models or suffix_of(name) == ".onnx":
        return False
    from reach.formats.onnx.model import side_files

    with suppress(ReachError):  # reading the model will say what is wrong with it
        return any(PurePosixPath(name).name in side_files(unpacked(data)) for data in models)
    return False


def load_spec(path: FilePath) -> Spec:
    """Open a property in VNN-LIB 1.0."""
    return read_spec(as_path(path).name, read_bytes(path))


def read_spec(name: str, data: bytes) -> Spec:
    """As `load_spec`, from a file's name and content."""
    with located(quoted(name)):
        cases = cases_of(read_vnnlib(decode(unpacked(data))))
    return Spec(cases, Wording(f"the property in {quoted(name)}", of_file=True))


def _check_name(name: str) -> None:
    suffix = suffix_of(name)
    with located(quoted(name)):
        if suffix in _NEVER_OPENED:
            raise ReachError(_NEVER_OPENED[suffix])
        if suffix == ".data":
            raise ReachError("This is the side file of an ONNX model. Give the .onnx file too.")
        if suffix not in NETWORK_SUFFIXES:
            raise ReachError(
                f"This is no network file. Use one that ends in {', '.join(NETWORK_SUFFIXES)}."
            )


def _network(
    name: str,
    data: bytes,
    side_file: Callable[[str], bytes | None],
    activation: Activations,
    normalised: bool,
    output: str | None,
) -> Network:
    _check_name(name)
    suffix, digest = suffix_of(name), sha256(data).hexdigest()
    with located(quoted(name)):
        data = unpacked(data)
        if suffix != ".safetensors":  # whose first bytes are a length, and so can be anything
            _check_content(data)
        if suffix == ".onnx":
            from reach.formats.onnx.reading import read_onnx  # the onnx package is slow to import

            network = read_onnx(data, side_file, output)
        elif suffix == ".nnet":
            network = read_nnet(decode(data), normalised)
        elif suffix == ".npz":
            network = read_npz(data, activation)
        elif suffix == ".safetensors":
            network = read_safetensors(data, activation)
        else:
            network = read_parameters(decode(data), activation)
    notes, options = [], []
    if activation is not None and suffix in (".onnx", ".nnet"):
        notes.append("The file has its own activations, so the one that you named is not used.")
    elif activation is not None:
        options.append(("activation", activations_in_words(activation)))
    if normalised and suffix != ".nnet":
        notes.append("Only .nnet files have normalised units, so this file is read as it is.")
    elif normalised:
        options.append(("normalised", ""))
    return described(with_notes(network, *notes), file=File(name, digest, tuple(options)))


def _check_content(data: bytes) -> None:
    """Recognise the files that are never opened, whatever they are called."""
    zipped = data.startswith(b"PK\x03\x04")
    if data[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise ReachError(_PICKLE)
    if zipped and b"/data.pkl" in data[:300]:
        raise ReachError(_PYTORCH)
    if data.startswith(b"\x89HDF") or (zipped and b"model.weights.h5" in data[-300:]):
        raise ReachError(_KERAS)
