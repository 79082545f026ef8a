"""Bounds on fixed-point networks, against runs in exact arithmetic."""

import numpy as np

import reach
from reach.analysis.deviation import deviation_boxes
from reach.engine.attacks.random_inputs import drawn
from reach.engine.bounds.crown import enclosed
from reach.quantisation.fixed import fixed_point
from tests.emulation import design, emulated

_SLACK = 1e-11  # the reference runs in floating point


def violations(seed):
    random = np.random.default_rng(seed)
    network, types, box = design(random)
    deployed = fixed_point(network, types)
    inputs = drawn(box, 12, random)
    outputs = np.array(emulated(network, types, inputs), float)
    moved, slack = outputs - network(inputs), _SLACK * (1 + np.abs(network(inputs)))
    lines = []

    def hold(name, lower, upper, values, slack=0):
        if not ((lower - slack <= values) & (values <= upper + slack)).all():
            lines.append(f"seed {seed}: {name} misses a fixed-point output")

    for name, own in ("anywhere", deployed), ("focused", enclosed(deployed, box)):
        for method in "ibp", "mm", "esip", "crown":
            found = reach.bound(reach.Network(own.layers), box, method)
            hold(f"{method}, {name},", found.lower, found.upper, outputs)
        hold(f"one pass, {name},", *deviation_boxes(own, network, inputs, inputs), moved, slack)
    if seed % 2:
        found = reach.deviation(deployed, box, seconds=0.05)
        hold("deviation", found.lower, found.upper, moved, slack)
    else:
        found = reach.bound(deployed, box, "best", 0.03)
        hold("best", found.lower, found.upper, outputs)
    return len(inputs), lines
