"""Every figure of the app, each one call. They are Plotly figures, and show in a notebook."""

from reach.plots.activations import activation, formula, proposition
from reach.plots.bands import along
from reach.plots.experiments import experiment, sweep
from reach.plots.inside import esip_parts, mm_parts, widths
from reach.plots.maps import over
from reach.plots.outputs import plane, ranges
from reach.plots.tolerance import layer_brackets, margins, sensitivity
from reach.plots.weights import network, witness

__all__ = [
    "activation",
    "along",
    "esip_parts",
    "experiment",
    "formula",
    "layer_brackets",
    "margins",
    "mm_parts",
    "network",
    "over",
    "plane",
    "proposition",
    "ranges",
    "sensitivity",
    "sweep",
    "widths",
    "witness",
]
