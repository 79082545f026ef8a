"""`reach deviation`."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import TextIO

from reach.analysis.deviation import deviation, furthest, worst_witness
from reach.analysis.moves import HEADER, move_rows, move_sentence
from reach.cli.arguments import problem_flags, reference_of, tolerance_flags
from reach.cli.running import Runner, aligned, answer, opened, scope_lines
from reach.formats.results import deviation_record
from reach.model.network import names_of, nominal
from reach.model.scope import scope_over
from reach.model.wording import values_words

ABOUT = "bound how far the outputs can move, at the same input"
EXAMPLES = """  reach deviation model.onnx --lower -1,-2 --upper 1,2 --rel 1%
  reach deviation pruned.onnx --reference model.onnx --lower -1 --upper 1"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    about = "a network with the same layers to compare with (default: FILE with no errors)"
    parser.add_argument("--reference", metavar="FILE", help=about)


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments, needs_requirement=False), Runner(arguments)
    problem = scenario.family, scenario.box, reference_of(arguments) or nominal(scenario.network)
    found, scope = runner("deviation", deviation, *problem), scope_over(*problem)
    names, output = names_of(scenario.network), furthest(found)
    lines = [
        move_sentence(found, names, output),
        *scope_lines(scope, scenario),
        f"It moves the most at {values_words(worst_witness(found, output).input, names)}.",
        "",
        *aligned([HEADER, *move_rows(found, names)]).splitlines(),
    ]
    answer(arguments, out, scenario, lines, deviation_record(found) | {"scope": asdict(scope)})
    return runner.code(0)
