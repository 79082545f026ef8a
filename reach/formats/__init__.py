"""Reading networks and properties from files, one module for each format. See docs/formats.md."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import sha256
from pathlib import PurePosixPath

from reach.errors import ReachError, located, quoted
from reach.formats.chain import Activations, activations_in_words, with_notes
from reach.formats.dispatch import NETWORK_SUFFIXES, Options, check_suffix, network_in
from reach.formats.files import FilePath, as_path, read_beside, read_bytes, suffix_of, unpacked
from reach.formats.text import decode
from reach.formats.vnnlib import read_vnnlib
from reach.model.metadata import File
from reach.model.network import Network, about, described
from reach.model.spec import Spec, Wording, cases_of

_UNUSED = {
    "activation": "The file has its own activations, so the one that you named is not used.",
    "normalised": "Only .nnet files have normalised units, so this file is read as it is.",
    "output": "The file has no outputs to choose from, so the one that you named is not used.",
}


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
            check_suffix(suffix_of(file.name))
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
    from reach.formats.onnx.model import side_files

    with suppress(ReachError):  # reading the model will say what is wrong with it
        return any(PurePosixPath(name).name in side_files(unpacked(data)) for data in models)
    return False


def load_spec(path: FilePath) -> Spec:
    """Open a property in VNN-LIB 1.0 or 2.0."""
    return read_spec(as_path(path).name, read_bytes(path))


def read_spec(name: str, data: bytes) -> Spec:
    """As `load_spec`, from a file's name and content."""
    with located(quoted(name)):
        cases = cases_of(read_vnnlib(decode(unpacked(data))))
    return Spec(cases, Wording(of_file=True, file=name))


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
        check_suffix(suffix_of(name))
        network, used = network_in(suffix_of(name), unpacked(data), side_file, options)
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
