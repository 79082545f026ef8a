"""Proved bounds over attained values: `python -m benchmarks.tightness [FOLDER]`.

No sound bound can go below 1. FOLDER adds networks of VNN-COMP, as for `benchmarks.public`.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import reach
from benchmarks.public import acas, opened

Problem = tuple[str, reach.Network, reach.Interval]
_METHODS = "ibp", "mm", "esip", "crown", "best"
_RANGES = {
    "cartpole": reach.Interval.around([0, 0, 0, 0], [1, 1, 0.2, 1]),
    "lunarlander": reach.Interval.around(
        [0, 0.6, 0, -0.25, 0, 0, 0, 0], [0.3, 0.4, 0.3, 0.25, 0.2, 0.2, 0, 0]
    ),
}


def _widened(network: reach.Network, share: float) -> reach.Network:
    return network.widen(reach.Tolerance(weight_rel=share, bias_rel=share))


def _problems(folder: Path | None) -> Iterator[Problem]:
    for activation in "relu", "tanh", "silu":
        for sizes, share in ([2, 8, 8, 2], 0.05), ([4, 20, 20, 20, 20, 2], 0.01):
            family = _widened(reach.random_network(sizes, activation), share)
            yield f"{activation} {sizes}", family, reach.Interval.around([0.5] * sizes[0], 0.1)
        family = reach.random_network([20] * 4, activation, intervals=True)
        yield f"{activation}, wide intervals", family, reach.Interval.around([0.5] * 20, 0.1)
    if folder:
        names = [(name, f"{name}_case_safe_{n}") for name, n in zip(_RANGES, (14, 12), strict=True)]
        for share, some in (0.01, names), (0.001, [acas("1_1", 3)]):
            for name, network, spec in opened(folder, some):
                yield name, _widened(network, share), spec.inputs


def _controllers(folder: Path | None) -> Iterator[Problem]:
    yield "arm", reach.example("arm").network, reach.Interval([-0.5, 0], [2, 2.5])
    yield "pendulum", reach.example("pendulum").network, reach.Interval([-1, -2], [1, 2])
    for name, box in _RANGES.items():
        if folder and (path := next(folder.rglob(f"{name}.onnx*"), None)):
            yield name, reach.load_network(path), box


def _moved(network: reach.Network, box: reach.Interval) -> str:
    found = reach.deviation(network, box, seconds=2)
    proved = np.abs([found.lower, found.upper]).max()
    attained = np.abs([found.attained.lower, found.attained.upper]).max()
    return f"{proved:.3g}, {proved / attained:.3f} times the attained"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tightness", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", metavar="FOLDER")
    folder, ratios = parser.parse_args().folder, []
    print("Widths over the inner box's:", *_METHODS)
    for name, family, box in _problems(folder):
        inner = reach.inner_bound(family, box).width
        ratios.append([reach.bound(family, box, method).width / inner for method in _METHODS])
        print(f"{name}:", *(f"{x:.3g}" for x in ratios[-1]), flush=True)
    print("geometric mean:", *(f"{x:.3g}" for x in np.exp(np.log(ratios).mean(0))))
    print("worst:", *(f"{x:.3g}" for x in np.max(ratios, axis=0)))
    print("The largest deviation that is proved in 2 s")
    for name, network, box in _controllers(folder):
        print(f"{name}, 1%: {_moved(_widened(network, 0.01), box)}", flush=True)
        if name != "arm":  # fixed point has no tanh
            print(f"{name}, fixed<16,6>: {_moved(reach.fixed_point(network, 'fixed<16,6>'), box)}")


if __name__ == "__main__":
    main()
