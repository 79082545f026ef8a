"""`reach tolerance`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

import reach
from reach.analysis.answers import sentence
from reach.analysis.fewest_bits import bits_sentence
from reach.analysis.scenario import layered
from reach.cli.arguments import kind_flags, problem_flags, requirement_flags
from reach.cli.running import CODES, Runner, answer, opened, save_counterexample, scope_lines
from reach.formats.results import record
from reach.model.tolerance import unit_tolerance
from reach.quantisation.presets import ROUNDING_CAVEAT

ABOUT = "bracket the largest tolerance that meets a requirement"
EXAMPLES = """  reach tolerance example:pendulum --per-layer --bits
  reach tolerance model.onnx --spec property.vnnlib --absolute --seconds 60"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    requirement_flags(parser)
    parser.add_argument("--counterexample", metavar="FILE", help="save one, as a scenario")
    add = parser.add_argument
    kind_flags(parser)
    add("--per-layer", action="store_true", help="also bracket each layer alone")
    about = "also find the fewest bits proved safe, with a scale per tensor (or row)"
    add("--bits", nargs="?", const="tensor", choices=["tensor", "row"], help=about)


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments), Runner(arguments)
    percent = arguments.kind != "abs"
    problem = (
        scenario.network,
        scenario.spec,
        layered(scenario, unit_tolerance(arguments.kind)),
    )
    bracket = runner("tolerance", reach.max_tolerance, *problem)
    lines = [sentence(bracket, percent), *scope_lines(bracket.scope, scenario)]
    document = record(bracket) | {"relative": arguments.kind == "rel", "kind": arguments.kind}
    if arguments.per_layer and not runner.interrupted:
        layers = runner("layers", reach.layer_brackets, *problem)
        lines += [f"Layer {number}: {sentence(x, percent)}" for number, x in layers.items()]
        lines.append("  As above, with errors in that layer only.")
        document["layers"] = {number: record(x) for number, x in layers.items()}
    if arguments.bits and not runner.interrupted:
        bits = runner("bits", reach.fewest_bits, *problem[:2], per_row=arguments.bits == "row")
        lines += [bits_sentence(bits), *scope_lines(bits.scope, scenario), ROUNDING_CAVEAT]
        document["bits"] = record(bits)
    answer(arguments, out, scenario, lines, document)
    save_counterexample(bracket.counterexample, scenario, arguments.counterexample)
    return runner.code(CODES[bracket.nominal])
