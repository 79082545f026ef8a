"""`reach verify`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

import reach
from reach.cli.arguments import problem_flags, requirement_flags, tolerance_flags
from reach.cli.running import CODES, Runner, opened, save_counterexample
from reach.formats.results import as_json, record

ABOUT = "prove a requirement, or find a counterexample"
EXAMPLES = """  reach verify model.onnx --spec property.vnnlib --rel 0.5%
  reach verify model.onnx --centre 0.5,-1 --radius 0.01 --rounding int8 --same-class"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    parser.add_argument("--counterexample", metavar="FILE", help="save one, as a scenario")


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments), Runner(arguments)
    result = runner("verify", reach.verify, scenario.family, scenario.spec)
    lines = [str(result)]
    if witness := result.counterexample:
        lines += [
            f"{name}: {','.join(map(str, getattr(witness, name)))}" for name in ("input", "output")
        ]
    out.write(as_json(record(result)) if arguments.json else "\n".join(lines) + "\n")
    save_counterexample(witness, scenario, arguments.counterexample)
    return runner.code(CODES[result.verdict])
