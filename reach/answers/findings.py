"""Questions, the best that has been found for each, and the one kind of long job."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from reach.analysis.max_tolerance import Bracket, max_tolerance
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification, verify
from reach.answers.merging import merged
from reach.engine.clock import Progress
from reach.model.network import Network, about, parameter_count
from reach.model.problem import problem_of
from reach.model.spec import Spec, wording_of
from reach.repairs.result import Repair

_T = TypeVar("_T")
# Questions hold their networks in memory, so fewer of them are kept if those are large.
_MOST_KEPT, _LEAST_KEPT, _KEPT_PARAMETERS = 60, 10, 1_000_000


@dataclass(frozen=True)
class Question(Generic[_T]):
    """A call that lacks only its time budget. Equal questions have one answer."""

    function: Callable[..., _T]
    arguments: tuple[Hashable, ...]
    options: tuple[tuple[str, Hashable], ...]
    words: tuple[str, ...] = field(repr=False)
    """What the arguments' own equality passes over, though results quote it."""

    def __call__(self, **how: Any) -> _T:
        return self.function(*self.arguments, **dict(self.options), **how)

    @cached_property
    def _hash(self) -> int:
        return hash((self.function, self.arguments, self.options, self.words))

    def __hash__(self) -> int:
        return self._hash


def ask(function: Callable[..., _T], *arguments: Hashable, **options: Hashable) -> Question[_T]:
    return Question(function, arguments, tuple(options.items()), tuple(map(_words, arguments)))


def _words(value: object) -> str:
    if isinstance(value, Scenario):
        return _words(value.network) + _words(value.requirement)
    if isinstance(value, Network):
        return repr((about(value).file, about(value).errors, about(value).guess))
    return repr(wording_of(value)) if isinstance(value, Spec) else ""


def _parameters(argument: object) -> int:
    """Of a network, or of something that has one, such as a scenario."""
    network = getattr(argument, "network", argument)
    return parameter_count(network) if isinstance(network, Network) else 0


@dataclass
class _Finding:
    parameters: int
    result: Any = None
    """What searches for this question have found."""
    inferred: Any = None
    """What follows from the answers to other questions."""
    stopped: bool = False
    in_passing: bool = False
    """Whether all its searches were the brief ones that a repair makes on its way."""


class Findings:
    """All that one visitor or one command has found. A later search never loses any of it."""

    def __init__(self) -> None:
        self._found: dict[Question[Any], _Finding] = {}

    def _finding(self, question: Question[Any]) -> _Finding:
        if (finding := self._found.pop(question, None)) is None:
            finding = _Finding(sum(map(_parameters, question.arguments)))
            while len(self._found) >= _LEAST_KEPT and not self._has_room(finding):
                del self._found[next(iter(self._found))]  # the one that was used longest ago
        self._found[question] = finding
        return finding

    def _has_room(self, new: _Finding) -> bool:
        parameters = new.parameters + sum(x.parameters for x in self._found.values())
        return len(self._found) < _MOST_KEPT and parameters <= _KEPT_PARAMETERS

    def searched(self, question: Question[_T]) -> _T | None:
        """What its own searches have found, without what follows from other answers."""
        finding = self._found.get(question)
        return finding.result if finding else None

    def best(self, question: Question[_T]) -> _T | None:
        """None until the question has had a search of its own."""
        if question not in self._found:
            return None
        finding = self._finding(question)
        result: _T | None = finding.result
        if result is not None and finding.inferred is not None:
            result = merged(result, finding.inferred)
        return self.up_to_date(result)

    def up_to_date(self, result: _T) -> _T:
        """A repair quotes two brackets, which later searches may have narrowed."""
        if not isinstance(result, Repair):
            return result
        before, after = self._narrowed(result.before), self._narrowed(result.after)
        return replace(result, before=before, after=after)

    def _narrowed(self, part: _T) -> _T:
        question = _question_of(part)
        best = question and self.best(question)
        narrowed: _T = merged(part, best) if best else part
        return narrowed

    def was_stopped(self, question: Question[Any]) -> bool:
        """Whether its last search was cut short, after it had found something."""
        finding = self._found.get(question)
        return finding is not None and finding.stopped

    def needs_a_look(self, question: Question[Any]) -> bool:
        """Whether it has yet to be searched for, for its own sake."""
        finding = self._found.get(question)
        return finding is None or finding.result is None or finding.in_passing

    def add(self, question: Question[_T], result: _T, in_passing: bool = False) -> None:
        finding = self._finding(question)
        finding.in_passing = in_passing and self.needs_a_look(question)
        finding.result = result if finding.result is None else merged(result, finding.result)
        self._add_parts(result)

    def _add_parts(self, result: object) -> None:
        """A repair has searched for a verdict and for brackets on its way."""
        if isinstance(result, Repair):
            for part in result.before, result.after, result.verification:
                if question := _question_of(part):
                    self.add(question, part, in_passing=True)

    def infer(self, question: Question[_T], result: _T) -> None:
        """Note what another answer implies. That does not count as a search."""
        finding = self._finding(question)
        finding.inferred = result if finding.inferred is None else merged(result, finding.inferred)

    def forget(self, question: Question[Any]) -> None:
        self._found.pop(question, None)

    def search(
        self, question: Question[_T], progress: Progress[_T] | None = None, **how: Any
    ) -> _T:
        """The long job. `how` has what does not change the question, such as `seconds`.

        Each partial result is kept before `progress` is shown it. So whatever `progress` raises
        stops the search, and what was found until then stands.
        """
        earlier = self._finding(question).result

        def keep(result: _T, stopped: bool) -> _T:
            finding = self._finding(question)
            finding.result = result if earlier is None else merged(result, earlier)
            finding.stopped, finding.in_passing = stopped, False
            self._add_parts(result)
            best = self.best(question)
            assert best is not None
            return best

        def report(share: float, partial: _T) -> None:
            best = keep(partial, stopped=True)
            if progress is not None:
                progress(share, best)

        return keep(question(progress=report, **how), stopped=False)


def _question_of(result: object) -> Question[Any] | None:
    if isinstance(result, Bracket) and (asked := problem_of(result)):
        return ask(max_tolerance, asked.network, asked.spec, asked.shape)
    if isinstance(result, Verification) and (asked := problem_of(result)):
        return ask(verify, asked.network, asked.spec)
    return None
