import numpy as np
import pytest

import reach
from reach import plots
from reach.plots.framing import frames, remembered, remembering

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


def test_several_ranges_are_distances_from_the_nominal_output():
    box, nominal = reach.bound(*PROBLEM, "esip"), SCENARIO.network(SCENARIO.box.centre)
    traces = named(plots.ranges([box], reach.sample(*PROBLEM, 50), nominal=nominal))
    assert np.nanmax(traces["ESIP"].x) == (box.upper - nominal).max()


def square(size):
    return np.full(2, -size), np.full(2, size)


def test_every_box_is_readable_in_some_frame():
    sizes = [1.0, 10.0, 300.0, 1e5]
    halves = [high[0] for _, high in frames([square(size) for size in [*sizes, np.inf]])]
    assert all(any(size < half < 20 * size for half in halves) for size in sizes)


def test_a_frame_holds_still_whatever_becomes_of_the_box():
    with remembering([]):
        remembered([square(0.0)])  # a point sets no scale
        ((_, first),) = remembered([square(1.0)])
        assert 1.5 < first[0] < 2
        assert all(remembered([square(size)])[0][1] is first for size in (0.01, 1.2, 50.0))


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
