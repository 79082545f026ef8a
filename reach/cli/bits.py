"""`reach bits`."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

import reach
from reach.analysis.choose_types import choose_types
from reach.analysis.deviation import deviation
from reach.analysis.overflows import overflows
from reach.analysis.rounding_error import by_width, sources, weight_bits
from reach.analysis.scenario import Scenario
from reach.answers import Answers
from reach.answers.findings import Question, ask
from reach.cli.flags import (
    problem_flags,
    requirement_flags,
)
from reach.cli.inputs import reference_of
from reach.cli.running import CODES, Command, Run
from reach.description import describe
from reach.errors import ReachError, located
from reach.formats.files import read_bytes, write_text
from reach.formats.networks.writing import save_network
from reach.formats.text import decode
from reach.model.network import Network, described, names_of, nominal, stored
from reach.model.problem import Problem
from reach.model.tolerance import Tolerance
from reach.present.bits import describe_overflows, describe_sources, describe_widths, overflow_lines
from reach.present.downloads import as_json
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint, fixed_point
from reach.quantisation.hls4ml import hls4ml_config

_DEFAULT = "fixed<16,6>"


def _flags(parser: ArgumentParser) -> None:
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


def _bits(run: Run) -> int:
    arguments = run.arguments
    # Without --close-to, --reference is only what the deviation is measured from.
    arguments.reference_alone = not arguments.close_to
    one_pass = arguments.choose or arguments.widths
    scenario = run.open(needs_requirement=arguments.choose, takes_loop=not one_pass)
    if scenario.loop is not None:
        return _in_loop(run, scenario)
    reference, box = reference_of(arguments) or nominal(scenario.network), scenario.box
    chosen = None
    if arguments.choose:
        chosen = run.search("choose", ask(choose_types, scenario.network, scenario.spec))
        if chosen.verdict != "safe":
            said = replace(describe(chosen), tables=())  # the types are no answer
            run.show(scenario, [said], said.fields)
            return CODES[chosen.verdict]
    network = chosen.network if chosen else _deployed(arguments, scenario.network)
    answers = _answers(run, scenario, network, reference)

    verdict = None
    if chosen:
        run.findings.add(answers.verdict, verdict := chosen.verification)
    elif answers.spec:
        verdict = run.search("verify", answers.verdict)
    moves = ask(deviation, network, box, reference)
    moved = run.search("deviation", moves)
    notes = list(network.notes) if arguments.quantised else []
    risks, widths = None, None
    if isinstance(network, FixedPoint):
        risks = overflows(network, box, (arguments.seconds or 6) / 3)
        if arguments.widths:
            widths = run.search_too("widths", ask(by_width, network, box))
    html = None
    if arguments.report and not run.interrupted:
        html = run.report(answers, notes if risks is None else [*notes, *overflow_lines(risks)])

    verdict, moved = answers.best(answers.verdict), answers.best(moves) or moved
    said = describe(moved)
    parts = [replace(said, details=[*said.details, *notes])]
    fields = {"scope": said.fields["scope"], "deviation": said.fields}
    if verdict:
        parts.insert(0, describe(chosen or verdict))
        fields |= parts[0].fields
    further = [describe_sources(sources(network, reference, box, moved), network, moved)]
    if isinstance(network, FixedPoint):
        fields |= {"types": network.types.written(), "weight_bits": weight_bits(network)[0]}
        further.insert(0, describe_overflows(risks or (), Problem(network, box)))
        if widths:
            further.append(describe_widths(widths, network))
    for part in further:
        fields |= part.fields
    run.show(scenario, parts + further, fields)
    _save(arguments, network)
    if html:
        write_text(arguments.report, html)
    return CODES[verdict.verdict] if verdict else 0


def _in_loop(run: Run, scenario: Scenario) -> int:
    """The verdict or, if nothing is required, the tube."""
    arguments = run.arguments
    network = _deployed(arguments, scenario.network)
    answers = run.answers(scenario, deployed=network)
    question: Question[Any] = answers.verdict if answers.asked else answers.tube
    found = run.search("loop", question)
    html = run.report(answers) if arguments.report and not run.interrupted else None
    said = describe(answers.best(question) or found)
    run.show(scenario, [said], said.fields)
    _save(arguments, network)
    if html:
        write_text(arguments.report, html)
    return CODES[said.verdict] if said.verdict else 0


def _answers(run: Run, scenario: Scenario, network: Network, reference: Network) -> Answers:
    """With no requirement, a report is about the deviation from `reference`."""
    if run.arguments.reference and scenario.requirement is None:
        scenario = replace(scenario, network=reference, layer_factors=None)
    return Answers(scenario, run.findings, deployed=network)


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


def _save(arguments: Namespace, network: Deployed) -> None:
    if isinstance(network, FixedPoint) and arguments.hls4ml:
        save_network(network, arguments.hls4ml)
    if isinstance(network, FixedPoint) and arguments.save_types:
        write_text(arguments.save_types, as_json(network.types.written()))
    if arguments.weights:
        save_network(stored(network), arguments.weights)
    if isinstance(network, FixedPoint) and arguments.config:  # last, as it may be refused
        write_text(arguments.config, as_json(hls4ml_config(network)))


BITS = Command(
    "bits",
    "check a fixed-point format or a quantised file, or choose the types",
    (
        "reach bits model.onnx --lower -1 --upper 1 --close-to 0.05 --choose",
        "reach bits model.onnx --lower -1 --upper 1 --types 'fixed<12,4,RND,SAT>' --widths",
        "reach bits model.onnx --lower -1 --upper 1 --quantised model_int8.tflite",
    ),
    _flags,
    _bits,
)
