import gzip
import io
import json

import numpy as np
import pytest

import reach
from reach.cli import main
from reach.examples import digits
from reach.formats.dataset import read_rows, write_dataset
from reach.formats.tables import data as data_table

INPUTS, LABELS = [[0.5, -1.25], [3.0, 0.125], [2.5, 7.5]], [1, 0, 1]
PLAIN = "0.5,-1.25,1\n3,0.125,0\n2.5,7.5,1\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return reach.load_dataset(tmp_path / name, **options)

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "1,0.5,-1.25\n0,3,0.125\n1,2.5,7.5",
        "a,b,y\n" + PLAIN,
        "0,1,2\n" + PLAIN,
        "0,1,target\n" + PLAIN,
        "a,Class,b\n0.5,1.0,-1.25\n3,0.0,0.125\n2.5,1.0,7.5\n",
        ",a,b,label\n7,0.5,-1.25,True\n2,3,0.125,False\n5,2.5,7.5,True\n",
        "file,a,b,label\nx.png,0.5,-1.25,1\ny.png,3,0.125,0\nz.png,2.5,7.5,1\n",
        "Test rows,,\n,,\na,b,label\n" + PLAIN + ",,\n",
        "sep=;\r\na;b;label;\r\n0,5;−1,25;1;\r\n3;0,125;0;\r\n2,5;7,5;1;\r\n",
        '"0,5","-1,25",1\n3,"0,125",0\n"2,5","7,5",1\n',
        "# a b label\n5.0e-01 -1.25  1.0e+00\n3 0.125 0.0e+00\n2.5 7.5 1.0e+00\n",
        PLAIN.replace(",", "\t").encode("utf-16"),
        gzip.compress(PLAIN.encode("utf-8-sig"), mtime=0),
    ],
    ids=str,
)
def test_ways_to_save_a_table(load, content):
    data = load(content)
    assert (data.inputs.tolist(), data.labels.tolist()) == (INPUTS, LABELS)
    assert any("labels are in column" in note for note in data.notes)


def test_names_and_no_labels(load):
    assert load("1,2,cat\n3,4, big  dog\n").labels.tolist() == ["cat", "big dog"]
    assert load("1,caf\u00e9\n2,cafe\u0301\n").labels.tolist() == ["caf\u00e9"] * 2
    assert load("x,y\n0.5,1.5\n1,2\n").labels is None
    assert load(PLAIN, label=False).inputs.shape == (3, 3)
    assert read_rows("data.csv", PLAIN.encode(), inputs=3).labels is None


@pytest.mark.parametrize("label", ["B", 2, -2, "2"])
def test_a_chosen_column(load, label):
    assert load("a,b,c\n1,0,1\n0,1,1\n", label=label).labels.tolist() == [0, 1]


@pytest.mark.parametrize("place", [0, 64])
def test_the_label_among_whole_pixels(load, place):
    pixels, labels = 16 * digits("test").inputs, digits("test").labels
    text = io.StringIO()
    np.savetxt(text, np.insert(pixels, place, labels, 1), "%d", ",")
    data = load(text.getvalue())
    assert (data.inputs == pixels).all() and (data.labels == labels).all()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN + "1.5,0\n", "Line 4 has 2 cells, but other rows have 3"),
        ("1.5,0\n" + PLAIN, "Line 1 has 2 cells"),
        ("a,b,label\n\n" + PLAIN + "1,2,3,4\n", "Line 6 has 4 cells, but the header has 3"),
        ("a,b,c,label\n" + PLAIN, "Line 2 has 3 cells, but the header has 4"),
        (PLAIN + "1.5,,0\n", "Line 4, column 2 is empty"),
        (PLAIN + "1.5,2,\n", "Line 4, column 3: The label is missing"),
        ("0.5,oops,1\n" + PLAIN, "Line 1, column 2 is 'oops'"),
        ("a,b,label\n" + PLAIN + "1,2,NA\n", "Line 5, .* The label is missing"),
        ("a,b,label\n" + PLAIN + "a,b,label\n", "Line 5"),
        ("a,target\n1,0.5\n", "Line 2, .* not a class"),
        ("0,0.5,1\n1,0.5,0\n", "Both the first and the last column"),
        ("label,class,x\n0,1,2\n", "Both column 1"),
        ("1.5,café\n2.5,thé\n".encode("cp1252"), "Line 1, .* UTF-8"),
        ("a,b,label\n", "no rows"),
        ("\n \n", "no rows"),
    ],
    ids=str,
)
def test_a_fault_is_named_by_its_line(load, content, words):
    with pytest.raises(reach.ReachError, match=words):
        load(content)


def test_limits_and_decimal_marks_hold_across_blocks(load, monkeypatch):
    monkeypatch.setattr(data_table, "_BLOCK", 2)
    with pytest.raises(reach.ReachError, match=r"Line 3, column 1 .* is '1\.200'"):
        load("x;label\n0,5;1\n1.200;0\n")
    monkeypatch.setattr(reach.limits, "DATA_ROWS", 2)
    with pytest.raises(reach.ReachError, match="past the limit of 2 rows"):
        load(PLAIN, label=3)


def npz(*arrays, **named):
    np.savez(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def test_arrays(load):
    for content in (
        npz(inputs=INPUTS, labels=LABELS),
        npz(INPUTS, LABELS),
        npz(X=np.reshape(INPUTS, (3, 1, 2)), y=np.array(LABELS, bool)),
        npz(x_train=[[0, 0]], y_train=[0], x_test=INPUTS, y_test=LABELS),
    ):
        data = load(content, "data.npz")
        assert (data.inputs.tolist(), data.labels.tolist()) == (INPUTS, LABELS)
    assert load(npz(x=INPUTS, y=["a", "b", "a"]), "data.npz").labels.tolist() == ["a", "b", "a"]
    with pytest.raises(reach.ReachError, match="not clear which"):
        load(npz(a=INPUTS, b=LABELS), "data.npz")
    with pytest.raises(reach.ReachError, match="object"):
        load(npz(x=INPUTS, y=np.array([1, "a", None], object)), "data.npz")


def command(line):
    out = io.StringIO()
    assert main(line.split(), out) == 0
    return out.getvalue()


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, y = digits("test").inputs[:60], digits("test").labels[:60]
    (tmp_path / "test.csv").write_text(write_dataset(reach.Dataset(x, y + 1)))
    (tmp_path / "large.csv").write_text(write_dataset(reach.Dataset(255 * x, y)))
    start = "accuracy example:digits test.csv --draws 10"
    found = json.loads(command(f"{start} --rel 3% --json --per-layer --worst w.onnx --rows r.csv"))
    assert found["nominal"] == (reach.example("digits").network(x).argmax(1) == y).mean()
    assert found["attained"] == (reach.load_network("w.onnx")(x).argmax(1) == y).mean()
    assert found["proved"] * 60 == pytest.approx((tmp_path / "r.csv").read_text().count(",safe"))
    assert list(found["layers"]) == ["1", "2", "3"] and "count from 1" in found["notes"][-1]
    normal = command(f"{start} --normal")
    assert "statistics" in normal and "Proved" not in normal
    assert command("accuracy example:digits large.csv --draws 10").startswith("Warning: The inputs")
    assert main(["accuracy", "example:arm"], io.StringIO()) == 2
    found = json.loads(command("yield example:pendulum --rel 20% --draws 10 --json"))
    assert found["met"] + found["broken"] == 10 and found["lower"] < found["met"] / 10
