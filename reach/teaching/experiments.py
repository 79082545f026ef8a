"""The paper's experiments, run again, and a sweep of width against radius."""

import threading
import tracemalloc
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

from reach.analysis.comparison import compare, sample_count
from reach.analysis.sample import sample
from reach.analysis.scenario import Scenario, scaled
from reach.engine.clock import Progress
from reach.errors import ReachError, quoted
from reach.methods import METHODS, bound
from reach.methods.esip_expanded import monomials
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.random_networks import random_inputs, random_network
from reach.model.wording import times

Record = dict[str, str | float | None]
_Plan = Iterator[tuple[float, Record]]
_TRACING = threading.Lock()  # tracemalloc belongs to the whole process

# Figures from P.-J. Meyer, "Reachability Analysis of Neural Networks with Uncertain Parameters"
# (2023): Matlab 2021b on a 1.8 GHz laptop, averaged over ten runs.
_PAPER_RELU: dict[tuple[str, int], tuple[float, float, float]] = {
    # (method, layers): width, seconds, megabytes, at 20 neurons
    ("mm", 1): (21.2, 0.067, 0.16),
    ("mm", 2): (201, 0.25, 0.46),
    ("mm", 3): (2144, 0.64, 0.90),
    ("mm", 4): (21796, 1.4, 1.5),
    ("mm", 5): (284625, 2.5, 2.2),
    ("mm", 6): (2866970, 4.2, 3.1),
    ("mm", 10): (44421135944, 18, 7.9),
    ("esip-expanded", 1): (21.2, 0.79, 0.22),
    ("esip-expanded", 2): (263, 368, 81),
}

_PAPER_WIDTHS = (20, 40, 60, 80, 100)
# MM on SiLU: a row for each depth from 1 to 10, and a column for each of _PAPER_WIDTHS.
_PAPER_SILU_SECONDS = (
    (0.068, 0.40, 1.4, 3.6, 7.7),
    (0.24, 2.0, 7.2, 18, 38),
    (0.66, 5.6, 21, 51, 108),
    (1.4, 12, 43, 108, 225),
    (2.6, 21, 76, 191, 402),
    (4.1, 34, 124, 312, 665),
    (6.2, 54, 191, 486, 1028),
    (9.0, 77, 276, 705, 1499),
    (13, 109, 389, 990, 2109),
    (17, 146, 526, 1333, 2844),
)
_PAPER_SILU_MEGABYTES = (
    (0.16, 1.1, 3.7, 8.6, 17),
    (0.46, 3.3, 11, 26, 50),
    (0.89, 6.6, 22, 51, 99),
    (1.5, 11, 36, 85, 164),
    (2.2, 16, 54, 127, 246),
    (3.0, 23, 76, 178, 345),
    (4.1, 31, 101, 237, 459),
    (5.2, 39, 130, 304, 590),
    (6.5, 49, 162, 380, 737),
    (7.9, 60, 198, 464, 901),
)


def equation_entries(neurons: int, layers: int) -> int:
    """The size of the matrix that holds the last layer's equation, by Example 1."""
    return neurons * sum(neurons**i for i in range(2 * layers + 2))


def experiment(
    name: str, *, full: bool = False, progress: Progress[list[Record]] | None = None
) -> list[Record]:
    """Run one of the paper's experiments, and give a table as a list of records.

    "relu" compares the methods at n = 20, "silu" runs MM on a grid of sizes, and "growth" counts
    the expanded equation. `full` takes all the paper's sizes and its ten runs of each.
    """
    plans = {"relu": _relu, "silu": _silu, "growth": _growth}
    if not isinstance(name, str) or name not in plans:
        raise ReachError(f"There is no experiment {quoted(name)}. Choose {', '.join(plans)}.")
    return _table(plans[name](full), progress)


def _table(plan: _Plan, progress: Progress[list[Record]] | None) -> list[Record]:
    records = []
    for share, record in plan:
        records.append(record)
        if progress is not None:
            progress(share, records.copy())
    return records


def peak_megabytes(network: Network, inputs: Interval, method: str) -> float:
    """The most that a run has allocated at one time."""
    with _TRACING:
        tracemalloc.start()
        try:
            bound(network, inputs, method)
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()


def _measured(method: str, activation: str, neurons: int, layers: int, runs: int) -> Record:
    """Averages over seeded problems. Memory is traced in a run of its own, as tracing is slow."""
    record: Record = {"method": method, "neurons": neurons, "layers": layers}
    record |= dict.fromkeys(("width", "seconds", "megabytes"))
    results = []
    for seed in range(runs):
        network = random_network([neurons] * (layers + 1), activation, seed, intervals=True)
        if METHODS[method].refusal(network):
            return record
        results.append(bound(network, inputs := random_inputs(neurons, seed), method))
    return record | {
        "width": fmean(result.width for result in results),
        "seconds": fmean(result.seconds for result in results),
        "megabytes": peak_megabytes(network, inputs, method),
    }


def _as_published(figures: Sequence[float | None]) -> Record:
    names = ("published width", "published seconds", "published megabytes")
    return dict(zip(names, figures, strict=True))


def _relu(full: bool) -> _Plan:
    depths = (1, 2, 3, 4, 5, 6, 10) if full else (1, 2, 3, 6)
    methods = ("mm", "esip-expanded", "esip", "ibp", "crown")
    jobs = [(method, layers) for layers in depths for method in methods]
    for done, (method, layers) in enumerate(jobs, 1):
        record = _measured(method, "relu", 20, layers, 10 if full else 3)
        figures = _PAPER_RELU.get((method, layers), (None,) * 3)
        yield done / len(jobs), record | _as_published(figures)


def _silu(full: bool) -> _Plan:
    widths, depths = (_PAPER_WIDTHS, range(1, 11)) if full else ((20, 60, 100), (1, 2, 4, 7))
    jobs = [(neurons, layers) for neurons in widths for layers in depths]
    for done, (neurons, layers) in enumerate(jobs, 1):
        place = layers - 1, _PAPER_WIDTHS.index(neurons)
        tables = _PAPER_SILU_SECONDS, _PAPER_SILU_MEGABYTES
        figures = (None, *(table[place[0]][place[1]] for table in tables))
        record = _measured("mm", "silu", neurons, layers, 10 if full else 1)
        yield done / len(jobs), record | _as_published(figures)


def _growth(full: bool) -> _Plan:
    """Example 1 counts the entries of a dense matrix; only the monomials among them are stored."""
    jobs = [
        (n, layers) for n in ((2, 5, 10, 20, 50) if full else (5, 20)) for layers in range(1, 7)
    ]
    for done, (n, layers) in enumerate(jobs, 1):
        record: Record = {"neurons": n, "layers": layers}
        record["monomials"] = float(monomials([n] * (layers + 1))[-1])
        record["published entries"] = float(equation_entries(n, layers))
        yield done / len(jobs), record


def sweep(
    scenario: Scenario,
    methods: Sequence[str] = ("mm", "esip", "ibp", "crown"),
    *,
    progress: Progress[list[Record]] | None = None,
) -> list[Record]:
    """Width against radius: all the scenario's radii, scaled together from 1/100 to 100 times."""
    if not isinstance(scenario, Scenario) or not isinstance(methods, Iterable):
        raise ReachError("Give a scenario and names of methods, as in sweep(example(), ['mm']).")

    def plan() -> _Plan:
        factors = [10 ** (step / 4) for step in range(-8, 9)]
        for done, factor in enumerate(factors, 1):
            family, inputs = scaled(scenario, factor)
            bounds = [bound(family, inputs, method) for method in methods]
            samples = sample(family, inputs, sample_count(family) // 4)
            for row in compare(bounds, samples):
                record: Record = {"factor": factor, "method": row.method, "width": row.width}
                yield done / len(factors), record

    return _table(plan(), progress)


def leads(records: Sequence[Record]) -> list[tuple[str, float]]:
    """Each time that "MM" or "ESIP" takes the lead in a sweep, with the factor where it does."""
    widths = {(r["method"], r["factor"]): float(r["width"] or 0) for r in records}
    leaders: list[tuple[str, float]] = []
    for factor in sorted({float(r["factor"] or 0) for r in records}):
        mm, esip = widths.get(("mm", factor), 0), widths.get(("esip", factor), 0)
        if min(mm, esip) > 1e-9 and max(mm, esip) > 1.005 * min(mm, esip):
            leader = "MM" if mm < esip else "ESIP"
            if not leaders or leaders[-1][0] != leader:
                leaders.append((leader, factor))
    return leaders


def lead_changes(records: Sequence[Record]) -> str:
    """Where MM and ESIP change places in a sweep, in a sentence."""
    if not (leaders := leads(records)):
        return "MM and ESIP agree at every radius."
    if len(leaders) == 1:
        return f"{leaders[0][0]} is the tighter wherever the two differ, on this network."
    changes = ", and ".join(f"{name} from {at:.2g} times the radii" for name, at in leaders[1:])
    return f"{leaders[0][0]} is the tighter at small radii; then {changes}."


def findings(name: str, records: Sequence[Record]) -> str:
    """What an experiment's table shows, in a sentence."""
    last = records[-1]
    if name == "growth":
        return (
            f"At n = {last['neurons']} and L = {last['layers']}, Example 1's matrix has "
            f"{last['published entries']:.2g} entries. Storing only its monomials, as reach does, "
            f"still takes {last['monomials']:.2g}: both grow exponentially with depth."
        )
    last = [record for record in records if record["method"] == "mm"][-1]
    words = (
        f"At n = {last['neurons']} and L = {last['layers']}, MM takes {last['seconds']:.2g} s here "
        f"and {last['published seconds']:g} s in the paper"
    )
    rivals = [r for r in records if (r["method"], r["layers"]) == ("esip", last["layers"])]
    if not rivals:
        return f"{words}."
    ratio = float(rivals[0]["width"] or 0) / float(last["width"] or 1)
    return f"{words}; ESIP's box is {times(ratio)} as wide as MM's."
