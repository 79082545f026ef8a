"""What programs can depend on. `python -m tests.surface` prints it, to pin a release."""

import argparse
import contextlib
import hashlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import reach
from reach import plots
from reach.cli import main
from tests.clocks import count_looks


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
        "deviation": reach.deviation(scenario.family, box, seconds=0.1),
        "yield": reach.sampled_yield(scenario.family, spec, 0.1),
        "dataset": (data := reach.Dataset([[0.0, 1.0], [1.0, 0.0]])),
        "accuracy": reach.accuracy(reach.example("spirals").family, data, 0.1),
        "types": reach.choose_types(network, spec, 0.1),
        "overflow": reach.overflows(reach.fixed_point(network, "fixed<8,1>"), box, 0.1)[0],
        "repair": (repair := reach.repair(network, spec, scenario.tolerance, seconds=0.1)),
        "cost": repair.cost,
        "scope": repair.scope,
        "budget": reach.budget(network, spec, 0.1),
    }
    return {name: [x for x in dir(value) if x[0] != "_"] for name, value in values.items()}


def rounding_network():
    """The sizes of a fixed-point network, and the family that its `layers` are."""
    network = reach.fixed_point(reach.example("pendulum").network, "fixed<10,3,RND,SAT>")
    return {"sizes": list(network.sizes), "layers": digest(network.layers)}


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
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main([*line.split(), "--json", "--quiet", "--seconds", "0.5"], out)

    def paths(value, path):
        if isinstance(value, list):
            return {x for item in value for x in paths(item, path)} | {path}
        items = value.items() if isinstance(value, dict) else ()
        return {x for key, item in items for x in paths(item, f"{path}/{key}")} | {path}

    return sorted(paths(json.loads(out.getvalue()), ""))


def digest(layers, boxes=(), more=()):
    total = hashlib.sha256()
    for part in [*boxes, *(x for layer in layers for x in (layer.weights, layer.bias))]:
        total.update(np.array([part.lower, part.upper], "<f4").tobytes())
    total.update(repr([*(x.activation.name for x in layers), *more]).encode())
    return total.hexdigest()[:16]


def fingerprint(link):
    """Of the family and the input box that a link opens."""
    scenario = reach.open_link(link)
    return digest(scenario.family.layers, [scenario.box], [scenario.requirement])


EXAMPLES = "arm pendulum spirals mm-wins esip-wins one-layer false-comfort non-monotone depth"
EXAMPLES += " digits single-layer wave strip growth crossover repair"
EXAMPLES += " cloud who-wins loop-pendulum loop-cart-pole loop-cruise loop-double-integrator"
LINKS = [
    "?",
    *(f"?example={name}" for name in EXAMPLES.split()),
    "?sizes=3,4,2&seed=5&activation=silu&centre=1,2,3&weight_abs=0.1&factors=2,0.5",
    "?sizes=3,4,2&seed=5&intervals=1&rounding=int8-row&lower=0,0,0&upper=1,2,3&input_radius=0.1",
    "?example=arm&activation=custom|relu|tanh&function=atan(x)&derivative=1/(1%2Bx^2)&bias_abs=1",
    '?example=arm&requirement={"kind":"same_class","lowest":true}&weight_rel=0.1&bias_rel=0',
    '?example=arm&requirement={"kind":"close_to","distance":[0.1]}&weight_peak=0.1&fixed=1',
    '?sizes=2,3,1&name=Mine&names={"inputs":["a","b"]}&bias_peak=0.2',
]
COMMANDS = [
    "bound example:arm --inner --samples 10",
    "verify example:pendulum --rel 50%",
    "tolerance example:pendulum --bits",
    "tolerance example:pendulum --per-layer",
    "verify example:pendulum --rounding int4",
    "deviation example:pendulum",
    "yield example:pendulum --rel 5%",
    "accuracy example:digits --per-layer --draws 5",
    "accuracy example:digits --normal --draws 5",
    "bits example:pendulum --types fixed<8,1> --widths",
    "repair example:pendulum --rel 3%",
    "repair example:digits --data",
    "repair example:pendulum --budget layer",
    "report example:pendulum --rounding int4 --out report.html",
]
NAMES = "bound verify tolerance deviation yield accuracy bits repair report"


def steady_fields(line):
    """Which fields a search fills in depends on how far it gets, so its clock is counted."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        count_looks(monkeypatch, 0.0005)
        return fields(line)


def surface():
    return {
        "signatures": signatures(),
        "members": members(),
        "flags": {command: flags(command) for command in NAMES.split()},
        "fields": {line: steady_fields(line) for line in COMMANDS},
        "rounding network": rounding_network(),
        "links": {link: fingerprint(link) for link in LINKS},
        "pages": sorted(x.stem for x in (Path(reach.__file__).parents[1] / "pages").glob("*.py")),
    }


if __name__ == "__main__":
    parts = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items())
    print("{\n" + ",\n".join(parts) + "\n}")
