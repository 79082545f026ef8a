"""Everything that a report says of a scenario, found in one go."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from reach import limits
from reach.analysis.answers import Bracket, Verification
from reach.analysis.deviation import Deviation, deviation
from reach.analysis.margins import MarginCurve, margin_curve
from reach.analysis.pooling import agreed, pooled, with_verdict
from reach.analysis.scenario import Scenario, layered, multiple_of, rounded_family
from reach.analysis.threshold import max_tolerance
from reach.analysis.verification import verify
from reach.deployed import Deployed
from reach.engine.clock import Progress
from reach.errors import ReachError
from reach.network import Network, nominal
from reach.spec import Spec, cases_for
from reach.tolerance import unit_tolerance

_DEVIATION_SHARE = 0.25  # of the budget: it would use all, for its last digit


@dataclass(frozen=True)
class Review:
    """`network` is what was judged, and a deviation is measured from `reference`.

    A result is None where it does not apply or was not reached. `left_out` has any reasons.
    """

    scenario: Scenario
    network: Network
    reference: Network
    spec: Spec | None
    kind: str
    verdict: Verification | None = None
    rounded: Verification | None = None
    bracket: Bracket | None = None
    curve: MarginCurve | None = None
    deviation: Deviation | None = None
    left_out: tuple[str, ...] = ()


def review(
    scenario: Scenario,
    seconds: float = 20,
    *,
    kind: str = "rel",
    deployed: Network | None = None,
    known: Sequence[Verification | Bracket | Deviation] = (),
    progress: Progress[Review] | None = None,
) -> Review:
    """Each search gets `seconds`. The bracket is on that `kind` of tolerance.

    A `deployed` network is judged in place of the scenario's family. What is `known` from earlier
    searches of the same problems is kept; a deviation among it is from the nominal network.
    """
    limits.check_seconds(seconds)
    network, spec = deployed or scenario.family, scenario.spec if scenario.requirement else None
    given = cases_for(network, spec)[0].reference if spec else None
    found = Review(scenario, network, given or nominal(scenario.network), spec, kind)
    if found.reference.layers != nominal(scenario.network).layers:
        known = [x for x in known if not isinstance(x, Deviation)]

    def find(name: str, step: int, search: Callable[..., Any], *problem: Any) -> None:
        nonlocal found
        old = [] if name == "rounded" else known

        def keep(share: float, result: Any) -> None:
            nonlocal found
            for each in old:
                result = pooled(result, each) if type(each) is type(result) else result
            found = replace(found, **{name: result})
            if progress is not None:
                progress((step + share) / 4, found)

        keep(1, search(*problem, progress=keep))

    @contextmanager
    def optional(what: str) -> Iterator[None]:
        nonlocal found
        try:
            yield
        except ReachError as error:
            found = replace(found, left_out=(*found.left_out, f"{what} is left out. {error}"))

    if spec is not None:
        decided = [x for x in known if isinstance(x, Verification) and x.verdict != "unknown"]
        if decided:
            found = replace(found, verdict=decided[0])
        else:
            find("verdict", 0, verify, network, spec, seconds)
        if scenario.rounding and deployed is None:
            find("rounded", 1, verify, rounded_family(scenario), spec, seconds)
    with optional("The deviation"):
        problem = (
            network,
            scenario.box,
            found.reference,
            _DEVIATION_SHARE * seconds,
        )
        find("deviation", 2, deviation, *problem)
    if spec is not None and not isinstance(network, Deployed):
        shape = layered(scenario, unit_tolerance(kind))
        with optional("The largest tolerance"):
            find("bracket", 3, max_tolerance, scenario.network, spec, shape, seconds)
            assert found.bracket is not None and found.verdict is not None
            now = multiple_of(scenario, kind)
            _, bracket = agreed(found.verdict, found.bracket, now)
            curve = margin_curve(scenario.network, spec, shape, bracket)
            verdict, bracket = agreed(found.verdict, curve.bracket, now)
            found = replace(found, verdict=verdict, bracket=bracket, curve=curve)
    if found.deviation is not None:
        found = replace(found, deviation=with_verdict(found.deviation, found.verdict, scenario))
    return found
