"""Give the frameworks' own files and reach's downloads to the real hls4ml, and compare outputs.

    pip install hls4ml tensorflow-cpu torch onnxscript       # and have g++
    python benchmarks/hls4ml_check.py [NAME ...]

Each model is saved by its framework and opened by reach. hls4ml then gets the model itself with
reach's config or, where there is no such config, the design that reach writes. The exit code is 1
if a single bit differs.
"""

import contextlib
import io
import json
import runpy
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import reach
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.hls4ml import hls4ml_config, own_model

UNIFORM = ("fixed<5,2>", "fixed<9,1,RND,SAT>", "ufixed<8,2,TRN,SAT>", "fixed<48,8>")
TRIALS = 5000
hls4ml, keras, torch = map(import_module, ("hls4ml", "keras", "torch"))


def keras_models() -> Iterator[tuple[str, Any]]:
    layers = keras.layers

    def dense(units: int, activation: str | None = None, **options: Any) -> Any:
        return layers.Dense(units, activation, bias_initializer="random_normal", **options)

    def chain(*parts: Any, shape: tuple[int, ...] = (4,)) -> Any:
        return keras.Sequential([keras.Input(shape), *parts])

    yield "default_names.keras", chain(dense(8, "relu"), dense(8, "relu"), dense(2))
    x = keras.Input((4,), name="state")
    y = dense(2, name="u")(dense(8, "relu", name="Hidden", use_bias=False)(x))
    yield "own_names.keras", keras.Model(x, y)
    parts = dense(8), layers.Activation("relu"), layers.Dropout(0.1), dense(8), layers.ReLU()
    yield "activation_layers.h5", chain(layers.Flatten(), *parts, dense(2), shape=(2, 2))
    yield "softmax.keras", chain(dense(8, "relu"), dense(3, "softmax"))
    norm = layers.BatchNormalization(moving_mean_initializer="random_normal")
    yield "batchnorm.keras", chain(dense(8), norm, layers.ReLU(), dense(2))


def torch_models() -> Iterator[tuple[str, Any]]:
    nn = torch.nn

    class Controller(nn.Module):  # type: ignore[name-defined]
        def __init__(self) -> None:
            super().__init__()
            self.input, self.outLayer = nn.Linear(4, 8), nn.Linear(8, 2)

        def forward(self, state: Any) -> Any:
            return self.outLayer(torch.relu(self.input(state)))

    plain = nn.Linear(4, 8), nn.ReLU(), nn.Linear(8, 8), nn.ReLU(), nn.Linear(8, 2)
    yield "sequential.pt", nn.Sequential(*plain).eval()
    yield "module.pt", Controller().eval()
    yield "exported.onnx", Controller().eval()


def files(folder: Path) -> Iterator[tuple[str, Any, reach.Network]]:
    """A name, the framework's model, and the network that reach reads from its file."""
    keras.utils.set_random_seed(0)
    torch.manual_seed(0)
    for name, model in keras_models():
        model.save(folder / name)
        yield name, keras.models.load_model(folder / name), reach.load_network(folder / name)
    for name, model in torch_models():
        if name.endswith(".onnx"):
            torch.onnx.export(model, (torch.zeros(1, 4),), folder / name, verbose=False)
        else:
            torch.save(model.state_dict(), folder / name)
        yield name, model, reach.load_network(folder / name, activation="relu")
    yield "built_here", None, reach.random_network([4, 8, 2], "relu")


def built(network: FixedPoint, model: Any) -> tuple[str, Any]:
    """hls4ml's compiled design, in the current folder, and what it was made from."""
    if framework := own_model(network):
        with contextlib.suppress(reach.ReachError):
            config = json.loads(json.dumps(hls4ml_config(network)))
            convert = getattr(hls4ml.converters, f"convert_from_{framework}_model")
            design = convert(model, hls_config=config, output_dir="design", backend="Vitis")
            design.compile()
            return "its own model", design
    reach.save_network(network, "design.zip")
    zipfile.ZipFile("design.zip").extractall()
    return "design.zip", runpy.run_path("build.py")["design"]


def differing(name: str, network: FixedPoint, model: Any, inputs: Any) -> int:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        source, design = built(network, model)
        outputs = np.reshape(design.predict(inputs), (len(inputs), -1))
    count = int((outputs != network(inputs)).sum())
    print(f"{name}, from {source}: {count} of {outputs.size:,} outputs differ", flush=True)
    return count


def main() -> int:
    box, count = reach.Interval([-1] * 4, [1] * 4), 0
    inputs = np.random.default_rng(0).uniform(box.lower, box.upper, (TRIALS, 4))
    with tempfile.TemporaryDirectory() as folder:
        for i, (name, model, network) in enumerate(files(Path(folder))):
            if sys.argv[1:] and name not in sys.argv[1:]:
                continue
            spec, kind = reach.Requirement.close_to(0.05).spec(network, box), UNIFORM[i % 4]
            chosen = reach.choose_types(network, spec, 3).network
            count += differing(f"{name}, chosen types", chosen, model, inputs)
            count += differing(f"{name}, {kind}", reach.fixed_point(network, kind), model, inputs)
    return int(count > 0)


if __name__ == "__main__":
    sys.exit(main())
