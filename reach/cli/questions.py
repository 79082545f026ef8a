"""The commands that each ask one question of a scenario, and `reach report`, which asks all."""

from argparse import ArgumentParser
from dataclasses import replace

import reach
from reach.analysis.comparison import compare
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Counterexample
from reach.answers import Answers
from reach.answers.findings import ask
from reach.cli.flags import (
    kind_flags,
    problem_flags,
    requirement_flags,
    tolerance_flags,
)
from reach.cli.inputs import reference_of
from reach.cli.running import CODES, Command, Run
from reach.description import describe
from reach.errors import ReachError
from reach.formats.files import write_text
from reach.loop.definition import Loop
from reach.methods import METHODS, method_named
from reach.model.network import nominal
from reach.model.problem import Problem
from reach.present.boxes import describe_comparison
from reach.present.downloads import witness_file
from reach.present.verdicts import describe_rounded


def _bound_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    about = f"any of {', '.join(METHODS)}, with commas (default: mm,esip,crown)"
    parser.add_argument("--method", "--methods", action="append", metavar="NAMES", help=about)
    parser.add_argument("--inner", action="store_true", help="also search for the inner box")
    parser.add_argument("--samples", type=int, metavar="N", help="also draw Monte Carlo samples")


def _bound(run: Run) -> int:
    arguments = run.arguments
    asked = ",".join(arguments.method or ["mm,esip,crown"])
    names = [name.strip().lower() for name in asked.split(",")]
    methods = [method_named(name) for name in names]
    scenario = run.open(needs_requirement=False)
    if scenario.loop is not None:
        return _tube(run, scenario, scenario.loop)
    family, box = scenario.family, scenario.box
    for method in methods:
        if reason := method.refusal(family):
            raise ReachError(reason)
    samples = None if arguments.samples is None else reach.sample(family, box, arguments.samples)
    inner = reach.inner_bound(family, box) if arguments.inner else None
    bounds = [run.search(names[0], ask(reach.bound, family, box, names[0]))]
    for name in names[1:]:
        if found := run.search_too(name, ask(reach.bound, family, box, name)):
            bounds.append(found)
    said = describe_comparison(compare(bounds, samples, inner), Problem(family, box))
    run.show(scenario, [said], said.fields)
    return 0


def _tube(run: Run, scenario: Scenario, loop: Loop) -> int:
    arguments = run.arguments
    if arguments.method or arguments.inner:
        raise ReachError("--method and --inner are for one pass. Leave them out, or add --no-loop.")
    count = arguments.samples
    runs = None if count is None else describe(reach.simulate(scenario.family, loop, count))
    said = describe(run.search("tube", run.answers(scenario).tube))
    fields = {**said.fields, "runs": runs.fields} if runs else said.fields
    run.show(scenario, [said, runs] if runs else [said], fields)
    return 0


BOUND = Command(
    "bound",
    "bound every output that the tolerances allow",
    (
        "reach bound example:arm --method mm,esip,best --inner",
        "reach bound model.onnx --centre 0.5,-1 --radius 0.01 --rel 1% --json",
    ),
    _bound_flags,
    _bound,
)


def _deviation_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    about = "a network with the same layers to compare with (default: FILE with no errors)"
    parser.add_argument("--reference", metavar="FILE", help=about)


def _deviation(run: Run) -> int:
    scenario = run.open(needs_requirement=False, takes_loop=False)
    reference = reference_of(run.arguments) or nominal(scenario.network)
    question = ask(reach.deviation, scenario.family, scenario.box, reference)
    said = describe(run.search("deviation", question))
    run.show(scenario, [said], said.fields)
    return 0


DEVIATION = Command(
    "deviation",
    "bound how far the outputs can move, at the same input",
    (
        "reach deviation model.onnx --lower -1,-2 --upper 1,2 --rel 1%",
        "reach deviation pruned.onnx --reference model.onnx --lower -1 --upper 1",
    ),
    _deviation_flags,
    _deviation,
)


def _verify_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    parser.add_argument("--counterexample", metavar="FILE", help="save one, as a scenario")


def _verify(run: Run) -> int:
    scenario = run.open(needs_requirement=True)
    answers = run.answers(scenario)
    verdict = run.search("verify", answers.verdict)
    parts = [describe(verdict)]
    fields = dict(parts[0].fields)
    if answers.has_rounded and (rounded := run.search_too("rounded", answers.rounded)):
        parts.append(describe_rounded(rounded))
        fields["rounded"] = parts[-1].fields
    run.show(scenario, parts, fields)
    _save_counterexample(run, verdict.counterexample, answers)
    return CODES[verdict.verdict]


def _save_counterexample(run: Run, witness: Counterexample | None, answers: Answers) -> None:
    if witness and run.arguments.counterexample:
        write_text(run.arguments.counterexample, witness_file(witness, answers.spec))


VERIFY = Command(
    "verify",
    "prove a requirement, or find a counterexample",
    (
        "reach verify model.onnx --spec property.vnnlib --rel 0.5%",
        "reach verify model.onnx --loop plant.toml --rel 1%",
        "reach verify model.onnx --centre 0.5,-1 --radius 0.01 --rounding int8 --same-class",
    ),
    _verify_flags,
    _verify,
)


def _tolerance_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    requirement_flags(parser)
    parser.add_argument("--counterexample", metavar="FILE", help="save one, as a scenario")
    add = parser.add_argument
    kind_flags(parser)
    add("--per-layer", action="store_true", help="also bracket each layer alone")
    about = "also find the fewest bits proved safe, with a scale per tensor (or row)"
    add("--bits", nargs="?", const="tensor", choices=["tensor", "row"], help=about)


def _tolerance(run: Run) -> int:
    arguments, scenario = run.arguments, run.open(needs_requirement=True, uses_errors=False)
    answers = run.answers(scenario, kind=arguments.kind)
    bracket = run.search("tolerance", answers.bracket)
    if arguments.per_layer:
        run.search_too("layers", answers.layers)
    further: dict[str, object] = {}
    if (layers := answers.best(answers.layers)) is not None:
        further["layers"] = layers
    if arguments.bits:
        per_row = arguments.bits == "row"
        question = ask(reach.fewest_bits, scenario.network, answers.asked, per_row=per_row)
        if bits := run.search_too("bits", question):
            further["bits"] = bits
    bracket = answers.best(answers.bracket) or bracket  # a layer's counterexample narrows it
    said, others = describe(bracket), {name: describe(x) for name, x in further.items()}
    fields = {**said.fields, "relative": arguments.kind == "rel", "kind": arguments.kind}
    fields |= {name: x.fields for name, x in others.items()}
    run.show(scenario, [said, *others.values()], fields)
    _save_counterexample(run, bracket.counterexample, answers)
    return CODES[bracket.nominal]


TOLERANCE = Command(
    "tolerance",
    "bracket the largest tolerance that meets a requirement",
    (
        "reach tolerance example:pendulum --per-layer --bits",
        "reach tolerance model.onnx --spec property.vnnlib --absolute --seconds 60",
    ),
    _tolerance_flags,
    _tolerance,
)


def _yield_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    add = parser.add_argument
    add("--normal", action="store_true", help="normal errors: each radius is a standard deviation")
    add("--draws", type=int, metavar="N", help="by default, as many as the budget allows")
    add("--seed", type=int, default=0, metavar="N")


def _yield(run: Run) -> int:
    scenario = run.open(needs_requirement=True)
    options = {name: getattr(run.arguments, name) for name in ("normal", "draws", "seed")}
    question = ask(reach.sampled_yield, scenario.family, run.answers(scenario).asked, **options)
    said = describe(run.search("yield", question))
    run.show(scenario, [said], said.fields)
    return 0


YIELD = Command(
    "yield",
    "estimate the share of networks with random errors that meet a requirement",
    (
        "reach yield example:pendulum --rel 5%",
        "reach yield model.onnx --spec property.vnnlib --peak 2% --normal --draws 5000",
    ),
    _yield_flags,
    _yield,
)


def _report_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    kind_flags(parser)
    parser.add_argument("--out", default="report.html", metavar="FILE", help="default: report.html")


def _report(run: Run) -> int:
    path, scenario = run.arguments.out, run.open(needs_requirement=False)
    answers = run.answers(scenario, kind=run.arguments.kind)
    html = run.report(answers)
    verdict = answers.best(answers.verdict)
    results = {
        "rounded": answers.best(answers.rounded) if answers.has_rounded else None,
        "bracket": answers.best(answers.bracket),
        "tube" if answers.closed else "deviation": answers.best(answers.extent),
    }
    fields = {name: describe(found).fields for name, found in results.items() if found}
    if html is None or (run.interrupted and not verdict and not fields):
        raise KeyboardInterrupt
    write_text(path, html)
    parts = []
    if verdict:
        parts.append(replace(describe(verdict), counterexample=None))  # the report has that
        fields = {**parts[0].fields, **fields}
    run.show(scenario, parts, {**fields, "report": path}, [f"The report is in {path}."])
    return CODES[verdict.verdict] if verdict else 0


REPORT = Command(
    "report",
    "write one HTML file for a design review",
    (
        "reach report model.onnx --lower -1,-2 --upper 1,2 --rel 1% --close-to 0.1",
        "reach report scenario.json --out review.html",
    ),
    _report_flags,
    _report,
)
