"""What is handed to hls4ml: a model that its config is sure to fit, and the lines that use it."""

import io
import json
import zipfile
from collections.abc import Sequence

import numpy as np

from reach.model.metadata import FileLayer
from reach.model.network import about, nominal
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.hls4ml import default_layers, keras_config, own_model

_BUILD = """import json

import hls4ml
{loading}
with open("{config}") as file:
    config = json.load(file)
design = hls4ml.converters.convert_from_{framework}_model(
    model, hls_config=config, output_dir="design", backend="Vitis"
)
design.compile()  # design.predict(inputs) now gives what was proved
"""
_LOAD_KERAS = "import keras\n\nmodel = keras.models.load_model({!r}, compile=False)"
BUILD_DESIGN = _BUILD.format(
    loading=_LOAD_KERAS.format("model.h5"), config="config.json", framework="keras"
)
"""The script beside the model file and its config."""


def own_model_script(network: FixedPoint, config: str) -> str:
    """The lines that give the user's own model to hls4ml, with the file `config`."""
    file, framework = about(nominal(network)).file, own_model(network)
    loading = "\nmodel.eval()  # your own module, with its weights loaded"
    if file and framework == "keras":
        loading = _LOAD_KERAS.format(file.name)  # as a literal, so no name can be code
    return _BUILD.format(loading=loading, config=config, framework=framework)


def design_file(network: FixedPoint) -> bytes:
    """A zip file with a Keras model of the rounded weights, its config, and a script for both."""
    layers = default_layers(network)
    members = {
        "model.h5": _keras_file(network, layers),
        "config.json": json.dumps(keras_config(network, layers), indent=1).encode(),
        "build.py": BUILD_DESIGN.encode(),
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _keras_file(network: FixedPoint, layers: Sequence[FileLayer]) -> bytes:
    """In the HDF5 format, which Keras 2 and 3 both open."""
    import h5py

    arrays = [(x.weights.centre.T, x.bias.centre) for x in network.stored.layers]
    single = all(np.array_equal(x, x.astype(np.float32)) for own in arrays for x in own)
    dtype, names = "float32" if single else "float64", [x.name for x in layers[1::2]]
    start = {"name": layers[0].name, "dtype": dtype, "batch_input_shape": [None, network.sizes[0]]}
    entries = [{"class_name": "InputLayer", "config": start}]
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        weights = file.create_group("model_weights")
        for name, after, (kernel, bias) in zip(names, layers[2::2], arrays, strict=True):
            config = {"name": name, "dtype": dtype, "units": len(bias), "activation": after.kind}
            entries.append({"class_name": "Dense", "config": config | {"use_bias": True}})
            own = {f"{name}/kernel:0": kernel, f"{name}/bias:0": bias}
            group = weights.create_group(name)
            group.attrs["weight_names"] = list(own)
            for path, array in own.items():
                group[path] = array.astype(dtype)
        weights.attrs["layer_names"] = names
        for place in file, weights:
            place.attrs.update(keras_version="2.15.0", backend="tensorflow")
        model = {"class_name": "Sequential", "config": {"name": "design", "layers": entries}}
        file.attrs["model_config"] = json.dumps(model)
    return stream.getvalue()
