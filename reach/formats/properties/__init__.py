"""Properties from files: opening one, and the `vnnlib` format that it is in."""

from reach.errors import located, quoted
from reach.formats.files import FilePath, as_path, read_bytes, unpacked
from reach.formats.properties.vnnlib import read_vnnlib
from reach.formats.text import decode
from reach.model.spec import Spec, Wording, cases_of


def load_spec(path: FilePath) -> Spec:
    """Open a property in VNN-LIB 1.0 or 2.0."""
    return read_spec(as_path(path).name, read_bytes(path))


def read_spec(name: str, data: bytes) -> Spec:
    """As `load_spec`, from a file's name and content."""
    with located(quoted(name)):
        cases = cases_of(read_vnnlib(decode(unpacked(data))))
    return Spec(cases, Wording(of_file=True, file=name))
