"""What a repair came to."""

from dataclasses import dataclass, field
from typing import Any

from reach.analysis.accuracy import Accuracy
from reach.analysis.max_tolerance import Bracket
from reach.analysis.requirement import rule_of
from reach.analysis.scenario import Scenario, requirement_of, spec_of
from reach.analysis.verify import Verification
from reach.description import Verdict
from reach.model.dataset import Dataset
from reach.model.network import Network
from reach.model.problem import Result
from reach.model.spec import Spec
from reach.repairs.gradients import Errors
from reach.repairs.keep_loss import Cost

MOST_OVERRULED = 0.1
"""New weights that overrule the original on a larger share of `keep` are no repair of it."""


@dataclass(frozen=True)
class Setting:
    """What was repaired and for which errors, which outputs may be the decision, any rows that
    were held out of training, and what the cost was measured on."""

    original: Network
    errors: Errors
    ends: tuple[str, ...] = ()
    held: Dataset | None = None
    inputs: str = "rows"

    @property
    def rounded(self) -> bool:
        """Whether the brackets come on top of a rounding."""
        return bool(self.errors.rounding)


@dataclass(frozen=True, eq=False)
class Repair(Result):
    """`network` is the result, and `verdict` is its own, under the tolerance.

    For a property, `verification` holds that verdict, and `before` and `after` bracket the largest
    tolerance of the given proportions, as its greatest entry. With no tolerance, they are for a
    relative one. For a data set they are the accuracies on rows that were held out of training,
    and "safe" means that every row is proved. They are None until the repair has ended.

    `overruled` is the share of `keep` on which the result decides otherwise than the original or,
    if the outputs are values, moves one by over half its typical size. It is sampled.
    """

    network: Network
    verdict: Verdict
    changed: bool
    cost: Cost
    overruled: float
    before: Bracket | Accuracy | None
    after: Bracket | Accuracy | None
    verification: Verification | None
    seconds: float
    _setting: Setting = field(repr=False)

    @property
    def success(self) -> bool:
        """Whether the goal is met, by a network that still does what the original did."""
        hardened = self.changed and isinstance(self.after, Accuracy)
        return (self.verdict == "safe" or hardened) and self.overruled <= MOST_OVERRULED


def overrules(found: Repair) -> bool:
    """Whether it has met its goal, but only by overruling the original."""
    met = found.verdict == "safe" or isinstance(found.after, Accuracy)
    return met and found.overruled > MOST_OVERRULED


def pinned(scenario: Scenario, spec: Spec, network: Network) -> dict[str, Any]:
    """The changes to `scenario` that keep `spec` in force when it gets a repaired `network`.

    A requirement that is measured from the nominal network would otherwise move with it, and
    would no longer be the one that was proved.
    """
    requirement = scenario.requirement
    if isinstance(requirement, Spec):
        return {}
    moves = requirement is None or rule_of(requirement).kind in ("close_to", "near_nominal")
    if not moves and spec_of(network, scenario.box, 0.0, requirement_of(scenario)) == spec:
        return {}
    return {"requirement": spec, "inputs": spec.inputs, "input_radius": 0.0}


def setting_of(found: Repair) -> Setting:
    return found._setting
