"""`reach repair`."""

import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.scenario import Scenario, layered
from reach.answers import Answers
from reach.answers.findings import ask
from reach.cli.flags import data_flags, problem_flags, requirement_flags, tolerance_flags
from reach.cli.inputs import data_of, number_row
from reach.cli.running import CODES, OVERRULES, Command, Run, remark
from reach.description import describe
from reach.errors import ReachError, located
from reach.examples import digits
from reach.formats.files import as_path, suffix_of, write_text
from reach.formats.networks.writing import network_file, puts_back, save_network
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.network import about
from reach.model.tolerance import KINDS, Tolerance
from reach.repairs import budget
from reach.repairs.repair import repair
from reach.repairs.result import Repair, overrules, pinned


def _flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    add = parser.add_argument_group("repair").add_argument
    add("--save", metavar="FILE", help="write the result, if it is a success")
    add("--save-anyway", action="store_true", help="even if it overrules the original")
    add("--report", metavar="FILE", help="write a report on the repaired network, as HTML")
    add("--keep-lower", metavar="ROW", help="the box on which outputs stay near the original's")
    add("--keep-upper", metavar="ROW")
    add("--keep-rows", metavar="FILE", help="or rows of inputs (.csv or .npz)")
    about_it = "train for accuracy on these rows, in place of a requirement"
    add("--data", nargs="?", const="", metavar="FILE", help=about_it)
    about_it = "change nothing, but find a safe radius for each weight or layer"
    add("--budget", choices=["weight", "layer"], help=about_it)
    add("--seed", type=int, default=0, metavar="N")
    data_flags(parser)


def _repair(run: Run) -> int:
    arguments = run.arguments
    for_data = arguments.data is not None
    if for_data and arguments.budget:
        raise ReachError("A budget is for a requirement. Leave out --data.")
    errors = [*KINDS, *vars(Tolerance()), "rounding"]
    if arguments.budget and any(getattr(arguments, flag) is not None for flag in errors):
        raise ReachError("A budget finds the tolerances itself. Leave out those that you gave.")
    if arguments.report and (for_data or arguments.budget):
        raise ReachError("--report is for the repair of a requirement. Leave it out.")
    arguments.has_inputs = not for_data
    scenario = run.open(needs_requirement=not for_data, takes_loop=False)
    _check_target(arguments, scenario)
    if arguments.budget:
        return _budget(run, scenario)

    network, each = scenario.network, layered(scenario, scenario.tolerance)
    goal = _data(arguments, scenario) if for_data else scenario.spec
    keep, rounding = _keep(arguments, scenario), scenario.rounding
    question = ask(repair, network, goal, each, keep=keep, rounding=rounding, seed=arguments.seed)
    with warnings.catch_warnings(action="ignore"):  # a warning about the data has been printed
        found = run.search("repair", question)
    overruling = overrules(found)
    saved = arguments.save if found.success or (overruling and arguments.save_anyway) else None
    if saved:
        save_network(found.network, saved)
    html = None
    if arguments.report and found.verdict == "safe" and not run.interrupted:
        html = _report(run, scenario, found)
    said = describe(run.findings.up_to_date(found))
    closing = _saved_lines(arguments, scenario, saved)
    if overruling and arguments.save and not saved:
        closing.append("To have these weights all the same, add --save-anyway.")
    run.show(scenario, [said], {**said.fields, "saved": saved}, closing)
    if html:
        write_text(arguments.report, html)
    if found.success:
        return 0
    return OVERRULES if overruling else CODES[found.verdict]


def _report(run: Run, scenario: Scenario, found: Repair) -> str | None:
    name = f"{scenario.name}, {'overruled' if overrules(found) else 'repaired'}"
    changes = pinned(scenario, scenario.spec, found.network)
    answers = Answers(replace(scenario, network=found.network, name=name, **changes), run.findings)
    if found.verification:
        run.findings.add(answers.verdict, found.verification)
    return run.report(answers, repair=found)


def _budget(run: Run, scenario: Scenario) -> int:
    arguments = run.arguments
    question = ask(budget.budget, scenario.network, scenario.spec, per=arguments.budget)
    found = run.search("budget", question)
    saved = arguments.save if found.typical else None
    if saved and found.family is not None:
        save_network(found.family, saved)
    said, closing = describe(found), _saved_lines(arguments, scenario, saved)
    run.show(scenario, [said], {**said.fields, "saved": saved}, closing)
    if found.verdict == "safe" and not found.typical:
        return CODES["unknown"]
    return CODES[found.verdict]


def _check_target(arguments: Namespace, scenario: Scenario) -> None:
    """Refuse a file that cannot be written before the search, not after it."""
    if arguments.save is None:
        return
    path = as_path(arguments.save)
    if arguments.budget and suffix_of(path.name) != ".csv":
        raise ReachError("A budget is saved as a table. Give --save a name that ends in .csv.")
    if not path.parent.is_dir():
        raise ReachError("The folder of --save does not exist. Check the path.")
    network_file(scenario.network, path.name)


def _saved_lines(arguments: Namespace, scenario: Scenario, saved: str | None) -> list[str]:
    if not saved:
        return ["Nothing was saved."] if arguments.save else []
    dropped, onnx = about(scenario.network).dropped, suffix_of(saved) == ".onnx"
    if dropped and not (onnx and puts_back(scenario.network)):
        return [f"Saved to {saved}, without the original's final {dropped.operation}."]
    return [f"Saved to {saved}."]


def _data(arguments: Namespace, scenario: Scenario) -> Dataset:
    if arguments.data:
        data = data_of(arguments.data, arguments, scenario.network)
    elif arguments.file == "example:digits":
        data = digits("train")
    else:
        raise ReachError("Give the training rows too, as in --data train.csv.")
    if doubt := warning_about(scenario.network, data):
        remark(doubt.words, "warning")
    return data


def _keep(arguments: Namespace, scenario: Scenario) -> Interval | Dataset | None:
    lower, upper, rows = arguments.keep_lower, arguments.keep_upper, arguments.keep_rows
    if (lower is None) != (upper is None) or (lower and rows):
        raise ReachError("Give --keep-lower with --keep-upper, or --keep-rows.")
    if rows is not None:
        return data_of(rows, arguments, scenario.network)
    if lower is None:
        return None
    size = scenario.network.sizes[0]
    box = number_row("--keep-lower", lower, size), number_row("--keep-upper", upper, size)
    with located("keep"):
        return Interval(*box)


REPAIR = Command(
    "repair",
    "change the weights until a requirement is proved, or share out an error budget",
    (
        "reach repair example:pendulum --rel 3% --save repaired.onnx",
        "reach repair model.onnx --data train.csv --rel 5% --save hardened.onnx",
        "reach repair model.onnx --spec property.vnnlib --budget weight --save radii.csv",
    ),
    _flags,
    _repair,
)
