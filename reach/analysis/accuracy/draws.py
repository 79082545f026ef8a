"""The accuracy of networks drawn at random. This is statistics: it proves nothing."""

from collections.abc import Callable

import numpy as np

from reach.analysis.accuracy.task import Task
from reach.analysis.sample import drawn_network
from reach.floats import Array, Indices, quietly
from reach.model.network import weight_count
from reach.quantisation.deployed import Deployed


@quietly
def sampled(
    task: Task, draws: int, normal: bool, seed: int = 0, stop: Callable[[], bool] = bool
) -> tuple[Array, Indices]:
    """Each draw's accuracy; and for each row, a class that some draw mistook it for, or -1."""
    shares, mistaken, family = [], np.full(len(task.labels), -1), task.network
    for number in range(draws):
        drawn = (
            family if isinstance(family, Deployed) else drawn_network(family, seed, number, normal)
        )
        leads = task.leads(task.outputs(drawn), task.labels)
        wrong = leads.min(1) <= 0
        mistaken[wrong] = leads[wrong].argmin(1)
        shares.append((~wrong).mean())
        if stop():
            break
    return np.array(shares), mistaken


def affordable(task: Task, most: int, work: float) -> int:
    """How many draws fit into `work` multiplications. Drawing a weight costs a few hundred."""
    weights = weight_count(task.network)
    return int(np.clip(work / (weights * (len(task.labels) + 300)), min(most, 10), most))


def spread(shares: Array) -> tuple[float, float, float]:
    """The median, between two draws that have at least nine in ten from one to the other."""
    low = np.quantile(shares, 0.05, method="lower")
    return float(low), float(np.median(shares)), float(np.quantile(shares, 0.95, method="higher"))
