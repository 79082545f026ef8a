"""The scenario file: versioned JSON that reloads bit for bit. See docs/scenarios.md."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.activations.custom import custom_activation
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, located, quoted
from reach.formats.files import FilePath, as_path, check_size, read_bytes, unpacked, write_text
from reach.formats.text import decode
from reach.loop.definition import Loop, keys_of, loop_from
from reach.model.diagonal import Diagonal, diagonal
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.metadata import Dropped, File, FileLayer
from reach.model.network import Network, about, described, rounds
from reach.model.spec import Case, Clause, Spec, Wording, cases_of, wording_of
from reach.model.tolerance import Tolerance

FORMAT, VERSION = "reach-scenario", 3


def save_scenario(scenario: Scenario, path: FilePath) -> None:
    """Write a scenario as JSON."""
    if not isinstance(scenario, Scenario):
        raise ReachError("Expected a reach.Scenario to save, and then the path of the file.")
    write_text(path, write_scenario(scenario))


def load_scenario(path: FilePath) -> Scenario:
    """Open a scenario that this or an earlier release saved."""
    return read_scenario(as_path(path).name, read_bytes(path))


def plain(values: Any) -> Any:
    """Arrays and numbers as JSON holds them: infinities become the text "inf" and "-inf"."""
    if isinstance(values, np.ndarray):
        return values.tolist() if np.isfinite(values).all() else [plain(x) for x in values]
    if isinstance(values, float):
        return float(values) if math.isfinite(values) else str(float(values))
    return values


def _write_network(network: Network) -> dict[str, Any]:
    if rounds(network):
        raise ReachError(
            "A network that rounds as it computes cannot be saved in a scenario. Save the float "
            "network, and keep its types or its file beside it."
        )
    layers, known = [], about(network)
    for number, layer in enumerate(network.layers, 1):
        with located(f"Layer {number}"):
            layers.append(
                {
                    "activation": _write_activation(layer.activation),
                    "fixed": layer.fixed,
                    "weights": _write_interval(layer.weights),
                    "bias": _write_interval(layer.bias) if layer.has_bias else None,
                }
            )
    return {
        "notes": network.notes,
        "input_range": network.input_range and _write_interval(network.input_range),
        "names": asdict(known.names),
        "dropped": known.dropped and asdict(known.dropped),
        "file": known.file and asdict(known.file),
        "errors": known.errors,
        "guess": known.guess,
        "layers": layers,
    }


def write_scenario(scenario: Scenario) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": scenario.name,
        "inputs": _write_interval(scenario.inputs),
        "input_radius": scenario.input_radius,
        "tolerance": vars(scenario.tolerance),
        "layer_factors": scenario.layer_factors,
        "rounding": scenario.rounding,
        "requirement": write_requirement(scenario.requirement),
        "loop": scenario.loop and keys_of(scenario.loop),
        **_write_network(scenario.network),
    }
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    check_size(len(text), "Saved as text, the scenario")  # so that what is saved can be opened
    return text


def _write_interval(values: Interval) -> Any:
    if isinstance(values, Diagonal):
        return {"diagonal": plain(values.entries)}
    if values.lower.tobytes() == values.upper.tobytes():
        return plain(values.lower)
    return {"lower": plain(values.lower), "upper": plain(values.upper)}


def _write_activation(activation: Activation) -> Any:
    if activation.source is not None:
        return {key: plain(value) for key, value in activation.source._asdict().items()}
    if activation.custom:
        raise ReachError("An activation made of Python functions cannot be saved. Give it as text.")
    return activation.name


def _write_rows(rows: Clause) -> dict[str, Any]:
    return {"matrix": plain(rows.matrix), "limit": plain(rows.limit)}


def write_requirement(requirement: Requirement | Spec | None) -> dict[str, Any] | None:
    if requirement is None:
        return None
    if isinstance(requirement, Spec):
        cases = [
            {
                "inputs": _write_interval(case.inputs),
                "unsafe": [
                    _write_rows(x) | {"strict": x.strict, "doubt": x.doubt} for x in case.clauses
                ],
                "reference": case.reference and _write_network(case.reference),
                "allowance": plain(case.allowance),
                "restated": case.restated,
            }
            for case in cases_of(requirement)
        ]
        wording = asdict(wording_of(requirement))
        del wording["winning"]  # which only chooses a picture
        return {"kind": "property", "cases": cases} | wording
    rule = rule_of(requirement)
    if (ranges := rule.ranges) is not None:
        return {"kind": "ranges", "lower": plain(ranges.lower), "upper": plain(ranges.upper)}
    if rule.inequalities is not None:
        return {"kind": "inequalities"} | _write_rows(rule.inequalities)
    if rule.distances:
        return {"kind": "close_to", "distance": plain(np.array(rule.distances))}
    if rule.kind == "same_class":
        return {"kind": "same_class", "lowest": rule.lowest}
    return {"kind": "near_nominal", "distance": rule.distance}


@contextmanager
def well_formed(remedy: str) -> Iterator[None]:
    """Turn what goes wrong while walking JSON of the wrong structure into a ReachError."""
    try:
        yield
    except KeyError as error:
        raise ReachError(f"The entry {quoted(error.args[0])} is missing. {remedy}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ReachError(f"This is not JSON, or it is cut short, at {place}. {remedy}") from None
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise ReachError(f"An entry has the wrong type, or is nested too deep. {remedy}") from None


def read_scenario(name: str, data: bytes) -> Scenario:
    with located(quoted(name)), well_formed("Save the scenario again."):
        document = json.loads(decode(unpacked(data)))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ReachError("This JSON is not a scenario. Choose a file that reach saved.")
        version = limits.whole_number(document["version"], "The format version", 1, 10**9)
        if version > VERSION:
            raise ReachError(
                f"The scenario has format version {version}, and this release reads up to "
                f"{VERSION}. Upgrade reach to open it."
            )
        network = _read_network(_from_version_1(document) if version == 1 else document)
        with located("Input"):
            inputs = _read_interval(document["inputs"])
        return Scenario(
            network,
            inputs,
            input_radius=document["input_radius"],
            tolerance=Tolerance(**document["tolerance"]),
            layer_factors=document["layer_factors"],
            rounding=document["rounding"],
            requirement=read_requirement(document["requirement"], network.sizes[-1]),
            name=document["name"],
            loop=read_loop_entry(document.get("loop")),
        )


def read_loop_entry(entry: Any) -> Loop | None:
    with located("The loop"):
        return None if entry is None else loop_from(entry)


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept a dropped Softmax only as a note, without the outputs it spans."""
    notes = " ".join(map(str, document["notes"]))
    last = re.search(r"The final (\w+) is left out", notes)
    dropped = None if last is None else {"operation": last[1], "groups": ()}
    return document | {"names": {}, "dropped": dropped, "file": None, "errors": []}


def _read_network(entry: Any) -> Network:
    if len(entry["layers"]) > limits.LAYERS:
        limits.check_sizes([1] * (limits.LAYERS + 2))
    layers = []
    for number, layer in enumerate(entry["layers"], 1):
        with located(f"Layer {number}"):
            layers.append(_read_layer(layer))
    stated, dropped, file = entry["input_range"], entry["dropped"], entry["file"]
    network = Network(
        layers,
        notes=map(str, entry["notes"]),
        input_range=None if stated is None else _read_interval(stated),
    )
    if dropped is not None:
        last = network.sizes[-1] - 1
        groups = tuple(
            tuple(limits.whole_number(i, "An output of the dropped step", 0, last) for i in group)
            for group in dropped["groups"]
        )
        dropped = Dropped(str(dropped["operation"]), groups)
    if file is not None:
        options = tuple((str(key), str(value)) for key, value in file["options"])
        named = tuple(FileLayer(str(name), str(kind)) for name, kind in file.get("layers", ()))
        file = File(str(file["name"]), str(file["sha256"]), options, named)
    errors = tuple(map(str, entry["errors"]))
    network = described(network.named(**entry["names"]), guess=_guess(entry))
    return described(network, dropped=dropped, file=file, errors=errors)


def _guess(entry: Any) -> str:
    """Versions 1 and 2 kept it only as a note."""
    noted = any(str(note).startswith("The file has no graph") for note in entry["notes"])
    return str(entry.get("guess", "the file has no graph" if noted else ""))


def _read_interval(entry: Any) -> Interval:
    if isinstance(entry, dict):
        return Interval(entry["lower"], entry["upper"])
    return Interval(entry, entry)


def _flag(entry: Any) -> bool:
    if not isinstance(entry, bool):
        raise ReachError(f"Expected true or false, not {quoted(entry)}.")
    return entry


def _read_layer(entry: Any) -> Layer:
    named = entry["activation"]
    activation = custom_activation(**named) if isinstance(named, dict) else as_activation(named)
    bias = None if entry["bias"] is None else _read_interval(entry["bias"])
    given = entry["weights"]
    scaling = isinstance(given, dict) and "diagonal" in given
    weights = diagonal(given["diagonal"]) if scaling else _read_interval(given)
    return Layer(weights, bias, activation, fixed=_flag(entry["fixed"]))


def read_requirement(entry: Any, outputs: int) -> Requirement | Spec | None:
    if entry is None:
        return None
    match entry["kind"]:
        case "ranges":
            return Requirement.ranges(entry["lower"], entry["upper"])
        case "near_nominal":
            return Requirement.near_nominal(entry["distance"])
        case "close_to":
            return Requirement.close_to(entry["distance"])
        case "same_class":
            return Requirement.same_class(lowest=_flag(entry["lowest"]))
        case "inequalities":
            return Requirement.inequalities(entry["matrix"], entry["limit"])
        case "property":
            cases = tuple(_read_case(case, outputs) for case in entry["cases"])
            return Spec(cases, _read_wording(entry))
    raise ReachError(f"There is no requirement of kind {quoted(entry['kind'])}.")


def _read_wording(entry: Any) -> Wording:
    # Version 1 did not record where a property came from, and most came from a file.
    words, of_file = str(entry.get("words", "")), _flag(entry.get("of_file", True))
    if "file" in entry:
        return Wording(words, of_file, str(entry["file"]), _flag(entry["moved"]))
    # Version 2 had both in its words.
    old = re.fullmatch(r"the property in (?:'(.*)'|.*?)(, moved to other inputs .*)?", words)
    return Wording("", of_file, old[1] or "", bool(old[2])) if old else Wording(words, of_file)


def _read_case(entry: Any, outputs: int) -> Case:
    if len(entry["unsafe"]) > limits.CLAUSES:
        raise ReachError(f"The property is past the limit of {limits.CLAUSES:,} alternatives.")
    clauses = (
        Clause(
            x["matrix"] or np.zeros((0, outputs)), x["limit"], map(_flag, x["strict"]), x["doubt"]
        )
        for x in entry["unsafe"]
    )
    reference = _read_network(entry["reference"]) if entry.get("reference") else None
    allowance = entry.get("allowance", "inf")
    allowance = math.inf if allowance == "inf" else limits.non_negative(allowance, "The allowance")
    restated = _flag(entry.get("restated", False))
    return Case(_read_interval(entry["inputs"]), tuple(clauses), reference, allowance, restated)
