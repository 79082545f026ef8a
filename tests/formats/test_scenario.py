"""Scenario files and links."""

import json
import random
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

import reach
from pages.session.changes import with_network
from reach import Requirement, limits
from reach.examples import EXAMPLES
from reach.examples.link import query_text, read_link, write_link
from reach.formats import read_spec
from reach.formats.scenario import read_scenario, write_scenario
from reach.model import editing
from reach.model.metadata import Dropped, File, FileLayer
from reach.model.network import about, described
from reach.model.spec import cases_of, wording_of

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "scenario-v1.json"
VERSION_2 = VERSION_1.with_name("scenario-v2.json")
SPEC = read_spec(
    "p.vnnlib",
    b"(declare-const X_0 Real)(declare-const X_1 Real)(declare-const Y_0 Real)"
    b"(declare-const Y_1 Real)(assert (>= X_0 0))(assert (<= X_0 0.1))"
    b"(assert (or (and (>= X_1 0) (<= X_1 1)) (and (>= X_1 2) (<= X_1 3))))"
    b"(assert (or (and (< Y_0 Y_1) (<= Y_1 -9)) (>= Y_0 30)))",
)
REQUIREMENTS = [
    None,
    SPEC,
    Requirement.ranges([-np.inf, 0.1], [1 / 3, np.inf]),
    Requirement.near_nominal(0.7),
    Requirement.close_to([0.25, np.inf]),
    Requirement.same_class(lowest=True),
    Requirement.inequalities([[1, -2.5]], [1e-300]),
]
SOFTSIGN = reach.custom_activation("x / (1 + abs(x))", "1 / (1 + abs(x))^2")


def everything():
    """The scenario that the version 1 fixture holds."""
    layers = [
        reach.Layer([[0.1, -0.0], [0, 5e-324]], [1 / 3, -2], fixed=True),
        reach.Layer(reach.Interval([[0.1, -1], [2, 3]], [[0.3, 1], [2, 3]]), None, SOFTSIGN),
        reach.Layer([[1, 2], [-3, 1e-17]], reach.Interval([0, 0], [0, 0.5]), "leaky_relu(0.2)"),
    ]
    stated = reach.Interval([-np.inf, 0], [1, 5])
    return reach.Scenario(
        reach.Network(layers, notes=["Outputs are logits."], input_range=stated),
        reach.Interval([0, 0.1], [0.2, 0.1]),
        input_radius=0.01,
        tolerance=reach.Tolerance(weight_abs=0.1, weight_rel=0.2, bias_abs=0.3, bias_rel=0.4),
        layer_factors=(1, 0.5, 2),
        rounding="int8-row",
        requirement=SPEC,
        name="Größe <b>1</b>",
    )


def bits(scenario):
    boxes = [x for layer in scenario.network.layers for x in (layer.weights, layer.bias)]
    return [(box.lower.tobytes(), box.upper.tobytes()) for box in (*boxes, scenario.inputs)]


@pytest.mark.parametrize("requirement", REQUIREMENTS)
def test_a_file_reloads_bit_for_bit(requirement, tmp_path):
    scenario = replace(everything(), requirement=requirement)
    reach.save_scenario(scenario, tmp_path / "s.json")
    again = reach.load_scenario(tmp_path / "s.json")
    assert again == scenario and bits(again) == bits(scenario)


def test_a_version_1_file_opens_whole():
    assert reach.load_scenario(VERSION_1) == everything()
    assert bits(reach.load_scenario(VERSION_1)) == bits(everything())


def everything_new():
    """The scenario that the version 2 fixture holds."""
    old = everything()
    network = described(
        old.network.named(inputs=["θ", ""], outputs=["=A1", "b"], input_units=["rad", "m/s"]),
        dropped=Dropped("Softmax", ((0, 1),)),
        file=File("m.onnx", "ab" * 32, (("output", "action"),)),
        errors=("weights and biases rounded to int8",),
    )
    return replace(
        old,
        network=network,
        tolerance=reach.Tolerance(weight_peak=0.01, bias_peak=0.02),
        requirement=Requirement.close_to([0.25, np.inf]).spec(network, old.inputs),
    )


def test_a_version_2_file_opens_whole():
    loaded, expected = reach.load_scenario(VERSION_2), everything_new()
    assert loaded == expected and bits(loaded) == bits(expected)
    assert vars(about(loaded.network)) == vars(about(expected.network))
    assert read_scenario("s.json", write_scenario(expected).encode()) == expected


@pytest.mark.parametrize(("name", "moved"), [("file", False), ("moved", True)])
def test_a_version_2_property_keeps_its_file_and_whether_it_was_moved(name, moved):
    opened = reach.load_scenario(VERSION_1.with_name(f"scenario-v2-{name}.json"))
    saved_again = read_scenario("s.json", write_scenario(opened).encode())
    for scenario in opened, saved_again:
        wording = wording_of(scenario.requirement)
        assert (wording.file, wording.moved) == ("it's.vnnlib", moved)
        assert wording.of_file
        assert not wording.words


def test_version_3_keeps_the_names_of_a_files_layers_and_a_guess():
    file = File("m.pt", "ab" * 32, (), (FileLayer("fc1", "Linear"), FileLayer("fc2", "Linear")))
    old = everything_new()
    saved = replace(old, network=described(old.network, file=file, guess="no graph"))
    loaded = read_scenario("s.json", write_scenario(saved).encode())
    assert vars(about(loaded.network)) == vars(about(saved.network))


def test_a_guess_that_version_2_only_noted_is_not_forgotten():
    document = json.loads(VERSION_2.read_text()) | {"notes": ["The file has no graph. It is…"]}
    assert about(read_scenario("s.json", json.dumps(document).encode()).network).guess


def test_a_property_keeps_what_equality_passes_over():
    base = reach.example()
    spec = Requirement.near_nominal(0.5).spec(base.network, base.inputs)
    again = read_scenario("s.json", write_scenario(replace(base, requirement=spec)).encode())
    assert cases_of(again.spec)[0].allowance == 0.5
    assert wording_of(again.spec).words == wording_of(spec).words != ""


def test_a_softmax_that_version_1_left_out_is_not_forgotten():
    note = "The final Softmax is left out: the outputs are logits."
    document = json.loads(VERSION_1.read_text()) | {"notes": [note]}
    scenario = read_scenario("s.json", json.dumps(document).encode())
    assert about(scenario.network).dropped == Dropped("Softmax")
    with pytest.raises(reach.ReachError, match="Softmax"):
        reach.verify(scenario.family, scenario.spec)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 4}, "version 4.*Upgrade"),
        ({"format": "other"}, "not a scenario"),
        ({"input_radius": -1}, "input radius is negative"),
        ({"layers": [{}] * (10 * limits.LAYERS)}, "limit of 64 layers"),
        ({"layers": [{}]}, "'activation' is missing"),
        ({"inputs": [1, 2, 3]}, "layer 1 takes 2"),
        ({"layer_factors": [1]}, "3 tolerance factors"),
    ],
)
def test_refusals(changes, words):
    document = json.loads(VERSION_1.read_text()) | changes
    with pytest.raises(reach.ReachError, match=words):
        read_scenario("s.json", json.dumps(document).encode())


@pytest.mark.parametrize(
    "data", [b"", b"[" * 100_000, b'{"format": "reach-sc', b"\xff\x00"], ids=range(4)
)
def test_what_is_no_json(data):
    with pytest.raises(reach.ReachError, match=r"s\.json"):
        read_scenario("s.json", data)


def test_callables_cannot_be_saved():
    network = editing.with_activation(
        reach.example().network, reach.custom_activation(np.arctan, lambda x: 1 / (1 + x * x))
    )
    with pytest.raises(reach.ReachError, match=r"Layer 1.*Give it as text"):
        write_scenario(replace(reach.example(), network=network))


def mutated(value, chance):
    if chance.random() < 0.03:
        return chance.choice([None, True, -1, 1e308, 10**400, "x", "nan", [], [[]], {}, [1, "a"]])
    if isinstance(value, dict):
        return {key: mutated(x, chance) for key, x in value.items() if chance.random() > 0.005}
    return [mutated(x, chance) for x in value] if isinstance(value, list) else value


def outcomes(read, inputs):
    opened = 0
    for each in inputs:
        try:
            opened += isinstance(read(each), reach.Scenario)
        except reach.ReachError as error:
            assert str(error)
    return opened


def test_mutated_files_give_only_reach_errors():
    chance = random.Random(0)
    documents = [
        json.loads(write_scenario(replace(everything(), requirement=x))) for x in REQUIREMENTS
    ]
    files = (json.dumps(mutated(chance.choice(documents), chance)).encode() for _ in range(1500))
    assert 0 < outcomes(lambda data: read_scenario("s.json", data), files) < 1500


def link(scenario, start="?example=arm"):
    _, origin = read_link(dict(parse_qsl(start[1:])))
    return "http://localhost:8501/layers?" + query_text(write_link(scenario, origin))


@pytest.mark.parametrize(
    "start", [*(f"?example={x}" for x in EXAMPLES), "?sizes=2,5,2&seed=7&intervals=1"]
)
def test_a_link_reproduces_the_scenario(start):
    base = reach.open_link(start)
    changed = replace(
        base,
        network=editing.with_activation(base.network, SOFTSIGN)
        .fix(1)
        .named(inputs=[], outputs=["a&b|é"] * base.network.sizes[-1]),
        name="Mine, 100%",
        inputs=reach.Interval(base.inputs.lower - 1 / 3, base.inputs.upper),
        input_radius=0.0,
        tolerance=reach.Tolerance(weight_abs=1e-5, bias_rel=0.1 + 0.2, weight_peak=0.5),
        layer_factors=(0.5,) * len(base.network.layers),
        rounding="bfloat16",
        requirement=None,
    )
    for scenario in base, changed:
        assert reach.open_link(link(scenario, start)) == scenario


@pytest.mark.parametrize("requirement", REQUIREMENTS)
def test_a_link_holds_the_requirement(requirement):
    scenario = replace(reach.example(), requirement=requirement)
    assert reach.open_link(link(scenario)) == scenario


@pytest.mark.parametrize(
    ("query", "output"),
    [
        ("?example=arm", 3.816629124),
        ("?example=pendulum", 1.101321581),
        ("?example=spirals", 12.12174067),
        ("?example=mm-wins", 20.46495066),
        ("?example=esip-wins", 5.122747818),
        ("?example=one-layer", 0.6999824999),
        ("?example=false-comfort", 1.385676991),
        ("?example=non-monotone", 7.154000482),
        ("?example=depth", 13.74864944),
        ("?sizes=3,4,2&seed=5&activation=silu&centre=1,2,3&weight_abs=0.1", 7.058270525),
        ("?sizes=3,4,2&seed=5&intervals=1", 3.993926059),
    ],
)
def test_released_links_keep_their_meaning(query, output):
    scenario = reach.open_link(query)
    assert reach.bound(scenario.family, scenario.box, "ibp").width == pytest.approx(
        output, rel=1e-8
    )


def test_edited_weights_have_no_link():
    scenario = reach.example()
    with pytest.raises(reach.ReachError, match="cannot hold edited"):
        write_link(with_network(scenario, editing.with_new_layer(scenario.network)), None)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("sizes=2,40960,2", "Layer 1: the number of neurons"),
        ("sizes=2000,2000", "limit of 300,000"),
        ("sizes=" + "2," * 640 + "2", "limit of 64 layers"),
        ("sizes=2,2&seed=1e99", "seed"),
        ("name=" + "x" * 61, "at most 60"),
        ('names={"inputs":["a"]}', "list of 2"),
        ('names={"self":1}', "wrong type"),
        ("fixed=9", "layer to fix"),
        ("example=nope", "no example"),
        ("weight_rel=-1", "negative"),
        ("weight_abs=1e308&weight_rel=1e308", "Layer 1"),
        ("centre=" + "1," * 5000, "6,000 characters"),
        ("activation=custom&function=__import__('os')&derivative=1", "damaged"),
        ("requirement=" + "[" * 5000, "nested too deep"),
    ],
    ids=lambda text: text[:30],
)
def test_a_link_cannot_get_round_the_limits(query, words):
    with pytest.raises(reach.ReachError, match=words):
        reach.open_link("?" + query)


def test_mutated_links_give_only_reach_errors():
    chance = random.Random(0)
    base = reach.open_link("?sizes=2,3,2&seed=4&factors=1,2&rounding=int8&lower=0,0&upper=1,1")
    links = [link(replace(base, requirement=x), "?sizes=2,3,2&seed=4") for x in REQUIREMENTS]

    def damaged():
        text = chance.choice(links)
        at = chance.randrange(len(text))
        return (
            text[:at]
            + chance.choice(["", "-", "e", ",", "&", "%", "."])
            + text[at + chance.choice([0, 1, 9]) :]
        )

    assert 0 < outcomes(reach.open_link, (damaged() for _ in range(600))) < 600
