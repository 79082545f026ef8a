"""What can a neural network output when its inputs, weights and biases have tolerances?

The names in `__all__` here and in `reach.plots` are the public API. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from reach import present  # noqa: F401 (it registers the descriptions of results)
from reach.activations.custom import custom_activation
from reach.analysis.accuracy import accuracy
from reach.analysis.choose_types import choose_types
from reach.analysis.deviation import deviation
from reach.analysis.fewest_bits import fewest_bits
from reach.analysis.inner_bound import inner_bound
from reach.analysis.max_tolerance import max_tolerance
from reach.analysis.max_tolerance.margins import layer_brackets
from reach.analysis.outline import outline
from reach.analysis.overflows import overflows
from reach.analysis.requirement import Requirement
from reach.analysis.sample import sample
from reach.analysis.sampled_yield import sampled_yield
from reach.analysis.scenario import Scenario
from reach.analysis.verify import verify
from reach.errors import ReachError
from reach.examples import example
from reach.examples.link import open_link
from reach.formats import load_network, load_spec
from reach.formats.dataset import load_dataset
from reach.formats.networks.writing import save_network
from reach.formats.properties.loop import load_loop
from reach.formats.scenario import load_scenario, save_scenario
from reach.loop.definition import Loop
from reach.loop.simulation import simulate
from reach.loop.tubes import tube
from reach.methods import bound
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network
from reach.model.random_networks import random_network
from reach.model.tolerance import Tolerance
from reach.notebook import explore
from reach.present.pictures import report
from reach.quantisation.fixed import fixed_point
from reach.quantisation.presets import quantised, rounded
from reach.repairs.budget import budget
from reach.repairs.repair import repair
from reach.teaching.experiments import experiment, sweep

__version__ = "1.2.0"
__all__ = [
    "Dataset",
    "Interval",
    "Layer",
    "Loop",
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
    "explore",
    "fewest_bits",
    "fixed_point",
    "inner_bound",
    "layer_brackets",
    "load_dataset",
    "load_loop",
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
    "report",
    "rounded",
    "sample",
    "sampled_yield",
    "save_network",
    "save_scenario",
    "simulate",
    "sweep",
    "tube",
    "verify",
]

if TYPE_CHECKING:
    from reach import plots  # noqa: F401
else:

    def __getattr__(name: str) -> object:
        """`plots` is loaded on first use, as Plotly is slow to import."""
        if name == "plots":
            return import_module("reach.plots")
        raise AttributeError(f"module 'reach' has no attribute {name!r}")
