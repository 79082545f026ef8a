"""The report: what it holds, and that its command repeats it."""

import io
import json
import re
import shlex
from base64 import b64decode
from dataclasses import replace
from hashlib import sha256
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import reach
from reach import Requirement, Scenario, Tolerance
from reach.analysis.rounding_error import extremes
from reach.answers import Answers, review
from reach.answers.findings import Findings, ask
from reach.answers.merging import with_verdict
from reach.cli import main
from reach.cli.inputs import scenario_of
from reach.cli.parsing import parse
from reach.present.command_line import bits_command, report_command
from reach.present.report import report_html
from tests.clocks import count_looks

NASTY = "</script><img src=x>%{x}"
BOX = reach.Interval([-1 / 3, 0.5], [1, 2])
PROPERTY = """(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(declare-const Y_1 Real) (assert (and (>= X_0 0) (<= X_0 1) (>= X_1 0) (<= X_1 1) (>= Y_0 9)))"""


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    count_looks(monkeypatch, 2**-9)  # exact in binary, so that two runs take the same steps
    Path("p.vnnlib").write_text(PROPERTY)
    np.savez("my net.npz", **{"0.weight": [[2.0, -1], [0.5, 1]], "1.weight": [[1.0, 3], [2, -1]]})
    return reach.load_network("my net.npz", activation="tanh")


def reviewed(scenario, seconds, findings=None, **options):
    answers = Answers(scenario, findings or Findings(), **options)
    review(answers, seconds)
    return answers


def body(html):
    return html.partition("</head>")[2]


def words(html):
    return unescape(re.sub(r"<script.*?</script>|<[^>]*>", "", body(html), flags=re.S))


def save_attachments(html):
    for name, data in re.findall(r'download="(.*?)" href="data:.*?,(.*?)"', body(html)):
        Path(name).write_bytes(b64decode(data))


def test_the_command_describes_the_very_same_problem(network):
    spec, base = reach.load_spec("p.vnnlib"), Scenario(network, BOX)
    scenarios = [
        base,
        replace(base, requirement=Requirement.close_to([0.1, np.inf]), rounding="int8-row"),
        replace(base, requirement=Requirement.ranges([-np.inf, -2], [1, 2]), input_radius=1e-7),
        replace(base, requirement=Requirement.inequalities([[-1, 2], [0, 1]], [3, 4])),
        replace(base, requirement=Requirement.same_class(lowest=True), network=network.fix(2)),
        replace(
            base, requirement=Requirement.near_nominal(0.3), tolerance=Tolerance(bias_peak=0.1)
        ),
        replace(base, requirement=spec, inputs=spec.inputs, input_radius=0.1),
        replace(reach.example("pendulum"), tolerance=Tolerance(weight_abs=0.1), input_radius=0),
    ]
    for scenario in scenarios:
        command = report_command(scenario, "peak", 7)
        arguments = parse(shlex.split(command)[1:])
        assert "scenario.json" not in command and (arguments.kind, arguments.seconds) == ("peak", 7)
        assert replace(scenario_of(arguments), name=scenario.name) == scenario


@pytest.mark.parametrize("factors", [None, (1, 2)])
def test_running_the_command_gives_the_same_answers(network, factors):
    scenario = Scenario(
        network,
        BOX,
        tolerance=Tolerance(weight_rel=0.05, bias_rel=0.05),
        layer_factors=factors,
        requirement=Requirement.close_to(0.1),
    )
    html = report_html(reviewed(scenario, 1), report_command(scenario, "rel", 1))
    assert sha256(Path("my net.npz").read_bytes()).hexdigest() in html
    assert body(html).count("<figure>") == 3 and "What is not covered" in html
    assert not re.search(r'(src|href)="http', body(html))
    save_attachments(html)
    assert main(["verify", "counterexample.json"], io.StringIO()) == 1
    command = unescape(re.search("<pre>(.*?)</pre>", body(html))[1])
    assert ("scenario.json" in command) == bool(factors)
    assert main(shlex.split(command)[1:], io.StringIO()) == 1
    again = words(Path("report.html").read_text("utf-8"))
    for pattern in (
        "Unsafe: .*",
        "Proved safe up to .*",
        r".* moves by at most .*",
        "reach report .*",
    ):
        assert re.search(pattern, words(html))[0] == re.search(pattern, again)[0]


def test_users_text_stays_text(network):
    named = network.named(inputs=[NASTY] * 2, outputs=[NASTY] * 2, output_units=[NASTY] * 2)
    scenario = Scenario(
        named, BOX, rounding="int4", requirement=Requirement.close_to(0.01), name=NASTY
    )
    html = report_html(reviewed(scenario, 0.3), NASTY, left_out=[NASTY], notes=[NASTY])
    assert "<img" not in body(html) and "<title>Review of &lt;" in html
    assert all("%{x}" not in x for x in re.findall("<script.*?</script>", body(html), re.S))
    assert NASTY in words(html) and "with the weights alone rounded" in html


def test_what_a_longer_search_found_is_kept(network):
    scenario = Scenario(network, BOX, requirement=Requirement.ranges([-9, -9], [9, 9]))
    findings = Findings()
    earlier = findings.search(ask(reach.verify, scenario.family, scenario.spec))
    answers = reviewed(scenario, 0.001, findings)
    assert answers.best(answers.verdict) is earlier


def test_a_deviation_from_another_reference_is_not_kept(network):
    """After a repair, the requirement is still measured from the old weights."""
    old, new = (reach.Network([reach.Layer([[1.0, 1]], [bias])]) for bias in (0, 0.25))
    scenario = Scenario(new, BOX, requirement=Requirement.close_to(1).spec(old, BOX))
    findings = Findings()
    findings.search(ask(reach.deviation, new, BOX, new), seconds=0.1)
    answers = reviewed(scenario, 0.3, findings)
    found = answers.best(answers.deviation)
    assert found.lower <= 0.25 <= found.upper


@pytest.mark.parametrize("distance", [0.1, 0.6])
def test_the_deviation_agrees_with_the_verdict(network, distance):
    errors, asked = Tolerance(weight_rel=0.04), Requirement.close_to(distance)
    scenario = Scenario(network, BOX, tolerance=errors, requirement=asked)
    result = reach.verify(scenario.family, scenario.spec)
    true, zero = reach.deviation(scenario.family, BOX, None, 0.3), reach.Interval([0, 0], [0, 0])
    loose = replace(true, lower=np.full(2, -9), upper=np.full(2, 9), attained=zero)
    found = with_verdict(loose, result, scenario)
    assert (found.lower <= true.attained.lower).all() and (true.attained.upper <= found.upper).all()
    proved, attained = extremes(found)
    assert result.verdict == ("safe" if distance == 0.6 else "unsafe")
    assert proved == distance if result.verdict == "safe" else attained > distance


def test_weights_without_a_file_have_the_hash_of_their_download(network):
    scenario = reach.example("pendulum")
    reach.save_network(scenario.network, "repaired.onnx")
    html = report_html(reviewed(scenario, 0.1), "reach report")
    assert sha256(Path("repaired.onnx").read_bytes()).hexdigest() in html


def test_a_fixed_point_network_is_judged_in_place_of_the_family(network):
    scenario = replace(reach.example("pendulum"), requirement=Requirement.close_to(0.01))
    deployed = reach.fixed_point(scenario.network, "fixed<10,4>")
    found = reviewed(scenario, 0.3, deployed=deployed)
    said = words(html := report_html(found, "reach bits --types @types.json"))
    save_attachments(html)
    assert json.loads(Path("types.json").read_text()) == deployed.types.written()
    assert "Unsafe" in said and "fixed<10,4>" in said and "In full:" in said
    assert "1% of their size" not in said and "Largest tolerance" not in said


def test_the_bits_command_has_no_tolerances(network):
    scenario = replace(reach.example("pendulum"), rounding="int8")
    arguments = parse(shlex.split(bits_command(scenario, "--choose"))[1:])
    found = scenario_of(arguments)
    assert arguments.choose and (found.family, found.spec) == (scenario.network, scenario.spec)


@pytest.mark.parametrize("errors", ["--rel 3%", "--abs 0.02"])
def test_a_report_on_a_repair_gives_one_tolerance(network, errors):
    reach.save_scenario(replace(reach.example("pendulum"), tolerance=Tolerance()), "s.json")
    line = f"repair s.json {errors} --seconds 3 --report r.html"
    assert main(line.split(), out := io.StringIO()) == 0
    said = words(Path("r.html").read_text("utf-8"))
    ends = re.search(r"Proved safe (up to .*, broken at \S*)\.", said)[1]
    assert f"Tolerance after: proved {ends}." in said
    assert f"Tolerance after: proved {ends}." in out.getvalue()
