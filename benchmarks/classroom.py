"""Thirty students on one server, on loopback: `python -m benchmarks.classroom`.

Each opens a random network of their own, and moves the weight slider every few seconds. In the
second round, three more people each start one long search after another. It takes two minutes.
"""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from tests.browser.driver import serving
from tests.pages.student import Student, stream

STUDENTS, SEARCHERS, MOVES, PAUSE = 30, 3, 7, 5.0


def lesson(address: str, seed: int) -> tuple[float, list[float]]:
    chance = random.Random(seed)
    time.sleep(chance.uniform(0, PAUSE))
    with stream(address) as socket:
        student = Student(socket, f"sizes=2,10,10,2&seed={seed}")
        opening, moves = student.run(), []
        for shown in chance.sample(["0.1%", "0.3%", "0.5%", "2%", "3%", "5%", "7%", "10%"], MOVES):
            time.sleep(chance.uniform(0, 2 * PAUSE))
            moves.append(student.slide("Weight radius", shown))
    if f"seed={seed}&" not in student.query:
        raise SystemExit(f"Student {seed} was shown another scenario: {student.query}")
    return opening, moves


def search(address: str, seed: int) -> None:
    with stream(address) as socket:
        student = Student(socket, f"sizes=8,30,30,30,30,2&input_radius=0.5&seed={seed}")
        student.run()
        student.run("Time budget", string_value="for up to 20 s")
        student.run("Find the true edge", trigger_value=True)
        if seed:  # with two searches at a time, this fills about a minute
            student.run("Find the true edge", trigger_value=True)


def main() -> None:
    with serving() as (address, process):
        with stream(address) as socket:
            alone = Student(socket, "")
            alone.run()
            moves = [alone.slide("Weight radius", f"{shown}%") for shown in (2, 3, 5, 7, 10)]
        print(f"Alone: a slider move takes {np.median(moves):.2f} s")
        server = psutil.Process(process.pid)
        for searchers in (0, SEARCHERS):
            peak = 0
            with ThreadPoolExecutor(STUDENTS + searchers) as pool:
                searches = [pool.submit(search, address, seed) for seed in range(searchers)]
                seeds = range(100 * searchers, 100 * searchers + STUDENTS)
                lessons = [pool.submit(lesson, address, seed) for seed in seeds]
                while not all(x.done() for x in lessons) or not all(x.done() for x in searches):
                    peak = max(peak, server.memory_info().rss)
                    time.sleep(0.5)
            for future in searches:
                future.result()
            openings, each = zip(*(future.result() for future in lessons), strict=True)
            median, slow = np.percentile(each, [50, 95])
            print(
                f"{STUDENTS} students, {searchers} long searches: "
                f"opening {np.median(openings):.2f} s; "
                f"slider move {median:.2f} s (median), {slow:.2f} s (95th percentile); "
                f"server at most {peak / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    main()
