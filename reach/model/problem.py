"""What was asked, and the base of every result, which remembers it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

from reach.description import Pictured, Scope, as_text, describe
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.scope import as_normal_noise, scope_of, scope_over
from reach.model.spec import Spec, cases_of
from reach.model.tolerance import Tolerance


@dataclass(frozen=True, eq=False)
class Problem:
    """A network and what it is asked about: a property, a box of inputs, or rows in words."""

    network: Network
    about: Spec | Interval | str
    _: KW_ONLY
    shape: tuple[Tolerance, ...] | None = None
    """For a bracket: the tolerance of each layer, whose multiples are searched."""
    compared_with: Network | None = None
    """For a deviation. A property brings its own reference."""
    errors: str = ""
    """Words for errors that come on top of the network's own."""
    normal: bool = False
    """Whether the radii are standard deviations."""
    title: str = ""
    """What to call the network, if not by its file or its sizes."""

    @property
    def spec(self) -> Spec | None:
        return self.about if isinstance(self.about, Spec) else None

    @property
    def reference(self) -> Network | None:
        return cases_of(self.spec)[0].reference if self.spec else self.compared_with

    @cached_property
    def scope(self) -> Scope:
        if isinstance(self.about, Spec):
            scope = scope_of(self.network, self.about, self.shape, errors=self.errors)
        else:
            scope = scope_over(self.network, self.about, self.compared_with, errors=self.errors)
        scope = as_normal_noise(scope, self.network) if self.normal else scope
        return replace(scope, network=self.title or scope.network)


@dataclass(frozen=True, eq=False)
class Result(Pictured):
    """It prints, and shows in a notebook, as its description."""

    _problem: Problem | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def scope(self) -> Scope | None:
        """What the result covers, in words."""
        return self._problem.scope if self._problem else None

    def __str__(self) -> str:
        return as_text(describe(self))


def problem_of(result: Result) -> Problem | None:
    """None only for a result that was inferred from others, or that is part of a search."""
    return result._problem
