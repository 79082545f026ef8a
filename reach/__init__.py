"""What can a neural network output when its inputs, weights and biases have tolerances?

The names in `__all__` here and in `reach.plots` are the public API. Every other module is private.
"""

from reach.activations.custom import custom_activation
from reach.analysis.inner import inner_bound
from reach.analysis.sampling import sample
from reach.analysis.threshold import max_tolerance
from reach.analysis.verification import verify
from reach.errors import ReachError
from reach.formats import load_network, load_spec
from reach.generate import random_network
from reach.interval import Interval
from reach.methods import bound
from reach.network import Layer, Network
from reach.tolerance import Tolerance

__version__ = "1.0.0"
__all__ = [
    "Interval",
    "Layer",
    "Network",
    "ReachError",
    "Tolerance",
    "bound",
    "custom_activation",
    "inner_bound",
    "load_network",
    "load_spec",
    "max_tolerance",
    "random_network",
    "sample",
    "verify",
]
