"""Activation: what MM and ESIP need to know about Φ, and the editor for your own."""

import streamlit as st

from pages.widgets import common, custom_editor, shell, text, tour
from reach import plots
from reach.activations.catalogue import label
from reach.activations.custom import ShapeError
from reach.errors import ReachError
from reach.model.editing import custom_in, hidden_activation
from reach.teaching.inside import enclosure_words

scenario = shell.enter()
activation = hidden_activation(scenario.network)
tour.heading("activation", "**How do MM and ESIP enclose an activation on a range?**")
if tour.arrived("activation"):
    st.session_state["writing"] = False
writing = custom_in(scenario.network) is not None or st.toggle(
    "Write your own", key="writing", persist_state="session"
)

picture = st.container()
if writing:
    editor, picture = st.columns([2, 3], gap="medium")
    with editor:
        activation_or_error = custom_editor.draw()
else:
    activation_or_error = activation

with picture:
    if isinstance(activation_or_error, ReachError):
        place = activation_or_error.place if isinstance(activation_or_error, ShapeError) else None
        try:
            function, derivative, *_ = custom_editor.draft()
            figure = plots.formula(function, derivative, place)
            common.chart(figure, "formula", "The formulas as typed")
        except ReachError:
            st.caption("The plot appears once both formulas can be read.")
    else:
        activation = activation_or_error
        first = (-4.0, 0.0) if tour.is_here("activation") else (-3.0, 1.0)
        lower, upper = common.z_range("Pre-activation range", f"z range from {first}", first)
        common.chart(plots.activation(activation, lower, upper), "enclosure", "Φ and Φ′")
        st.markdown(text.plain(f"{label(activation)}: {enclosure_words(activation, lower, upper)}"))

with st.expander("The formulas"):
    st.markdown(
        r"""
**Assumption 1.** $\Phi'$ never rises up to its argmin $\underline z$, never falls up to its
argmax $\overline z$, and never rises after it. Either point may be infinite.

**Proposition 2.** So on a range $[l, u]$ the extremes of $\Phi'$ lie at an end, or at
$\underline z$ or $\overline z$ if the range holds them. MM uses these bounds.

**ESIP's lines** have the chord's slope $s = \frac{\Phi(u) - \Phi(l)}{u - l}$ and the offsets
$\min$ and $\max$ of $\Phi(z) - s z$ on $[l, u]$. Those lie at an end, at a kink, or where
$\Phi' = s$, which happens at most once on each of the three pieces.
"""
    )
