"""`reach accuracy`."""

import warnings
from argparse import ArgumentParser

from reach import limits
from reach.analysis.accuracy import accuracy, rows_words
from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.accuracy.task import affordable, sampled, share_right, task_of
from reach.analysis.scenario import Scenario, layered
from reach.answers.findings import ask
from reach.cli.flags import data_flags, problem_flags, tolerance_flags
from reach.cli.inputs import data_of
from reach.cli.running import Command, Run, remark
from reach.errors import ReachError
from reach.formats.files import write_text
from reach.formats.networks.writing import save_network
from reach.formats.text import write_csv
from reach.model.dataset import Dataset
from reach.model.network import Network, is_family
from reach.model.problem import Problem
from reach.model.tolerance import Tolerance
from reach.present.accuracy import Figures, describe_figures


def _flags(parser: ArgumentParser) -> None:
    problem_flags(parser, inputs=False)
    parser.add_argument("data", nargs="?", metavar="DATA", help="test rows (.csv or .npz)")
    tolerance_flags(parser)
    data_flags(parser)
    add = parser.add_argument
    add("--normal", action="store_true", help="normal errors: each radius is a standard deviation")
    add("--draws", type=int, metavar="N", help="how many networks to draw (up to 200 by default)")
    add("--seed", type=int, default=0, metavar="N")
    add("--per-layer", action="store_true", help="also with errors in each layer alone")
    add("--worst", metavar="FILE", help="save the worst network found")
    add("--rows", metavar="FILE", help="save each row's verdict, as CSV")


def _accuracy(run: Run) -> int:
    arguments = run.arguments
    if arguments.normal and (arguments.worst or arguments.rows):
        raise ReachError("Normal errors have no worst case. Leave out --worst and --rows.")
    scenario = run.open(needs_requirement=False, takes_loop=False)
    family, data = scenario.family, data_of(arguments.data, arguments, scenario.network)
    notes = [*data.notes, *task_of(family, data).notes]
    warning = warning_about(family, data)
    for note in notes:
        remark(note)

    figures = _measured(run, family, data)
    layers = _by_layer(run, scenario, data) if arguments.per_layer else None
    said = describe_figures(figures, layers, warning.words if warning else None)
    fields = {**said.fields, "rows": len(data), "normal": arguments.normal, "notes": notes}
    run.show(scenario, [said], fields)
    found = figures.worst_case
    if found and arguments.worst:
        save_network(found.worst, arguments.worst)
    if found and arguments.rows:
        write_text(arguments.rows, write_csv(["row", "verdict"], enumerate(found.verdicts, 1)))
    return 0


def _measured(run: Run, family: Network, data: Dataset) -> Figures:
    arguments, task = run.arguments, task_of(family, data)
    draws = affordable(task, 200, 4e10) if arguments.draws is None else arguments.draws
    limits.whole_number(draws, "The number of draws", 1, limits.DRAWS)
    found = shares = None
    if not arguments.normal:
        with warnings.catch_warnings(action="ignore"):  # the warning is part of the result
            found = run.search("accuracy", ask(accuracy, family, data))
    if is_family(family) and not run.interrupted:
        shares = sampled(task, draws, arguments.normal, limits.check_seed(arguments.seed))[0]
    problem = Problem(family, rows_words(data), normal=arguments.normal)
    return Figures(share_right(task.margins()), found, shares, _problem=problem)


def _by_layer(run: Run, scenario: Scenario, data: Dataset) -> dict[int, Figures]:
    if scenario.rounding or not scenario.tolerance:
        raise ReachError("--per-layer needs --rel, --peak or --abs, and no --rounding.")
    each, found = layered(scenario, scenario.tolerance), {}
    for number, layer in enumerate(scenario.network.layers, 1):
        if each[number - 1] and not layer.fixed and not run.interrupted:
            alone = [own if i == number else Tolerance() for i, own in enumerate(each, 1)]
            found[number] = _measured(run, scenario.network.widen(alone), data)
    return found


ACCURACY = Command(
    "accuracy",
    "bound a classifier's accuracy on a data set",
    (
        "reach accuracy example:digits --rel 2% --per-layer",
        "reach accuracy model.onnx test.csv --peak 2% --normal",
    ),
    _flags,
    _accuracy,
)
