"""`reach accuracy`."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any, TextIO

from reach import limits
from reach.analysis.accuracy import Accuracy, accuracy, rows_words, sentences
from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.accuracy.task import affordable
from reach.analysis.accuracy.task import sampled
from reach.analysis.accuracy.task import spread
from reach.analysis.accuracy.task import task_of
from reach.analysis.sampled_yield import as_deviations
from reach.analysis.scenario import Scenario, layered
from reach.cli.arguments import problem_flags, tolerance_flags
from reach.cli.running import Runner, aligned, answer, opened, scope_lines
from reach.errors import ReachError
from reach.examples import digits
from reach.formats.dataset import dataset_of, read_rows
from reach.formats.files import as_path, read_bytes, write_text
from reach.formats.text import write_csv
from reach.formats.networks.writing import save_network
from reach.model.dataset import Dataset
from reach.model.network import Network, is_family
from reach.model.scope import scope_over
from reach.model.wording import percent
from reach.quantisation.deployed import Deployed

ABOUT = "bound a classifier's accuracy on a data set"
EXAMPLES = """  reach accuracy example:digits --rel 2% --per-layer
  reach accuracy model.onnx test.csv --peak 2% --normal"""


def add_flags(parser: ArgumentParser) -> None:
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


def data_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("--label", metavar="COLUMN", help="the label column: a name, a number from 1, or -1")
    about = "there is none: the nominal network's decisions serve"
    add("--no-labels", action="store_false", dest="label", default=None, help=about)
    add("--classes", metavar="A,B,...", help="the label of each output, in order")
    add("--lowest", action="store_true", help="the lowest output wins")
    add("--threshold", type=float, metavar="T", help="where a single output changes class")


def data_of(path: str | None, arguments: Namespace, network: Network) -> Dataset:
    if path is None:
        if arguments.file != "example:digits":
            raise ReachError("Give the test rows too, as in: reach accuracy model.onnx test.csv")
        return digits("test")
    rows = read_rows(as_path(path).name, read_bytes(path), arguments.label, network.sizes[0])
    classes = arguments.classes and arguments.classes.split(",")
    return dataset_of(rows, classes=classes, lowest=arguments.lowest, threshold=arguments.threshold)


def run(arguments: Namespace, out: TextIO) -> int:
    if arguments.normal and (arguments.worst or arguments.rows):
        raise ReachError("Normal errors have no worst case. Leave out --worst and --rows.")
    scenario, runner = opened(arguments, needs_requirement=False), Runner(arguments)
    family, data = scenario.family, data_of(arguments.data, arguments, scenario.network)
    notes = [*data.notes, *task_of(family, data).notes]
    doubt = warning_about(family, data)
    for note in notes:
        print("note:", "".join(filter(str.isprintable, note)), file=sys.stderr)
    scope = scope_over(family, rows_words(data))
    scope = as_deviations(scope) if arguments.normal else scope

    found, document = _measured(family, data, arguments, runner)
    lines = [f"Warning: {doubt.words}"] if doubt else []
    lines += (
        sentences(found)
        if found
        else [f"With no errors: {percent(document['nominal'])} of the rows are right."]
    )
    lines += _draws_lines(document, arguments.normal) + scope_lines(scope, scenario)
    document |= {"rows": len(data), "normal": arguments.normal, "scope": asdict(scope)}
    document |= {"notes": notes, "warning": doubt and doubt.words}
    if arguments.per_layer:
        document["layers"] = _by_layer(scenario, data, arguments, runner)
        lines += _layer_lines(document["layers"])
    answer(arguments, out, scenario, lines, document)
    if found and arguments.worst:
        save_network(found.worst, arguments.worst)
    if found and arguments.rows:
        write_text(arguments.rows, write_csv(["row", "verdict"], enumerate(found.verdicts, 1)))
    return runner.code(0)


def _measured(
    family: Network, data: Dataset, arguments: Namespace, runner: Runner
) -> tuple[Accuracy | None, dict[str, Any]]:
    task, found = task_of(family, data), None
    document: dict[str, Any] = {"nominal": float((task.margins() > 0).mean())}
    draws = affordable(task, 200, 4e10) if arguments.draws is None else arguments.draws
    limits.whole_number(draws, "The number of draws", 1, limits.DRAWS)
    if not arguments.normal:
        with warnings.catch_warnings(action="ignore"):  # the doubt is part of the result
            found = runner("accuracy", accuracy, family, data)
        document |= {"proved": found.proved, "attained": found.attained}
        document |= {word: found.verdicts.count(word) for word in ("safe", "unsafe", "unknown")}
    if is_family(family) and not isinstance(family, Deployed) and not runner.interrupted:
        shares = sampled(task, draws, arguments.normal, limits.check_seed(arguments.seed))[0]
        figures = dict(zip(("low", "median", "high"), spread(shares), strict=True))
        document["sampled"] = {"draws": draws, "least": float(shares.min()), **figures}
    return found, document


def _draws_lines(document: dict[str, Any], normal: bool) -> list[str]:
    if (drawn := document.get("sampled")) is None:
        return []
    low, median, high, least = (percent(drawn[x]) for x in ("low", "median", "high", "least"))
    return [
        f"Typical: the median of {drawn['draws']:,} drawn networks gets {median} right. "
        f"Nine in ten get {low} to {high}, and the lowest {least}.",
        *["Normal noise has no worst case: this is statistics, not a proof."] * normal,
    ]


def _by_layer(
    scenario: Scenario, data: Dataset, arguments: Namespace, runner: Runner
) -> dict[int, dict[str, Any]]:
    if scenario.rounding or not scenario.tolerance:
        raise ReachError("--per-layer needs --rel, --peak or --abs, and no --rounding.")
    each, found = layered(scenario, scenario.tolerance), {}
    for number, layer in enumerate(scenario.network.layers, 1):
        if each[number - 1] and not layer.fixed and not runner.interrupted:
            alone = [own * float(i == number) for i, own in enumerate(each, 1)]
            found[number] = _measured(scenario.network.widen(alone), data, arguments, runner)[1]
    return found


def _layer_lines(layers: dict[int, dict[str, Any]]) -> list[str]:
    rows = [
        (
            f"Layer {number}",
            percent(found["sampled"]["median"]) if "sampled" in found else "",
            percent(found["attained"]) if "attained" in found else "",
            percent(found["proved"], floor=True) if "proved" in found else "",
        )
        for number, found in layers.items()
    ]
    return aligned([("Errors only in", "Typical", "Worst found", "Proved"), *rows]).splitlines()
