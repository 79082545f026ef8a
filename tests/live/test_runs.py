from dataclasses import replace

import numpy as np
import pytest

import reach
from reach.analysis.max_tolerance import Bracket
from reach.examples import LOOPS
from reach.live import runs
from reach.live.frames import frame
from reach.live.views import View
from reach.loop.definition import keys_of
from tests.live.reading import marks
from tests.live.test_notebook import request, sent

PENDULUM = reach.example("loop-pendulum")


def at(error, scenario=PENDULUM, kind=runs.TIME, outputs=(0,), **view):
    return frame(replace(scenario, tolerance=error), View(kind, outputs=outputs, **view)).data


def sampled(data):
    return marks(data, "lines")[0].reshape(runs.RUNS, -1, 2)[..., 1]


def changed(**keys):
    return replace(PENDULUM, loop=reach.Loop(**keys_of(PENDULUM.loop) | keys))


@pytest.mark.parametrize("name", LOOPS)
def test_each_example_is_safe_and_its_runs_lie_in_its_tube(name):
    scenario = reach.example(name)
    assert reach.verify(scenario.family, scenario.loop, seconds=60).verdict == "safe"
    data = at(scenario.tolerance, scenario)
    lower, upper = marks(data, "area")[0].reshape(2, -1, 2)[..., 1]
    assert (lower - 1e-5 <= sampled(data)).all()
    assert (sampled(data) <= upper[::-1] + 1e-5).all()


def test_the_pendulums_fan_out_and_fall():
    small, large, falling = (np.ptp(sampled(at(x)), axis=0).max() for x in (0.01, 0.1, 0.3))
    assert 3 * small < large < 1.5 < falling


def test_a_frame_is_safe_only_where_a_search_has_proved_it():
    known = runs.Known(Bracket(0.03, np.inf, None, "safe", 0.0), "rel")
    assert [at(x, known=known)["lead"] for x in (0.03, 0.04)] == ["Proved safe", "Not proved"]
    assert not at(0.01)["lead"]


def test_a_hanging_pendulum_is_not_drawn_upright():
    hanging = changed(rate={"angle": "speed", "speed": "-g/l*sin(angle) + torque"})
    assert at(0.0)["motion"]
    assert not at(0.0, hanging)["motion"]


def test_the_plane_tells_a_limit_that_holds_only_at_times():
    late = changed(require={"holds": "angle <= 0.3", "from": 2})
    legend = at(0.0, late, runs.PHASE, (0, 1))["legend"]
    assert legend[-1]["text"] == "Limit, at some times"


def test_a_notebook_opens_on_the_runs():
    widget = reach.explore(PENDULUM)
    assert sent(widget, request(1, {"weights": "10%"}))["frame"]["motion"]
    assert widget.scenario == replace(PENDULUM, tolerance=0.1)
    axes = sent(widget, {"choice": ["View", runs.PHASE]})["frame"]["axes"]
    assert [axis["title"] for axis in axes] == ["angle", "speed"]
    assert len(sent(widget, {"choice": ["View", "Ranges"]})["sliders"]) == 3
