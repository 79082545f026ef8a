"""The gallery's claims, the experiments, and the parts shown on the Layers page."""

from dataclasses import replace

import numpy as np
import pytest

import reach
from reach.analysis.bands import method_band
from reach.analysis.comparison import compare
from reach.analysis.maps import decision_map
from reach.analysis.sample import sampled_boxes
from reach.examples import EXAMPLES
from reach.methods.esip_expanded import monomials
from reach.present.explore import summary
from reach.teaching import inside
from reach.teaching.experiments import equation_entries, lead_changes, leads


def problem(name):
    scenario = reach.example(name)
    return scenario.family, scenario.box


def widths(name, *methods):
    return [reach.bound(*problem(name), method).width for method in methods]


def mm_wins():
    mm, esip, ibp = (reach.bound(*problem("mm-wins"), m) for m in ("mm", "esip", "ibp"))
    assert (mm.upper < 0.7 * esip.upper).all() and (mm.lower >= esip.lower).all()
    assert ibp.width == pytest.approx(mm.width)


def esip_wins():
    mm, esip = widths("esip-wins", "mm", "esip")
    assert esip < mm / 2


def who_wins():
    """With the reason: MM's error term is what it pays for derivatives of unknown sign."""
    for radius, (winner, loser), (least, most) in (
        (0, ("mm", "esip"), (0, 0.15)),
        (0.2, ("esip", "mm"), (0.9, 1)),
    ):
        scenario = replace(reach.example("who-wins"), input_radius=radius)
        first, second = (reach.bound(scenario.family, scenario.box, x) for x in (winner, loser))
        assert (2 * (first.upper - first.lower) < second.upper - second.lower).all()
        whole = inside.mm_steps(scenario.family, scenario.box)[-1].partials[0]
        share = 2 * whole.error / (whole.box[1] - whole.box[0])
        assert ((least < share) & (share < most)).all()


def one_layer():
    attained = reach.inner_bound(*problem("one-layer")).width
    assert widths("one-layer", "mm", "esip") == pytest.approx([attained] * 2)


def false_comfort():
    scenario = reach.example("false-comfort")
    assert scenario.tolerance == reach.Tolerance(weight_rel=0.02, bias_rel=0.02)
    assert scenario.requirement == reach.Requirement.ranges([-np.inf], [-0.2])
    samples = reach.sample(*problem("false-comfort"), 2000)
    assert samples.max() < -0.2 < reach.inner_bound(*problem("false-comfort")).upper[0]


def non_monotone():
    silu = reach.example("non-monotone").network.layers[0].activation
    ends = np.array([-4.0, 0.0])  # the range that the page opens on
    least = silu(np.linspace(*ends, 10_001)).min()
    assert least < silu(ends).min()
    assert silu.image(ends[:1], ends[1:])[0][0] == pytest.approx(least, abs=1e-7)


def depth():
    ibp = reach.bound(*problem("depth"), "ibp")
    sampled = np.linalg.norm(np.ptp(reach.sample(*problem("depth")), axis=0))
    assert len(ibp.layers) == 8 and 200 < ibp.width / sampled < 1000
    assert (np.diff([box.width for box in ibp.layers[:-1]]) > 0).all()


def single_layer():
    inner, samples = (
        reach.inner_bound(*problem("single-layer")),
        reach.sample(*problem("single-layer")),
    )
    assert widths("single-layer", "mm", "esip") == pytest.approx([inner.width] * 2)
    assert ((inner.lower < samples) & (samples < inner.upper)).all()  # none hides on an edge


def wave():
    family, box = problem("wave")
    x = np.linspace(-3, 3, 50)[:, None]
    assert np.abs(family(x) - np.sin(x)).max() < 0.01
    one, forty = (method_band(family, box, "mm", 0, count) for count in (1, 40))
    assert (forty.upper - forty.lower).max() < 0.5 < 4 < (one.upper - one.lower).max()


def strip():
    found = decision_map(problem("strip")[0], reach.Interval([-1, -1], [1, 1]), (0, 1), 128)
    assert {*found.values.flat} == {-1, 0, 1, 2} and (found.values < 0).mean() < 0.1


def growth():
    sampled = [box.width for box in sampled_boxes(*problem("growth"), 2000)]
    assert max(sampled) < 3 * sampled[0]
    for method, least, most in (
        ("mm", 24, 100),
        ("esip", 200, 1000),
        ("ibp", 1, 1e9),
        ("crown", 1, 1e9),
    ):
        own = [box.width for box in reach.bound(*problem("growth"), method).layers]
        assert len(own) == 8 and (np.diff(own) > 0).all() and least < own[-1] / sampled[-1] < most


def repair():
    scenario = reach.example("repair")
    assert reach.verify(scenario.family, scenario.spec).verdict == "unsafe"


def crossover():
    records = reach.sweep(reach.example("crossover"), ("mm", "esip"))
    assert [name for name, _ in leads(records)] == ["MM", "ESIP", "MM"]


@pytest.mark.parametrize(
    "name", [name for name, x in EXAMPLES.items() if x.page not in (None, "loop")]
)
def test_the_gallerys_claims(name):
    globals()[name.replace("-", "_")]()


def test_the_parts_add_up_to_the_methods_own_results():
    family, box = problem("esip-wins")
    steps, mm = inside.mm_steps(family, box), reach.bound(family, box, "mm")
    esip = reach.bound(family, box, "esip")
    for layer, neuron in (1, 5), (3, 12), (4, 2):
        parts, own = inside.mm_parts(steps, layer, neuron), mm.layers[layer - 1]
        ends = parts.setter(0).bounds[0], parts.setter(1).bounds[1]
        assert ends == pytest.approx((own.lower[neuron - 1], own.upper[neuron - 1]))
        for each in parts.candidates[1:]:
            assert each.bounds == pytest.approx(np.add(each.corners, [-each.error, each.error]))
        assert np.nansum(parts.wins[layer - 1]) == 2 * family.sizes[layer]

        split, own = inside.esip_parts(family, box, layer, neuron), esip.pre_activations[layer - 1]
        shares = np.array([share[2:] for share in split.shares]).reshape(-1, 2).sum(0)
        assert split.symbolic + shares == pytest.approx(
            [own.lower[neuron - 1], own.upper[neuron - 1]]
        )


def test_the_relu_experiment_gives_the_papers_ranking():
    shares = []
    records = reach.experiment("relu", progress=lambda share, so_far: shares.append(share))
    width = {(record["method"], record["layers"]): record["width"] for record in records}
    assert width["mm", 1] == pytest.approx(width["esip-expanded", 1])
    assert width["esip-expanded", 2] / width["mm", 2] == pytest.approx(263 / 201, rel=0.1)
    assert width["esip-expanded", 6] is None
    assert shares == sorted(shares) and shares[-1] == 1


def test_example_1_gives_the_papers_figures():
    assert 8 * equation_entries(20, 3) // 10**9 == 215
    for layers, widest in enumerate((4095, 255, 63, 27, 15, 10), 1):
        entries = [equation_entries(n, layers) for n in (widest, widest + 1)]
        assert entries[0] < 2**48 <= entries[1]
    assert monomials([2, 3, 1]) == [3 * (2 + 2), 3 * 4 + 2]


def test_a_sweep_finds_where_mm_and_esip_change_places():
    records = reach.sweep(reach.example("arm"), ("mm", "esip"))
    width = {(record["method"], record["factor"]): record["width"] for record in records}
    assert [width["mm", 1], width["esip", 1]] == pytest.approx(widths("arm", "mm", "esip"))
    assert width["mm", 100] < width["esip", 100]
    assert "ESIP from" in lead_changes(records) and "MM from" in lead_changes(records)


def test_the_table_counts_samples_outside_a_box():
    box = reach.bound(reach.Network([reach.Layer([[1.0]], None)]), reach.Interval([0], [1]), "ibp")
    rows = compare([box], np.array([[0.5], [1.5], [-0.5], [np.nan]]))
    assert (rows[0].samples_outside, rows[0].times_samples) == (2, pytest.approx(0.5))
    assert "0.5× as wide" in summary(rows)
