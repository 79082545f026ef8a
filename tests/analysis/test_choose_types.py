import io
import json

import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Requirement
from reach.analysis.choose_types import choose_types
from reach.analysis.overflows import overflows
from reach.analysis.rounding_error import by_width, extremes, sources
from reach.cli import main
from reach.engine.attacks.random_inputs import drawn
from reach.quantisation.fixed import fixed_point
from tests.clocks import count_looks
from tests.emulation import PARTS, design, emulated
from tests.formats.quantising import float_model, float_network, quantised_model

NETWORK = float_network([2, 8, 8, 2])
BOX = Interval([-1, 0], [1, 2])


@pytest.fixture(autouse=True)
def counted(monkeypatch):
    count_looks(monkeypatch)


def unbounded(types, layer, part):
    """The same types, with far more bits before the point in one."""
    rows = [dict(row) for row in types["layers"]]
    width, integer = map(int, rows[layer][part].split("<")[1].rstrip(">").split(",")[:2])
    rounding = "RND" if "RND" in rows[layer][part] else "TRN"
    rows[layer][part] = f"fixed<{width + 30},{integer + 30},{rounding}>"
    return types | {"layers": rows}


def test_chosen_types_meet_the_requirement_in_exact_arithmetic():
    found = choose_types(NETWORK, Requirement.close_to(0.05).spec(NETWORK, BOX), 3)
    inputs = drawn(BOX, 60, np.random.default_rng(5))
    outputs = emulated(NETWORK, found.types, inputs)
    assert found.verdict == "safe"
    assert np.abs(np.array(outputs, float) - NETWORK(inputs)).max() <= 0.05
    assert emulated(found.rounded, found.types, inputs) == outputs
    assert not any(risk.wraps for risk in overflows(found.network, BOX))
    widths = [int(row["weight"].split("<")[1].split(",")[0]) for row in found.types["layers"]]
    assert found.weight_bits == np.dot(widths, [16, 64, 16]) < 10 * 96
    names = found.config["LayerName"]
    assert names["dense_1"]["Precision"] == found.types["layers"][1]
    assert names["dense_1_relu"]["Precision"] == {"result": found.types["layers"][1]["result"]}


def test_a_one_sided_requirement_does_not_buy_a_useless_design():
    pendulum = reach.example("pendulum")
    found = choose_types(pendulum.network, pendulum.spec, 3)
    x = pendulum.box.lower
    assert found.verdict == "safe" and abs(found.network(x) - pendulum.network(x)) < 0.4


def test_no_types_are_offered_for_a_requirement_that_the_network_breaks():
    found = choose_types(NETWORK, Requirement.ranges([50, 50], [60, 60]).spec(NETWORK, BOX), 3)
    assert found.verdict == "unsafe" and str(found).startswith("No types")


@pytest.mark.parametrize("scale", [0, 1e-320, 1e-9, 1e6])
def test_types_for_awkward_sizes(scale):
    network = Network([Layer(scale * np.eye(2), None, "relu"), Layer([[1, -1]], [0])])
    spec = Requirement.close_to(max(scale / 10, 1e-10)).spec(network, BOX)
    assert choose_types(network, spec, 2).verdict == "safe"


@pytest.mark.parametrize("scale", [1e8, 1e150])
def test_values_beyond_any_type_are_refused(scale):
    network = Network([Layer(scale * np.eye(2), None)] * 3)
    with pytest.raises(ReachError, match="too large for fixed point"):
        choose_types(network, Requirement.close_to(0.1).spec(network, BOX), 1)


def test_an_overflow_that_is_not_reported_changes_nothing():
    reported = certain = 0
    for seed in range(18):
        random = np.random.default_rng(seed)
        network, types, box = design(random, widest=3)
        found = overflows(fixed_point(network, types), box, 0.2)
        inputs = np.vstack(
            [drawn(box, 6, random), *(x.input for x in found if x.input is not None)]
        )
        for i in range(len(network.layers)):
            first = Network(network.layers[: i + 1])
            own = types | {"layers": types["layers"][: i + 1]}
            outputs = emulated(first, own, inputs)
            listed = {x.part: x for x in found if x.layer == i + 1}
            for part in PARTS:
                same = emulated(first, unbounded(own, i, part), inputs) == outputs
                assert same or part in listed, (seed, i, part)
                if part == "result" and part in listed and listed[part].certain:
                    assert not same
                    certain += 1
        reported += len(found)
    assert reported > certain > 3


def test_a_rare_overflow_is_found_and_a_near_miss_is_proved():
    spike = Network(
        [Layer([[1], [1], [1]], [0, -1 / 512, -2 / 512], "relu"), Layer([[4, -8, 4]], None)]
    )
    box = Interval([-100], [100])
    for integer, expected in (-6, [(2, "result", True)]), (-5, []):
        rows = [dict.fromkeys(PARTS, "fixed<40,12>") for _ in range(2)]
        rows[1]["result"] = f"fixed<20,{integer}>"
        found = overflows(fixed_point(spike, {"input": "fixed<17,8>", "layers": rows}), box, 5)
        assert [(x.layer, x.part, x.certain) for x in found] == expected
    with pytest.raises(ReachError, match="fixed_point"):
        overflows(spike, box)


@pytest.mark.parametrize(
    ("result", "parts"), [("ufixed<16,4>", ["accum", "result"]), ("fixed<16,4>", ["accum"])]
)
def test_a_sum_that_wraps_can_overflow_a_result_that_the_true_sum_fits(result, parts):
    network = Network([Layer([[1 / 16, -1 / 16] * 16], [1.0625])])
    row = dict.fromkeys(PARTS, "fixed<8,3>") | {"accum": "fixed<14,2>", "result": result}
    fixed = fixed_point(network, {"input": "fixed<8,3>", "layers": [row]})
    found = overflows(fixed, Interval([-0.5] * 32, [0.5] * 32), 5)
    assert [(x.part, x.certain) for x in found] == [(part, True) for part in parts]


def test_the_error_is_put_down_to_the_coarse_layer_and_falls_with_width():
    rows = [dict.fromkeys(PARTS, "fixed<30,6>") for _ in range(3)]
    rows[1]["weight"] = "fixed<7,2>"
    network = fixed_point(NETWORK, {"input": "fixed<30,6>", "layers": rows})
    found = by_width(network, BOX, 1)
    parts = sources(network, NETWORK, BOX, found[0])
    assert parts[2].weights == pytest.approx(extremes(found[0])[1], rel=1e-3)
    assert max(x.rounding + x.overflow for x in parts) + parts[1].weights + parts[3].weights < 1e-4
    assert extremes(found[4])[0] < extremes(found[0])[1] / 4


@pytest.mark.parametrize("mode", ["WRAP", "SAT"])
def test_overflow_is_told_from_rounding(mode):
    rows = [dict.fromkeys(PARTS, "fixed<30,6>") for _ in range(3)]
    rows[0]["result"] = f"fixed<20,1,TRN,{mode}>"
    network = fixed_point(NETWORK, {"input": "fixed<30,6>", "layers": rows})
    parts = sources(network, NETWORK, BOX, reach.deviation(network, BOX, seconds=0.05))
    assert parts[1].overflow > 0.05 and max(x.rounding for x in parts) < 1e-4


def run(line):
    out = io.StringIO()
    return main(["bits", *line.split(), "--seconds", "0.25"], out), out.getvalue()


def test_the_command_chooses_saves_and_checks_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quantised_model(float_model(NETWORK), tmp_path)
    problem = "--lower -1 --upper 1 --close-to 0.2"
    saving = "--save-types t.json --config c.json --weights w.onnx"
    code, text = run(f"float.onnx {problem} --choose {saving} --json")
    types = json.loads(text)["types"]
    assert code == 0 and json.loads((tmp_path / "t.json").read_text()) == types
    assert reach.load_network("w.onnx").layers == fixed_point(NETWORK, types).stored.layers
    assert "dense_2" in json.loads((tmp_path / "c.json").read_text())["LayerName"]
    assert run(f"float.onnx {problem} --types @t.json")[1].startswith("Safe")
    code, text = run(f"float.onnx {problem} --types fixed<8,1>")
    assert code == 1 and "The input can wrap around in fixed<8,1>" in text
    for words in "float.onnx --quantised int8.onnx", "int8.onnx --reference float.onnx":
        code, text = run(f"{words} {problem}")
        assert code == 0 and "ONNX Runtime" in text and "Reference: float.onnx" in text
    for words in "--types int8", "--types @w.onnx", "--quantised w.onnx", "--choose":
        assert run(f"float.onnx --lower 0 --upper 1 {words}")[0] == 2
