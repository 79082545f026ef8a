"""`reach tolerance`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

import reach
from reach.analysis.answers import sentence
from reach.analysis.quantisation import ROUNDING_CAVEAT
from reach.analysis.scenario import layered
from reach.cli.arguments import problem_flags, requirement_flags
from reach.cli.running import CODES, Runner, opened, save_counterexample
from reach.formats.results import as_json, record
from reach.tolerance import unit_tolerance

ABOUT = "bracket the largest tolerance that meets a requirement"
EXAMPLES = """  reach tolerance example:pendulum --per-layer --bits
  reach tolerance model.onnx --spec property.vnnlib --absolute --seconds 60"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    requirement_flags(parser)
    parser.add_argument("--counterexample", metavar="FILE", help="save one, as a scenario")
    add = parser.add_argument
    add("--absolute", action="store_true", help="an absolute tolerance, not a relative one")
    add("--per-layer", action="store_true", help="also bracket each layer alone")
    about = "also find the fewest bits proved safe, with a scale per tensor (or row)"
    add("--bits", nargs="?", const="tensor", choices=["tensor", "row"], help=about)


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments), Runner(arguments)
    relative = not arguments.absolute
    problem = (
        scenario.network,
        scenario.spec,
        layered(scenario, unit_tolerance("rel" if relative else "abs")),
    )
    bracket = runner("tolerance", reach.max_tolerance, *problem)
    lines, document = [sentence(bracket, relative)], record(bracket) | {"relative": relative}
    if arguments.per_layer and not runner.interrupted:
        layers = runner("layers", reach.layer_brackets, *problem)
        lines += [f"Layer {number}: {sentence(x, relative)}" for number, x in layers.items()]
        document["layers"] = {number: record(x) for number, x in layers.items()}
    if arguments.bits and not runner.interrupted:
        bits = runner("bits", reach.fewest_bits, *problem[:2], per_row=arguments.bits == "row")
        lines.append(f"{bits} {ROUNDING_CAVEAT}")
        document["bits"] = record(bits)
    out.write(as_json(document) if arguments.json else "\n".join(lines) + "\n")
    save_counterexample(bracket.counterexample, scenario, arguments.counterexample)
    return runner.code(CODES[bracket.nominal])
