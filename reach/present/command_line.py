"""The command line that describes a scenario: the way back from the CLI's `scenario_of`."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario
from reach.examples import EXAMPLES, example
from reach.model.network import about, rounds
from reach.model.spec import Spec, wording_of
from reach.present.downloads import LOOP_FILE, SCENARIO_FILE
from reach.quantisation.fixed import FixedPoint

FILE_OPTIONS = "activation", "normalised", "output"
"""Keywords of `load_network` that are flags too."""
_LONGEST = 800  # characters that someone might type from paper
_KIND_FLAGS = {"rel": [], "abs": ["--absolute"], "peak": ["--of-peak"]}


def report_command(scenario: Scenario, kind: str, seconds: float, closed: bool = False) -> str:
    words = [
        *problem_words(scenario, closed=closed),
        *_KIND_FLAGS[kind],
        "--seconds",
        f"{seconds:g}",
    ]
    return shlex.join(["reach", "report", *words, "--out", "report.html"])


def bits_command(scenario: Scenario, *flags: str) -> str:
    """Tolerances play no part in `reach bits`, which has no flags for them."""
    words = problem_words(replace(scenario, rounding=None), tolerances=False)
    return shlex.join(["reach", "bits", *words, *flags, "--report", "report.html"])


def accuracy_command(scenario: Scenario, data: Sequence[str], normal: bool) -> str:
    """`data` is the file and its flags, or nothing for the digits."""
    source = None if scenario.layer_factors else _source(scenario)
    words = [SCENARIO_FILE] if source is None else [source[0]]
    words += data or ([] if words == ["example:digits"] else ["digits.csv"])
    if source is not None:
        words += [*source[1:], *_radii(scenario, vars(scenario.tolerance), source)]
    words += ["--no-loop"] if scenario.loop else []
    words += ["--normal"] if normal else []
    words += ["--per-layer"] if scenario.tolerance and not scenario.rounding else []
    return shlex.join(["reach", "accuracy", *words])


def problem_words(
    scenario: Scenario, *, tolerances: bool = True, closed: bool = False
) -> list[str]:
    """FILE and its flags or, where flags cannot say it all, the scenario's own file."""
    source = _source(scenario)
    asked = ["--loop", LOOP_FILE] if closed else _inputs_and_requirement(scenario)
    opened = ["--no-loop"] if scenario.loop and not closed else []
    if source is None or asked is None or scenario.layer_factors:
        return [SCENARIO_FILE, *opened]
    radii = {} if closed else {"radius": scenario.input_radius}
    if tolerances:
        radii |= vars(scenario.tolerance)
    words = [*source, *asked, *opened, *_radii(scenario, radii, source)]
    return words if len(shlex.join(words)) <= _LONGEST else [SCENARIO_FILE, *opened]


def _radii(scenario: Scenario, radii: Mapping[str, float], source: Sequence[str]) -> list[str]:
    """And the rounding. An example brings its own radii, so that even a 0 needs saying."""
    own = example(source[0].partition(":")[2]) if about(scenario.network).file is None else None
    before = {"radius": own.input_radius, **vars(own.tolerance)} if own else {}
    words = []
    for name, value in radii.items():
        if value or before.get(name):
            words += [f"--{name.replace('_', '-')}", _row([value])]
    return [*words, "--rounding", scenario.rounding] if scenario.rounding else words


def _row(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)).removesuffix(".0") for value in values)


def _path(name: str) -> str:
    return f"./{name}" if name.startswith(("-", "example:")) else name


def _source(scenario: Scenario) -> list[str] | None:
    network = scenario.network
    if (file := about(network).file) is None:
        same = [name for name, x in EXAMPLES.items() if x.title == scenario.name]
        if same and (own := example(same[0])).network == network:
            # No flag takes an example's requirement away.
            return [f"example:{same[0]}"] if scenario.requirement or not own.requirement else None
        return None
    if not {key for key, _ in file.options} <= {*FILE_OPTIONS}:
        return None
    options = [f"--{key}={value}".removesuffix("=") for key, value in file.options]
    if rounds(network) and not isinstance(network, FixedPoint):  # a quantised file
        return [_path(file.name), *options]
    free = [str(i) for i, layer in enumerate(network.layers, 1) if not layer.fixed]
    if about(network).errors or not free:
        return None
    return [_path(file.name), *options, "--vary", ",".join(free)]


def _inputs_and_requirement(scenario: Scenario) -> list[str] | None:
    requirement, box = scenario.requirement, scenario.inputs
    if isinstance(requirement, Spec):
        wording = wording_of(requirement)
        whole = wording.file and not wording.moved and requirement.inputs == box
        return ["--spec", _path(wording.file)] if whole else None
    words = ["--lower", _row(box.lower), "--upper", _row(box.upper)]
    return words if requirement is None else words + _requirement(requirement)


def _requirement(requirement: Requirement) -> list[str]:
    rule = rule_of(requirement)
    if rule.ranges is not None:
        return ["--at-least", _row(rule.ranges.lower), "--at-most", _row(rule.ranges.upper)]
    if rule.inequalities is not None:
        rows = zip(rule.inequalities.matrix, rule.inequalities.limit, strict=True)
        return [word for row, limit in rows for word in ("--inequality", _row([*row, limit]))]
    if rule.distances:
        return ["--close-to", _row(rule.distances)]
    if rule.kind == "same_class":
        return ["--same-class", "lowest" if rule.lowest else "highest"]
    return ["--within", _row([rule.distance])]
