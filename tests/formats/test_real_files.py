"""Files from the real tools give what those tools computed."""

import numpy as np
import pytest
from scipy.special import softmax

from reach import ReachError
from reach.formats import read_network
from reach.formats.networks.refusals import NeedsChoice
from reach.model.network import about, names_of
from tests.formats.fixtures import OUTPUTS, fixture

pytestmark = pytest.mark.usefixtures("unpacked_here")


def read(name, **options):
    return read_network({name: fixture(name)}, **options)


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_outputs_are_the_tools_own(name):
    row = OUTPUTS[name]
    network = read(name, **row["options"])
    outputs, dropped = network(row["inputs"]), about(network).dropped
    for group in dropped.groups if dropped else ():
        outputs[:, group] = softmax(outputs[:, group], axis=1)
    error = 3e-3 if name == "float16.tflite" else 3e-5  # whose outputs are from before rounding
    np.testing.assert_allclose(outputs, row["outputs"], 0, error * np.abs(row["outputs"]).max())
    assert dict(about(network).file.options) == row["options"]


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("keras3_heads.keras", {"action", "value"}),
        ("heads.tflite", {"action", "value"}),
        ("actor_critic.pt", {"actor", "critic"}),
        ("a2c.zip", {"action", "action_net", "value_net"}),
    ],
)
def test_several_outputs_are_listed(name, choices):
    for output in (None, "other"):
        with pytest.raises(NeedsChoice) as refusal:
            read(name, activation="relu", output=output)
        assert (refusal.value.option, set(refusal.value.choices)) == ("output", choices)
        assert all(f"'{choice}'" in str(refusal.value) for choice in choices)


def test_names_carry_over_unless_an_exporter_made_them_up():
    names = names_of(read("dataframe_classifier.onnx"))
    assert (names.inputs, names.outputs) == (("speed", "tilt_angle", "n"), ("cat", "dog", "ox"))
    assert names_of(read("keras3_two_inputs.keras")).inputs == ("state[0]", "state[1]", "act")
    assert names_of(read("heads.tflite", output="value")).outputs == ("value",)
    for name in ("keras2_scaled.h5", "indexed.onnx", "normalised.tflite"):
        assert not names_of(read(name)).inputs + names_of(read(name)).outputs


def test_only_trained_layers_take_tolerances():
    for name in ("keras3_normalised.keras", "keras2_normalised.h5"):
        trained = [layer for layer in read(name).layers if not layer.fixed]
        assert [(x.weights.shape, x.has_bias) for x in trained] == [
            ((4, 3), False),
            ((4, 4), True),
            ((2, 4), True),
        ]


def test_a_last_step_that_a_state_dict_does_not_describe_is_pointed_out():
    assert "one more step, '3'" in read("softmax_end.pt", activation="relu").notes[1]
    assert len(read("softmax_end.pt", activation="relu tanh").notes) == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("keras3_skip.keras", "'Add' joins.*skip connection"),
        ("convolution.tflite", "'CONV_2D'.*convolutional"),
        ("keras2_weights.h5", "Name the activation"),
        ("keras3_own_leaky.keras", "'leaky_relu' is not one that reach knows"),
        ("keras3_own_swish.h5", "'swish' is not one that reach knows"),
        ("keras3_own_dropout.keras", "'Dropout' is not one that reach knows"),
        ("keras2_own_class.h5", "'ReLU' is not one that reach knows"),
        ("keras3_own_classact.h5", "'ReLU' is not one that reach knows"),
        ("keras2_table_weights.h5", "what the layer 'table' does"),
        ("keras3_lstm.keras", "'LSTM'.*recurrent"),
        ("keras2_state.h5", "'LSTM'.*recurrent"),
        ("keras3_conv.h5", "'Conv1D'.*convolutional"),
        ("keras3_rnn.weights.h5", "The RNN layer"),
        ("keras2_gru_weights.h5", "The GRU layer 'memory"),
        ("keras3_conv.weights.h5", "The convolution"),
        ("lstm.pt", "The LSTM layer 'memory"),
        ("gru.pt", "The GRU layer"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(ReachError, match=message):
        read(name)
