import numpy as np
import pytest

from reach import Interval, ReachError
from reach.formats.tables.vectors import parse_ranges, parse_sizes, parse_vector, read_vector
from tests.formats.samples import npy

VALUES = [0.5, -1, 20, 3]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1,20,3",
        " 0.5, -1, 2e1, +3, \n",
        "0.5 −1  20 3",
        "0.5\t-1\t20\t3",
        "0,5\t-1\t20\t3",
        "0,5; -1; 20; 3",
        "[0,5; -1; 20; 3]",
        "0.5\r\n-1\r\n\r\n20\r\n3",
        "(0.5, -1, 20, 3)",
        "[[0.5, -1],\n\t[20, 3]]",
        "[[ 0.5 -1. ]\n [20.   3. ]]",
        "[0.5, -1; 20 3]",
        "array([ 0.5, -1. , 20. ,  3. ], dtype=float32)",
        '"0.5","-1","20","3"',
        '"0,5",-1,20,3',
    ],
)
def test_rows_as_people_paste_them(text):
    assert parse_vector(text).tolist() == VALUES


@pytest.mark.parametrize("text", ["1,2,3", "1, 2, 3", "[[1,2], [3]]", "1;2;3"])
def test_whole_numbers(text):
    assert parse_vector(text).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "no numbers"),
        ("1,,3", "Value 2 is empty"),
        ("\t2\t3", "Value 1 is empty"),
        ("1, two, 3", "Value 2 is 'two'"),
        ("1 nan", "Value 2"),
        ("1, (2.5)", "Value 2"),
        ("[1, 2, ..., 9]", "Value 3"),
        ("0,5 0,25", "one number or two"),
        ("0,5\n0,25", "one number or two"),
        ('0.5,"-1,234.25",3', "decimals or thousands"),
        ("1.234,5;2", "decimals or thousands"),
        ("1 234,5;2", "Value 1"),
        pytest.param("1 " * 5000, "4,096 values", id="long"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ReachError, match=message):
        parse_vector(text)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("x.npy", npy(np.float32(VALUES).reshape(2, 2))),
        ("x.csv", b"x 1,x[2],speed (m/s),d\r\n0.5,-1,20,3\r\n"),
        ("x.csv", "Wert\n0.5\n-1\n20\n3".encode("utf-16")),
        ("x.csv", b"sep=;\n# run 7\nMy input\n;;;\na;b;c;d\n0,5;-1;20;3"),
        ("x.txt", b"0.5 -1\n20 3"),
        ("x.txt", b"array([[0.5, -1],\n [20, 3]])"),
    ],
)
def test_files(name, data):
    assert read_vector(name, data).tolist() == VALUES


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.npy", npy([1, np.inf]), "position 2"),
        ("x.npy", npy(np.zeros(5000)), "4,096"),
        ("x.npy", npy([]), "empty"),
        ("x.npy", b"1,2", "not a NumPy array"),
        ("x.csv", b"nan\n1\n2", "Value 1"),
        ("x.csv", b"1,oops\n3.5,4", "Value 2"),
        ("x.csv", b"value\nn/a\n1", "Value 1 is 'n/a'"),
    ],
)
def test_bad_files(name, data, message):
    with pytest.raises(ReachError, match=message):
        read_vector(name, data)


@pytest.mark.parametrize("text", ["1-4-1", "1, 4, 1", "1 4 1", " [1,4,1] ", "1x4×1", "1 -> 4 → 1"])
def test_layer_sizes(text):
    assert parse_sizes(text) == (1, 4, 1)


@pytest.mark.parametrize(
    "text",
    ["1,4,,x", "1,4,", "1--4", "-1-4", "1, -4", "1.5-2", "", "3", "1-0-1", "1-" + "9" * 5000],
)
def test_bad_layer_sizes(text):
    with pytest.raises(ReachError):
        parse_sizes(text)


@pytest.mark.parametrize(
    "text",
    [
        "-2.5 to 2.5\n0 to 10\n3 to 3",
        "-2.5 to 2.5, 0 to 10, 3",
        "−2.5..2.5; 0…1e1; 3..3",
        "±2.5\n5 +/- 5\n3 +- 0",
        "[[-2.5, 2.5], [0, 10], [3, 3]]",
        "[[-2.5  2.5]\n [ 0.  10. ]\n [ 3.   3. ]]",
        "(-2.5, 2.5), (0, 10), (3, 3)",
        "min\tmax\r\n-2,5\t2,5\r\n0\t10\r\n3\t3\r\n",
        "-2.5, 0, 3\n2.5, 10, 3",
    ],
)
def test_ranges(text):
    assert parse_ranges(text, 3) == (Interval([-2.5, 0, 3], [2.5, 10, 3]), [""] * 3)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("motor torque: -1 to 1\nx2 = [0, 5]", ["motor torque", "x2"]),
        ("Input 1\t-1\t1\nInput 2\t0\t5", ["Input 1", "Input 2"]),
        ("Input 1: -1 to 1; Input 2: 0 to 5", ["Input 1", "Input 2"]),
        ("name,low,high\ntop,-1,1\nθ,0,5", ["top", "θ"]),
        ("a -1, 1\nspeed 0, 5", ["a", "speed"]),
        ("Input 1,-1,1\nInput 2,0,5", ["Input 1", "Input 2"]),
        ("time to go -1 1\nsensor 2 0 to 5", ["time to go", "sensor 2"]),
    ],
)
def test_ranges_with_names(text, names):
    assert parse_ranges(text, 2) == (Interval([-1, 0], [1, 5]), names)


def test_one_range_serves_every_input():
    assert parse_ranges("0 255", 784)[0] == Interval([0] * 784, [255] * 784)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 to 0",
        "0 to",
        "0 to inf",
        "0 ± -1",
        "1 2 3",
        "1\n2\n3",
        "0 to 1\n0 to x",
        "1e308 ± 1e308",
        "nan 1\n0 1",
        "-inf to inf\n0 to 1",
    ],
)
def test_bad_ranges(text):
    with pytest.raises(ReachError):
        parse_ranges(text, 2)


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("0.15 to 0.35 rad\n-0.1 to 0.1 rad/s", [0.15, -0.1], [0.35, 0.1]),
        ("Angle: 0.15 to 0.35 rad\nAngular speed: 2 rad/s", [0.15, 2], [0.35, 2]),
        ("Angle from 0.15 to 0.35 rad; Angular speed = 3 rad/s", [0.15, 3], [0.35, 3]),
        ("one single point: Angle = 1e-05 rad; Angular speed = 0 rad/s", [1e-5, 0], [1e-5, 0]),
        ("Angle = 0.25 rad, Angular speed = -1 rad/s", [0.25, -1], [0.25, -1]),
        ("Angle stays between -1.2 and -0.3 rad.\n[0, 1] rad/s", [-1.2, 0], [-0.3, 1]),
        ("All 2: 0 to 1", [0, 0], [1, 1]),
    ],
)
@pytest.mark.parametrize("units", [(), ("rad", "rad/s")])
def test_ranges_are_read_as_reach_prints_them(text, lower, upper, units):
    assert parse_ranges(text, 2, units)[0] == Interval(lower, upper)


@pytest.mark.parametrize("text", ["0 to 2 pi", "0 to 2 k", "0 to 2 %", "0 to 2 e3", "0 to 2 3"])
def test_a_factor_is_not_taken_for_a_unit(text):
    with pytest.raises(ReachError, match="second number"):
        parse_ranges(text, 1)


def test_a_range_in_another_unit_is_refused():
    with pytest.raises(ReachError, match="is in 'rad', not 'deg'"):
        parse_ranges("0 to 20 deg", 1, ["rad"])
