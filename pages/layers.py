"""Layers: how the boxes grow, and how MM and ESIP arrive at one neuron's bounds."""

import streamlit as st

from pages.panels import layers_inside
from pages.session.cache import cached
from pages.widgets import boxes, common, results, shell, text, tour
from reach.analysis.comparison import SAMPLES, is_quick, sample_count
from reach.analysis.sample import sampled_boxes
from reach.plots.inside import widths_of
from reach.teaching.inside import growth_words

INSIDE = ["MM", "ESIP", "Proposition 1"]

scenario = shell.enter()
family, box = scenario.family, scenario.box
depth = len(family.layers)
question = "How wide is each box after each layer, and why?"
tour.heading("layers", f"**{text.plain(scenario.name)}.** {question}")
picture = st.container()
with st.container(horizontal=True):
    inside = common.switch("Look inside", "inside", INSIDE, label_visibility="visible")
    unused = {"disabled": inside == "Proposition 1", "label_visibility": "visible"}
    numbers = range(1, depth + 1)
    if depth <= 12:
        layer = common.switch("Layer", "layer", numbers, depth, **unused)
    else:
        layer = common.choice(
            st.selectbox, "Layer", "deep layer", numbers, depth, width=120, **unused
        )
    neurons = range(1, family.sizes[layer] + 1)
    neuron = common.choice(st.selectbox, "Neuron", "neuron", neurons, 1, width=120, **unused)

with picture:
    with st.container():
        bounds = boxes.computed(scenario, ["mm", "esip", "ibp", "crown"])
    by_method = {bound.method: bound.layers for bound in bounds}
    by_method[SAMPLES] = tuple(cached(sampled_boxes, family, box, sample_count(family)))
    st.markdown(growth_words(by_method))
    common.chart(widths_of(by_method, layer), "widths", "Box width by layer")

if inside == "Proposition 1":
    layers_inside.proposition()
elif not is_quick(family):
    st.info("This network is too large to take apart here. Choose a smaller one.")
elif inside == "MM":
    layers_inside.mm(scenario, layer, neuron)
else:
    layers_inside.esip(scenario, layer, neuron)
results.warnings(scenario)
