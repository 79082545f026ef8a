"""Explore's live picture, for a notebook."""

from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.model.interval import Interval
from reach.model.network import Network, check_network, input_box, is_family, rounds
from reach.model.tolerance import Tolerance, as_tolerance

if TYPE_CHECKING:
    from reach.live.notebook import Explorer


def explore(
    network: Network | Scenario,
    inputs: Interval | ArrayLike | None = None,
    tolerance: Tolerance | float | None = None,
) -> "Explorer":
    """A widget with sliders, for a network and a box of inputs, or for a scenario.

    Its `.scenario` is what is on show. An exact network starts at a `tolerance` of 1%. A scenario
    that holds a loop opens on its runs.
    """
    from reach.live.notebook import Explorer  # anywidget and Plotly are slow to import

    if isinstance(network, Scenario):
        scenario = (
            network
            if inputs is None
            else replace(network, inputs=input_box(network.network, inputs))
        )
    else:
        check_network(network)
        if (box := network.input_range if inputs is None else inputs) is None:
            raise ReachError(
                "Give the inputs too, as in reach.explore(network, [(0, 1), (-1, 1)]): a "
                f"(low, high) pair or a number for each of the {network.sizes[0]}."
            )
        scenario = Scenario(network, input_box(network, box))
        if tolerance is None and not (is_family(network) or rounds(network)):
            tolerance = 0.01
    if tolerance is not None:
        scenario = replace(scenario, tolerance=as_tolerance(tolerance))
    return Explorer(scenario)
