"""Verdicts, brackets, deviations and repairs on the networks of VNN-COMP 2021 and 2022.

FOLDER holds their .onnx and .vnnlib files, at any depth. A problem whose files are not there is
passed over.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import reach
from reach.model.spec import Spec

_RELATIVE = reach.Tolerance(weight_rel=1, bias_rel=1)
_ACAS = "1_1", "2_1", "2_9", "4_5", "5_9"
_ACAS_RANGE = reach.Interval([-0.3284, *[-0.5] * 4], [0.6799, *[0.5] * 4])
_DEEP = ("1_1", 1), ("1_1", 3), ("1_1", 4), ("2_1", 4), ("2_9", 3), ("4_5", 3), ("5_9", 4)
_SHALLOW = ("cartpole", 14), ("cartpole", 46), ("lunarlander", 12), ("lunarlander", 52)
Problem = tuple[str, reach.Network, Spec]


def opened(folder: Path, names: list[tuple[str, str]]) -> Iterator[Problem]:
    for network, spec in names:
        model = next(folder.rglob(f"{network}.onnx*"), None)
        prop = next(folder.rglob(f"{spec}.vnnlib*"), None)
        if model and prop:
            yield f"{network} {spec}", reach.load_network(model), reach.load_spec(prop)


def acas(network: str, number: int) -> tuple[str, str]:
    return f"ACASXU_run2a_{network}_batch_2000", f"prop_{number}"


def _verified(problems: Iterator[Problem], seconds: float) -> None:
    results = []
    for name, network, spec in problems:
        results.append(result := reach.verify(network, spec, seconds))
        print(f"{name}: {result.verdict}, {result.seconds:.2f} s", flush=True)
    decided = sum(result.verdict != "unknown" for result in results)
    print(f"{decided} of {len(results)} decided in {sum(x.seconds for x in results):.1f} s")


def verdicts(folder: Path) -> None:
    """Properties 1 to 4 on every ACAS Xu network, with exact weights."""
    names = [acas(f"{a}_{b}", p) for a in range(1, 6) for b in range(1, 10) for p in range(1, 5)]
    _verified(opened(folder, names), 60)


def brackets(folder: Path) -> None:
    """The largest relative tolerance, in 20 s."""
    shallow = [(name, f"{name}_case_safe_{number}") for name, number in _SHALLOW]
    for names in shallow, [acas(*each) for each in _DEEP]:
        ratios = []
        for name, network, spec in opened(folder, names):
            found = reach.max_tolerance(network, spec, _RELATIVE, 20)
            ratios.append(found.broken / max(found.certified, 1e-9))
            ends = f"{found.certified:.3%} to {found.broken:.3%}"
            print(f"{name}: {ends}, {found.seconds:.1f} s", flush=True)
        if ratios:
            print(f"broken over certified, geometric mean: {np.exp(np.log(ratios).mean()):.3f}")


def float16(folder: Path) -> None:
    """ACAS Xu's first output stays within 0.01 when the weights are rounded to float16."""
    near = reach.Requirement.close_to([0.01, *[np.inf] * 4])
    problems = (
        (name, reach.rounded(network, "float16"), near.spec(network, spec.inputs))
        for name, network, spec in opened(folder, [acas(x, p) for x in _ACAS for p in (1, 3, 4)])
    )
    _verified(problems, 60)


def repairs(folder: Path) -> None:
    """Make ACAS Xu meet property 2, and count the advisories that stay."""
    x = np.random.default_rng(1).uniform(_ACAS_RANGE.lower, _ACAS_RANGE.upper, (50_000, 5))
    for name, network, spec in opened(folder, [acas(each, 2) for each in _ACAS[1:]]):
        started = time.perf_counter()
        found = reach.repair(network, spec, reach.Tolerance(), keep=_ACAS_RANGE, seconds=120)
        seconds = time.perf_counter() - started
        kept = np.mean(found.network(x).argmin(1) == network(x).argmin(1))
        print(f"{name}: {found.verdict}, {kept:.2%} kept, {seconds:.0f} s", flush=True)


def main() -> None:
    parts: list[Callable[[Path], None]] = [verdicts, brackets, float16, repairs]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.public", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--only", choices=[part.__name__ for part in parts])
    options = parser.parse_args()
    if not any(options.folder.rglob("*.onnx*")):
        parser.error("FOLDER holds no .onnx file")
    for part in parts:
        if options.only in (None, part.__name__):
            print(part.__doc__)
            part(options.folder)


if __name__ == "__main__":
    main()
