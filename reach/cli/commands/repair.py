"""`reach repair`."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from typing import Any, TextIO

from reach.analysis.accuracy import Accuracy
from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario, layered
from reach.answers.review import review
from reach.cli.arguments import number_row, problem_flags, requirement_flags, tolerance_flags
from reach.cli.commands.accuracy import data_flags, data_of
from reach.cli.running import CODES, Runner, aligned, answer, opened, save_report, scope_lines
from reach.errors import ReachError, located
from reach.examples import digits
from reach.floats import down
from reach.formats.files import as_path, suffix_of
from reach.present.downloads import record
from reach.formats.scenario import plain
from reach.formats.networks.writing import network_file
from reach.formats.networks.writing import puts_back
from reach.formats.networks.writing import save_network
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.network import about
from reach.model.tolerance import KINDS, Tolerance
from reach.repairs import budget
from reach.repairs.repair import repair
from reach.repairs.result import Repair, details, headline, overrules, pinned

ABOUT = "change the weights until a requirement is proved, or share out an error budget"
EXAMPLES = """  reach repair example:pendulum --rel 3% --save repaired.onnx
  reach repair model.onnx --data train.csv --rel 5% --save hardened.onnx
  reach repair model.onnx --spec property.vnnlib --budget weight --save radii.csv"""
OVERRULES = 4  # the exit code


def add_flags(parser: ArgumentParser) -> None:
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


def run(arguments: Namespace, out: TextIO) -> int:
    for_data = arguments.data is not None
    if for_data and arguments.budget:
        raise ReachError("A budget is for a requirement. Leave out --data.")
    errors = [*KINDS, *vars(Tolerance()), "rounding"]
    if arguments.budget and any(getattr(arguments, flag) is not None for flag in errors):
        raise ReachError("A budget finds the tolerances itself. Leave out those that you gave.")
    if arguments.report and (for_data or arguments.budget):
        raise ReachError("--report is for the repair of a requirement. Leave it out.")
    arguments.has_inputs = not for_data
    scenario, runner = opened(arguments, needs_requirement=not for_data), Runner(arguments)
    _check_target(arguments, scenario)
    if arguments.budget:
        return _budget(arguments, out, scenario, runner)

    network, each = scenario.network, layered(scenario, scenario.tolerance)
    goal = _data(arguments, scenario) if for_data else scenario.spec
    options = {"keep": _keep(arguments, scenario), "rounding": scenario.rounding}
    with warnings.catch_warnings(action="ignore"):  # a doubt about the data has been printed
        found = runner("repair", repair, network, goal, each, seed=arguments.seed, **options)
    overruling = overrules(found)
    saved = arguments.save if found.success or (overruling and arguments.save_anyway) else None
    if saved:
        save_network(found.network, saved)
    lines = [headline(found), *details(found), *scope_lines(found.scope, scenario)]
    lines += _saved_lines(arguments, scenario, saved)
    if overruling and arguments.save and not saved:
        lines.append("To have these weights all the same, add --save-anyway.")
    answer(arguments, out, scenario, lines, _record(found) | {"saved": saved})
    if arguments.report and found.verdict == "safe" and not runner.interrupted:
        changes = pinned(scenario, scenario.spec, found.network)
        name = f"{scenario.name}, {'overruled' if overruling else 'repaired'}"
        new = replace(scenario, network=found.network, name=name, **changes)
        reviewed = runner("report", review, new, known=[found.verification])
        warning = headline(found) if overruling else ""
        save_report(arguments, arguments.report, reviewed, details(found), warning)
    return runner.code(0 if found.success else OVERRULES if overruling else CODES[found.verdict])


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
        return ["Nothing was saved."] * bool(arguments.save)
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
        print("warning:", "".join(filter(str.isprintable, doubt.words)), file=sys.stderr)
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


def _record(found: Repair) -> dict[str, Any]:
    def gain(result: Bracket | Accuracy | None) -> dict[str, Any] | None:
        if isinstance(result, Accuracy):
            return {name: getattr(result, name) for name in ("nominal", "proved", "attained")}
        return None if result is None else record(result)

    return {
        "success": found.success,
        "verdict": found.verdict,
        "overruled": found.overruled,
        "changed": found.changed,
        "before": gain(found.before),
        "after": gain(found.after),
        "cost": record(found.cost),
        "seconds": found.seconds,
        "scope": asdict(found.scope),
    }


def _budget(arguments: Namespace, out: TextIO, scenario: Scenario, runner: Runner) -> int:
    found = runner("budget", budget.budget, scenario.network, scenario.spec, per=arguments.budget)
    ranges, saved = budget.layer_ranges(found), arguments.save if found.typical else None
    lines = [budget.headline(found)]
    if ranges:
        rows = [(f"Layer {number}", *(down(x, 3) for x in ends)) for number, *ends in ranges]
        lines += aligned([("Radii", "Smallest", "Median", "Largest"), *rows]).splitlines()
    if saved and found.family is not None:
        save_network(found.family, saved)
    lines += scope_lines(found.scope, scenario) + _saved_lines(arguments, scenario, saved)
    document = {name: plain(getattr(found, name)) for name in ("verdict", "typical", "headroom")}
    document |= {"radii": [x.tolist() for x in found.radii], "seconds": found.seconds}
    answer(
        arguments, out, scenario, lines, document | {"scope": asdict(found.scope), "saved": saved}
    )
    return runner.code(3 if found.verdict == "safe" and not found.typical else CODES[found.verdict])
