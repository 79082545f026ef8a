"""The narrowest fixed-point types found for which a property is proved, and nothing wraps."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.choose_types.candidates import Candidate, Model, fitting
from reach.analysis.requirement import Requirement, as_spec
from reach.analysis.rounding_error import weight_bits
from reach.analysis.verify import Search, Verification, verify
from reach.description import Verdict
from reach.engine.bounds.crown import ranges_over
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError, located
from reach.floats import quietly
from reach.model.interval import Interval, ends
from reach.model.network import Network
from reach.model.problem import Result, problem_of
from reach.model.spec import Spec, cases_for
from reach.quantisation.fixed import FixedPoint, fixed_point, refusal
from reach.quantisation.hls4ml import hls4ml_config
from reach.quantisation.number_types import Fixed, LayerTypes, Types

_FIRST_LOAD = 0.7
_CLOSE = 0.93  # loads this near each other are not worth another proof


@dataclass(frozen=True, repr=False)
class TypeChoice(Result):
    """`network` is the fixed-point network, and `verification` its verdict on the property.

    Only if that is "safe" are the types an answer. Otherwise they are the last that were tried.
    """

    network: FixedPoint
    verification: Verification
    seconds: float = field(compare=False)

    @property
    def verdict(self) -> Verdict:
        return self.verification.verdict

    @property
    def types(self) -> dict[str, Any]:
        """As `fixed_point` takes them."""
        return self.network.types.written()

    @property
    def weight_bits(self) -> int:
        """The bits of all the weights together."""
        return weight_bits(self.network)[0]

    @property
    def config(self) -> dict[str, Any]:
        """hls4ml's `hls_config` for the Keras or PyTorch model that the network was read from.

        For any other network it is for the model in `save_network(self.network, "design.zip")`.
        """
        return hls4ml_config(self.network)

    @property
    def rounded(self) -> Network:
        """The weights and biases as these types hold them."""
        return self.network.stored

    def __repr__(self) -> str:
        return f"TypeChoice({self.verdict!r}, weight_bits={self.weight_bits})"


def narrower(new: TypeChoice, old: TypeChoice) -> TypeChoice:
    return min(new, old, key=lambda x: x.weight_bits if x.verdict == "safe" else math.inf)


@quietly
def choose_types(
    network: Network,
    spec: Spec | Requirement,
    seconds: float = 60,
    *,
    inputs: Interval | ArrayLike | None = None,
    progress: Progress[TypeChoice] | None = None,
) -> TypeChoice:
    """Search, layer by layer, for narrow types with which `spec` is proved and nothing wraps.

    `progress(share of the budget used, best choice so far)` is called a few times a second.
    """
    spec = as_spec(network, spec, inputs)
    if reason := refusal(network):
        raise ReachError(reason)
    clock = Clock(limits.check_seconds(seconds), progress)
    cases_for(fixed_point(network, "fixed<16,6>"), spec)  # refuses before the search, if at all
    searches = [Search(network, case) for case in cases_for(network, spec)]
    for search in searches:
        if search.case.reference != network:
            search.found.attack(32, 30, clock.after(0.05 * clock.seconds / len(searches)))
    model = Model(network, searches, spec.inputs)
    chain = list(model.candidates(clock.after(clock.seconds / 2)))
    best: TypeChoice | None = None

    def attempt(index: int, seconds: float) -> bool:
        nonlocal best
        deployed = _built(network, chain[index], spec.inputs)

        def so_far(verification: Verification) -> TypeChoice:
            own = TypeChoice(deployed, verification, 0, _problem=problem_of(verification))
            return replace(narrower(own, best or own), seconds=clock.elapsed)

        def report(share: float, partial: Verification) -> None:
            clock.report(lambda: so_far(partial))

        verification = verify(deployed, spec, max(seconds, 0.01), progress=report)
        best = so_far(verification)
        return verification.verdict == "safe"

    def narrowest(load: float, before: int) -> int:
        return max((i for i in range(before) if chain[i].load <= load), default=0)

    # Widen until a design is proved: first the results' ranges, then everything. Then bisect
    # between it and the last that failed.
    failed, limit, load, tries = len(chain), 1.0, _FIRST_LOAD, 0
    index, roomy = narrowest(load, failed), [*map(model.roomy, chain)]
    if not (proved := roomy[index] != chain[index] and attempt(index, clock.left / 8)):
        chain = roomy
    while not proved:
        index, tries = narrowest(load, failed), tries + 1
        if attempt(index, clock.left / max(1, 5 - tries) if index else clock.left):
            break
        assert best is not None
        if not index or clock.is_up():
            return best
        failed, limit, load = index, load, load / 2**tries
    while load < _CLOSE * limit and clock.left > clock.seconds / 20:
        middle = (load + limit) / 2
        assert best is not None
        other = narrowest(middle, failed)
        patience = max(3 * best.verification.seconds, clock.seconds / 6)
        if other <= index or attempt(other, min(clock.left, patience)):
            index, load = max(index, other), middle
        else:
            failed, limit = other, middle
    assert best is not None
    return replace(best, seconds=clock.elapsed)


def _built(network: Network, candidate: Candidate, inputs: Interval) -> FixedPoint:
    """The accumulators wrap, which is cheapest, so each gets the bits that it is proved to need."""
    kinds, count = candidate.kinds, len(network.layers)
    fractions = [
        min(
            kinds[i, "accum"].fraction,
            kinds[i - 1, "result"].fraction + kinds[i, "weight"].fraction,
        )
        for i in range(count)
    ]

    def types(widths: list[int]) -> Types:
        accums = [Fixed(w, w - f) for w, f in zip(widths, fractions, strict=True)]
        layers = [
            LayerTypes(kinds[i, "weight"], kinds[i, "bias"], accums[i], kinds[i, "result"])
            for i in range(count)
        ]
        return Types(kinds[-1, "result"], tuple(layers))

    roomy, ranges = FixedPoint(network, types([limits.TYPE_BITS] * count)), ranges_over(inputs)
    boxes = ranges(roomy.enclosure(ends(inputs), ranges))[1:]
    widths = [
        fitting(1.001 * low.min(), 1.001 * high.max(), fraction).width
        for (low, high), fraction in zip(boxes, fractions, strict=True)
    ]
    if max(widths) >= limits.TYPE_BITS:
        raise ReachError(
            f"A sum in this network is not proved to fit in {limits.TYPE_BITS} bits. Use a "
            "smaller input box, or scale the weights."
        )
    with located("The weights or inputs are too large or too small for fixed point"):
        return fixed_point(network, types(widths).written())
