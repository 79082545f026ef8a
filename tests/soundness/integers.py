"""Bounds on int8 TFLite files, against both ways in which its kernels round, in whole numbers."""

import math
from fractions import Fraction

import numpy as np

import reach
from reach.engine.attacks.random_inputs import drawn
from reach.formats import read_network
from tests.formats.quantising import float_network, int8_parts, tflite_file

_SLACK = 1e-6  # outputs are float32


def _nearest(value):
    return math.floor(abs(value) + Fraction(1, 2)) * (1 if value > 0 else -1)


def _twice(total, multiplier):
    fraction, shift = math.frexp(multiplier)
    product = Fraction(total * 2 ** max(shift, 0) * round(fraction * 2**31), 2**31)
    return _nearest(Fraction(math.floor(product + Fraction(1, 2)), 2 ** max(-shift, 0)))


def outputs_of(tensors, operators, row, twice):
    """For the parts of `int8_parts`, with no normalisation."""
    (scale,), (zero,) = tensors[1][3:]
    values = [min(max(_nearest(float(np.float32(x) / scale)) + zero, -128), 127) for x in row]
    for _, (_, w, b), fused in operators[1:-1]:
        (own,), (own_zero,) = tensors[b + 1][3:]
        rows, results = tensors[w][2].astype(int).tolist(), []
        scales = np.resize(tensors[w][3], len(rows))
        for weights, bias, step in zip(rows, tensors[b][2], scales, strict=True):
            total = int(bias) + sum((x - zero) * k for x, k in zip(values, weights, strict=True))
            multiplier = float(scale) * float(step) / float(own)
            level = _twice(total, multiplier) if twice else _nearest(total * Fraction(multiplier))
            results.append(min(max(level + own_zero, own_zero if fused == "RELU" else -128), 127))
        values, scale, zero = results, own, own_zero
    return [(x - zero) * float(scale) for x in values]


def violations(seed):
    random = np.random.default_rng(seed)
    sizes = [random.integers(1, 4), *random.integers(3, 8, random.integers(0, 4)), 2]
    network = float_network(sizes, seed)
    try:
        parts = int8_parts(network, per_channel=seed % 2)
    except ZeroDivisionError:  # a layer is dead, so it has no scale
        return 0, []
    deployed = read_network({"int8.tflite": tflite_file(*parts)})
    box = reach.Interval.around(random.uniform(-1, 1, sizes[0]), random.choice([0, 0.02, 0.3, 1.5]))
    inputs = drawn(box, 30, random)
    outputs = np.array([[outputs_of(*parts, x, twice) for x in inputs] for twice in (False, True)])
    lines = [] if np.allclose(deployed(inputs), outputs[0], 0, 1e-5) else ["the run differs"]
    bounds = {name: (reach.bound(deployed, box, name), outputs) for name in ("ibp", "mm", "crown")}
    bounds["deviation"] = reach.deviation(deployed, box, network, 0.05), outputs - network(inputs)
    for name, (found, values) in bounds.items():
        if not ((found.lower - _SLACK <= values) & (values <= found.upper + _SLACK)).all():
            lines.append(f"{name} misses an int8 output")
    return 2 * len(inputs), [f"seed {seed}: {line}" for line in lines]
