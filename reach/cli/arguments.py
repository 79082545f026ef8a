"""The command line's flags, and the scenario that they describe."""

import argparse
import re
from dataclasses import replace
from typing import Any

import numpy as np

import reach
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, located, quoted
from reach.examples import EXAMPLES
from reach.floats import Array
from reach.formats.files import read_bytes, suffix_of
from reach.formats.tables.vectors import parse_vector, read_vector
from reach.formats.text import number_or_nan
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.spec import Spec, check_sizes, with_inputs
from reach.present.command_line import FILE_OPTIONS


def amount(text: str) -> float:
    number = text.strip().removesuffix("%")
    if np.isnan(value := number_or_nan(number)):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number. Write it as 0.01 or 1%")
    return value / 100 if number != text.strip() else value


def _layers(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}(,\d{1,9})*", text.replace(" ", ""), re.ASCII):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a list of layers, such as 1,4")
    return tuple(map(int, text.replace(" ", "").split(",")))


def problem_flags(parser: argparse.ArgumentParser, inputs: bool = True) -> None:
    """A command without `inputs` gets a scenario whose input box means nothing."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a network (.onnx, .pt, .keras, .tflite, and so on), a scenario (.json), "
        f"or example:NAME ({', '.join(EXAMPLES)})",
    )
    add = parser.add_argument
    add("--activation", metavar="NAME", help="of the hidden layers, for a file that names none")
    add("--normalised", action="store_true", help="read a .nnet file in its normalised units")
    add("--output", metavar="NAME", help="the one to read, of a model with several outputs")
    about = "layers that take no errors, counted from 1, as in 1,4"
    add("--fix", type=_layers, default=(), metavar="LAYERS", help=about)
    add("--vary", type=_layers, metavar="LAYERS", help="the only layers that take errors")
    add("--seconds", type=float, metavar="S", help="the time budget of each search")
    add("--json", action="store_true", help="print JSON")
    add("--quiet", action="store_true", help="print no progress")
    parser.set_defaults(has_inputs=inputs)
    if not inputs:
        parser.set_defaults(centre=None, radius=None, lower=None, upper=None, spec=None)
        return
    add = parser.add_argument_group(
        "input box (a ROW is 1,2,3, one number for all, or @file)"
    ).add_argument
    add("--centre", "--center", metavar="ROW")
    add("--radius", type=amount, metavar="R", help="added to each side of the box")
    add("--lower", metavar="ROW")
    add("--upper", metavar="ROW")
    add("--spec", metavar="FILE", help="a VNN-LIB property, with its input box")


def tolerance_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tolerances (a fraction, or a percentage)").add_argument
    kinds = {"rel": "relative", "abs": "absolute", "peak": "a share of the layer's largest weight"}
    for kind, word in kinds.items():
        add(f"--{kind}", type=amount, metavar="T", help=f"{word}, on weights and biases")
        for part in ("weight", "bias"):
            add(f"--{part}-{kind}", type=amount, metavar="T")
    about = "weights and biases rounded, the arithmetic exact: int8, int8-row, float16, and so on"
    add("--rounding", metavar="PRESET", help=about)


def kind_flags(parser: argparse.ArgumentParser) -> None:
    """The kind of tolerance that a bracket is on, as `kind`."""
    add = parser.add_mutually_exclusive_group().add_argument
    same: dict[str, Any] = {"action": "store_const", "dest": "kind", "default": "rel"}
    add("--absolute", const="abs", help="bracket an absolute tolerance, not a relative one", **same)
    add("--of-peak", const="peak", help="bracket a share of each layer's largest weight", **same)


def requirement_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("requirement (or --spec, or the scenario's own)").add_argument
    about = "how far each output may move at the same input; inf for no limit"
    add("--close-to", metavar="ROW", help=about)
    add("--reference", metavar="FILE", help="the network that --close-to compares with")
    about = "outputs stay within D of their nominal range over all the inputs"
    add("--within", type=float, metavar="D", help=about)
    add("--at-least", metavar="ROW", help="lower limits on the outputs; -inf for none")
    add("--at-most", metavar="ROW", help="upper limits on the outputs; inf for none")
    about = "one and the same output is highest (or lowest) over the whole input box"
    add("--same-class", nargs="?", const="highest", choices=["highest", "lowest"], help=about)
    about = "a1,...,an,b for a1 y1 + ... + an yn <= b; may be repeated"
    add("--inequality", action="append", metavar="ROW", help=about)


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
    """The file's scenario, with each part that a flag gives replaced."""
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
    if base is None:
        if inputs is None and arguments.has_inputs:
            raise ReachError("Give an input: --centre, or --lower with --upper, or --spec.")
        zero = np.zeros(network.sizes[0])
        inputs = inputs or network.input_range or Interval(zero, zero)
        base = Scenario(network, inputs)
    elif inputs and not changes["requirement"] and isinstance(base.requirement, Spec):
        changes["requirement"] = with_inputs(base.requirement, inputs)

    flags = vars(arguments)
    tolerance: dict[str, float] = {}
    for field in vars(base.tolerance):
        given = [x for x in (flags.get(field), flags.get(field.partition("_")[2])) if x is not None]
        tolerance |= {field: given[0]} if given else {}
    changes |= {"inputs": inputs, "rounding": flags.get("rounding")}
    changes |= {} if arguments.radius is None else {"input_radius": arguments.radius}
    changes["tolerance"] = replace(base.tolerance, **tolerance)
    changes["network"] = network
    scenario = replace(base, **{key: value for key, value in changes.items() if value is not None})
    if "close_to" not in flags or flags.get("reference") is None:
        return scenario
    reference, requirement = reference_of(arguments), scenario.requirement
    if not isinstance(requirement, Requirement) or not rule_of(requirement).distances:
        raise ReachError("--reference says what --close-to compares with. Give --close-to too.")
    with located("--reference"):
        return replace(
            scenario, requirement=requirement.spec(reference or network, scenario.inputs)
        )
