"""What a picture shows of a scenario, and what suits each network."""

from dataclasses import dataclass, replace

from reach.analysis import bands
from reach.analysis.comparison import is_quick
from reach.analysis.maps import quick_side
from reach.analysis.scenario import Scenario
from reach.examples import ALONG, OVER
from reach.live.runs import PHASE, TIME, Known, are_quick
from reach.live.sliders import LOOP_STOPS
from reach.loop.state_limits import telling_states
from reach.methods import METHODS, esip_expanded
from reach.model.interval import Interval
from reach.model.network import Network, about, names_of, stored
from reach.present.explore import can_decide, nominal_winner, winning

PLANE, RANGES = "Plane", "Ranges"
FAST_METHODS = tuple(name for name, method in METHODS.items() if method.steps)
RANGES_AT_ONCE = 10
_MANY_INPUTS = 8
_FEW_NEURONS = 8
_DRAFT_SIDE = 32  # cells of a map that is sent ahead


@dataclass(frozen=True)
class View:
    """`outputs` are the plane's two, the ranges' rows, or the one of a band or a map of widths.
    `inputs` is the one that a band runs along, or the two of a map. A loop's views have its
    states for `outputs`."""

    kind: str
    methods: tuple[str, ...] = ("mm", "esip")
    outputs: tuple[int, ...] = (0,)
    inputs: tuple[int, ...] = ()
    decision: str | None = None
    """For a map of which output wins: "highest" or "lowest"."""
    resolution: int = 0
    """A band's slices, or the cells on a side of a map."""
    corners: bool = False
    centred: bool = False
    """Whether ranges are shown as distances from the nominal outputs."""
    surroundings: Interval | None = None
    zoomed_out: bool = False
    """Whether a band or a map covers the surroundings, even where the input box has a width."""
    others_vary: bool = False
    """Whether its other inputs are anywhere in their ranges, and not held at their centre."""
    known: Known | None = None
    """What a loop's frames take their verdicts from."""

    @property
    def of_loop(self) -> bool:
        return self.kind in (TIME, PHASE)


def kinds_for(network: Network) -> list[str]:
    inputs, *_, outputs = network.sizes
    possible = {PLANE: outputs > 1, RANGES: True, ALONG: True, OVER: inputs > 1}
    return [kind for kind, suits in possible.items() if suits]


def usual_kind(scenario: Scenario) -> str:
    inputs, *_, outputs = scenario.network.sizes
    if inputs == 1:
        return ALONG
    return PLANE if 1 < outputs < 4 and not winning(scenario) else RANGES


def usual_view(scenario: Scenario, kind: str, meant_for: Interval | None = None) -> View:
    """`meant_for` are the inputs that the network is meant for, if they are known."""
    if scenario.loop and kind in (TIME, PHASE):
        return View(kind, outputs=tuple(telling_states(scenario.loop)[: 1 if kind == TIME else 2]))
    family, winner = scenario.family, nominal_winner(scenario) or 0
    if kind == PLANE:
        return View(kind, outputs=(0, 1))
    if kind == RANGES:
        return View(kind, outputs=rows_from(scenario.network, winner - winner % RANGES_AT_ONCE))
    inputs = tuple(telling_inputs(scenario)[: 1 if kind == ALONG else 2])
    # On a few wide slices the methods differ. On many thin ones, both meet the true band.
    slices = 10 if sum(family.sizes[1:]) <= _FEW_NEURONS else 40
    return View(
        kind,
        outputs=(winner,),
        inputs=inputs,
        decision=_likely_decision(scenario) if kind == OVER else None,
        resolution=slices if kind == ALONG else quick_side(family) or 16,
        surroundings=bands.surroundings(scenario.inputs, meant_for),
        zoomed_out=not scenario.inputs.radius[list(inputs)].all(),
    )


def _likely_decision(scenario: Scenario) -> str | None:
    """A file with several plain scores for outputs is most often a classifier or a policy."""
    network = scenario.network
    if known := winning(scenario):
        return known
    scores = stored(network).layers[-1].activation.name == "identity"
    has_units = any(map(names_of(network).output_unit, range(network.sizes[-1])))
    likely = about(network).file and scores and not has_units and can_decide(scenario)
    return "highest" if likely else None


def rows_from(network: Network, first: int) -> tuple[int, ...]:
    return tuple(range(first, min(first + RANGES_AT_ONCE, network.sizes[-1])))


def telling_inputs(scenario: Scenario) -> list[int]:
    """The inputs, those that have a range first. Of many, those with large weights come first,
    for the corner of an image may do nothing."""
    ranged = scenario.inputs.radius > 0
    if len(ranged) <= _MANY_INPUTS:
        return sorted(range(len(ranged)), key=lambda i: not ranged[i])
    pull = abs(stored(scenario.network).layers[0].weights.centre).max(0)
    return sorted(range(len(ranged)), key=lambda i: (not ranged[i], -pull[i]))


def covered(scenario: Scenario, view: View) -> tuple[Interval, bool]:
    """The inputs that a band or a map covers, and whether they span the surroundings."""
    box, varying = scenario.box, list(view.inputs)
    wide = view.zoomed_out or not box.radius[varying].all()
    box = box if view.others_vary else bands.held(box, varying)
    if not wide or view.surroundings is None:
        return box, False
    return bands.spanning(box, varying, view.surroundings), True


def is_immediate(family: Network, view: View) -> bool:
    """Whether one frame is quick enough to compute unasked."""
    if view.kind == OVER:
        return view.resolution <= quick_side(family)
    return is_quick(family, view.resolution // 3 + 2 if view.kind == ALONG else 1)


def can_send_ahead(scenario: Scenario, view: View) -> bool:
    """Whether a frame for every stop of a slider takes about a second, or less."""
    family = scenario.family
    if view.of_loop and scenario.loop:
        return are_quick(family, scenario.loop, len(LOOP_STOPS))
    if view.kind == OVER:
        return quick_side(family) >= 2 * _DRAFT_SIDE
    boxes = 1 + view.resolution // 25
    if "esip-expanded" in view.methods and boxes * esip_expanded.monomials(family.sizes)[-1] > 1e4:
        return False
    return is_quick(family, 250 * boxes)


def draft(view: View) -> View:
    """The view of frames that are sent ahead. A map is coarser, and no less sound."""
    if view.kind != OVER:
        return view
    return replace(view, resolution=min(view.resolution, _DRAFT_SIDE))
