import csv
import io

import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Tolerance, limits
from reach.formats import read_network
from reach.formats.networks.parameter_table import write_parameters
from tests.formats.samples import TABLE


def read(text, encoding="utf-8", **options):
    return read_network({"table.csv": text.encode(encoding)}, **options)


def saved(change=lambda row: row, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(map(change, csv.reader(io.StringIO(TABLE))))
    return stream.getvalue()


def decimal_commas(row):
    return [*(cell.replace(".", ",") for cell in row[:5]), *row[5:]]


def test_what_the_table_means():
    weights = Interval([[1, -2.5], [0.5, 1234.5]], [[1, -1.5], [0.5, 1234.5]])
    first = Layer(weights, Interval([0.25, -0.625], [0.25, -0.375]), "clip(0, 2)")
    network = Network([first, Layer([[2, -1]], None)])
    assert read(TABLE) == network
    assert write_parameters(network) == TABLE


def test_points_come_back_bit_for_bit():
    rng = np.random.default_rng(0)
    network = Network(
        [
            Layer(np.diag([0.1, 3, 0]), [1 / 3, 0, 0], fixed=True),
            Layer(rng.normal(size=(2, 3)) * [1e-300, 1, 1e300], [-0.0, 5e-324], "elu(1.5)"),
        ]
    )
    text = write_parameters(network)
    assert len(text.splitlines()) == 1 + 6 + 8
    assert read(text) == network
    assert np.signbit(read(text).layers[1].bias.lower[0])


def test_intervals_never_shrink_and_hardly_grow():
    tolerance = Tolerance(weight_rel=0.3, weight_abs=0.1, bias_abs=1e-9)
    first = network = reach.random_network([4, 9, 3], seed=1).widen(tolerance)
    for _ in range(10):
        before, network = network, read(write_parameters(network))
        for old, new in zip(before.layers, network.layers, strict=True):
            for a, b in ((old.weights, new.weights), (old.bias, new.bias)):
                assert (b.lower <= a.lower).all() and (b.upper >= a.upper).all()
    assert network.layers[0].weights.width == pytest.approx(first.layers[0].weights.width, 1e-14)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (saved(delimiter="\t"), "utf-16"),
        (saved(decimal_commas, delimiter=";"), "utf-8"),
        (saved(decimal_commas), "utf-8"),
        (saved(lambda row: [f" {cell.upper()} " for cell in reversed(row)]), "utf-8"),
        (saved(lambda row: [*row, "remark", ""], quoting=csv.QUOTE_ALL), "utf-8"),
        ("sep=;\nGewichte für Netz 1\n\n" + saved(delimiter=";") + ";;;;;;\n \n", "cp1252"),
        (TABLE.replace("-", "−").replace("\n", "\r"), "utf-8"),
        ("\n".join([TABLE.splitlines()[0], *sorted(TABLE.splitlines()[1:])]), "utf-8"),
    ],
)
def test_as_spreadsheets_save_it(text, encoding):
    assert read(text, encoding) == read(TABLE)


def test_only_four_columns_are_needed():
    text = saved(lambda row: row[:4])
    assert repr(read(text, activation="tanh")) == "Network(2-2-1; tanh, identity)"
    with pytest.raises(ReachError, match="Name the activation"):
        read(text)


def test_a_custom_activation_is_named_on_reading():
    custom = reach.custom_activation(
        "tanh(x)", derivative="1 - tanh(x)**2", argmin=-np.inf, argmax=0
    )
    network = Network([Layer([[1]], None, "relu"), Layer([[2]], None, custom)])
    text = write_parameters(network)
    assert read(text, activation=custom) == network
    with pytest.raises(ReachError, match=r"Layer 2.*custom activation"):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,2,1,0.5,0.0,,\n", "", "Layer 1: Neuron 2 has no row for the weight of input 1"),
        ("1,2,bias,-0.5,0.125,,\n", "", "Neuron 2 has no row for its bias"),
        ("1,2,1,", "1,1,1,", "more than one row"),
        ("\n2,1,", "\n3,1,", "Layer 2 has no weights"),
        ("2,1,2,", "2,1,3,", "for 3 inputs"),
        ("2,1,2,", "2,1,0,", "Line 9: the input is '0'"),
        ("2,1,2,", "2,1e9,2,", "Line 9: the neuron"),
        ("1234.5", "", "Line 7: the value is empty"),
        ("1234.5", "#REF!", "Line 7: the value is '#REF!'"),
        ("1234.5", "1_234.5", "not a finite number"),
        ("1234.5", '"1,234"', "decimals or thousands"),
        ("1234.5", "1234,5", "Line 7 has 8 cells"),
        ("-1.0,0.0,,\n", "-1.", "Line 9 has 4 cells"),
        ("0.125", "-0.125", "Line 3: the radius is negative"),
        ("0.125,,", "0.125,relu,", "Give the whole layer one"),
        ("identity,no", "identity,maybe", "yes or no"),
        ("radius", "radii", "Call it 'radius'"),
        ("radius", "value", "two columns"),
        ("value", "weight", "no column 'value'"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(ReachError, match=message):
        read(TABLE.replace(old, new))


def test_a_table_that_could_not_be_read_is_not_written(monkeypatch):
    network = read(TABLE)
    monkeypatch.setattr(limits, "TABLE_ROWS", 5)
    with pytest.raises(ReachError, match="5 rows"):
        write_parameters(network)
