"""Opening .keras and .h5 files."""

from typing import Any

from reach.errors import ReachError
from reach.floats import quietly
from reach.formats.chain import Activations, with_guess
from reach.formats.files import parsed_json
from reach.formats.isolated import hdf5_tree
from reach.formats.keras.models import network_of
from reach.formats.keras.weights import ByClass, ByName, weights_alone
from reach.formats.refusals import listed
from reach.formats.state_dict import state_dict
from reach.model.network import Network

_AGAIN = 'Load the model in Keras, and save it again with model.save("model.keras").'


@quietly
def read_keras(
    content: bytes | dict[str, bytes], activation: Activations, output: str | None
) -> tuple[Network, bool]:
    """From an HDF5 file or a zip file's members: the network, and whether it names activations."""
    try:
        if isinstance(content, dict):
            config, about = (parsed_json(content[x]) for x in ("config.json", "metadata.json"))
            weights = ByClass(hdf5_tree(content["model.weights.h5"]))
            return network_of(config, weights, _version(about), output), True
        tree = hdf5_tree(content)
        about, group = tree["attributes"], tree["members"].get("model_weights", tree)
        if "model_config" in about:
            config = parsed_json(about["model_config"])
            return network_of(config, ByName(group), _version(about), output), True
        arrays, order, unknown = weights_alone(group)
        network = state_dict(arrays, order).network(activation, output)
        words = f"layers without weights are left out, whatever they do: {listed(unknown)}"
        return with_guess(network, words) if unknown else network, False
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        # The description comes from the file, so any entry can be missing or of any type.
        raise ReachError(f"The file does not describe a model as Keras does. {_AGAIN}") from None


def _version(about: Any) -> tuple[int, ...]:
    return tuple(map(int, about.get("keras_version", "1").split(".")[:2]))
