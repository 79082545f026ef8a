"""What the commands share. Results go to stdout, everything else to stderr."""

import shlex
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any, TextIO, TypeVar

import reach
from reach.analysis.scenario import Scenario, cautions, named_scope
from reach.analysis.witness import Witness
from reach.answers.review import Review
from reach.cli.arguments import scenario_of
from reach.description import Scope, scope_rows
from reach.errors import ReachError
from reach.formats.files import write_text
from reach.formats.results import as_json, stated, witness_file

_T = TypeVar("_T")
BAD_INPUT, INTERRUPTED = 2, 130
CODES = {"safe": 0, "unsafe": 1, "unknown": 3}


class Runner:
    """Runs searches with progress on stderr. After Ctrl-C it gives what was found so far."""

    def __init__(self, arguments: Namespace) -> None:
        self._quiet, self.interrupted = arguments.quiet, False
        self._budget = {} if arguments.seconds is None else {"seconds": arguments.seconds}

    def __call__(self, doing: str, work: Callable[..., _T], *given: Any, **more: Any) -> _T:
        partial: list[_T] = []
        live, last_line = sys.stderr.isatty(), time.perf_counter()

        def progress(share: float, result: _T) -> None:
            nonlocal last_line
            partial[:] = [result]
            if not self._quiet and (live or time.perf_counter() > last_line + 1):
                last_line = time.perf_counter()
                print(
                    f"{doing}: {share:.0%} of the budget",
                    end="\r" if live else "\n",
                    file=sys.stderr,
                )

        try:
            return work(*given, progress=progress, **self._budget, **more)
        except KeyboardInterrupt:
            if not partial:
                raise
            self.interrupted = True
            return partial[0]
        finally:
            if live and partial and not self._quiet:
                print("\033[K", end="", file=sys.stderr)

    def code(self, otherwise: int) -> int:
        return INTERRUPTED if self.interrupted else otherwise


def opened(arguments: Namespace, needs_requirement: bool = True) -> Scenario:
    scenario = scenario_of(arguments)
    if needs_requirement and scenario.requirement is None:
        raise ReachError(
            "State a requirement: --close-to, --at-least, --at-most, --same-class, --inequality, "
            "--within or --spec."
        )
    radii = {"input radius": scenario.input_radius * arguments.has_inputs}
    if arguments.command != "tolerance":
        radii |= {name.replace("_", "-"): x for name, x in vars(scenario.tolerance).items()}
    used = [f"{name} {value:g}" for name, value in radii.items() if value]
    used += [f"rounding {scenario.rounding}"] * bool(
        scenario.rounding and arguments.command != "tolerance"
    )
    settings = [f"with {', '.join(used)}"] * (bool(used) and not arguments.quiet)
    for note in (*settings, *scenario.network.notes, *cautions(scenario)):
        print("note:", _printable(note), file=sys.stderr)
    return scenario


def _printable(line: str) -> str:
    return "".join(filter(str.isprintable, line))


def scope_lines(scope: Scope | None, scenario: Scenario) -> list[str]:
    """The lines that go under a result."""
    rows = scope_rows(scope and named_scope(scope, scenario))
    return [f"  {label}: {words}" for label, words in rows]


def answer(
    arguments: Namespace,
    out: TextIO,
    scenario: Scenario,
    lines: Sequence[str],
    document: dict[str, Any],
) -> None:
    """Print the lines or, with --json, the document with its scope and the cautions."""
    text = "".join(f"{_printable(line)}\n" for line in lines)
    out.write(as_json(stated(document, scenario)) if arguments.json else text)


def aligned(lines: Sequence[Sequence[str]]) -> str:
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def save_report(
    arguments: Namespace, path: str, found: Review, notes: Sequence[str] = (), warning: str = ""
) -> None:
    """The command that repeats it is the one that is running."""
    from reach.present.report import report_html  # Plotly is slow to import

    command = shlex.join(["reach", *arguments.words])
    write_text(path, report_html(found, command, reach.__version__, notes, warning))


def save_counterexample(witness: Witness | None, scenario: Scenario, path: str | None) -> None:
    if witness and path:
        write_text(path, witness_file(witness, scenario.spec))
