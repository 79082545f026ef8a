"""Algorithm 1 of Meyer (2023) as printed, with the full Jacobian in all weights.

The one addition is that each layer is also intersected with the image of its interval
pre-activation. Sums are not rounded outward, and no code is shared with `reach.methods`.
The printed algorithm is not sound: see test_mm.py.
"""

import numpy as np


def times(a, b):
    """The entrywise product of two intervals."""
    p, q, r, s = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    return (
        np.minimum(np.minimum(p, q), np.minimum(r, s)),
        np.maximum(np.maximum(p, q), np.maximum(r, s)),
    )


def matmul(a, b):
    lower, upper = np.zeros((2, len(a[0]), b[0].shape[1]))
    for k in range(len(b[0])):
        low, high = times((a[0][:, k, None], a[1][:, k, None]), (b[0][k], b[1][k]))
        lower += low
        upper += high
    return lower, upper


def partial_network(layers, u):
    """NN(k, l) at u: its input, then each layer's weights column by column and its bias."""
    x, u = np.split(u, [layers[0].weights.shape[1]])
    for layer in layers:
        n, m = layer.weights.shape
        weights, bias, u = np.split(u, [n * m, n * m + n])
        x = layer.activation(weights.reshape(m, n).T @ x + bias)
    return x


def proposition_1(layers, u, jacobian):
    lower, upper = np.zeros((2, len(jacobian[0])))
    for i, (low, high) in enumerate(zip(*jacobian, strict=True)):
        falls = low + high < 0
        xi_low, xi_high = np.where(falls, u[1], u[0]), np.where(falls, u[0], u[1])
        alpha = np.where(falls, np.maximum(0, high), np.minimum(0, low))
        lower[i] = partial_network(layers, xi_low)[i] - alpha @ (xi_low - xi_high)
        upper[i] = partial_network(layers, xi_high)[i] + alpha @ (xi_low - xi_high)
    return lower, upper


def literal_mm(network, inputs):
    """The lower and upper ends of the last layer's box."""
    x, jacobians, uncertainties = (inputs.lower, inputs.upper), [], []
    for last, layer in enumerate(network.layers):
        weights = layer.weights.lower, layer.weights.upper
        bias = layer.bias.lower, layer.bias.upper
        n, m = layer.weights.shape
        jacobians.append((np.eye(m), np.eye(m)))  # line 1
        uncertainties.append(x)
        product = matmul(weights, (x[0][:, None], x[1][:, None]))
        z = product[0][:, 0] + bias[0], product[1][:, 0] + bias[1]
        slopes = [end[:, None] for end in layer.activation.slopes(*z)]  # line 3
        boxes = [layer.activation.image(*z)]
        for k in range(last + 1):
            earlier = matmul(weights, jacobians[k])
            g = [np.hstack([earlier[e], np.kron(x[e], np.eye(n)), np.eye(n)]) for e in (0, 1)]
            jacobians[k] = times(slopes, g)  # line 5
            uncertainties[k] = [
                np.concatenate([uncertainties[k][e], weights[e].T.ravel(), bias[e]]) for e in (0, 1)
            ]
            layers = network.layers[k : last + 1]
            boxes.append(proposition_1(layers, uncertainties[k], jacobians[k]))  # line 6
        x = np.max([box[0] for box in boxes], 0), np.min([box[1] for box in boxes], 0)  # line 7
    return x
