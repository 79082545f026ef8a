import base64
import json
import os
import pickle
import sys

import numpy as np
import pytest

from reach import ReachError, limits
from reach.formats import read_network
from reach.formats.networks.refusals import NeedsChoice
from tests.formats.fixtures import fixture
from tests.formats.samples import unzipped, zipped


def tensor(shape, strides, offset=0, kind=b"Float", more=b""):
    """The instructions that torch.save writes for a view of the storage "0"."""

    def plain(value):
        return pickle.dumps(value, 2)[2:-1]

    storage = b"(" + plain("storage") + b"ctorch\n%bStorage\n" % kind + plain("0") + b"NNtQ"
    arguments = storage + plain(offset) + plain(shape) + plain(strides) + b"\x89}" + more
    return b"ctorch._utils\n_rebuild_tensor_v2\n(" + arguments + b"tR"


def saved(weight, other=b"N", order="little"):
    content = b"\x80\x02}(\x8c\x06weight" + weight + b"\x8c\x05other" + other + b"u."
    numbers = b"".join(x.to_bytes(4, order) for x in (0x3F800000, 0x40000000, 0x40400000))
    return {"m.pt": zipped({"m/data.pkl": content, "m/data/0": numbers, "m/byteorder": order})}


@pytest.mark.parametrize("order", ["little", "big"])
def test_strides_and_offsets(order):
    for view, expected in [
        (tensor((2, 2), (1, 1)), [[1, 2], [2, 3]]),
        (tensor((2, 2), (0, 1), 1), [[2, 3], [2, 3]]),
        (tensor((2, 1), (2, 7)), [[1], [3]]),
    ]:
        assert read_network(saved(view, order=order)).layers[0].weights.lower.tolist() == expected


@pytest.mark.parametrize(
    ("view", "message"),
    [
        (tensor((2, 2), (2, 1)), "damaged"),
        (tensor((1, 2), (1, -1), 1), "damaged"),
        (tensor((1, 1), (1, 1), 3), "damaged"),
        (tensor((10**6, 10**6), (0, 0)), "past the limit"),
        (tensor((1, 1), (1, 1), kind=b"Int"), "not floats"),
        (tensor((1, 1), (1, 1), more=b"}\x8c\x03neg\x88s"), "special view"),
        (b"N", "no state dict"),
    ],
)
def test_refusals(view, message):
    with pytest.raises(ReachError, match=message):
        read_network(saved(view))


@pytest.mark.parametrize("protocol", [0, 2, 4])
def test_a_file_that_names_a_function_is_refused_and_has_no_effect(protocol, tmp_path):
    class Maker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    call = pickle.dumps(Maker(), protocol)
    policy = zipped({"m/data.pkl": call})
    for files in (
        {"m.pth": call},
        saved(tensor((1, 1), (1, 1)), call[:-1]),
        {"m.zip": zipped(unzipped(fixture("td3.zip")) | {"policy.pth": policy})},
    ):
        with pytest.raises(ReachError, match=r"names '\w+\.mkdir'.*never runs"):
            read_network(files)
    assert not (tmp_path / "made").exists()
    pickle.loads(call)  # noqa: S301 (the test's own pickle, to show that it would have worked)
    assert (tmp_path / "made").exists()


def test_nothing_that_a_file_names_is_imported():
    with pytest.raises(ReachError, match="never runs"):
        read_network(saved(tensor((1, 1), (1, 1)), b"ccolorsys\nONE_THIRD\n"))
    read_network({"m.pt": fixture("checkpoint.pt")}, activation="relu")
    assert "torch" not in sys.modules


def test_nesting_and_repetition_cost_nothing(monkeypatch):
    doubling = b")q\x01" + b"h\x01\x86q\x01" * 200  # a tuple with 2**200 leaves
    for other in (doubling, b"}" + doubling + b"Ns", b")" + b"\x85" * 20_000, b"]q\x01h\x01a"):
        assert read_network(saved(tensor((1, 1), (1, 1)), other)).sizes == (1, 1)
    monkeypatch.setattr(limits, "SPEC_TOKENS", 100)
    with pytest.raises(ReachError, match="100 entries"):
        read_network(saved(tensor((1, 1), (1, 1)), doubling))


def baselines(part, **changes):
    files = unzipped(fixture("a2c.zip"))
    settings = json.loads(files["data"])
    settings[part] |= changes
    return {"m.zip": zipped(files | {"data": json.dumps(settings)})}


def box(low, high, protocol=5, name=b"gym.spaces.box\nBox"):
    state = pickle.dumps({"low": np.array(low), "high": np.array(high)}, protocol)[2:-1]
    return {":serialized:": base64.b64encode(b"c%b\n)\x81%bb." % (name, state)).decode()}


@pytest.mark.parametrize(
    ("name", "message"), [("lstm.pt", "The LSTM layer"), ("gru.pt", "The GRU layer")]
)
def test_a_recurrent_policy_is_named_before_its_class(name, message):
    files = unzipped(baselines("policy_class", __module__="sb3_contrib.recurrent")["m.zip"])
    with pytest.raises(ReachError, match=message):
        read_network({"m.zip": zipped(files | {"policy.pth": fixture(name)})})


@pytest.mark.parametrize("protocol", [4, 5])
def test_a_policys_settings_are_followed_or_refused(protocol):
    files = baselines("action_space", **box([-0.25, -np.inf], [0, 1e-3], protocol))
    raw, action = (read_network(files, output=x)([1, 2, 3]) for x in ("action_net", "action"))
    assert action == pytest.approx(raw.clip([-0.25, -1e9], [0, 1e-3]))
    with pytest.raises(NeedsChoice, match="'mine"):
        read_network(baselines("policy_kwargs", activation_fn="mine.ReLU"), output="action")
    for files, message in [
        (baselines("policy_class", __module__="mine"), "class"),
        (baselines("policy_kwargs", features_extractor_class="Mine"), "extractor"),
        (baselines("observation_space", dtype="uint8", _shape=[3, 1, 1]), "images"),
        (baselines("policy_kwargs", features_extractor_class="a.FlattenExtractor"), "extractor"),
        (baselines("policy_kwargs", squash_output="False"), "squash_output"),
        (baselines("action_space", **{":serialized:": None}), "limits"),
        (baselines("action_space", **box([0.0], [1.0])), "limits"),
        (baselines("action_space", **box([0, 0], [1, 1], name=b"colorsys\nBox")), "limits"),
    ]:
        with pytest.raises(ReachError, match=message):
            read_network(files, output="action")
