"""`reach yield`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

from reach.analysis.sampled_yield import count_words, interval_words, sampled_yield
from reach.cli.arguments import problem_flags, requirement_flags, tolerance_flags
from reach.cli.running import Runner, answer, opened, scope_lines
from reach.formats.results import record

ABOUT = "estimate the share of networks with random errors that meet a requirement"
EXAMPLES = """  reach yield example:pendulum --rel 5%
  reach yield model.onnx --spec property.vnnlib --peak 2% --normal --draws 5000"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    add = parser.add_argument
    add("--normal", action="store_true", help="normal errors: each radius is a standard deviation")
    add("--draws", type=int, metavar="N", help="by default, as many as the budget allows")
    add("--seed", type=int, default=0, metavar="N")


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments), Runner(arguments)
    options = {name: getattr(arguments, name) for name in ("normal", "draws", "seed")}
    found = runner("yield", sampled_yield, scenario.family, scenario.spec, **options)
    lines = [interval_words(found), count_words(found), *scope_lines(found.scope, scenario)]
    answer(arguments, out, scenario, lines, record(found) | {"draws": found.draws})
    return runner.code(0)
