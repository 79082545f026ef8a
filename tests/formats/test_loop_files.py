"""A loop's file as people save it, and a scenario or a link that holds a loop."""

from dataclasses import replace
from pathlib import Path

import pytest

import reach
from reach.examples.link import query_text, write_link
from reach.formats.properties.loop import read_loop, write_loop

TEXT = """period = 0.05  # seconds
steps = 20
controls = ["torque"]

[start]
angle = [0.25, 0.5]
speed = 0

[rate]
angle = "speed"
speed = "g*sin(angle) - torque + gust"

[constants]
g = [9.5, 10]

[noise]
gust = [-0.125, 0.125]

[[require]]
holds = "-1 <= angle <= 1"
from = 0.5
"""
LOOP = reach.Loop(
    period=0.05,
    steps=20,
    controls=["torque"],
    start={"angle": [0.25, 0.5], "speed": 0},
    rate={"angle": "speed", "speed": "g*sin(angle) - torque + gust"},
    constants={"g": [9.5, 10]},
    noise={"gust": [-0.125, 0.125]},
    require={"holds": "-1 <= angle <= 1", "from": 0.5},
)
SAVED = {
    "plain": TEXT.encode(),
    "Notepad": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "word processor": TEXT.replace('"', "”").replace("<=", "≤").replace("-", "−").encode(),
    "decimal commas": TEXT.replace("0.05", "0,05").replace("0.25, 0.5", "0,25; 0,5").encode(),
    "from a web page": f"```toml\n{TEXT}```\n".encode(),
    "numbers in quotes": TEXT.replace("0.05", '"0.05"').replace("= 20", '= "20"').encode(),
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(data, tmp_path):
    (path := tmp_path / "plant.toml").write_bytes(data)
    assert reach.load_loop(path) == LOOP


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"speed"', "speed", "Line 10, 'angle = speed'.* in quotes"),
        ("steps = 20", "steps = 1,000", "Line 2"),  # a thousand, or one?
        ("speed = 0", "speed = 0\nspeed = 1", "Line 8.*twice"),
        ("sin(angle)", "sin(angel)", r"\[rate\] speed.*'angle'"),
        ("sin(angle)", "__import__('os')", r"\[rate\] speed"),
        ("[0.25, 0.5]", "[0.5, 0.25]", r"\[start\] angle.*Swap"),
        ("[noise]", "[noises]", "'noises' is not a key"),
        ("steps = 20", "steps = " + "[" * 5000, "nested too deep"),
        ("# seconds", "#" * 500_000, "500,000 characters"),
    ],
    ids=range(9),
)
def test_a_refusal_names_its_place(old, new, words):
    with pytest.raises(reach.ReachError, match=f"(?s)plant.toml.*{words}"):
        read_loop(TEXT.replace(old, new).encode(), "plant.toml")


def test_a_written_loop_reads_back():
    odd = reach.Loop(period=1e-7, steps=1, controls=["θ"], start={"x": 1e300 / 7}, next={"x": 2})
    assert [read_loop(write_loop(x)) for x in (LOOP, odd)] == [LOOP, odd]


def test_a_version_3_file_opens_whole():
    opened = reach.load_scenario(Path(__file__).parents[1] / "fixtures" / "scenario-v3.json")
    assert opened.loop == LOOP
    assert opened.tolerance == reach.Tolerance(weight_rel=0.01, bias_rel=0.01)
    assert opened.network([1.0, 1.0]) == [15.5]


def test_a_scenario_and_a_link_hold_a_loop(tmp_path):
    for loop in (LOOP, None):
        scenario = replace(reach.example("loop-pendulum"), loop=loop)
        reach.save_scenario(scenario, tmp_path / "s.json")
        assert reach.load_scenario(tmp_path / "s.json") == scenario
        assert reach.open_link("?" + query_text(write_link(scenario, "loop-pendulum"))) == scenario


def test_a_loop_stands_for_the_inputs_or_the_requirement():
    network = reach.random_network([2, 3, 1])
    scenario = reach.Scenario(network, LOOP)
    assert (scenario.loop, scenario.inputs) == (LOOP, reach.Interval([0.25, 0], [0.5, 0]))
    assert reach.Scenario(network, scenario.inputs, requirement=LOOP) == scenario
    with pytest.raises(reach.ReachError, match="takes 3 inputs"):
        reach.Scenario(reach.random_network([3, 1]), LOOP)
