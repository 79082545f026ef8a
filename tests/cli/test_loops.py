"""--loop, and a loop's report, on x' = u with u = -w x, whose runs are known exactly."""

import io
import json
import re
import shlex
from base64 import b64decode
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import reach
from reach.cli import main
from tests.clocks import count_looks

PLANT = """period = 0.5
steps = 2
controls = ["u"]
start = {x = [1, 2]}
rate = {x = "u"}
require = [{holds = "x <= 0.605", from = 1}]
"""
# The last state is x (1 - w / 2)², so from x = 2 the limit is met exactly by w = 0.9.
MODEL = "m.npz --activation relu --loop plant.toml"


def run(line):
    out = io.StringIO()
    return main(shlex.split(line), out), out.getvalue()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    count_looks(monkeypatch, 2**-8)
    np.savez("m.npz", **{"0.weight": [[-1.0]]})
    Path("plant.toml").write_text(PLANT)


def test_a_verdict_and_its_replay():
    assert run(f"verify {MODEL} --rel 5%")[0] == 0
    code, text = run(f"verify {MODEL} --rel 12% --counterexample c.json --json")
    bad, replay = json.loads(text)["counterexample"], reach.load_scenario("c.json")
    w = -replay.network([1.0])[0]
    assert code == 1 and 0.88 - 1e-12 <= w < 0.9
    assert bad["states"][-1] == pytest.approx([bad["input"][0] * (1 - w / 2) ** 2])
    assert run("verify c.json")[0] == 1


def test_the_bracket_holds_the_true_tolerance():
    found = json.loads(run(f"tolerance {MODEL} --seconds 2 --json")[1])
    assert 0.05 < found["certified"] <= 0.1 <= found["broken"] < 0.12
    assert "equations as typed" in found["scope"]["plant"]


def test_bound_gives_the_tube():
    found = json.loads(run(f"bound {MODEL} --samples 3 --json")[1])
    assert found["states"] == ["x"] and len(found["runs"]["margins"]) == 3
    assert np.ravel(found["lower"]) == pytest.approx([1, 0.5, 0.25])
    assert np.ravel(found["upper"]) == pytest.approx([2, 1, 0.5])


def test_fixed_point_and_a_yield():
    assert run(f"bits {MODEL} --types fixed<16,6>")[0] == 0
    assert run(f"bits {MODEL} --types fixed<8,1>")[0] == 1  # an input of 1 or more wraps round
    assert json.loads(run(f"yield {MODEL} --rel 1% --json")[1])["proved"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"repair {MODEL} --rel 1%", "verify --loop"),
        (f"deviation {MODEL}", "verify --loop"),
        (f"bits {MODEL} --choose", "bits --loop"),
        (f"verify {MODEL} --close-to 1", "its own starts"),
        (f"bound {MODEL} --method mm", "--no-loop"),
        ("verify example:arm --loop plant.toml", "observe"),
    ],
)
def test_what_takes_no_loop_offers_a_way_on(line, words, capsys):
    assert run(line)[0] == 2
    assert words in capsys.readouterr().err


def test_flags_for_one_pass_set_a_scenarios_loop_aside():
    network, loop = reach.load_network("m.npz"), reach.load_loop("plant.toml")
    reach.save_scenario(reach.Scenario(network, loop), "s.json")
    asked = ["verify s.json", "verify s.json --at-most 0", "bound s.json --no-loop"]
    assert ["Plant:" in run(line)[1] for line in asked] == [True, False, False]


def test_a_report_can_be_repeated_from_what_it_holds():
    network, loop = reach.load_network("m.npz"), reach.load_loop("plant.toml")
    reach.report(reach.Scenario(network, loop, tolerance=0.05), "first.html", 1)
    body = Path("first.html").read_text("utf-8").partition("</head>")[2]
    assert "<b>Safe</b>" in body and "from period to period" in body and "<figure>" in body
    Path("plant.toml").unlink()
    for name, data in re.findall(r'download="(.*?)" href="data:.*?,(.*?)"', body):
        Path(name).write_bytes(b64decode(data))
    code, text = run(unescape(re.search("<pre>reach (.*?)</pre>", body)[1]))
    assert code == 0 and "Plant:" in text and "5%" in text
    assert run("verify counterexample.json")[0] == 1
