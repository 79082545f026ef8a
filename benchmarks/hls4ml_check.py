"""Give reach's config and rounded weights to the real hls4ml, and compare the outputs.

    pip install hls4ml        # and have g++
    python benchmarks/hls4ml_check.py [MODEL --lower ROW --upper ROW --close-to D]

It tries the chosen types, and some uniform ones that wrap and saturate. The exit code is 1 if a
single bit differs.
"""

import argparse
import contextlib
import io
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import reach
from reach.design.types import choose_types
from reach.fixed import fixed_point, hls4ml_config
from reach.network import Network
from reach.rounding import Array

UNIFORM = ("fixed<16,6>", "fixed<5,2>", "fixed<9,1,RND,SAT>", "ufixed<8,2,TRN,SAT>", "fixed<48,8>")
TRIALS = 5000


def layer_list(network: Network, names: list[str]) -> list[dict[str, Any]]:
    """What hls4ml's converter makes of a Keras model. `names` are those of the config."""
    layers = [{"class_name": "InputLayer", "name": names[0], "input_shape": [network.sizes[0]]}]
    for layer, dense, after in zip(network.layers, names[1::2], names[2::2], strict=True):
        n_out, n_in = layer.weights.shape
        data = {"weight_data": layer.weights.lower.T.copy(), "bias_data": layer.bias.lower.copy()}
        activation = "relu" if layer.activation.name == "relu" else "linear"
        own: list[dict[str, Any]] = [
            {"class_name": "Dense", "name": dense, "n_in": n_in, "n_out": n_out, **data},
            {"class_name": "Activation", "name": after, "activation": activation},
        ]
        layers += own
    return layers


def compiled_outputs(network: Network, config: dict[str, Any], inputs: Array) -> Array:
    hls4ml = import_module("hls4ml")
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        project = hls4ml.utils.config.create_config(folder, backend="Vitis") | {"HLSConfig": config}
        layers = layer_list(network, list(config["LayerName"]))
        model = hls4ml.model.ModelGraph.from_layer_list(project, layers)
        model.compile()
        return np.reshape(model.predict(inputs), (len(inputs), -1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", help="default: the pendulum example")
    parser.add_argument("--lower", default="-1")
    parser.add_argument("--upper", default="1")
    parser.add_argument("--close-to", type=float, default=0.05)
    given = parser.parse_args()
    network = reach.load_network(given.model) if given.model else reach.example("pendulum").network
    rows = (np.array(row.split(","), float) for row in (given.lower, given.upper))
    box = reach.Interval(*(np.resize(row, network.sizes[0]) for row in rows))
    inputs = np.random.default_rng(0).uniform(box.lower, box.upper, (TRIALS, network.sizes[0]))

    found = choose_types(network, reach.Requirement.close_to(given.close_to).spec(network, box), 20)
    print(found)
    designs = {"chosen types, rounded weights": (found.network, found.rounded)}
    designs |= {kind: (fixed_point(network, kind), network) for kind in UNIFORM}
    differing = 0
    for name, (own, weights) in designs.items():
        theirs = compiled_outputs(weights, hls4ml_config(own), inputs)
        differing += (count := int((theirs != own(inputs)).sum()))
        error = np.abs(theirs - network(inputs)).max()
        print(f"{name}: {count} of {theirs.size:,} outputs differ; hls4ml's error is {error:.3g}")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
