"""The CSV table of parameters: one row for each weight and bias, to edit in a spreadsheet."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.errors import ReachError, located, quoted
from reach.floats import Array, Indices, Mask, quietly
from reach.formats.files import check_size
from reach.formats.networks.refusals import NeedsChoice, perhaps_data
from reach.formats.networks.steps import Activations, chosen_activations, per_layer
from reach.formats.tables import TITLE_LINES, MissingColumn, named_columns
from reach.formats.text import as_local_numbers, write_csv
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network, described

HEADER = ("layer", "neuron", "input", "value", "radius", "activation", "fixed")
_REQUIRED, _NUMERIC = HEADER[:4], HEADER[:5]
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def write_parameters(network: Network) -> str:
    """The table that `read_parameters` reads. Notes and the input range are not in it."""
    listed = [_listed(layer) for layer in network.layers]
    _check_rows(sum(int(mask.sum()) + len(mask) for mask in listed))
    pairs = enumerate(zip(network.layers, listed, strict=True), 1)
    text = write_csv(HEADER, (row for n, (layer, mask) in pairs for row in _rows(n, layer, mask)))
    check_size(len(text), "The table of this network")
    return text


def _listed(layer: Layer) -> Mask:
    """The weights that get a row. A fixed layer leaves out its zeros, but for the last entry."""
    if not layer.fixed:
        return np.ones(layer.weights.shape, bool)
    mask = (layer.weights.lower != 0) | (layer.weights.upper != 0) | np.signbit(layer.weights.lower)
    mask[-1, -1] = True
    return mask


def _rows(number: int, layer: Layer, listed: Mask) -> Iterator[tuple[object, ...]]:
    """Biases come first, so that a table that is cut off within a layer lacks a weight."""
    neurons, inputs = (np.argwhere(listed) + 1).T.tolist()
    values, radii = _centred(layer.weights)[:, listed].tolist()
    rows = list(zip(neurons, inputs, values, radii, strict=True))
    if layer.has_bias:
        rows[:0] = zip(range(1, len(listed) + 1), repeat("bias"), *_centred(layer.bias).tolist())
    activation = "custom" if layer.activation.custom else layer.activation.name
    yield number, *rows[0], activation, "yes" if layer.fixed else "no"
    yield from ((number, *row, None, None) for row in rows[1:])


@quietly
def _centred(interval: Interval) -> Array:
    """Centres, and the least radii that give back all of the intervals."""
    centre = interval.centre
    radius = np.maximum(interval.upper - centre, centre - interval.lower)
    back = Interval.around(centre, radius)
    short = (back.lower > interval.lower) | (back.upper < interval.upper)
    return np.array([centre, np.where(short, np.nextafter(radius, np.inf), radius)])


@dataclass(frozen=True)
class _Table:
    """One entry for each row. Input 0 stands for the bias."""

    line: list[int]
    layer: Indices
    neuron: Indices
    input: Indices
    value: Array
    radius: Array
    activation: list[str]
    fixed: list[str]


def read_parameters(text: str, activation: Activations) -> Network:
    table = _parse(text)
    groups = [np.flatnonzero(table.layer == n) for n in range(1, table.layer.max() + 1)]
    for number, rows in enumerate(groups, 1):
        if not table.input[rows].any():
            raise ReachError(f"Layer {number} has no weights. Add them, or renumber the layers.")
    sizes = [int(table.input[groups[0]].max()), *(int(table.neuron[x].max()) for x in groups)]
    limits.check_sizes(sizes)
    activations = _activations(table, groups, activation)
    layers = []
    for number, rows in enumerate(groups, 1):
        with located(f"Layer {number}"):
            layers.append(_layer(table, rows, sizes[number - 1], activations[number - 1]))
    unused = activation is not None and all(
        _setting(table, table.activation, rows) not in ("", "custom") for rows in groups
    )
    note = "The table has its own activations, so the one that you named is not used."
    network = Network(layers, notes=[note] if unused else [])
    if any(not _setting(table, table.activation, rows) for rows in groups[:-1]):
        return described(network, guess="the table names no activation, so yours is taken")
    return network


def _activations(table: _Table, groups: list[Indices], given: Activations) -> list[Activation]:
    """The table's own activations, with `given` where it has "custom" or none."""
    result = []
    for number, rows in enumerate(groups, 1):
        with located(f"Layer {number}"):
            name = _setting(table, table.activation, rows)
            own = None if name in ("", "custom") else as_activation(name)
        if name == "custom" and given is None:
            raise NeedsChoice(
                f"Layer {number}: A table cannot hold a custom activation. Name the activation "
                "when you open the table, or write a built-in one in place of 'custom'.",
                "activation",
            )
        if name == "custom" and isinstance(given, str | Activation) and not per_layer(given):
            own = as_activation(given)  # in the last layer too
        result.append(own or chosen_activations(given, len(groups))[number - 1])
    return result


def _setting(table: _Table, column: list[str], rows: Indices) -> str:
    """What a layer's rows say in a column that needs filling in only once."""
    said = {column[i].strip().lower(): i for i in rows.tolist() if column[i].strip()}
    if len(said) > 1:
        (one, i), (other, j) = islice(said.items(), 2)
        raise ReachError(
            f"Line {table.line[i]} says {quoted(one)} and line {table.line[j]} {quoted(other)}. "
            "Give the whole layer one."
        )
    return next(iter(said), "")


def _layer(table: _Table, rows: Indices, inputs: int, activation: Activation) -> Layer:
    flag = _setting(table, table.fixed, rows) or "no"
    if flag not in _FLAGS:
        raise ReachError(f"The column 'fixed' says {quoted(flag)}. Write yes or no.")
    where = table.neuron[rows] - 1, table.input[rows]
    if (last := where[1].max()) > inputs or (_FLAGS[flag] and last < inputs):
        raise ReachError(
            f"The weights are for {last} inputs, but the layer before has {inputs} neurons. "
            "Add or remove rows."
        )
    counts = np.zeros((where[0].max() + 1, inputs + 1), np.int32)
    np.add.at(counts, where, 1)
    has_bias = counts[:, 0].any()
    missing = counts == 0
    missing[:, 0] &= has_bias
    missing[:, 1:] &= not _FLAGS[flag]
    for wrong, fault in ((counts > 1, "more than one row"), (missing, "no row")):
        if wrong.any():
            neuron, source = np.unravel_index(np.argmax(wrong), wrong.shape)
            what = f"the weight of input {source}" if source else "its bias"
            raise ReachError(f"Neuron {neuron + 1} has {fault} for {what}. Give exactly one.")
    values, radii = np.zeros((2, *counts.shape))
    values[where], radii[where] = table.value[rows], table.radius[rows]
    bias = Interval.around(values[:, 0], radii[:, 0]) if has_bias else None
    return Layer(Interval.around(values[:, 1:], radii[:, 1:]), bias, activation, fixed=_FLAGS[flag])


def _parse(text: str) -> _Table:
    _check_rows(text.count("\n") - TITLE_LINES)
    try:
        separator, lines, columns = named_columns(text, HEADER, _REQUIRED, _NUMERIC)
    except MissingColumn as error:
        raise perhaps_data(
            f"This is not a table of parameters: it has no column '{error.name}'. Start it with "
            f"the header {','.join(HEADER)}."
        ) from None
    if not lines:
        raise ReachError("The table has no rows. Add one for each weight and bias.")
    count = len(lines)
    is_bias = np.array([cell.strip().lower() == "bias" for cell in columns["input"]])
    columns["input"] = ["1" if b else x for x, b in zip(columns["input"], is_bias, strict=True)]
    columns["radius"] = [cell.strip() or "0" for cell in columns["radius"]]

    def place(index: int) -> str:
        return f"Line {lines[index % count]}: the {_NUMERIC[index // count]}"

    cells = [cell for name in _NUMERIC for cell in columns[name]]
    numbers = as_local_numbers(cells, place, separator).reshape(-1, count)
    indices, value, radius = numbers[:3], numbers[3], numbers[4]
    most = np.array([[limits.LAYERS], [limits.WIDTH], [limits.WIDTH]])
    if (bad := (indices < 1) | (indices > most) | (indices % 1 != 0)).any():
        i = int(np.argmax(bad))
        raise ReachError(
            f"{place(i)} is {quoted(cells[i])}. Use a whole number from 1 to {most[i // count, 0]}."
        )
    if (radius < 0).any():
        raise ReachError(
            f"Line {lines[np.argmax(radius < 0)]}: the radius is negative. Use 0 or more."
        )
    layer, neuron, source = indices.astype(np.intp)
    source[is_bias] = 0
    return _Table(
        lines, layer, neuron, source, value, radius, columns["activation"], columns["fixed"]
    )


def _check_rows(rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise ReachError(
            f"The table is past the limit of {limits.TABLE_ROWS:,} rows. Use another format for a "
            "network of this size."
        )
