"""`reach report`."""

from argparse import ArgumentParser, Namespace
from typing import TextIO

from reach.analysis.answers import headline
from reach.answers.review import review
from reach.cli.arguments import kind_flags, problem_flags, requirement_flags, tolerance_flags
from reach.cli.running import CODES, Runner, answer, opened, save_report, scope_lines
from reach.formats.results import deviation_record, record

ABOUT = "write one HTML file for a design review"
EXAMPLES = """  reach report model.onnx --lower -1,-2 --upper 1,2 --rel 1% --close-to 0.1
  reach report scenario.json --out review.html"""


def add_flags(parser: ArgumentParser) -> None:
    problem_flags(parser)
    tolerance_flags(parser)
    requirement_flags(parser)
    kind_flags(parser)
    parser.add_argument("--out", default="report.html", metavar="FILE", help="default: report.html")


def run(arguments: Namespace, out: TextIO) -> int:
    scenario, runner = opened(arguments, needs_requirement=False), Runner(arguments)
    found = runner("report", review, scenario, kind=arguments.kind)
    save_report(arguments, arguments.out, found)
    verdict, lines = found.verdict, []
    document = record(verdict) if verdict else {}
    if verdict is not None:
        lines = [headline(verdict), *scope_lines(verdict.scope, scenario)]
    results = {"rounded": found.rounded, "bracket": found.bracket}
    document |= {name: record(result) for name, result in results.items() if result}
    if found.deviation is not None:
        document["deviation"] = deviation_record(found.deviation)
    lines.append(f"The report is in {arguments.out}.")
    answer(arguments, out, scenario, lines, document | {"report": arguments.out})
    return runner.code(CODES[verdict.verdict] if verdict else 0)
