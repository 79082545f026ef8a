"""Thirty students on one server, on loopback: `python -m benchmarks.classroom [CHECKOUT]`.

Each opens a random network of their own, and moves the weight slider every few seconds. As a
browser does, they fetch its reel when their hand first nears it. In the second round, four more
people start the long jobs of Explore, Accuracy, Bits and Repair, again and again until the class
has finished. A CHECKOUT of version 1.1.0 takes the same class after each round. Each of these takes
over a minute.
"""

import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import psutil

from tests.browser.driver import ROOT, serving
from tests.pages.student import Student, stream

STUDENTS, MOVES, PAUSE = 30, 7, 5.0
JOBS: dict[str, tuple[str, dict[str, Any], tuple[str, ...]]] = {
    "": ("sizes=8,30,30,30,30,2&input_radius=0.5", {}, ("Find the true edge",)),
    "accuracy": ("example=digits", {}, ("Search longer", "Carry on")),
    "bits": (
        "example=pendulum",
        {"Question": {"string_array_value": {"data": ["Choose the types"]}}},
        ("Search for narrower types", "Search for types"),
    ),
    "repair": ("example=repair", {}, ("Repair",)),
}
"""For each page: the link, what to choose there, and the button's names. Under load, a page's
first look may run out of time, and its button then has the second name."""


def lesson(address: str, seed: int) -> tuple[float, list[float], float]:
    """The seconds for the opening, for each move, and for the reels."""
    chance = random.Random(seed)
    time.sleep(chance.uniform(0, PAUSE))
    with stream(address) as socket:
        student = Student(socket, f"sizes=2,10,10,2&seed={seed}")
        opening, moves, reels = student.run(), [], 0.0
        for shown in chance.sample(["0.1%", "0.3%", "0.5%", "2%", "3%", "5%", "7%", "10%"], MOVES):
            time.sleep(chance.uniform(0, 2 * PAUSE))
            reels += student.approach("Weight radius") or 0.0
            moves.append(student.slide("Weight radius", shown))
    if f"seed={seed}&" not in student.query:
        raise SystemExit(f"Student {seed} was shown another scenario: {student.query}")
    return opening, moves, reels


def search(address: str, page: str, over: Event) -> int:
    """How many times the page's job was run."""
    (link, choices, names), runs = JOBS[page], 0
    while not over.is_set():
        with stream(address) as socket:
            student = Student(socket, link, page)
            student.run()
            student.open("More tools")
            for label, value in choices.items():
                student.run(label, **value)
            student.run(student.widget(*names).label, trigger_value=True)
        runs += 1
    return runs


def teach(folder: Path, searchers: int) -> str:
    with serving(folder=folder) as (address, process):
        with stream(address) as socket:
            alone = Student(socket, "")
            alone.run()
            moves = [alone.slide("Weight radius", f"{shown}%") for shown in (2, 3, 5, 7, 20)]
        server, peak, over = psutil.Process(process.pid), 0, Event()
        with ThreadPoolExecutor(STUDENTS + searchers) as pool:
            searches = [pool.submit(search, address, page, over) for page in JOBS if searchers]
            seeds = range(100 * searchers, 100 * searchers + STUDENTS)
            lessons = [pool.submit(lesson, address, seed) for seed in seeds]
            while not all(x.done() for x in lessons) or not all(x.done() for x in searches):
                peak = max(peak, server.memory_info().rss)
                time.sleep(0.5)
                if all(x.done() for x in lessons):
                    over.set()
    jobs = sum(future.result() for future in searches)
    openings, each, reels = zip(*(future.result() for future in lessons), strict=True)
    median, slow = np.percentile(each, [50, 95])
    return (
        f"a move alone {np.median(moves):.2f} s. "
        f"{STUDENTS} students, {jobs} long jobs by {searchers} others: "
        f"opening {np.median(openings):.2f} s; "
        f"slider move {median:.2f} s (median), {slow:.2f} s (95th percentile); "
        f"reel {np.median(reels):.2f} s (median), {max(reels):.2f} s (longest); "
        f"server at most {peak / 1e6:.0f} MB"
    )


def main(checkouts: list[Path]) -> None:
    for searchers in (0, len(JOBS)):
        for folder in (ROOT, *checkouts):
            print(f"{folder}: {teach(folder, searchers)}", flush=True)


if __name__ == "__main__":
    main([*map(Path, sys.argv[1:2])])
