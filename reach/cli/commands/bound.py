"""`reach bound`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TextIO

import reach
from reach.analysis.comparison import Row, compare, label
from reach.cli.arguments import problem_flags, tolerance_flags
from reach.cli.running import Runner, aligned, answer, opened, scope_lines
from reach.errors import ReachError
from reach.floats import down, up
from reach.formats.results import record
from reach.methods import METHODS, method_named
from reach.model.metadata import Names
from reach.model.network import names_of
from reach.model.scope import scope_over

ABOUT = "bound every output that the tolerances allow"
EXAMPLES = """  reach bound example:arm --method mm,esip,best --inner
  reach bound model.onnx --centre 0.5,-1 --radius 0.01 --rel 1% --json"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    about = f"any of {', '.join(METHODS)}, with commas (default: mm,esip,crown)"
    parser.add_argument("--method", "--methods", action="append", metavar="NAMES", help=about)
    parser.add_argument("--inner", action="store_true", help="also search for the inner box")
    parser.add_argument("--samples", type=int, metavar="N", help="also draw Monte Carlo samples")


def _tables(rows: Sequence[Row], names: Names) -> str:
    totals = [["method", "width", "x samples", "over inner", "outside", "seconds", "converged"]]
    boxes = [["output", "method", "lower", "upper"]]
    for row in rows:
        figures = (
            (row.times_samples, "{:.3g}"),
            (row.excess_over_inner, "{:+.2%}"),
            (row.samples_outside, "{}"),
            (row.seconds, "{:.3f}"),
            ({True: "yes", False: "no", None: None}[row.converged], "{}"),
        )
        cells = ["" if value is None else style.format(value) for value, style in figures]
        totals.append([label(row.method), f"{row.width:.6g}", *cells])
    for i in range(len(rows[0].lower)):
        name = names.output(i, unit=True) if names.outputs else str(i + 1)
        boxes += [[name, label(x.method), down(x.lower[i]), up(x.upper[i])] for x in rows]
    return f"{aligned(boxes)}\n\n{aligned(totals)}\n\n"


def run(arguments: Namespace, out: TextIO) -> int:
    names = [
        name.strip().lower() for name in ",".join(arguments.method or ["mm,esip,crown"]).split(",")
    ]
    methods = [method_named(name) for name in names]
    scenario, runner = opened(arguments, needs_requirement=False), Runner(arguments)
    family, box = scenario.family, scenario.box
    for method in methods:
        if reason := method.refusal(family):
            raise ReachError(reason)
    samples = None if arguments.samples is None else reach.sample(family, box, arguments.samples)
    inner = reach.inner_bound(family, box) if arguments.inner else None
    bounds = [
        runner(name, reach.bound, family, box, name) for name in names if not runner.interrupted
    ]
    rows = compare(bounds, samples, inner)
    lines = [
        *_tables(rows, names_of(family)).splitlines(),
        *scope_lines(scope_over(family, box), scenario),
    ]
    answer(arguments, out, scenario, lines, {"results": [record(row) for row in rows]})
    return runner.code(0)
