"""Problems that several test files use."""

import numpy as np

from reach import Interval, Layer, Network, Tolerance, random_network
from reach.model.random_networks import random_inputs


def widened(sizes, activation="relu", seed=0, share=0.05, radius=0.3):
    """A nominal network with a tolerance, and an input box."""
    tolerance = Tolerance(weight_rel=share, weight_abs=share / 5, bias_abs=share)
    centre = np.random.default_rng(seed).uniform(-0.5, 0.5, sizes[0])
    return random_network(sizes, activation, seed).widen(tolerance), Interval.around(centre, radius)


def wide(sizes, activation="relu", seed=0):
    """The paper's kind: every number lies between two draws from [-1, 1]."""
    return random_network(sizes, activation, seed, intervals=True), random_inputs(sizes[0], seed)


def overflowing(activation="relu"):
    """Two equal values of about 1e400, and then their difference."""
    layers = [
        Layer(Interval([[1e200]], [[2e200]]), [0], activation),
        Layer([[1e200], [1e200]], [0, 0], activation),
        Layer([[1, -1]], [0]),
    ]
    return Network(layers), Interval([1], [2])


def inside(inner, outer, slack=0.0):
    return bool(
        (outer.lower - slack <= inner.lower).all() and (inner.upper <= outer.upper + slack).all()
    )
