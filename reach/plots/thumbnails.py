"""A small picture of each stop of the tour: its page's figure, without words or axes."""

import plotly.graph_objects as go

from reach.analysis.inner_bound import inner_bound
from reach.analysis.sample import sample
from reach.analysis.scenario import Scenario, allowed
from reach.examples import EXAMPLES, OVER, domain, example
from reach.loop.simulation import simulate
from reach.methods import bound
from reach.model.editing import hidden_activation
from reach.plots.activations import activation
from reach.plots.bands import along
from reach.plots.loops import over_time
from reach.plots.maps import over
from reach.plots.outputs import plane, ranges


def thumbnail(name: str) -> go.Figure:
    figure = _figure(name, example(name))
    layout = figure.layout
    layout.annotations, layout.showlegend, layout.height = [], False, 165
    layout.margin = dict.fromkeys("lrtb", 0)
    return figure.update_xaxes(visible=False).update_yaxes(visible=False)


def _figure(name: str, scenario: Scenario) -> go.Figure:
    stop, family, box = EXAMPLES[name], scenario.family, scenario.box
    if stop.page == "activation":
        figure = activation(hidden_activation(family), -4, 0)
        figure.data = [trace for trace in figure.data if trace.yaxis == "y"]
        return figure.update_layout(yaxis_domain=[0, 1]).update_xaxes(range=[-5, 1])
    if scenario.loop is not None:
        loop = scenario.loop
        figure = over_time(loop, runs=simulate(scenario.network.widen(0.3), loop, 30))
        figure.data = [trace for trace in figure.data if trace.yaxis in (None, "y")]
        return figure.update_layout(xaxis_domain=[0, 1], yaxis_domain=[0, 1])
    if stop.view == OVER:
        return over(family, domain(scenario, name) or box, show="highest", cells=64)
    if family.sizes[0] == 1:
        return along(family, box, slices=20, allowed=allowed(scenario))
    bounds = [bound(family, box, method) for method in ("mm", "esip")]
    inner = inner_bound(family, box) if stop.witnesses else None
    if family.sizes[-1] == 1:
        return ranges(bounds, sample(family, box), inner=inner, allowed=allowed(scenario))
    return plane(bounds, sample(family, box, 300), inner=inner)
