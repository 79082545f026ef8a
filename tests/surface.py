"""What programs can depend on. `python -m tests.surface` prints it, to pin a release."""

import argparse
import contextlib
import hashlib
import inspect
import io
import json
import re
from pathlib import Path
from unittest import mock

import numpy as np

import reach
from reach import plots
from reach.cli import main


def parameters(function):
    """Each public parameter's name, kind and default."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
        if not x.name.startswith("_")
    ]


def signatures():
    named = {name: getattr(reach, name) for name in reach.__all__ if name != "ReachError"}
    named |= {f"plots.{name}": getattr(plots, name) for name in plots.__all__}
    for name, value in list(named.items()):
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isfunction)
            named |= {f"{name}.{key}": x for key, x in methods if not key.startswith("_")}
    return {name: parameters(value) for name, value in named.items()}


def members():
    """The attributes of each kind of value that the public functions give."""
    scenario = reach.example("pendulum")
    network, box, spec = scenario.network, scenario.box, scenario.spec
    inner = reach.inner_bound(network, box)
    values = {
        "scenario": scenario,
        "network": network,
        "layer": network.layers[0],
        "interval": box,
        "tolerance": scenario.tolerance,
        "spec": spec,
        "inner": inner,
        "witness": inner.witnesses[0],
        "bound": reach.bound(network, box),
        "verification": reach.verify(network, spec, 0.1),
        "bracket": reach.max_tolerance(network, spec, scenario.tolerance, 0.1),
        "bits": reach.fewest_bits(network, spec, 0.1),
    }
    return {name: [x for x in dir(value) if x[0] != "_"] for name, value in values.items()}


def flags(command):
    """Hidden flags count too, so they are read from the parser."""
    found = []

    def note(parser, file=None):
        found.extend(re.findall(r"--[a-z-]+", " ".join(parser._option_string_actions)))

    patch = mock.patch.object(argparse.ArgumentParser, "print_help", note)
    with patch, contextlib.suppress(SystemExit):
        main([command, "--help"], io.StringIO())
    return sorted(found)


def fields(line):
    out = io.StringIO()
    main([*line.split(), "--json", "--quiet", "--seconds", "0.5"], out)

    def paths(value, path):
        if isinstance(value, list):
            return {x for item in value for x in paths(item, path)} | {path}
        items = value.items() if isinstance(value, dict) else ()
        return {x for key, item in items for x in paths(item, f"{path}/{key}")} | {path}

    return sorted(paths(json.loads(out.getvalue()), ""))


def fingerprint(link):
    """Of the family and the input box that a link opens."""
    scenario, digest = reach.open_link(link), hashlib.sha256()
    layers = scenario.family.layers
    for part in [scenario.box, *(x for layer in layers for x in (layer.weights, layer.bias))]:
        digest.update(np.array([part.lower, part.upper], "<f4").tobytes())
    digest.update(repr([x.activation.name for x in layers] + [scenario.requirement]).encode())
    return digest.hexdigest()[:16]


EXAMPLES = "arm pendulum spirals mm-wins esip-wins one-layer false-comfort non-monotone depth"
LINKS = [
    "?",
    *(f"?example={name}" for name in EXAMPLES.split()),
    "?sizes=3,4,2&seed=5&activation=silu&centre=1,2,3&weight_abs=0.1&factors=2,0.5",
    "?sizes=3,4,2&seed=5&intervals=1&rounding=int8-row&lower=0,0,0&upper=1,2,3&input_radius=0.1",
    "?example=arm&activation=custom|relu|tanh&function=atan(x)&derivative=1/(1%2Bx^2)&bias_abs=1",
    '?example=arm&requirement={"kind":"same_class","lowest":true}&weight_rel=0.1&bias_rel=0',
]
COMMANDS = [
    "bound example:arm --inner --samples 10",
    "verify example:pendulum --rel 50%",
    "tolerance example:pendulum --bits",
]


def surface():
    return {
        "signatures": signatures(),
        "members": members(),
        "flags": {command: flags(command) for command in ("bound", "verify", "tolerance")},
        "fields": {line: fields(line) for line in COMMANDS},
        "links": {link: fingerprint(link) for link in LINKS},
        "pages": sorted(x.stem for x in (Path(reach.__file__).parents[1] / "pages").glob("*.py")),
    }


if __name__ == "__main__":
    parts = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items())
    print("{\n" + ",\n".join(parts) + "\n}")
