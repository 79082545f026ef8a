"""One set of answers for a scenario, shared by the pages, the command line and the report.

A verdict, a bracket and a deviation each say something about the others. Whoever asks for one gets
the best that any search has found.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from reach import limits
from reach.analysis.deviation import Deviation, deviation
from reach.analysis.max_tolerance import (
    Bracket,
    LayerBrackets,
    as_bracket,
    as_verdict,
    max_tolerance,
)
from reach.analysis.max_tolerance.margins import MarginCurve, layer_brackets, margin_curve
from reach.analysis.scenario import Scenario, layered, main_kind, multiple_of, rounded_family
from reach.analysis.verify import Verification, verify
from reach.answers import merging
from reach.answers.findings import Findings, Question, ask
from reach.engine.clock import Progress
from reach.errors import ReachError
from reach.loop.definition import Loop
from reach.loop.tubes import Tube, tube
from reach.model.network import Network, nominal, rounds
from reach.model.spec import Spec, cases_for
from reach.model.tolerance import Tolerance, unit_tolerance

_T = TypeVar("_T")
_DEVIATION_SHARE = 0.25  # of a review's budget: it would use all, for its last digit


@dataclass(frozen=True)
class Answers:
    """Each property that is a `Question` can be searched for in `findings`, and read with `best`.

    `kind` is that of the tolerance that brackets are on, by default the scenario's own. A
    `deployed` network is judged in place of the scenario's family. If `closed`, the questions are
    about the scenario's loop, and not its requirement.
    """

    scenario: Scenario
    findings: Findings
    kind: str = ""
    deployed: Network | None = None
    known_spec: Spec | None = None
    """The scenario's `spec`, from a caller who has it already: it can be slow to work out."""
    closed: bool = False

    @property
    def network(self) -> Network:
        return self.deployed or self.scenario.family

    @property
    def spec(self) -> Spec | None:
        if self.closed or not self.scenario.requirement:
            return None
        return self.known_spec or self.scenario.spec

    @property
    def loop(self) -> Loop | None:
        return self.scenario.loop if self.closed else None

    @property
    def asked(self) -> Spec | Loop | None:
        """What verdicts and brackets are about. A loop that requires nothing has only a tube."""
        return self.loop if self.loop and self.loop.require else self.spec

    @cached_property
    def reference(self) -> Network:
        """What a deviation is measured from."""
        stated = self.spec and cases_for(self.network, self.spec)[0].reference
        return stated or nominal(self.scenario.network)

    @property
    def shape(self) -> tuple[Tolerance, ...]:
        return layered(self.scenario, unit_tolerance(self.kind or main_kind(self.scenario)))

    @property
    def has_bracket(self) -> bool:
        """Whether what is judged is the scenario's own network, and can take a tolerance."""
        return self.asked is not None and self.deployed is None and not rounds(self.network)

    @property
    def has_rounded(self) -> bool:
        """Whether the question `rounded` applies."""
        return self.asked is not None and self.deployed is None and bool(self.scenario.rounding)

    @property
    def multiple(self) -> float | None:
        """Where the verdict lies on the bracket's axis, if it does."""
        if not self.has_bracket:
            return None
        return multiple_of(self.scenario, self.kind or main_kind(self.scenario))

    @cached_property
    def verdict(self) -> Question[Verification]:
        return ask(verify, self.network, self.asked)

    @cached_property
    def rounded(self) -> Question[Verification]:
        """The verdict on the one network that the scenario's rounding gives."""
        return ask(verify, rounded_family(self.scenario), self.asked)

    @cached_property
    def bracket(self) -> Question[Bracket]:
        return ask(max_tolerance, self.scenario.network, self.asked, self.shape)

    @cached_property
    def layers(self) -> Question[LayerBrackets]:
        return ask(layer_brackets, self.scenario.network, self.asked, self.shape)

    @cached_property
    def tube(self) -> Question[Tube]:
        return ask(tube, self.network, self.loop)

    @cached_property
    def deviation(self) -> Question[Deviation]:
        return ask(deviation, self.network, self.scenario.box, self.reference)

    @property
    def extent(self) -> Question[Any]:
        """What can be asked with no requirement: a loop's tube, or else the deviation."""
        return self.tube if self.closed else self.deviation

    def best(self, question: Question[_T]) -> _T | None:
        """With all that follows from the other answers. None until it has been searched for."""
        if self.asked is not None:
            self._share()
        return self.findings.best(question)

    def search(
        self, question: Question[_T], progress: Progress[_T] | None = None, **how: object
    ) -> _T:
        found = self.findings.search(question, progress, **how)
        return self.best(question) or found

    def _share(self) -> None:
        known, infer = self.findings.best, self.findings.infer
        verdict, layers, multiple = known(self.verdict), known(self.layers), self.multiple
        if verdict and multiple is not None:
            infer(self.bracket, as_bracket(verdict, multiple))
        for own in (layers or {}).values():
            infer(self.bracket, merging.from_one_layer(own))
        if bracket := known(self.bracket):
            if layers:
                each = dict.fromkeys(layers, merging.for_one_layer(bracket))
                infer(self.layers, LayerBrackets(each, layers.problem))
            if verdict:
                infer(self.verdict, verdict := as_verdict(bracket, multiple, verdict))
        if verdict and not self.closed and (moved := known(self.deviation)):
            infer(self.deviation, merging.with_verdict(moved, verdict, self.scenario))

    def curve(self, curve: MarginCurve | None = None) -> MarginCurve | None:
        """The margin against the tolerance, around the bracket. Drawing it may narrow that.

        Give a `curve` that was drawn elsewhere to have only the second done.
        """
        if (bracket := self.best(self.bracket)) is None or self.spec is None:
            return None
        curve = curve or margin_curve(self.scenario.network, self.spec, self.shape, bracket)
        self.findings.infer(self.bracket, curve.bracket)
        return replace(curve, bracket=self.best(self.bracket) or bracket)


def review(
    answers: Answers, seconds: float = 20, *, progress: Progress[tuple[str, ...]] | None = None
) -> tuple[str, ...]:
    """Search, for `seconds` each, for all that a report says. Gives what had to be left out."""
    limits.check_seconds(seconds)
    asked, left_out = answers.asked is not None, tuple[str, ...]()

    def search(step: int, question: Question[_T], share: float = 1) -> None:
        def report(done: float, _: _T) -> None:
            if progress is not None:
                progress((step + done) / 4, left_out)

        answers.search(question, report, seconds=share * seconds)

    known = answers.best(answers.verdict) if asked else None
    if asked and (known is None or known.verdict == "unknown"):
        search(0, answers.verdict)
    if answers.has_rounded:
        search(1, answers.rounded)
    try:
        search(2, answers.extent, _DEVIATION_SHARE)
    except ReachError as error:
        left_out += (f"The {'tube' if answers.closed else 'deviation'} is left out. {error}",)
    try:
        if answers.has_bracket:
            search(3, answers.bracket)
    except ReachError as error:
        left_out += (f"The largest tolerance is left out. {error}",)
    return left_out
