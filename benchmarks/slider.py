"""From a slider's release to the new picture, in Chromium: `python -m benchmarks.slider`.

Explore is held against a Streamlit page with nothing but a slider and one Plotly chart, of 2,000
dots and a line. The same page with only the line is the floor. The three take turns, and no radius
comes twice, so nothing is cached. Exits with 1 on a miss.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, sync_playwright

from tests.browser.driver import CHROMIUM, FLAGS, ROOT, App, serving

TARGET, MOVES = 1.2, 18
EMPTY = """
import numpy as np
import plotly.graph_objects as go
import streamlit as st

radius = st.select_slider("Weight radius", range(26), 13)
x, y = np.random.default_rng(radius).uniform(0, 26, (2, int(st.query_params["dots"])))
traces = [go.Scatter(x=x, y=y, mode="markers"), go.Scatter(x=[0, 26], y=[0, radius])]
st.plotly_chart(go.Figure(traces, {"yaxis": {"range": [0, 26]}}), key="chart")
"""
# The clock stops in the frame after the one in which the chart's lines have changed.
WATCH = """() => { window.took = new Promise(done => {
  const paths = () => [...document.querySelectorAll(".js-line")];
  const lines = () => paths().map(x => x.getAttribute("d")).join();
  const before = lines();
  document.addEventListener("pointerup", () => {
    const start = performance.now(), stop = () => done(performance.now() - start);
    const look = () => requestAnimationFrame(lines() && lines() != before ? stop : look);
    look();
  }, {capture: true, once: true});
}) }"""


def opened(browser: Browser, address: str) -> App:
    app = App(browser.new_page(viewport={"width": 1366, "height": 768}))
    app.page.goto(address)
    app.chart()
    app.settle()
    return app


def move(app: App, stop: int) -> float:
    """Milliseconds, for a drag to one of the slider's 26 stops."""
    page = app.page
    slider = (
        page.get_by_test_id("stSlider").filter(has_text="Weight radius").locator("visible=true")
    )
    track = slider.first.bounding_box()
    thumb = slider.first.get_by_role("slider").bounding_box()
    page.mouse.move(thumb["x"] + thumb["width"] / 2, y := thumb["y"] + thumb["height"] / 2)
    page.mouse.down()
    page.mouse.move(track["x"] + 6 + (track["width"] - 12) * stop / 25, y, steps=2)
    page.evaluate(WATCH)
    page.mouse.up()
    took = float(page.evaluate("Promise.race([took, new Promise((_, no) => setTimeout(no, 2e4))])"))
    app.settle()
    return took


def main() -> int:
    stops = [x for low in range(1, 1 + MOVES // 2) for x in (low, low + MOVES // 2)]
    stops = [x + (x >= 13) for x in stops]  # both pages open on stop 13
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        Path(folder, "app.py").write_text(EMPTY)
        shutil.copytree(ROOT / ".streamlit", Path(folder, ".streamlit"))  # it keeps to loopback
        with serving() as (ours, _), serving(folder=folder) as (empty, _):
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
            apps = [opened(browser, x) for x in (ours, f"{empty}?dots=2000", f"{empty}?dots=0")]
            rounds = [[move(app, stop) for app in apps] for stop in stops]
            browser.close()
    explore, bare, floor = (median(times) for times in zip(*rounds, strict=True))
    missed = explore > TARGET * bare
    print(
        f"{'MISS' if missed else 'ok  '} Explore {explore:.0f} ms, an empty page {bare:.0f} ms: "
        f"{explore / bare:.2f} times (≤ {TARGET}). With no dots at all, {floor:.0f} ms."
    )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
