"""How few bits the weights and biases need, if the arithmetic stays exact."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.requirement import Requirement, as_property
from reach.analysis.verify import Verification, cases_in, decide, problem_for, search_for, verify
from reach.description import Verdict
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError
from reach.floats import quietly
from reach.loop.definition import Loop
from reach.model.interval import Interval
from reach.model.network import Network, check_float
from reach.model.problem import Problem, Result
from reach.model.spec import Spec
from reach.quantisation.presets import (
    BITS,
    check_preset,
    preset_name,
    quantised,
    rounded,
    scale_words,
)

_USUAL_BITS = 8


@dataclass(frozen=True)
class FewestBits(Result):
    """`bits` is the fewest proved safe, or None. `verdicts` has each (bits, verdict) tried.

    "unsafe" means that some network within the rounding error fails, not that the one rounded
    network does.
    """

    bits: int | None
    verdicts: tuple[tuple[int, Verdict], ...]
    seconds: float = field(compare=False)


def from_verdicts(
    verdicts: dict[int, Verdict], seconds: float, problem: Problem | None = None
) -> FewestBits:
    safe = [bits for bits, verdict in verdicts.items() if verdict == "safe"]
    return FewestBits(
        min(safe, default=None), tuple(sorted(verdicts.items())), seconds, _problem=problem
    )


@quietly
def fewest_bits(
    network: Network,
    spec: Spec | Requirement | Loop,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    per_row: bool = False,
    progress: Progress[FewestBits] | None = None,
) -> FewestBits:
    """The fewest bits for the weights and biases, from 2 to 24, at which `spec` is proved."""
    spec = as_property(network, spec, inputs)
    check_float(network)
    cases, clock = cases_in(network, spec), Clock(limits.check_seconds(seconds), progress)
    verdicts: dict[int, Verdict] = {}
    grid = f"a symmetric grid of that many bits {scale_words(per_row)}"
    problem = problem_for(
        network, spec, errors=f"weights and biases off by up to half a step of {grid}"
    )

    def result() -> FewestBits:
        return from_verdicts(verdicts, clock.elapsed, problem)

    def report(share: float, partial: Verification) -> None:
        clock.report(result)

    # With more bits the family only shrinks, so bisection applies.
    failing, passing = BITS[0] - 1, BITS[-1] + 1
    while passing - failing > 1 and not clock.is_up():
        bits = (failing + passing) // 2 if verdicts else _USUAL_BITS
        family = quantised(network, preset_name(bits, per_row))
        share = Clock(clock.left / min(3, passing - failing - 1), report)
        verdicts[bits] = decide([search_for(family, case, share) for case in cases], share).verdict
        failing, passing = (failing, bits) if verdicts[bits] == "safe" else (bits, passing)
    return result()


def is_settled(found: FewestBits) -> bool:
    """Whether more time could not lower the number of bits."""
    fewer = (found.bits or BITS[-1] + 1) - 1
    return fewer < BITS[0] or dict(found.verdicts).get(fewer) == "unsafe"


def worth_showing(found: FewestBits) -> dict[int, Verdict]:
    """The verdicts for the usual 8 bits, for the fewest proved safe, and for one bit less."""
    verdicts = dict(found.verdicts)
    edge = found.bits or max(verdicts, default=0) + 1
    return {bits: x for bits, x in verdicts.items() if bits in (_USUAL_BITS, edge - 1, edge)}


def preset_verdict(
    network: Network, spec: Spec | Loop, preset: str, seconds: float, *, really: bool = False
) -> Verdict:
    """Of the preset's family, or of the one network that it `really` gives.

    A format that cannot even hold the weights is unsafe.
    """
    check_float(network)
    check_preset(preset)
    try:
        changed = (rounded if really else quantised)(network, preset)
    except ReachError:
        return "unsafe"
    return verify(changed, spec, seconds).verdict
