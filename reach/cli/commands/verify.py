"""`reach verify`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

import reach
from reach.analysis.answers import headline
from reach.analysis.scenario import rounded_family
from reach.cli.arguments import problem_flags, requirement_flags, tolerance_flags
from reach.cli.running import CODES, Runner, answer, opened, save_counterexample, scope_lines
from reach.formats.results import record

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
    lines = [headline(result), *scope_lines(result.scope, scenario)]
    if witness := result.counterexample:
        lines += [
            f"{name}: {','.join(map(str, getattr(witness, name)))}" for name in ("input", "output")
        ]
    document = record(result)
    if scenario.rounding and not runner.interrupted:
        one = runner("rounded", reach.verify, rounded_family(scenario), scenario.spec)
        lines += [f"With the weights alone rounded: {headline(one)}"]
        lines += scope_lines(one.scope, scenario)
        document["rounded"] = record(one)
    answer(arguments, out, scenario, lines, document)
    save_counterexample(witness, scenario, arguments.counterexample)
    return runner.code(CODES[result.verdict])
