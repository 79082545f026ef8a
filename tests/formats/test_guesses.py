"""What a file leaves open is said by every verdict on its network."""

import io
import json

import numpy as np
import pytest

import reach
from reach.cli import main
from reach.description import describe
from reach.formats import read_network
from reach.model.network import about, nominal
from tests.formats.fixtures import fixture
from tests.formats.samples import cell, mat, npz, state_dict
from tests.pages.visitor import opened, show

pytestmark = pytest.mark.usefixtures("unpacked_here")

CAVEAT = "rests on a guess"
CELLS = {"W": cell(np.ones((2, 3)), np.ones((1, 2))), "b": cell(np.ones(2), np.ones(1))}
BOX = reach.Interval([0, 0, 0], [1, 1, 1])
WIDE = reach.Requirement.ranges([-1e3], [1e3])


def read(name, data=None):
    return read_network({name: data or fixture(name)}, activation="relu")


@pytest.fixture
def network():
    return read("m.npz", npz(state_dict("02", [3, 2, 1])))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("checkpoint.pt", "no graph"),
        ("keras2_weights.h5", "no graph"),
        ("keras2_skip_weights.h5", "whatever they do: 'skip'"),
        ("keras3_attribute.weights.h5", "whatever they do: 'gain'"),
        ("keras2_own_swish.h5", "built-in is taken for 'swish'"),
    ],
)
def test_a_guess_is_on_record(name, words):
    assert words in about(read(name)).guess


def test_a_checkpoints_other_numbers_are_named_in_any_form():
    network = read("normalisation.pt")
    names = "'mean', 'std', 'model.offset', 'args.shift', 'top', 'gain', 'stats.obs.low'"
    assert about(network).guess.endswith(f"not applied: {names}") and names in network.notes[-1]


def test_arrays_are_a_guess_unless_the_file_says_everything():
    named = CELLS | {"act": cell("tansig", "purelin")}
    assert not about(read("m.mat", mat(**named))).guess
    assert "activations" in about(read("m.mat", mat(**CELLS))).guess
    assert "'scale'" in about(read("m.mat", mat(**named, scale=2.0))).guess
    assert about(read("m.csv", b"layer,neuron,input,value\n1,1,1,2\n2,1,1,3\n")).guess


@pytest.mark.parametrize("name", ["keras3_activations.h5", "keras2_normalised.h5"])
def test_a_file_with_a_graph_is_none(name):
    assert not about(read(name)).guess


def test_it_stays_with_the_network(network, tmp_path):
    family = network.named(outputs=["y"]).fix(1).widen(reach.Tolerance(weight_rel=0.01))
    reach.save_scenario(reach.Scenario(family, BOX), tmp_path / "s.json")
    saved = reach.load_scenario(tmp_path / "s.json").network
    rounding = reach.fixed_point(network, "fixed<16,6>")
    for each in (family, nominal(family), saved, rounding, nominal(rounding)):
        assert about(each).guess == about(network).guess


def test_verdicts_and_brackets_say_so_in_their_first_line(network):
    plain = reach.Network(network.layers)
    for own, guessed in (network, True), (plain, False):
        spec = WIDE.spec(own, BOX)
        bracket = reach.max_tolerance(own, spec, reach.Tolerance(weight_rel=1), seconds=0.2)
        for result in reach.verify(own, spec), bracket:
            assert (CAVEAT in str(result).splitlines()[0]) == bool(result.scope.guess) == guessed
    assert CAVEAT in describe(reach.verify(network, WIDE.spec(network, BOX))).sentence


def test_the_command_line_the_report_and_the_page_say_so(network, tmp_path):
    scenario, path = reach.Scenario(network, BOX, requirement=WIDE), str(tmp_path / "s.json")
    reach.save_scenario(scenario, path)
    main(["verify", path], out := io.StringIO())
    assert CAVEAT in (text := out.getvalue()) and "Guess: the file has no graph" in text
    main(["verify", path, "--json"], out := io.StringIO())
    assert json.loads(out.getvalue())["scope"]["guess"] == about(network).guess
    main(["report", path, "--seconds", "1", "--out", str(report := tmp_path / "r.html")], out)
    assert CAVEAT in (text := report.read_text()) and about(network).guess in text
    assert CAVEAT in (text := show(opened(scenario), "tolerance")) and "no graph" in text
