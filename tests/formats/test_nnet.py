import numpy as np
import pytest

from reach import Interval, ReachError
from reach.formats import read_network
from tests.formats.samples import NNET


def read(text, **options):
    return read_network({"net.nnet": text.encode()}, **options)


def by_definition(x):
    hidden = np.maximum(np.array([[1, -2], [0.5, 3]]) @ x + [0.25, -0.5], 0)
    return [2 * hidden[0] - hidden[1] + 0.125]


def test_raw_units():
    network = read(NNET)
    x = np.array([7.0, 3.0])
    assert network(x) == pytest.approx(2 * np.array(by_definition((x - [5, 1]) / [10, 8])) + 100)
    assert [layer.fixed for layer in network.layers] == [True, False, False, True]
    assert network.input_range == Interval([0, -4], [10, 4])


def test_normalised_units():
    network = read(NNET, normalised=True)
    assert network([0.5, -0.25]) == pytest.approx(by_definition([0.5, -0.25]))
    assert network.input_range == Interval([-0.5, -0.625], [0.5, 0.375])


def test_placeholder_lines_mean_no_normalisation():
    lines = NNET.splitlines()
    network = read("\n".join(["2", "2, 2, 1", *"00000", *lines[8:]]))
    assert network.layers == read(NNET, normalised=True).layers
    assert network.input_range is None
    assert not network.notes


def test_the_output_takes_the_last_of_surplus_entries():
    longer = NNET.replace("1.0,100.0", "1.0,7.0,100.0").replace("8.0,2.0", "8.0,7.0,2.0")
    assert read(longer) == read(NNET)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.125,\n", "", "ends where it should give a bias of layer 2"),
        ("0.125,\n", "0.125,\n1,\n", "Line 15 comes after"),
        ("0.5,3.0", "0.5", "Line 10 .* 1 numbers in place of 2"),
        ("0.5,3.0", "0.5,nan", "Line 10 .* entry 2 is 'nan'"),
        ("2,2,1,2,", "3,2,1,2,", "do not agree"),
        ("\n2,2,1,\n", "\n2,99999999999,1,\n", "number of neurons"),
        ("10.0,8.0", "10.0,0.0", "above 0"),
        ("5.0,1.0,100.0", "5.0", "the means has 1 numbers"),
        ("10.0,4.0", "10.0,-5.0", "range of the inputs"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(ReachError, match=message):
        read(NNET.replace(old, new))


def test_what_other_writers_vary():
    assert read(NNET.replace("\n2,2,1,\n", "\n2,2,1,1,\n")) == read(NNET)
    network = read(NNET.replace("1.0,100.0", "1.0").replace("8.0,2.0", "8.0"))
    assert network([7, 3]) == pytest.approx(by_definition(np.array([0.2, 0.25])))
    open_ended = NNET.replace("0.0,-4.0", "-inf,-4.0").replace("10.0,4.0", "10.0,inf")
    assert read(open_ended).input_range == Interval([-np.inf, -4], [10, np.inf])
    assert (
        read(open_ended.replace("-4.0", "-inf").replace("10.0,inf", "inf,inf")).input_range is None
    )
