"""The registry of methods, and `bound`, which runs one.

A new method is one file and one line in METHODS. The app, the command line and the soundness
tests all read this table.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from reach import limits
from reach.engine.bounds.crown import enclosed
from reach.engine.branching.exhaustion import output_range
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError, quoted
from reach.floats import quietly
from reach.methods import best, crown, esip, esip_expanded, exact, ibp, mm
from reach.methods.result import Bound, Boxes, Refinement, Step, collected
from reach.model.arithmetic import meet
from reach.model.interval import Interval
from reach.model.network import Network, input_box, rounds
from reach.model.problem import Problem


@dataclass(frozen=True)
class Method:
    """A method either goes through the layers once (`steps`) or works to a budget (`refine`).

    `steps` must also take a batch of input boxes, a row each: that is how bands are drawn.
    """

    label: str
    summary: str
    steps: Callable[[Network, Interval], Iterable[Step]] | None = None
    refine: Callable[[Network, Interval, Clock[Refinement]], Refinement] | None = None
    seconds: float = 0
    """The budget if none is given."""
    refusal: Callable[[Network], str | None] = lambda network: None
    spelt_out: str = ""

    @property
    def title(self) -> str:
        """Its label, for where that first appears."""
        return f"{self.spelt_out} ({self.label})" if self.spelt_out else self.label


METHODS = {
    "mm": Method(
        "MM",
        "mixed monotonicity, the paper's main method",
        mm.steps,
        spelt_out="Mixed monotonicity",
    ),
    "esip": Method(
        "ESIP",
        "error-based symbolic interval propagation",
        esip.steps,
        spelt_out="Error-based symbolic interval propagation",
    ),
    "ibp": Method(
        "IBP",
        "plain interval arithmetic, layer by layer",
        ibp.steps,
        spelt_out="Interval bound propagation",
    ),
    "esip-expanded": Method(
        "ESIP expanded",
        "ESIP with every monomial stored, as in the paper",
        esip_expanded.steps,
        refusal=esip_expanded.refusal,
    ),
    "crown": Method("CROWN", "linear bounds, substituted back to the input", crown.steps),
    "best": Method("Best", "tuned bounds and branching, to a budget", None, best.refine, 2),
    "exact": Method(
        "Exact", "a mixed-integer program, to a budget", None, exact.refine, 20, exact.refusal
    ),
}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ReachError(f"There is no method {quoted(name)}. Choose one of {', '.join(METHODS)}.")
    return METHODS[name]


@quietly
def bound(
    network: Network,
    inputs: Interval | ArrayLike,
    method: str = "mm",
    seconds: float | None = None,
    *,
    progress: Progress[Bound] | None = None,
) -> Bound:
    """A box that holds every output of every network in the family, for every input in the box.

    `seconds` is the budget of "best" (2 by default) and "exact" (20). They call
    `progress(share of the budget used, best box so far)` a few times a second.
    """
    chosen, box = method_named(method), input_box(network, inputs)
    budget = chosen.seconds if seconds is None else limits.check_seconds(seconds)
    problem = Problem(network, box)
    started, network = time.perf_counter(), enclosed(network, box)
    if reason := chosen.refusal(network):
        raise ReachError(reason)
    if chosen.steps is not None:
        return collected(method, chosen.steps(network, box), started, problem)

    def result(state: Refinement) -> Bound:
        # Of a network that rounds, it is only the enclosing family's box that can be met.
        converged = state.converged and not rounds(network)
        return collected(method, state.steps, started, problem, converged)

    assert chosen.refine is not None
    clock = Clock(budget, progress and (lambda share, state: progress(share, result(state))))
    if tried := output_range(network, box, clock):
        *steps, last = crown.steps(network, box)
        ending = Boxes(last.pre_activation, meet(last.box, tried[0]))
        return collected(method, [*steps, ending], started, problem, tried[1])
    return result(chosen.refine(network, box, clock))
