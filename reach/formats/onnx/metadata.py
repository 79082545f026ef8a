"""What a graph cannot say: which layers are fixed, the names, and the range of the inputs."""

import json
from collections.abc import Mapping
from dataclasses import asdict

from reach.errors import ReachError, located
from reach.model.interval import Interval
from reach.model.network import Network, about, described, names_of
from reach.quantisation.deployed import Deployed

_KEY = "reach"


def metadata_of(network: Network) -> dict[str, str]:
    stated = network.input_range
    ends = None if stated is None else (stated.lower.tolist(), stated.upper.tolist())
    content = {
        "sizes": network.sizes,
        "fixed": [number for number, layer in enumerate(network.layers, 1) if layer.fixed],
        "names": asdict(names_of(network)),
        "input_range": ends and [list(map(repr, end)) for end in ends],  # JSON has no infinity
    }
    return {_KEY: json.dumps(content)}


def restored(network: Network, metadata: Mapping[str, str]) -> Network:
    """`network` with what `metadata_of` recorded, unless the graph has been changed since."""
    if _KEY not in metadata or isinstance(network, Deployed):
        return network
    with located(f"The metadata '{_KEY}'"):
        try:
            content = json.loads(metadata[_KEY])
            if tuple(content["sizes"]) != network.sizes:
                return network
            ends = content["input_range"]
            stated = None if ends is None else Interval(*ends)
            new = Network(network.layers, notes=network.notes, input_range=stated)
            new = described(new, dropped=about(network).dropped)
            return new.named(**content["names"]).fix(*content["fixed"])
        except (ValueError, TypeError, KeyError, RecursionError):
            raise ReachError("It is damaged. Remove it, or save the network again.") from None
