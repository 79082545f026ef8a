"""Random families and input boxes, small and awkward."""

from functools import cache
from itertools import pairwise

import numpy as np

from reach import Interval, Layer, Network, Tolerance, custom_activation
from reach.activations.catalogue import CATALOGUE, as_activation
from reach.activations.custom import EXAMPLES

PIECEWISE_LINEAR = (
    *("identity", "relu", "leaky_relu", "relu6", "hardtanh", "clip"),
    *("leaky_relu(-0.3)", "leaky_relu(3)", "clip(-0.1, 0.7)", "clip(1, 2)"),
    *("clip(-inf, 0.5)", "clip(-0.2, inf)"),
)
ACTIVATIONS = tuple(
    dict.fromkeys([*CATALOGUE, *PIECEWISE_LINEAR, "elu(2)", "elu(0.5)", "softplus(10)", *EXAMPLES])
)


@cache
def activation_named(name):
    return custom_activation(*EXAMPLES[name]) if name in EXAMPLES else as_activation(name)


def problem(random, names=ACTIVATIONS, decades=8):
    """A family of up to four layers of up to four neurons, and its input box.

    Scales run from 10**-decades to 10**decades. A third of the problems keep to scale 1, where
    activations bend. In another third each layer undoes the scale of the one before.
    """
    depth = random.choice([1, 2, 3, 4], p=[0.15, 0.38, 0.37, 0.1])
    sizes = random.integers(1, 5, depth + 1).tolist()
    regime = random.integers(3)

    def scale():
        return 10.0 ** random.uniform(-decades, decades) if regime else 1.0

    def name():
        return names[random.integers(len(names))]

    common, mixed, exact = name(), random.random() < 0.3, random.random() < 0.15
    size = scale()
    inputs, layers = _intervals(random, sizes[:1], size, point=random.random() < 0.15), []
    for m, n in pairwise(sizes):
        gain = scale()
        if regime == 1:
            gain = gain if 0.01 < size < 100 else 1 / size
            size *= gain
        weights = _intervals(random, (n, m), gain, exact or random.random() < 0.15)
        bias = _intervals(random, (n,), size if regime == 1 else scale(), exact)
        activation = activation_named(name() if mixed else common)
        layers.append(Layer(weights, bias if random.random() < 0.85 else None, activation))
    return Network(layers), inputs


def _intervals(random, shape, scale, point):
    """Points, narrow and wide intervals, and ones that end at zero or are centred on it."""
    centre, style = random.normal(size=shape), random.random()
    if style < 0.15:  # small whole numbers cancel exactly and land on kinks
        centre = np.round(1.5 * centre)
    elif style < 0.25:
        centre *= 10.0 ** random.uniform(-8, 0, shape)
    centre *= scale
    if point:
        return Interval(centre, centre)
    share = 10.0 ** (random.uniform(-2, 0.5) if random.random() < 0.75 else random.uniform(-16, -2))
    radius = share * scale * random.random(shape)
    kind = random.integers(12, size=shape)
    lower = np.where(kind == 0, centre, np.where(kind == 1, 0.0, centre - radius))
    upper = np.where(kind == 0, centre, np.where(kind == 2, -lower, centre + radius))
    return Interval(np.minimum(lower, upper), np.maximum(lower, upper))


def deep_problem(random, names=ACTIVATIONS):
    """A network of three to eight layers of up to six neurons, and its input box.

    Half are all ReLU. In half, the weights of a layer differ in size by up to six decades, and
    each neuron has a scale of its own. Kinks lie among the values that the inputs give.
    """
    sizes = [random.integers(1, 4), *random.integers(2, 7, random.integers(2, 8)), 2]
    relu, uneven = random.random() < 0.5, random.random() < 0.5
    centre = random.normal(size=sizes[0])
    inputs = Interval.around(centre, 10 ** random.uniform(-2, 0) * (random.random() < 0.8))
    values, layers = random.uniform(inputs.lower, inputs.upper, (8, sizes[0])), []
    for m, n in pairwise(sizes):
        weights = random.normal(size=(n, m))
        if uneven:
            weights *= 10.0 ** random.uniform(-3, 3, (n, m))
        weights /= np.abs(values @ weights.T).max(0)[:, None] + 1e-3
        weights *= 10.0 ** random.uniform(-3, 3, (n, 1)) if uneven else 1
        z = values @ weights.T
        bias = -z[0] + 0.3 * np.abs(z).max(0) * random.normal(0.3, 1, n)
        name = "relu" if relu else names[random.integers(len(names))]
        last = len(layers) + 2 == len(sizes) and random.random() < 0.8
        layers.append(Layer(weights, bias, activation_named("identity" if last else name)))
        values = layers[-1].activation(z + bias)
    return Network(layers), inputs


def deep_family(random, names=ACTIVATIONS):
    network, inputs = deep_problem(random, names)
    share = 10 ** random.uniform(-5, -1) * (random.random() < 0.9)
    return network.widen(Tolerance(weight_rel=share, bias_rel=share)), inputs
