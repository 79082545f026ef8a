"""What the flags describe: a scenario, a reference, and rows of data."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import reach
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario, in_loop
from reach.errors import ReachError, located
from reach.examples import digits
from reach.floats import Array
from reach.formats.dataset import dataset_of, read_rows
from reach.formats.files import as_path, read_bytes, suffix_of
from reach.formats.tables.vectors import parse_vector, read_vector
from reach.formats.text import number_or_nan
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.spec import Spec, check_sizes, with_inputs
from reach.present.command_line import FILE_OPTIONS


def number_row(flag: str, text: str, size: int) -> Array:
    with located(flag):
        if text.startswith("@"):
            values = read_vector(text[1:], read_bytes(text[1:]))
        elif "inf" in text:
            values = np.array([number_or_nan(cell) for cell in text.split(",")])
        else:
            values = parse_vector(text.replace(",", ", ") if ";" not in text else text)
        if len(values) not in (1, size):
            raise ReachError(f"There are {len(values)} numbers. Give {size}, or one for all.")
    return np.resize(values, size)


def _inputs(arguments: argparse.Namespace, size: int) -> Interval | None:
    lower, upper, centre = arguments.lower, arguments.upper, arguments.centre
    ways = sum(x is not None for x in (centre, lower or upper, arguments.spec))
    if ways > 1 or (lower is None) != (upper is None):
        raise ReachError("Give the input one way: --centre, or --lower with --upper, or --spec.")
    if centre is not None:
        return Interval(point := number_row("--centre", centre, size), point)
    if lower is None:
        return None
    box = number_row("--lower", lower, size), number_row("--upper", upper, size)
    with located("Input"):
        return Interval(*box)


def _requirement(arguments: argparse.Namespace, outputs: int) -> Requirement | None:
    flags, found = vars(arguments), []
    if flags.get("close_to") is not None:
        distances = number_row("--close-to", arguments.close_to, outputs)
        found.append(Requirement.close_to(distances if len(set(distances)) > 1 else distances[0]))
    if flags.get("within") is not None:
        found.append(Requirement.near_nominal(arguments.within))
    if flags.get("at_least") or flags.get("at_most"):
        lower = number_row("--at-least", arguments.at_least or "-inf", outputs)
        found.append(
            Requirement.ranges(lower, number_row("--at-most", arguments.at_most or "inf", outputs))
        )
    if flags.get("same_class"):
        found.append(Requirement.same_class(lowest=arguments.same_class == "lowest"))
    if flags.get("inequality"):
        rows = np.array(
            [number_row("--inequality", row, outputs + 1) for row in arguments.inequality]
        )
        found.append(Requirement.inequalities(rows[:, :-1], rows[:, -1]))
    if len(found) + (arguments.spec is not None) > 1:
        raise ReachError("Give one requirement at a time.")
    return found[0] if found else None


def _with_fixed(network: Network, arguments: argparse.Namespace) -> Network:
    if arguments.vary is not None:
        every = range(1, len(network.layers) + 1)
        with located("--vary"):
            network = network.fix(*every).fix(*arguments.vary, fixed=False)
    with located("--fix"):
        return network.fix(*arguments.fix) if arguments.fix else network


def _saved(name: str) -> Scenario | None:
    if name.startswith("example:"):
        return reach.example(name.removeprefix("example:"))
    return reach.load_scenario(name) if suffix_of(name) == ".json" else None


def _network(name: str, arguments: argparse.Namespace) -> Network:
    options = {key: vars(arguments)[key] for key in FILE_OPTIONS}
    return reach.load_network(name, **options)


def reference_of(arguments: argparse.Namespace) -> Network | None:
    """The network of --reference, read with the same options as the first."""
    if (name := vars(arguments).get("reference")) is None:
        return None
    with located("--reference"):
        saved = _saved(name)
        return saved.network if saved else _network(name, arguments)


def scenario_of(arguments: argparse.Namespace) -> Scenario:
    """The file's scenario, with each part that a flag gives replaced.

    It keeps its own loop only if no flag asks about one pass of the network.
    """
    base = _saved(arguments.file)
    only_one = vars(arguments).get("reference") is None
    if base and only_one and any(vars(arguments)[key] for key in FILE_OPTIONS):
        raise ReachError("--activation, --normalised and --output are only for network files.")
    network = _with_fixed(base.network if base else _network(arguments.file, arguments), arguments)

    inputs = _inputs(arguments, network.sizes[0])
    changes: dict[str, Any] = {"requirement": _requirement(arguments, network.sizes[-1])}
    if arguments.spec is not None:
        spec = changes["requirement"] = reach.load_spec(arguments.spec)
        check_sizes(network, spec)
        inputs = spec.inputs
    if arguments.spec or arguments.lower:
        changes["input_radius"] = 0.0
    one_pass = inputs or changes["requirement"] or arguments.radius is not None or not only_one
    if arguments.loop is not None:
        if one_pass:
            raise ReachError(
                "A loop has its own starts and requirement. Leave out --loop, or the flags for "
                "inputs, a requirement and a reference."
            )
        closed = in_loop(network, reach.load_loop(arguments.loop))
        base = replace(base, loop=closed.loop) if base else closed
    elif base and (one_pass or arguments.no_loop):
        base = replace(base, loop=None)
    if base is None:
        if inputs is None and arguments.has_inputs:
            raise ReachError("Give an input: --centre, --lower with --upper, --spec, or --loop.")
        zero = np.zeros(network.sizes[0])
        inputs = inputs or network.input_range or Interval(zero, zero)
        base = Scenario(network, inputs)
    elif inputs and not changes["requirement"] and isinstance(base.requirement, Spec):
        changes["requirement"] = with_inputs(base.requirement, inputs)

    flags = vars(arguments)
    tolerance: dict[str, float] = {}
    for field in vars(base.tolerance):
        given = [x for x in (flags.get(field), flags.get(field.partition("_")[2])) if x is not None]
        if given:
            tolerance[field] = given[0]
    changes |= {"inputs": inputs, "rounding": flags.get("rounding")}
    if arguments.radius is not None:
        changes["input_radius"] = arguments.radius
    changes["tolerance"] = replace(base.tolerance, **tolerance)
    changes["network"] = network
    scenario = replace(base, **{key: value for key, value in changes.items() if value is not None})
    if "close_to" not in flags or flags.get("reference_alone") or only_one:
        return scenario
    reference, requirement = reference_of(arguments), scenario.requirement
    if not isinstance(requirement, Requirement) or not rule_of(requirement).distances:
        raise ReachError("--reference says what --close-to compares with. Give --close-to too.")
    with located("--reference"):
        return replace(
            scenario, requirement=requirement.spec(reference or network, scenario.inputs)
        )


def data_of(path: str | None, arguments: argparse.Namespace, network: Network) -> Dataset:
    if path is None:
        if arguments.file != "example:digits":
            raise ReachError("Give the test rows too, as in: reach accuracy model.onnx test.csv")
        return digits("test")
    rows = read_rows(as_path(path).name, read_bytes(path), arguments.label, network.sizes[0])
    classes = arguments.classes and arguments.classes.split(",")
    return dataset_of(rows, classes=classes, lowest=arguments.lowest, threshold=arguments.threshold)
