"""hls4ml's dense layers in exact arithmetic, one number at a time, and random designs for them."""

import math
import re
from fractions import Fraction
from itertools import pairwise

import numpy as np

from reach import Interval, Layer, Network

PARTS = ("weight", "bias", "accum", "result")


def cast(value, kind):
    width, integer = map(int, re.findall(r"-?\d+", kind))
    step = Fraction(2) ** (integer - width)
    code = math.floor(Fraction(value) / step + Fraction("RND" in kind, 2))
    least = 0 if kind.startswith("u") else -(2 ** (width - 1))
    if "SAT" in kind:
        return min(max(code, least), least + 2**width - 1) * step
    return ((code - least) % 2**width + least) * step


def parameter(value, kind):
    """By way of the text file that hls4ml writes."""
    width, integer = map(int, re.findall(r"-?\d+", kind))
    return cast(float(f"{value:.{max(width - integer, 0)}f}"), kind)


def emulated(network, types, inputs):
    """The outputs for each row, as fractions."""
    rows = [[cast(x, types["input"]) for x in row] for row in inputs]
    for layer, own in zip(network.layers, types["layers"], strict=True):
        weights = [[parameter(w, own["weight"]) for w in row] for row in layer.weights.lower]
        biases = [parameter(b, own["bias"]) for b in layer.bias.lower]
        rows = [
            [_neuron(row, *x, own, layer) for x in zip(weights, biases, strict=True)]
            for row in rows
        ]
    return rows


def _neuron(values, weights, bias, types, layer):
    total = cast(bias, types["accum"])
    for x, w in zip(values, weights, strict=True):
        total = cast(total + cast(x * w, types["accum"]), types["accum"])
    result = cast(total, types["result"])
    return max(result, 0) if layer.activation.name == "relu" else result


def random_type(random, fractions, integers, most=53):
    integer = int(random.choice(integers))
    width = int(np.clip(integer + random.choice(fractions), 2, most))
    modes = f"{random.choice(['TRN', 'RND'])},{random.choice(['WRAP', 'SAT'])}"
    return f"{'u' * (random.random() < 0.12)}fixed<{width},{integer},{modes}>"


def design(random, fractions=range(-1, 9), integers=None, widest=4):
    """A small network, types for it, and an input box. About half of them overflow."""
    sizes = random.integers(1, widest + 1, random.integers(2, 7)).tolist()
    integers = integers or (range(-1, 5) if random.random() < 0.4 else range(4, 9))
    layers = []
    for m, n in pairwise(sizes):
        weights = random.normal(size=(n, m))
        if random.random() < 0.3:
            weights *= 10.0 ** random.uniform(-3, 0.5, (n, m))
        bias = random.normal(size=n) if random.random() < 0.85 else None
        layers.append(Layer(weights, bias, "relu" if random.random() < 0.7 else "identity"))

    def kind(part):
        return random_type(random, fractions, integers, 64 if part == "accum" else 53)

    types = {"input": kind("input"), "layers": [{x: kind(x) for x in PARTS} for _ in layers]}
    lower = np.round(random.normal(size=sizes[0]), random.choice([0, 9]))
    width = random.choice([0, 0.05, 1, 3]) * random.random(sizes[0])
    return Network(layers), types, Interval(lower, lower + width)
