import io
import json
import subprocess
import sys

import numpy as np
import pytest

import reach
from reach.cli import main
from reach.model.metadata import Dropped
from reach.model.network import described
from tests.clocks import count_looks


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


def test_a_file_that_needs_a_choice_names_the_flag(capsys):
    np.savez("two.npz", **{"0.weight": np.eye(2), "2.weight": np.eye(2)})
    assert run("bound two.npz --centre 0")[0] == 2
    assert "--activation" in capsys.readouterr().err


def test_the_table_rounds_outward():
    _, text = run(f"bound {MODEL} --centre 0.12345678,0 --method mm")
    assert ["1", "MM", "0.246913", "0.246914"] in [line.split() for line in text.splitlines()]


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
        (f"bound {MODEL} --centre 0 --fix 2", "--fix: The layer to fix is '2'"),
        (f"verify {MODEL} --centre 0 --close-to -1", "0 or more"),
        (f"verify {MODEL} --centre 0 --within 1 --reference m.npz", "Give --close-to too"),
        ("deviation example:arm --reference example:pendulum", "the same layers"),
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
    count_looks(monkeypatch)

    def interrupted(*problem, progress):
        progress(0.5, real(*problem))
        raise KeyboardInterrupt

    real = reach.max_tolerance
    monkeypatch.setattr("reach.answers.max_tolerance", interrupted)
    code, text = run("tolerance example:pendulum")
    assert code == 130 and text.startswith("Proved safe up to 1.2")


def test_ctrl_c_in_a_further_search_keeps_the_first(monkeypatch):
    def interrupted(*problem, **how):
        raise KeyboardInterrupt

    monkeypatch.setattr("reach.answers.layer_brackets", interrupted)
    code, text = run(f"tolerance {MODEL} --centre 1,0 --within 0.1 --per-layer --bits --json")
    assert code == 130 and not {"layers", "bits"} & {*json.loads(text)}
    monkeypatch.setattr("reach.answers.verify", interrupted)
    assert run("verify example:pendulum") == run("report example:pendulum") == (130, "")


def test_no_layer_alone_is_proved_less_than_all_together(monkeypatch):
    count_looks(monkeypatch)
    found = json.loads(run("tolerance example:pendulum --per-layer --seconds 0.3 --json")[1])
    for own in found["layers"].values():
        assert own["certified"] >= found["certified"]
        assert float(own["broken"]) >= float(found["broken"])


def test_the_real_process_prints_only_json(monkeypatch, pytestconfig):
    monkeypatch.chdir(pytestconfig.rootpath)
    command = [sys.executable, "-m", "reach"]
    line = "bound example:spirals --method exact --radius 0.3 --json"
    done = subprocess.run([*command, *line.split()], capture_output=True, check=True)
    assert json.loads(done.stdout)["results"][0]["method"] == "exact"
    assert reach.__version__ in subprocess.check_output([*command, "--version"], text=True)
    assert "examples:" in subprocess.check_output([*command, "tolerance", "--help"], text=True)


def test_deviation_from_the_nominal_network_and_from_another_file():
    code, text = run(f"deviation {MODEL} --lower 0,-1 --upper 1,0 --rel 10% --json")
    found = json.loads(text)
    assert code == 0 and found["upper"] == pytest.approx([0.3, 0.1], rel=0.01)
    assert found["witnesses"][2]["input"] == [1, -1] and "10%" in found["scope"]["errors"]
    np.savez("other.npz", **{"0.weight": [[2.5, -1.0], [0.0, 1.0]]})
    both = f"{MODEL} --reference other.npz --lower 0 --upper 1"
    _, text = run(f"deviation {both}")
    assert text.startswith("Output 1 moves by at most 0.5") and "Reference: other.npz" in text
    assert [run(f"verify {both} --close-to {d}")[0] for d in ("0.51", "0.49", "inf,0.01")] == [
        0,
        1,
        0,
    ]


def test_a_counterexample_to_close_to_keeps_its_reference():
    assert (
        run(f"verify {MODEL} --centre 1 --rel 10% --close-to 0.2 --counterexample c.json")[0] == 1
    )
    assert run("verify c.json")[0] == 1


def test_the_rounded_network_has_its_own_verdict():
    """At 3 bits, -1 becomes -4/3, while 2 stays as it is."""
    code, text = run(f"verify {MODEL} --centre 1,0 --rounding int3 --close-to 0.1 --json")
    found = json.loads(text)
    assert (code, found["verdict"], found["rounded"]["verdict"]) == (1, "unsafe", "safe")


def test_a_bracket_on_a_share_of_the_largest_weight():
    found = json.loads(run(f"tolerance {MODEL} --centre 1,1 --close-to 0.4 --of-peak --json")[1])
    assert 0.099 < found["certified"] <= 0.1 <= found["broken"] and found["kind"] == "peak"


def test_a_fixed_layer_takes_no_errors(capsys):
    np.savez("s.npz", **{"0.weight": [[2.0, -1.0], [0.5, 1.0]], "1.weight": [[0, 1.0]]})
    line = "verify s.npz --activation relu --centre 0,1 --rel 10% --close-to 0.15"
    assert run(line)[0] == 1 and "--fix 2" in capsys.readouterr().err
    assert run(f"{line} --fix 2")[0] == run(f"{line} --vary 1")[0] == 0


@pytest.mark.parametrize("command", ["bound", "verify", "tolerance", "deviation", "report"])
def test_every_command_says_when_the_outputs_are_logits(command):
    network = reach.load_network("m.npz", activation="relu")
    network = described(network, dropped=Dropped("Softmax", ((0, 1),)))
    requirement = reach.Requirement.same_class()
    reach.save_scenario(reach.Scenario(network, [1, 0], requirement=requirement), "s.json")
    line = f"{command} s.json --seconds 0.2"
    assert "final Softmax is left out" in run(line)[1]
    assert "final Softmax is left out" in json.loads(run(f"{line} --json")[1])["scope"]["outputs"]
