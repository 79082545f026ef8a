from concurrent.futures import ThreadPoolExecutor

import pytest

import reach
from benchmarks.classroom import JOBS
from pages.widgets import jobs
from tests.browser.driver import serving
from tests.clocks import count_looks
from tests.live.reading import proved
from tests.pages.student import Student, stream
from tests.pages.visitor import opened, show


def test_thirty_at_once_each_see_their_own_scenario():
    def lesson(seed):
        percent = (2, 3, 5)[seed % 3]
        link = f"sizes=2,4,2&seed={seed // 2}"  # pairs start from the same link
        with stream(address) as socket:
            student = Student(socket, link)
            student.run()
            if seed < 4:
                student.approach("Weight radius")
            student.slide("Weight radius", f"{percent}%")
        own = reach.open_link(f"?{link}&weight_rel={percent / 100}")
        assert reach.open_link("?" + student.query) == own
        frames, slider = [student.picture()["frame"]], student.slider("Weight radius")
        frames += [reel[slider["stop"]] for reel in student.reels.values()]
        assert len(frames) == (2 if seed < 4 else 1)
        for frame in frames:
            top = proved(frame, "mm").max(0)
            assert top == pytest.approx(reach.bound(own.family, own.box).upper, abs=1e-6)

    with serving() as (address, _), ThreadPoolExecutor(30) as pool:
        list(pool.map(lesson, range(30)))


@pytest.mark.parametrize("page", ["accuracy", "bits", "repair"])
def test_the_benchmark_finds_its_button_when_a_first_look_runs_out_of_time(page, monkeypatch):
    count_looks(monkeypatch, 100)
    monkeypatch.setattr(jobs, "cached", lambda work, *given, **more: work(*given, **more))
    link, _, names = JOBS[page]
    app = opened(reach.open_link(f"?{link}"), page, link.removeprefix("example="))
    show(app, **{"bits mode": "Choose the types"})
    assert {x.label for x in app.button} & {*names} == {names[-1]}
