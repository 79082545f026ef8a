"""What each command computes and prints. Results go to stdout, everything else to stderr."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any, TextIO, TypeVar

import reach
from reach.analysis.comparison import Row, compare, label
from reach.analysis.quantisation import ROUNDING_CAVEAT
from reach.analysis.scenario import Scenario, cautions, layered
from reach.analysis.threshold import sentence
from reach.analysis.witness import Witness
from reach.cli.arguments import scenario_of
from reach.display import down, up
from reach.errors import ReachError
from reach.formats.files import write_text
from reach.formats.results import as_json, record, rows_json, witness_file
from reach.methods import method_named
from reach.tolerance import unit_tolerance

_T = TypeVar("_T")
BAD_INPUT, INTERRUPTED = 2, 130
_CODES = {"safe": 0, "unsafe": 1, "unknown": 3}


class _Runner:
    """Runs searches with progress on stderr. After Ctrl-C it gives what was found so far."""

    def __init__(self, arguments: Namespace) -> None:
        self._quiet, self.interrupted = arguments.quiet, False
        self._budget = {} if arguments.seconds is None else {"seconds": arguments.seconds}

    def __call__(self, doing: str, work: Callable[..., _T], *given: Any, **more: Any) -> _T:
        partial: list[_T] = []
        live, last_line = sys.stderr.isatty(), time.perf_counter()

        def progress(share: float, result: _T) -> None:
            nonlocal last_line
            partial[:] = [result]
            if not self._quiet and (live or time.perf_counter() > last_line + 1):
                last_line = time.perf_counter()
                print(
                    f"{doing}: {share:.0%} of the budget",
                    end="\r" if live else "\n",
                    file=sys.stderr,
                )

        try:
            return work(*given, progress=progress, **self._budget, **more)
        except KeyboardInterrupt:
            if not partial:
                raise
            self.interrupted = True
            return partial[0]
        finally:
            if live and partial and not self._quiet:
                print("\033[K", end="", file=sys.stderr)

    def code(self, otherwise: int) -> int:
        return INTERRUPTED if self.interrupted else otherwise


def _opened(arguments: Namespace) -> Scenario:
    scenario = scenario_of(arguments)
    if arguments.command != "bound" and scenario.requirement is None:
        raise ReachError(
            "State a requirement: --spec, --within, --at-least, --at-most, --same-class or "
            "--inequality."
        )
    radii = {"input radius": scenario.input_radius}
    if arguments.command != "tolerance":
        radii |= {name.replace("_", "-"): x for name, x in vars(scenario.tolerance).items()}
    used = [f"{name} {value:g}" for name, value in radii.items() if value]
    used += [f"rounding {scenario.rounding}"] * bool(
        scenario.rounding and arguments.command != "tolerance"
    )
    settings = [f"with {', '.join(used)}"] * (bool(used) and not arguments.quiet)
    for note in (*settings, *scenario.network.notes, *cautions(scenario)):
        print("note:", "".join(filter(str.isprintable, note)), file=sys.stderr)
    return scenario


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def _tables(rows: Sequence[Row]) -> str:
    totals = [["method", "width", "x samples", "over inner", "outside", "seconds", "converged"]]
    boxes = [["output", "method", "lower", "upper"]]
    for row in rows:
        figures = (
            (row.times_samples, "{:.3g}"),
            (row.excess_over_inner, "{:+.2%}"),
            (row.samples_outside, "{}"),
            (row.seconds, "{:.3f}"),
            ({True: "yes", False: "no", None: None}[row.converged], "{}"),
        )
        cells = ["" if value is None else style.format(value) for value, style in figures]
        totals.append([label(row.method), f"{row.width:.6g}", *cells])
    for i in range(len(rows[0].lower)):
        boxes += [[str(i + 1), label(x.method), down(x.lower[i]), up(x.upper[i])] for x in rows]
    return f"{_aligned(boxes)}\n\n{_aligned(totals)}\n"


def bound(arguments: Namespace, out: TextIO) -> int:
    names = [
        name.strip().lower() for name in ",".join(arguments.method or ["mm,esip,crown"]).split(",")
    ]
    methods = [method_named(name) for name in names]
    scenario, run = _opened(arguments), _Runner(arguments)
    family, box = scenario.family, scenario.box
    for method in methods:
        if reason := method.refusal(family):
            raise ReachError(reason)
    samples = None if arguments.samples is None else reach.sample(family, box, arguments.samples)
    inner = reach.inner_bound(family, box) if arguments.inner else None
    bounds = [run(name, reach.bound, family, box, name) for name in names if not run.interrupted]
    rows = compare(bounds, samples, inner)
    out.write(rows_json(rows) if arguments.json else _tables(rows))
    return run.code(0)


def _save(witness: Witness | None, scenario: Scenario, path: str | None) -> None:
    if witness and path:
        write_text(path, witness_file(witness, scenario.spec))


def verify(arguments: Namespace, out: TextIO) -> int:
    scenario, run = _opened(arguments), _Runner(arguments)
    result = run("verify", reach.verify, scenario.family, scenario.spec)
    lines = [str(result)]
    if witness := result.counterexample:
        lines += [
            f"{name}: {','.join(map(str, getattr(witness, name)))}" for name in ("input", "output")
        ]
    out.write(as_json(record(result)) if arguments.json else "\n".join(lines) + "\n")
    _save(witness, scenario, arguments.counterexample)
    return run.code(_CODES[result.verdict])


def tolerance(arguments: Namespace, out: TextIO) -> int:
    scenario, run = _opened(arguments), _Runner(arguments)
    relative = not arguments.absolute
    problem = scenario.network, scenario.spec, layered(scenario, unit_tolerance(relative))
    bracket = run("tolerance", reach.max_tolerance, *problem)
    lines, document = [sentence(bracket, relative)], record(bracket) | {"relative": relative}
    if arguments.per_layer and not run.interrupted:
        layers = run("layers", reach.layer_brackets, *problem)
        lines += [f"Layer {number}: {sentence(x, relative)}" for number, x in layers.items()]
        document["layers"] = {number: record(x) for number, x in layers.items()}
    if arguments.bits and not run.interrupted:
        bits = run("bits", reach.fewest_bits, *problem[:2], per_row=arguments.bits == "row")
        lines.append(f"{bits} {ROUNDING_CAVEAT}")
        document["bits"] = record(bits)
    out.write(as_json(document) if arguments.json else "\n".join(lines) + "\n")
    _save(bracket.counterexample, scenario, arguments.counterexample)
    return run.code(_CODES[bracket.nominal])


COMMANDS = {"bound": bound, "verify": verify, "tolerance": tolerance}
