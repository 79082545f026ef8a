"""The Layers page's views into the algorithms, each with its formulas folded beside it."""

import streamlit as st

from pages.session.cache import cached
from pages.widgets import common
from pages.widgets.boxes import span
from reach import plots
from reach.activations.catalogue import CATALOGUE, as_activation
from reach.analysis.scenario import Scenario
from reach.plots.inside import esip_parts_of, mm_parts_of
from reach.teaching import inside

_PROPOSITION = r"""
Let $f'$ lie in $[\underline J, \overline J]$. For each uncertain number $j$, the sign of the centre
of $J_j$ says which end lowers $f$: that gives the corner $\underline\xi$, and its opposite
$\overline\xi$. Where $J_j$ straddles zero the sign may be wrong, at a cost of at most

$$e = \sum_j \min(-\underline J_j, \overline J_j)^+ \,(\overline u_j - \underline u_j),
\qquad f \in [\,f(\underline\xi) - e,\; f(\overline\xi) + e\,].$$
"""
_MM = r"""
MM applies this to every partial network $(k, l)$, which runs from layer $k$ to layer $l$, with its
input, weights and biases as the uncertain numbers. It intersects all results, and the interval
image $\Phi([W][x] + [b])$.
"""
_ESIP = r"""
Each activation lies between two lines, $s z + c \le \Phi(z) \le s z + c + e$. The symbolic part $S$
follows the lower lines. The matrix $E$ has a column for each earlier neuron's gap $e$:

$$S \leftarrow s\,(W S + b) + c, \qquad E \leftarrow [\,s\,W E,\ \operatorname{diag} e\,],
\qquad z \in S + \Big[\sum_j \min(\underline E_j, 0),\ \sum_j \max(\overline E_j, 0)\Big].$$
"""


def _formulas(markdown: str) -> None:
    with st.expander("The formulas"):
        st.markdown(markdown.replace("$$", "\n$$\n"))


def _how(candidate: inside.Candidate, layer: int, side: int) -> str:
    if not candidate.first or candidate.corners is None:
        return "the interval image"
    sum_ = f"corner value {candidate.corners[side]:.4g} {'−+'[side]} error {candidate.error:.3g}"
    return f"partial network ({candidate.first}, {layer}): {sum_}"


def mm(scenario: Scenario, layer: int, neuron: int) -> None:
    steps = cached(inside.mm_steps, scenario.family, scenario.box)
    parts = inside.mm_parts(steps, layer, neuron)
    low, high = parts.setter(0), parts.setter(1)
    common.chart(mm_parts_of(parts), "mm", "MM's partial networks")
    lower, upper = _how(low, layer, 0), _how(high, layer, 1)
    sources = f"The lower end comes from {lower}. The upper end comes from {upper}."
    sources = f"Both ends come from {lower}." if lower == upper else sources
    st.markdown(f"The neuron lies in {span(low.bounds[0], high.bounds[1])}. {sources}")
    st.caption(
        "Left: how many ends of each layer's box were set by the partial network from layer k to "
        "layer l, or by the interval image. Right: each one's bound on this neuron."
    )
    _formulas(_PROPOSITION + _MM)


def esip(scenario: Scenario, layer: int, neuron: int) -> None:
    parts = cached(inside.esip_parts, scenario.family, scenario.box, layer, neuron)
    common.chart(esip_parts_of(parts), "esip", "ESIP's symbolic and error parts")
    words = f"The symbolic part is {span(*parts.symbolic)}"
    if parts.shares and parts.errors[1] - parts.errors[0] > 1e-10:
        k, i, *_ = parts.shares[0]
        words += f", and the error part adds {span(*parts.errors)}. "
        words += f"Layer {k}, neuron {i} has the largest share."
    else:
        words += ". There is no error part: no earlier activation bends on its range."
    st.markdown(words)
    _formulas(_ESIP)


def proposition() -> None:
    with common.row():
        looks = {"format_func": lambda name: CATALOGUE[name][0], "width": 170}
        name = common.choice(st.selectbox, "f", "proposition f", list(CATALOGUE), "silu", **looks)
        lower, upper = common.z_range("Range of x", "proposition range", (-3.0, 0.5))
    common.chart(plots.proposition(name, lower, upper), "proposition", "Proposition 1")
    partial, slopes = inside.proposition_one(as_activation(name), lower, upper)
    st.markdown(
        f"f′ lies in {span(*slopes)}, so the error term is {partial.error[0]:.3g}. With the corner "
        f"values {partial.low_corner[0]:.4g} and {partial.high_corner[0]:.4g}, f lies in "
        f"{span(partial.box[0][0], partial.box[1][0])}."
    )
    _formulas(_PROPOSITION)
