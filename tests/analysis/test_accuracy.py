from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import Dataset, Layer, Network, ReachError, Tolerance
from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.accuracy.study import Level, Question, Study, weakest
from reach.analysis.accuracy.sweep import studied
from reach.engine import batch
from reach.examples import digits
from reach.model.dataset import from_file, rows_of
from reach.model.metadata import Dropped
from reach.model.network import described
from reach.model.tolerance import unit_tolerance
from reach.model.wording import percent
from reach.plots.accuracy import pictures
from tests.clocks import count_looks
from tests.soundness.accuracy import violations

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NETWORK, DATA = reach.example("digits").network, rows_of(digits("test"), slice(150))
X, Y = DATA.inputs, DATA.labels
RIGHT = (NETWORK(X).argmax(1) == Y).mean()
RELATIVE = unit_tolerance("rel")


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.0005)


def test_the_campaign_finds_no_violation():
    results = [violations(seed) for seed in range(40)]
    assert [line for _, lines in results for line in lines] == []
    assert sum(count for count, _ in results) > 150


def test_the_campaign_sees_a_bound_that_is_a_little_too_good(monkeypatch):
    boxes = batch.Cut.boxes

    def narrower(cut, inputs):
        low, high = boxes(cut, inputs)
        return low + 0.02 * (high - low), high - 0.02 * (high - low)

    monkeypatch.setattr(batch.Cut, "boxes", narrower)
    assert any(violations(seed)[1] for seed in range(40))


def test_a_linear_classifier_has_the_verdicts_of_the_closed_form():
    random = np.random.default_rng(1)
    weights, inputs = random.normal(size=(3, 5)), random.normal(size=(200, 5))
    scores, spread = inputs @ weights.T, 0.2 * np.abs(inputs) @ np.abs(weights).T
    own = np.eye(3, dtype=bool)[scores.argmax(1)]
    safe = (scores - spread)[own] > np.where(own, -np.inf, scores + spread).max(1)
    found = reach.accuracy(Network([Layer(weights, None)]).widen(RELATIVE * 0.2), Dataset(inputs))
    assert found.verdicts == tuple(np.where(safe, "safe", "unsafe"))
    assert 0.3 < found.proved == safe.mean() < found.attained < found.nominal == 1
    assert "no labels" in str(found)


def test_digits_agree_with_verify_and_the_worst_network_beats_the_draws():
    family = NETWORK.widen(RELATIVE * 0.04)
    found = reach.accuracy(family, DATA)
    assert found.nominal == RIGHT and "unknown" not in found.verdicts
    for row in np.flatnonzero(NETWORK(X).argmax(1) == Y)[:6]:
        spec = reach.Requirement.same_class().spec(NETWORK, X[row])
        assert reach.verify(family, spec).verdict == found.verdicts[row]
    right = found.worst(X).argmax(1) == Y
    assert found.proved < right.mean() == found.attained < found.sampled(20).min() - 0.05
    assert {found.verdicts[row] for row in np.flatnonzero(~right)} == {"unsafe"}
    for row in range(20):
        witness = found.counterexample(row)
        assert (witness is None) == (found.verdicts[row] == "safe")
        assert witness is None or witness.output.argmax() != Y[row]
    assert found.sampled(40, normal=True).std() > found.sampled(40).std()


def test_a_short_budget_leaves_rows_undecided_and_says_so():
    family, partial = NETWORK.widen(RELATIVE * 0.04), []
    found = reach.accuracy(family, DATA, 0.002, progress=lambda _, x: partial.append(x))
    assert "unknown" in found.verdicts and "Undecided rows" in str(found)
    assert partial and partial[0].proved <= found.proved


@pytest.mark.parametrize("activation", ["identity", "sigmoid", "tanh"])
def test_a_single_output(activation):
    network = Network([Layer([[1.0]], [-1.0], activation)]).widen(Tolerance(bias_abs=0.25))
    found = reach.accuracy(network, Dataset([[-90], [0.5], [0.9], [1.1], [90]], [0, 0, 0, 1, 1]))
    assert found.verdicts == ("safe", "safe", "unsafe", "unsafe", "safe")
    assert (found.nominal, found.attained) == (1, 0.8)  # no one network fails both rows
    assert found.worst.layers[0].activation.name == activation


def test_a_threshold_and_the_lowest_output():
    one, inputs = Network([Layer([[1.0]], None, "sigmoid")]), [[0.5], [2.0]]
    assert reach.accuracy(one, Dataset(inputs, [0, 1], threshold=0.8)).proved == 1
    two = Network([Layer([[1.0], [0.0]], [0, 1])])
    assert reach.accuracy(two, Dataset(inputs, [0, 1], lowest=True)).proved == 1


def test_a_tie_is_wrong():
    network = Network([Layer([[1.0], [2.0]], None, "relu")])
    found = reach.accuracy(network, Dataset([[-1], [-1], [1]], [0, 1, 1]))
    assert found.verdicts == ("unsafe", "unsafe", "safe") and found.nominal == 1 / 3


def test_a_fixed_point_network_is_run_bit_for_bit():
    coarse = reach.fixed_point(NETWORK, "fixed<10,6>")
    outputs = coarse(X)
    right = (outputs >= outputs[np.arange(len(Y)), Y][:, None]).sum(1) == 1
    found = reach.accuracy(coarse, DATA)
    floats = Dataset(X, NETWORK(X).argmax(1))
    assert reach.accuracy(coarse, Dataset(X)).verdicts == reach.accuracy(coarse, floats).verdicts
    assert found.verdicts == tuple(np.where(right, "safe", "unsafe"))
    assert found.proved == found.attained == right.mean() < RIGHT and found.worst is coarse
    assert (reach.sample(coarse, X[0], 5, normal=True) == outputs[0]).all()


NAMES = np.array(["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"])


@pytest.mark.parametrize(
    ("labels", "options", "note"),
    [
        (Y + 1, {}, "count from 1"),
        (Y.astype(float)[:, None], {}, ""),
        (np.eye(10)[Y], {}, ""),
        ([f"DIGIT {y}" for y in Y], {}, ""),
        ([chr(97 + y) for y in Y], {}, "sorted order"),
        (NAMES[Y], {"classes": NAMES}, ""),
    ],
)
def test_ways_to_write_labels(labels, options, note):
    found = reach.accuracy(NETWORK, Dataset(X.reshape(-1, 8, 8), labels, **options))
    assert found.proved == RIGHT and note in " ".join(found.notes)
    assert bool(found.notes) == bool(note)


def test_columns_go_to_the_inputs_that_have_their_names():
    data = from_file(Dataset(X[:, ::-1], Y), (), [f"pixel {i}" for i in range(64, 0, -1)])
    assert reach.accuracy(NETWORK, data).proved == RIGHT


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (Dataset(X[Y < 9], Y[Y < 9] + 1), "count from 1"),
        (Dataset(X, NAMES[Y]), "zero, one, two"),
        (Dataset(X * 255, Y), "divide them by 255"),
        (Dataset(X * 16), "divide them by 16"),
        (Dataset(X / 255, Y), "multiply them by 255"),
        (Dataset(8 * X - 6, Y), "from 0 to 1"),
        (Dataset(X, Y, lowest=True), "highest output"),
    ],
)
def test_data_that_does_not_suit_is_reported_with_its_cure(data, words):
    with pytest.warns(UserWarning, match=words):
        assert words in str(reach.accuracy(NETWORK, data))
    assert reach.accuracy(NETWORK, warning_about(NETWORK, data).cured()).nominal > 0.95


def test_doubts_that_have_no_cure():
    assert "guessing" in warning_about(NETWORK, Dataset(X, np.roll(Y, 1))).words
    ranged = Network(NETWORK.layers, input_range=reach.Interval(np.zeros(64), np.full(64, 0.5)))
    assert "meant for 0 to 0.5" in warning_about(ranged, DATA).words


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Dataset([], []), "no rows"),
        (lambda: Dataset([[1, np.inf]], [0]), "row 1, column 2 is infinite"),
        (lambda: Dataset(X, Y[1:]), "one label for each row"),
        (lambda: Dataset([[1], [2]], [0, 0.5]), "Row 2: '0.5' is not a class"),
        (lambda: Dataset([[1], [2]], ["a", None]), "Row 2: The label is missing"),
        (lambda: Dataset(np.zeros((100_001, 1))), "past the limit"),
        (lambda: reach.accuracy(NETWORK, Dataset(X[:, 1:], Y)), "63 inputs"),
        (lambda: reach.accuracy(NETWORK, Dataset(X[:2], [3, 12])), "Row 2 has the label '12'"),
        (lambda: reach.accuracy(NETWORK, Dataset(X, Y, classes=[0, 1])), "2 classes are given"),
        (lambda: reach.accuracy(NETWORK, (X, Y)), "reach.Dataset"),
    ],
)
def test_bad_data(make, words):
    with pytest.raises(ReachError, match=words):
        make()


def test_two_softmaxes_have_no_single_winner():
    heads = Dropped("Softmax", (tuple(range(5)), tuple(range(5, 10))))
    with pytest.raises(ReachError, match="Softmax"):
        reach.accuracy(described(NETWORK, dropped=heads), DATA)


def test_a_floor_is_never_rounded_up():
    assert [percent(x, floor=True) for x in (0.29, 2 / 3, 1)] == ["29%", "66.6%", "100%"]
    assert [percent(x) for x in (2 / 3, 0.99999)] == ["66.7%", "99.9%"]


def test_the_curve_is_ordered_and_blames_the_layer_with_the_large_errors():
    question = Question(NETWORK, DATA, (RELATIVE * 0.1, RELATIVE, RELATIVE * 0.1))
    study = studied(Study(question), 0.05)
    levels = study.curve().values()
    proved, attained = [x.proved for x in levels], [x.attained for x in levels]
    assert proved == sorted(proved, reverse=True) and proved[0] > 0.9 and proved[-1] < 0.1
    assert attained == sorted(attained, reverse=True)
    assert all(x.proved <= x.attained <= x.sampled.min() for x in levels)
    family = NETWORK.widen([own * 0.05 for own in question.shape])
    assert study.level(0.05).proved == reach.accuracy(family, DATA).proved
    assert weakest(study.by_layer(0.05), question.nominal) == [2]
    first = study.first_failures(3)[0]
    family = NETWORK.widen([own * first.size for own in question.shape])
    assert reach.accuracy(family, rows_of(DATA, [first.row])).verdicts == ("unsafe",)
    assert NETWORK(X[first.row]).argmax() == Y[first.row]


def test_where_every_layer_can_lose_everything_the_draws_decide_the_blame():
    def level(attained, typical):
        return Level(np.zeros(5, int), np.zeros(5, bool), attained, np.full(20, typical))

    assert weakest({1: level(0.01, 0.9), 2: level(0, 0.9), 3: level(0.01, 0.6)}, 0.9) == [3]
    assert weakest({1: level(0.01, 0.9), 2: level(0, 0.9)}, 0.9) == []
    assert weakest({1: level(0.5, 0.9), 2: level(0.51, 0.9), 3: level(0.8, 0.9)}, 0.9) == [1, 2]


def test_normal_noise_gets_no_guarantee():
    question = Question(NETWORK, rows_of(DATA, slice(30)), (RELATIVE,) * 3)
    study = studied(Study(replace(question, normal=True)), 0.3, 0.2)
    assert {(x.proved, x.attained) for x in study.curve().values()} == {(None, None)}
    assert study.level(0.3).sampled.mean() < 0.95


def test_only_images_are_drawn_as_pictures():
    assert (pictures(Dataset(X), [3])[0] == 1 - X[3].reshape(8, 8)).all()
    assert pictures(Dataset(np.random.default_rng(0).normal(size=(50, 64))), [3]) is None


def test_the_digits_for_testing_are_not_among_those_for_training():
    train, test = ({row.tobytes() for row in digits(x).inputs} for x in ("train", "test"))
    assert (len(train), len(test), train & test) == (1297, 500, set())
