"""`reach bits`."""

import json
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from typing import Any, TextIO

import reach
from reach.analysis.answers import headline
from reach.analysis.choose_types import choose_types, summary, type_lines
from reach.analysis.deviation import Deviation, deviation, furthest
from reach.analysis.moves import move_sentence
from reach.analysis.overflows import overflow_sentences, overflows
from reach.analysis.rounding_error import (
    CAUSES,
    by_width,
    extremes,
    source_sentence,
    sources,
    weight_bits,
)
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers.review import review
from reach.cli.arguments import problem_flags, reference_of, requirement_flags
from reach.cli.running import CODES, Runner, aligned, answer, opened, save_report, scope_lines
from reach.errors import ReachError, located
from reach.floats import down, up
from reach.formats.files import read_bytes, write_text
from reach.formats.results import as_json, deviation_record, record
from reach.formats.text import decode
from reach.formats.writers import save_network
from reach.model.network import Network, described, names_of, nominal
from reach.model.scope import scope_over
from reach.model.tolerance import Tolerance
from reach.present.command_line import problem_words
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint, fixed_point
from reach.quantisation.hls4ml import hls4ml_config

ABOUT = "check a fixed-point format or a quantised file, or choose the types"
EXAMPLES = """  reach bits model.onnx --lower -1 --upper 1 --close-to 0.05 --choose
  reach bits model.onnx --lower -1 --upper 1 --types 'fixed<12,4,RND,SAT>' --widths
  reach bits model.onnx --lower -1 --upper 1 --quantised model_int8.tflite"""
_DEFAULT = "fixed<16,6>"


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    requirement_flags(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    about = f"one type for everything (default: {_DEFAULT}), or @file with a table in JSON"
    add("--types", metavar="TYPE", help=about)
    add("--choose", action="store_true", help="search for the narrowest types that are proved")
    add("--quantised", "--quantized", metavar="FILE", help="an int8 file to hold against FILE")
    add = parser.add_argument
    add("--widths", action="store_true", help="also bound the error of narrower and wider types")
    add("--hls4ml", metavar="FILE", help="save a .zip with a model, its config and a script")
    add("--config", metavar="FILE", help="save an hls4ml config for your Keras or PyTorch model")
    add("--save-types", metavar="FILE", help="save the types, for --types @FILE")
    add("--weights", metavar="FILE", help="save the rounded weights, as .onnx, .npz and so on")
    add("--report", metavar="FILE", help="write an HTML report")
    parser.set_defaults(**vars(Tolerance()))  # an example's tolerances play no part here


def command_for(scenario: Scenario, *flags: str) -> str:
    """The command line that asks the same of this scenario."""
    words = problem_words(replace(scenario, tolerance=Tolerance(), rounding=None))
    unused = [word.startswith(("--weight-", "--bias-")) for word in words]
    kept = [word for i, word in enumerate(words) if not any(unused[max(i - 1, 0) : i + 1])]
    return shlex.join(["reach", "bits", *kept, *flags, "--report", "report.html"])


def run(arguments: Namespace, out: TextIO) -> int:
    own = arguments if arguments.close_to else Namespace(**vars(arguments) | {"reference": None})
    scenario, runner = opened(own, needs_requirement=arguments.choose), Runner(arguments)
    reference = reference_of(arguments) or nominal(scenario.network)
    lines, verdict = list[str](), None
    if arguments.choose:
        chosen = runner("choose", choose_types, scenario.network, scenario.spec)
        network: Deployed = chosen.network
        lines, verdict = [summary(chosen)], chosen.verification
        if chosen.verdict != "safe":
            lines += scope_lines(verdict.scope, scenario)
            answer(arguments, out, scenario, lines, record(verdict))
            return runner.code(CODES[verdict.verdict])
    else:
        network = _deployed(arguments, scenario.network)
        if scenario.requirement is not None:
            verdict = runner("verify", reach.verify, network, scenario.spec)
            lines = [headline(verdict)]
    scope = verdict.scope if verdict else scope_over(network, scenario.box, reference)
    document = record(verdict) if verdict else {"scope": scope and asdict(scope)}
    found = runner("deviation", deviation, network, scenario.box, reference)
    moves = move_sentence(found, names_of(scenario.network), furthest(found))
    lines += [moves] * (not lines) + scope_lines(scope, scenario) + [moves] * bool(lines)
    if verdict and (witness := verdict.counterexample):
        lines += [f"{x}: {','.join(map(str, getattr(witness, x)))}" for x in ("input", "output")]
    notes = [*network.notes] * bool(arguments.quantised)
    if isinstance(network, FixedPoint):
        risks = overflows(network, scenario.box, (arguments.seconds or 6) / 3)
        notes += overflow_sentences(risks)
        document |= {"types": network.types.written(), "weight_bits": weight_bits(network)[0]}
        document["overflows"] = [record(risk) for risk in risks]
    parts = sources(network, reference, scenario.box, found)
    table = [(part.place, *(f"{getattr(part, x):.3g}" for x in CAUSES)) for part in parts]
    lines += [*notes, source_sentence(parts, network, found), ""]
    lines += aligned([("Sampled error", *map(str.title, CAUSES)), *table]).splitlines()
    document |= {"deviation": deviation_record(found), "sources": [*map(asdict, parts)]}
    if isinstance(network, FixedPoint) and arguments.choose:
        lines += ["", *(line.strip() for line in type_lines(network))]
    if isinstance(network, FixedPoint) and arguments.widths and not runner.interrupted:
        lines += _widths(runner("widths", by_width, network, scenario.box), network, document)
    answer(arguments, out, scenario, lines, document)
    _save(arguments, network)
    if arguments.report and not runner.interrupted:
        known: list[Verification | Deviation] = [verdict] if verdict else []
        known += [found] * (arguments.reference is None or bool(arguments.close_to))
        if arguments.reference and scenario.requirement is None:
            scenario = replace(scenario, network=reference, layer_factors=None)
        made = runner("report", review, scenario, deployed=network, known=known)
        save_report(arguments, arguments.report, made, notes)
    return runner.code(CODES[verdict.verdict] if verdict else 0)


def _deployed(arguments: Namespace, network: Network) -> Deployed:
    if arguments.quantised:
        with located("--quantised"):
            other = reach.load_network(arguments.quantised)
            if not isinstance(other, Deployed):
                raise ReachError(
                    "This file does not round as it computes. Compare it with reach deviation."
                )
            other.beside(network)
        network = described(other, names=names_of(network))
    if not isinstance(network, Deployed) or arguments.types:
        with located("--types"):
            return fixed_point(network, _types(arguments.types or _DEFAULT))
    if arguments.widths or arguments.config or arguments.hls4ml or arguments.save_types:
        raise ReachError(
            "--widths, --config, --hls4ml and --save-types are for fixed point. Leave them out."
        )
    return network


def _types(text: str) -> Any:
    if not text.startswith("@"):
        return text
    try:
        return json.loads(decode(read_bytes(text[1:])))
    except (ValueError, RecursionError):
        raise ReachError("The file is not JSON. Make one with --save-types.") from None


def _widths(
    found: dict[int, Deviation], network: FixedPoint, document: dict[str, Any]
) -> list[str]:
    bits = {more: weight_bits(network)[1] + more for more in found}
    document["widths"] = [{"bits": bits[more]} | deviation_record(x) for more, x in found.items()]
    errors = {bits[more]: extremes(x) for more, x in found.items()}
    rows = [(f"{own:.3g}", up(a, 3), down(b, 3)) for own, (a, b) in errors.items()]
    return ["", *aligned([("Bits a weight", "Proved error", "Attained"), *rows]).splitlines()]


def _save(arguments: Namespace, network: Deployed) -> None:
    if isinstance(network, FixedPoint) and arguments.hls4ml:
        save_network(network, arguments.hls4ml)
    if isinstance(network, FixedPoint) and arguments.save_types:
        write_text(arguments.save_types, as_json(network.types.written()))
    if arguments.weights:
        save_network(network.stored, arguments.weights)
    if isinstance(network, FixedPoint) and arguments.config:  # last, as it may be refused
        write_text(arguments.config, as_json(hls4ml_config(network)))
