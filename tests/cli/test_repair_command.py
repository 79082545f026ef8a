import io
import json
from pathlib import Path

import pytest

import reach
from reach.cli import main
from tests.clocks import count_looks

PENDULUM = reach.example("pendulum")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    count_looks(monkeypatch)


def run(line):
    out = io.StringIO()
    return main(["repair", "--seconds", "1.5", *line.split()], out), out.getvalue()


def test_the_saved_file_is_safe():
    keep = "--keep-lower -1,-2 --keep-upper 1,2"
    code, text = run(f"example:pendulum --rel 3% {keep} --save new.onnx --json --report r.html")
    found = json.loads(text)
    assert (code, found["verdict"], found["saved"]) == (0, "safe", "new.onnx")
    assert found["before"]["broken"] <= 0.03 <= found["after"]["certified"]
    family = reach.load_network("new.onnx").widen(PENDULUM.tolerance * 3)
    assert reach.verify(family, PENDULUM.spec).verdict == "safe"
    assert "Tolerance after" in Path("r.html").read_text("utf-8")


def test_a_failure_saves_nothing():
    code, text = run("example:pendulum --abs 1 --at-least 0 --at-most 0.1 --save new.onnx")
    assert code == 1 and "Not repaired" in text and not Path("new.onnx").exists()


def test_a_budget_is_saved_as_a_table():
    code, text = run("example:pendulum --budget layer --save radii.csv")
    family = reach.load_network("radii.csv")
    assert code == 0 and "Layer 3" in text and family.layers[0].weights.radius.min() > 1e-4
    assert reach.verify(family, PENDULUM.spec).verdict == "safe"


def test_hardening():
    code, text = run("example:digits --data --rel 5% --save hard.npz")
    assert code == 0 and text.startswith("Hardened") and Path("hard.npz").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--save new.pt", "cannot write"),
        ("--save missing/new.onnx", "folder"),
        ("--budget weight --save new.onnx", ".csv"),
        ("--budget weight --rel 1%", "tolerance"),
        ("--keep-lower 0", "--keep-upper"),
        ("--data", "training rows"),
    ],
)
def test_refusals(flags, words, capsys):
    assert run(f"example:pendulum {flags}") == (2, "")
    assert words in capsys.readouterr().err
