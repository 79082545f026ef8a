"""The flags that several commands share."""

import argparse
import re
from typing import Any

import numpy as np

from reach.errors import quoted
from reach.examples import EXAMPLES
from reach.formats.text import number_or_nan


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
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--loop",
        metavar="FILE",
        help="a plant for it to control, in place of inputs and requirement",
    )
    add("--no-loop", action="store_true", help="leave out the scenario's own loop")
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


def data_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("--label", metavar="COLUMN", help="the label column: a name, a number from 1, or -1")
    about = "there is none: the nominal network's decisions serve"
    add("--no-labels", action="store_false", dest="label", default=None, help=about)
    add("--classes", metavar="A,B,...", help="the label of each output, in order")
    add("--lowest", action="store_true", help="the lowest output wins")
    add("--threshold", type=float, metavar="T", help="where a single output changes class")
