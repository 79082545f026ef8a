import numpy as np
import pytest

import reach
from reach import plots
from reach.plots.bands import along
from reach.plots.framing import frames
from reach.plots.maps import over

SCENARIO = reach.example("spirals")
PROBLEM = SCENARIO.family, SCENARIO.box
SHAPE = reach.Tolerance(weight_rel=1, bias_rel=1)


def named(figure):
    return {trace.name: trace for trace in reversed(figure.data)}


def test_the_plane_draws_the_chosen_outputs():
    box, samples = reach.bound(*PROBLEM), reach.sample(*PROBLEM, 50)
    traces = named(plots.plane([box], samples, pair=(2, 0)))
    assert (min(traces["MM"].x), max(traces["MM"].y)) == (box.lower[2], box.upper[0])
    assert np.array_equal(traces["Monte Carlo"].y, samples[:, 0])
    with pytest.raises(reach.ReachError, match="index"):
        plots.plane([box], samples, pair=(0, 3))


def test_ranges_share_an_axis_and_mark_the_winner_unless_they_are_centred():
    box, nominal = reach.bound(*PROBLEM, "esip"), SCENARIO.network(SCENARIO.box.centre)
    given = {"nominal": nominal, "network": SCENARIO.network, "winner": 0}
    figure = plots.ranges([box], samples := reach.sample(*PROBLEM, 50), **given)
    assert np.nanmax(named(figure)["ESIP"].x) == box.upper.max()
    assert figure.layout.yaxis.ticktext == ("<b>★ Arm A</b>", "Arm B", "Arm C")
    traces = named(plots.ranges([box], samples, centred=True, **given))
    assert np.nanmax(traces["ESIP"].x) == (box.upper - nominal).max()


def test_outputs_with_one_unit_get_equal_scales():
    for name, anchor in ("arm", "x"), ("spirals", None):
        scenario = reach.example(name)
        figure = plots.plane(
            [], reach.sample(scenario.family, scenario.box, 9), network=scenario.network
        )
        assert figure.layout.yaxis.scaleanchor == anchor


def test_the_band_that_is_drawn_holds_samples_between_its_grid_points():
    wave = reach.example("wave")
    traces = named(along(wave.family, wave.box, slices=7, allowed=reach.Interval([-np.inf], [2])))
    assert traces["Requirement"].y[:2] == (2, 2) and "Nominal" in traces
    for x in np.random.default_rng(0).uniform(-3, 3, 20):
        y = reach.sample(wave.family, [x], 50, corners=True)
        for trace in traces["MM"], traces["ESIP"]:
            assert np.interp(x, trace.x[27:13:-1], trace.y[27:13:-1]) <= y.min()
            assert y.max() <= np.interp(x, trace.x[:14], trace.y[:14])


def test_each_region_of_a_map_is_drawn_where_its_class_wins():
    traces = named(over(SCENARIO.family, reach.Interval([-1, -1], [1, 0.5]), (1, 0), "highest"))
    area = 0
    for i, name in enumerate(["Arm A", "Arm B", "Arm C", "May change"]):
        across, up = (
            np.reshape(values, (-1, 5))[:, :4] for values in (traces[name].x, traces[name].y)
        )
        area += np.ptp(across, axis=1) @ np.ptp(up, axis=1)
        assert i == 3 or (SCENARIO.network(np.stack([up, across], -1)).argmax(-1) == i).all()
    assert area == pytest.approx(3)


def test_names_stay_text_in_every_view():
    names = ["<b>%{x}$1$", "<a href='y'>"]
    family = reach.random_network([2, 3, 2]).named(inputs=names, outputs=names, output_units=names)
    box = reach.Interval([-3, -3], [3, 3])
    samples = reach.sample(family, box, 5)
    for figure in (
        plots.plane([], samples, network=family),
        plots.ranges([], samples, network=family),
        along(family, box),
        over(family, box, cells=8),
        over(family, box, show="lowest", cells=32),
    ):
        assert "&#60;" in (shown := str(figure.to_dict()))
        assert "%{x}" not in shown and "<a " not in shown


def square(size):
    return np.full(2, -size), np.full(2, size)


def test_every_box_is_readable_in_some_frame():
    sizes = [1.0, 10.0, 300.0, 1e5]
    halves = [high[0] for _, high in frames([square(size) for size in [*sizes, np.inf]])]
    assert all(any(size < half < 20 * size for half in halves) for size in sizes)


def test_a_diagram_has_every_edge_under_its_sign():
    figure = plots.network(SCENARIO.network)
    weights = np.concatenate([layer.weights.centre.ravel() for layer in SCENARIO.network.layers])
    for name, count in ("Positive", (weights > 0).sum()), ("Negative", (weights < 0).sum()):
        assert sum(len(trace.x) // 3 for trace in figure.data if trace.name == name) == count


def test_heat_maps_of_a_large_layer_keep_its_largest_entry():
    weights = np.zeros((300, 700))
    weights[123, 456] = -5
    (heat,) = plots.network(reach.Network([reach.Layer(weights, None)])).data
    assert heat.z.min() == -5 and max(heat.z.shape) <= 128


def test_the_lines_drawn_enclose_the_curve():
    below, above, *_ = plots.activation("gelu", -3, 1).data
    z = np.linspace(-3, 1, 500)
    curve = reach.Layer([[1]], None, "gelu").activation(z)
    assert (np.interp(z, below.x, below.y) <= curve).all()
    assert (curve <= np.interp(z, above.x, above.y)).all()


def test_figures_that_are_one_call_in_a_notebook():
    question = SCENARIO.network, SCENARIO.spec, SHAPE
    assert {"MM", "ESIP", "Monte Carlo"} <= set(named(plots.widths(*PROBLEM)))
    assert "Between the corners" in named(plots.mm_parts(*PROBLEM, 2, 1))
    assert "Symbolic part" in named(plots.esip_parts(*PROBLEM, 3, 1))
    assert len(plots.sensitivity(*question).data) == 3
    figure = plots.margins(*question, reach.max_tolerance(*question))
    assert figure.layout.xaxis.ticksuffix == "%" and "Proved margin" in named(figure)
    assert "n = 20, published" in named(plots.experiment(reach.experiment("growth")))


def test_names_stay_text_in_a_notebook():
    network = reach.Network(SCENARIO.network.layers, notes=["<script>"])
    html = reach.Scenario(network, SCENARIO.inputs, name="<b>x")._repr_html_()
    assert "&lt;script&gt;" in html and "&lt;b&gt;x" in html and "<script>" not in html
