"""What can a neural network output when its inputs, weights and biases have tolerances?

The names in `__all__` here and in `reach.plots` are the public API. Every other module is private.
"""

from reach.activations.custom import custom_activation
from reach.analysis.accuracy import accuracy
from reach.analysis.deviation import deviation
from reach.analysis.inner import inner_bound
from reach.analysis.margins import layer_brackets
from reach.analysis.outline import outline
from reach.analysis.overflow import overflows
from reach.analysis.quantisation import fewest_bits, quantised, rounded
from reach.analysis.requirement import Requirement
from reach.analysis.sampling import sample
from reach.analysis.scenario import Scenario
from reach.analysis.threshold import max_tolerance
from reach.analysis.verification import verify
from reach.analysis.yields import sampled_yield
from reach.dataset import Dataset
from reach.design.budget import budget
from reach.design.repair import repair
from reach.design.types import choose_types
from reach.errors import ReachError
from reach.examples import example
from reach.examples.link import open_link
from reach.fixed import fixed_point
from reach.formats import load_network, load_spec
from reach.formats.dataset import load_dataset
from reach.formats.scenario import load_scenario, save_scenario
from reach.formats.writers import save_network
from reach.generate import random_network
from reach.interval import Interval
from reach.layer import Layer
from reach.methods import bound
from reach.network import Network
from reach.teaching.experiments import experiment, sweep
from reach.tolerance import Tolerance

__version__ = "1.1.0"
__all__ = [
    "Dataset",
    "Interval",
    "Layer",
    "Network",
    "ReachError",
    "Requirement",
    "Scenario",
    "Tolerance",
    "accuracy",
    "bound",
    "budget",
    "choose_types",
    "custom_activation",
    "deviation",
    "example",
    "experiment",
    "fewest_bits",
    "fixed_point",
    "inner_bound",
    "layer_brackets",
    "load_dataset",
    "load_network",
    "load_scenario",
    "load_spec",
    "max_tolerance",
    "open_link",
    "outline",
    "overflows",
    "quantised",
    "random_network",
    "repair",
    "rounded",
    "sample",
    "sampled_yield",
    "save_network",
    "save_scenario",
    "sweep",
    "verify",
]
