import io
import json
import subprocess
import sys

import numpy as np
import pytest

import reach
from reach.cli import main


def run(line):
    out = io.StringIO()
    return main(line.split(), out), out.getvalue()


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    """y = (2 x1 - x2, x2), as a state dict."""
    monkeypatch.chdir(tmp_path)
    np.savez("m.npz", **{"0.weight": [[2.0, -1.0], [0.0, 1.0]]})
    (tmp_path / "x.csv").write_text("-1,1\n")


MODEL = "m.npz --activation relu"


@pytest.mark.parametrize(
    "inputs",
    [
        "--lower -1.5,0.5 --upper -0.5,1.5",
        "--centre -1,1 --radius 0.5",
        "--center @x.csv --radius 50%",
    ],
)
def test_bound_as_json(inputs):
    code, text = run(f"bound {MODEL} {inputs} --rel 10% --method ibp,exact --json")
    assert code == 0
    for result in json.loads(text)["results"]:
        assert result["lower"] == pytest.approx([-4.95, 0.45])
        assert result["upper"] == pytest.approx([-1.35, 1.65])


def test_the_table_rounds_outward():
    _, text = run(f"bound {MODEL} --centre 0.12345678,0 --method mm")
    assert text.splitlines()[1].split() == ["1", "MM", "0.246913", "0.246914"]


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        ("--same-class --rel 10%", 0),
        ("--same-class --abs 1", 1),
        ("--at-most inf,0.6 --weight-rel 0.1", 0),
        ("--at-least -inf,0.5 --weight-rel 0.1", 1),
        ("--inequality 1,1,2.5 --rounding int8", 0),
        ("--within 0 --seconds 0.2", 3),  # rounding alone leaves the exact tie open
        ("", 2),
        ("--within 1 --same-class", 2),
    ],
)
def test_verify_exit_codes(flags, code):
    assert run(f"verify {MODEL} --centre 1,0.5 {flags}")[0] == code


def test_tolerance_and_its_counterexample():
    code, text = run(
        f"tolerance {MODEL} --centre 1,0 --within 0.1 --json --per-layer --bits "
        "--counterexample c.json"
    )
    result = json.loads(text)
    assert code == 0 and 0.049 < result["certified"] <= 0.05 <= result["broken"] < 0.051
    assert result["layers"]["1"]["certified"] > 0.049 and result["bits"]["bits"] == 5
    assert run("verify c.json")[0] == 1
    assert {run(f"verify c.json --centre {x},0")[0] for x in (0.99, 1.01)} == {0, 1}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bound missing.onnx --centre 0", "no such file"),
        (f"bound {MODEL}", "Give an input"),
        (f"bound {MODEL} --centre 1,2,3", "Give 2"),
        (f"bound {MODEL} --lower 1 --upper 0", "above the upper"),
        (f"bound {MODEL} --centre 0 --rel -1", "negative"),
        ("bound example:arm --method exact", "piecewise-linear"),
        ("bound example:arm --method zonotope", "no method"),
        ("bound example:arm --method best --seconds 36000", "3600"),
        ("bound example:arm --samples 10000000", "1,000,000"),
    ],
)
def test_bad_input(line, words, capsys):
    assert run(line) == (2, "")
    assert words in capsys.readouterr().err


def test_ctrl_c_keeps_the_partial_result(monkeypatch):
    def interrupted(*problem, progress):
        progress(0.5, real(*problem))
        raise KeyboardInterrupt

    real = reach.max_tolerance
    monkeypatch.setattr(reach, "max_tolerance", interrupted)
    code, text = run("tolerance example:pendulum")
    assert code == 130 and text.startswith("Proved safe up to 1.2")


def test_the_real_process_prints_only_json(monkeypatch, pytestconfig):
    monkeypatch.chdir(pytestconfig.rootpath)
    command = [sys.executable, "-m", "reach"]
    line = "bound example:spirals --method exact --radius 0.3 --json"
    done = subprocess.run([*command, *line.split()], capture_output=True, check=True)
    assert json.loads(done.stdout)["results"][0]["method"] == "exact"
    assert reach.__version__ in subprocess.check_output([*command, "--version"], text=True)
    assert "examples:" in subprocess.check_output([*command, "tolerance", "--help"], text=True)
