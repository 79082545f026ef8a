import itertools

import numpy as np
import pytest

import reach
from reach.activations.catalogue import CATALOGUE, as_activation
from reach.activations.difference import Difference
from reach.analysis.deviation import deviation_boxes
from tests.clocks import count_looks
from tests.soundness.deviation import violations

PERCENT = reach.Tolerance(weight_rel=0.01, bias_rel=0.01)
LINE = reach.Interval([-2.0], [2.0])
GRID = np.linspace(-2, 2, 4001)[:, None]


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    count_looks(monkeypatch)


def by_brute_force(family, reference):
    """The least and greatest deviation over a fine grid, and every corner of the family."""
    parts = [part for layer in family.layers for part in (layer.weights, layer.bias)]
    cuts = np.cumsum([part.lower.size for part in parts])
    seen = []
    for high in itertools.product([False, True], repeat=cuts[-1]):
        picks = zip(parts, np.split(np.array(high), cuts[:-1]), strict=True)
        drawn = iter(np.where(up.reshape(x.shape), x.upper, x.lower) for x, up in picks)
        values = GRID
        for layer in family.layers:
            values = layer.activation(values @ next(drawn).T + next(drawn))
        seen.append(values - reference(GRID))
    return np.min(seen), np.max(seen)


@pytest.mark.parametrize("activation", CATALOGUE)
def test_a_family_against_brute_force(activation):
    network = reach.random_network([1, 2, 1], activation, seed=3)
    family = network.widen(5 * PERCENT)
    low, high = by_brute_force(family, network)
    found = reach.deviation(family, LINE)
    assert found.lower[0] <= low and high <= found.upper[0]
    assert found.upper[0] - found.lower[0] <= 1.01 * (high - low)
    reached = [(x.network(x.input) - network(x.input))[0] for x in found.witnesses]
    assert reached == pytest.approx([low, high], rel=0.01)
    assert reached == pytest.approx([*found.attained.lower, *found.attained.upper])


@pytest.mark.parametrize("activation", ["relu", "hardtanh", "tanh", "gelu"])
def test_a_second_network_against_a_grid(activation):
    network = reach.random_network([1, 6, 6, 2], activation, seed=1)
    other = reach.rounded(network, "int5")
    seen = other(GRID) - network(GRID)
    found = reach.deviation(other, LINE, network)
    assert (found.lower <= seen.min(0)).all() and (seen.max(0) <= found.upper).all()
    assert (found.upper - found.lower <= 1.02 * np.ptp(seen, axis=0)).all()


@pytest.mark.parametrize("activation", CATALOGUE)
def test_a_network_does_not_deviate_from_itself(activation):
    network = reach.random_network([3, 10, 10, 2], activation)
    found = reach.deviation(network, reach.Interval.around(np.zeros(3), 2))
    assert np.abs([found.lower, found.upper]).max() < 1e-9 and found.converged


def test_each_box_of_a_batch_gets_its_own_bounds():
    network = reach.random_network([1, 6, 6, 1], "silu")
    other, edges = reach.rounded(network, "int6"), GRID[::20]
    lower, upper = deviation_boxes(other, network, edges[:-1], edges[1:])
    seen = (other(GRID) - network(GRID))[:-1].reshape(200, 20)
    assert (lower <= seen).all() and (seen <= upper).all()
    assert (upper - lower).max() < 0.1 * np.ptp(seen)


@pytest.mark.parametrize(
    "names",
    [*((x, x) for x in CATALOGUE), ("relu", "relu6"), ("tanh", "hardtanh"), ("clip", "elu")],
)
def test_planes_enclose_the_difference(names):
    own, other = map(as_activation, names)
    random = np.random.default_rng(0)
    z, delta = np.sort(
        random.normal(size=(2, 2, 300)) * 10 ** random.uniform(-3, 1, (2, 1, 300)), 1
    )
    with np.errstate(all="ignore"):
        box = Difference(own, other, tuple(z), tuple(delta), tuple(z + delta + [[-1e-14], [1e-14]]))
        (slopes, constants), (low, high) = box.lines(), box.image()
        pairs = zip(box.planes(), (slopes, 0 * slopes, constants), strict=True)
        on_delta, on_z, offsets = (np.concatenate(pair, axis=1) for pair in pairs)
    for shares in itertools.product(np.linspace(0, 1, 12), repeat=2):
        a, d = (
            np.clip(x[0] + t * (x[1] - x[0]), *x) for x, t in zip((z, delta), shares, strict=True)
        )
        value, (below, above) = other(a + d) - own(a), on_delta * d + on_z * a + offsets
        assert (below <= value + 1e-14).all() and (value - 1e-14 <= above).all()
        assert (low <= value + 1e-14).all() and (value - 1e-14 <= high).all()


def test_close_to_is_decided_on_either_side_of_the_true_distance():
    network = reach.random_network([1, 2, 1], "tanh", seed=3)
    family = network.widen(PERCENT)
    distance = np.abs(by_brute_force(family, network)).max()
    safe, unsafe = (
        reach.verify(family, reach.Requirement.close_to(share * distance).spec(network, LINE))
        for share in (1.01, 0.99)
    )
    assert (safe.verdict, unsafe.verdict) == ("safe", "unsafe")
    witness = unsafe.counterexample
    assert abs(witness.network(witness.input) - network(witness.input)) > 0.99 * distance
    spec = reach.Requirement.close_to(distance).spec(network, LINE)
    bracket = reach.max_tolerance(network, spec, PERCENT)
    assert 0.98 < bracket.certified <= 1.0001 and 0.9999 <= bracket.broken < 1.02


def test_an_infinite_distance_sets_no_limit():
    network = reach.Network([reach.Layer([[1.0], [100.0]], None)])
    verdicts = [
        reach.verify(network.widen(PERCENT), reach.Requirement.close_to(x).spec(network, LINE))
        for x in ([0.021, np.inf], [0.019, np.inf], 0.021)
    ]
    assert [x.verdict for x in verdicts] == ["safe", "unsafe", "unsafe"]


@pytest.mark.parametrize("distance", [-1, np.inf, [np.inf, np.inf], [], [[1]], np.nan, "a"])
def test_bad_distances(distance):
    with pytest.raises(reach.ReachError, match="Distance"):
        reach.Requirement.close_to(distance)


def test_layers_of_other_sizes_are_refused():
    first, second = reach.random_network([1, 2, 1]), reach.random_network([1, 3, 1])
    with pytest.raises(reach.ReachError, match="1-2-1, but the reference has 1-3-1"):
        reach.deviation(first, LINE, second)
    with pytest.raises(reach.ReachError, match="same layers"):
        reach.verify(first, reach.Requirement.close_to(1).spec(second, LINE))


def test_a_short_campaign():
    assert [fault for seed in range(80) for fault in violations(seed)[1]] == []
