"""One run of a command. Results go to stdout, everything else to stderr."""

import shlex
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TextIO, TypeVar

from reach.analysis.scenario import Scenario, cautions, named_scope
from reach.answers import Answers, review
from reach.answers.findings import Findings, Question
from reach.cli.inputs import scenario_of
from reach.description import Description, as_text, printable
from reach.engine.clock import Progress
from reach.errors import ReachError
from reach.loop.search import check_requirement
from reach.present.downloads import as_json, stated
from reach.repairs.result import Repair

_T = TypeVar("_T")
BAD_INPUT, OVERRULES, INTERRUPTED = 2, 4, 130
CODES = {"safe": 0, "unsafe": 1, "unknown": 3}


@dataclass(frozen=True)
class Command:
    """`run` gives the exit code."""

    name: str
    about: str
    examples: Sequence[str]
    add_flags: Callable[[ArgumentParser], None]
    run: Callable[["Run"], int]


class Run:
    """Its searches share one `findings`, which keeps what they had found at a Ctrl-C."""

    def __init__(self, arguments: Namespace, out: TextIO) -> None:
        self.arguments, self._out = arguments, out
        self.findings, self.interrupted = Findings(), False
        self._budget = {} if arguments.seconds is None else {"seconds": arguments.seconds}

    def open(
        self, *, needs_requirement: bool, uses_errors: bool = True, takes_loop: bool = True
    ) -> Scenario:
        """The scenario of the flags, after any notes on it. If it has a loop, ask about that."""
        if self.arguments.loop and not takes_loop:
            raise ReachError(
                "This works on one pass of the network, and not on a closed loop. Give its inputs "
                "in place of --loop: reach bound --loop shows where the states go. Then check a "
                "new network with reach verify --loop, or new types with reach bits --loop."
            )
        scenario = scenario_of(self.arguments)
        if scenario.loop is not None and not takes_loop:
            remark("This works on one pass of the network, so the scenario's loop is left out.")
            scenario = replace(scenario, loop=None)
        closed = scenario.loop is not None
        if needs_requirement and scenario.loop is not None:
            check_requirement(scenario.network, scenario.loop)
        elif needs_requirement and scenario.requirement is None:
            raise ReachError(
                "State a requirement: --close-to, --at-least, --at-most, --same-class, "
                "--inequality, --within or --spec."
            )
        settings = []
        if scenario.input_radius and self.arguments.has_inputs and not closed:
            settings.append(f"input radius {scenario.input_radius:g}")
        if uses_errors:
            radii = vars(scenario.tolerance).items()
            settings += [f"{name.replace('_', '-')} {x:g}" for name, x in radii if x]
        if uses_errors and scenario.rounding:
            settings.append(f"rounding {scenario.rounding}")
        if settings and not self.arguments.quiet:
            remark(f"with {', '.join(settings)}")
        for note in (*scenario.network.notes, *cautions(scenario, closed)):
            remark(note)
        return scenario

    def answers(self, scenario: Scenario, **how: Any) -> Answers:
        return Answers(scenario, self.findings, closed=scenario.loop is not None, **how)

    def search(self, doing: str, question: Question[_T]) -> _T:
        """For an answer that the command cannot do without."""
        with self._job(doing) as progress:
            self.findings.search(question, progress, **self._budget)
        if (found := self.findings.best(question)) is None:
            raise KeyboardInterrupt
        return found

    def search_too(self, doing: str, question: Question[_T]) -> _T | None:
        """For a further answer, which a Ctrl-C leaves out unless it had got somewhere."""
        if not self.interrupted:
            with self._job(doing) as progress:
                self.findings.search(question, progress, **self._budget)
        return self.findings.best(question)

    def report(
        self, answers: Answers, notes: Sequence[str] = (), repair: Repair | None = None
    ) -> str | None:
        """The report's HTML. Making it narrows the answers, so read them afterwards.

        A Ctrl-C in the searches gives a report on what they found, and one in the drawing None.
        """
        from reach.present.report import report_html  # Plotly is slow to import

        left_out: Sequence[str] = ()
        with self._job("report") as progress:
            left_out = review(answers, progress=progress, **self._budget)
        command = shlex.join(["reach", *self.arguments.words])
        try:
            return report_html(answers, command, left_out=left_out, notes=notes, repair=repair)
        except KeyboardInterrupt:
            self.interrupted = True
            return None

    @contextmanager
    def _job(self, doing: str) -> Iterator[Progress[Any]]:
        """Shows a search's progress, and ends it at a Ctrl-C."""
        live = sys.stderr.isatty() and not self.arguments.quiet
        last_line = time.perf_counter()

        def progress(share: float, _: object) -> None:
            nonlocal last_line
            if live or (not self.arguments.quiet and time.perf_counter() > last_line + 1):
                last_line = time.perf_counter()
                end = "\r" if live else "\n"
                print(f"{doing}: {share:.0%} of the budget", end=end, file=sys.stderr)

        try:
            yield progress
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            if live:
                print("\033[K", end="", file=sys.stderr)  # clear the line

    def show(
        self,
        scenario: Scenario,
        parts: Sequence[Description],
        fields: Mapping[str, Any],
        closing: Sequence[str] = (),
    ) -> None:
        """Print the parts and the closing lines or, with --json, the fields."""
        if self.arguments.json:
            self._out.write(as_json(stated(fields, scenario)))
            return
        named = [replace(x, scope=x.scope and named_scope(x.scope, scenario)) for x in parts]
        texts = [as_text(x, above=named[0].scope if i else None) for i, x in enumerate(named)]
        if texts:
            print("\n\n".join(texts), file=self._out)
        for line in closing:
            print(printable(line), file=self._out)


def remark(words: str, kind: str = "note") -> None:
    print(f"{kind}: {printable(words)}", file=sys.stderr)
