"""A real server and a real browser, for the tests and for the classroom benchmark."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
_NAMES = "chromium-headless-shell", "chromium", "chromium-browser"  # the first is the lightest
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WATCH = """document.addEventListener("painted", (event) => { window.painted = event.detail; })"""
expect.set_options(timeout=45_000)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(url, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(300):
        try:
            return direct.open(url, timeout=1).close()
        except OSError:
            assert process.poll() is None, "the server stopped"
            time.sleep(0.2)
    raise AssertionError("the server never answered")


@contextmanager
def serving(command=(sys.executable, "-m", "streamlit", "run", "app.py"), folder=ROOT, env=None):
    """Yields the address of a fresh server on loopback, and its process."""
    port = free_port()
    options = ["--server.port", str(port), "--server.headless", "true"]
    process = subprocess.Popen([*command, *options], cwd=folder, env=env, stdout=subprocess.DEVNULL)
    address = f"http://localhost:{port}"
    try:
        wait_for(f"{address}/_stcore/health", process)
        yield address, process
    finally:
        process.kill()
        process.wait()


class App:
    """One visitor's tab."""

    def __init__(self, page):
        self.page = page
        self.main, self.sidebar = page.get_by_test_id("stMain"), page.get_by_test_id("stSidebar")

    def settle(self):
        self.page.wait_for_timeout(400)
        expect(self.page.get_by_test_id("stApp")).to_have_attribute(
            "data-test-script-state", "notRunning"
        )
        # Elements are placeholders until their code has loaded, and they appear in any order.
        expect(self.page.get_by_test_id("stSkeleton")).to_have_count(0)
        expect(self.page.get_by_test_id("stException")).to_have_count(0)

    def says(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()
        self.settle()

    def chart(self, index=0):
        chart = self.page.get_by_test_id("stPlotlyChart").nth(index).locator(".js-plotly-plot")
        expect(chart.locator(".main-svg").first).to_be_visible()
        return chart

    def traces(self, index=0):
        self.chart(index)
        read = """i => document.querySelectorAll("[data-testid=stPlotlyChart] .js-plotly-plot")[i]
            ?.data?.map(t => [t.name, t.x, t.y, t.type])"""  # none while a chart is being replaced
        found = self.page.wait_for_function(read, arg=index).json_value()
        return {name: {"x": x, "y": y, "type": kind} for name, x, y, kind in reversed(found)}

    def painted(self):
        """What the live picture last drew: its frame, area and place. The tab must run WATCH."""
        return self.page.wait_for_function("window.painted").json_value()

    def thumb(self, label, share=None):
        """Where the thumb of a live slider is, or would be at this share of the way."""
        slider = self.main.get_by_role("slider", name=label)
        share = slider.evaluate("e => e.value / e.max") if share is None else share
        box = slider.bounding_box()
        return box["x"] + 8 + share * (box["width"] - 16), box["y"] + box["height"] / 2

    def grab(self, label):
        """Presses the mouse on a live slider, and waits until the picture follows it."""
        self.page.mouse.move(*self.thumb(label))
        self.page.mouse.down()
        self.page.mouse.move(*self.thumb(label, 0.3))
        expect(self.page.locator(".reach-live[data-stale]")).to_have_count(0)
        self.settle()

    def until(self, holds):
        for _ in range(150):
            if holds():
                return self.settle()
            self.page.wait_for_timeout(200)
        raise AssertionError("the page never got there")

    def click(self, name):
        self.main.get_by_text(name, exact=True).locator("visible=true").first.click()
        self.settle()

    def visit(self, title):
        link = self.page.get_by_test_id("stTopNavLink").filter(has_text=title)
        if not link.count():
            self.page.get_by_test_id("stTopNavSection").filter(has_text="Learn").last.click()
            link = self.page.get_by_test_id("stTopNavDropdownLink").filter(has_text=title)
        link.click()
        self.settle()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).first.click()
        self.page.keyboard.press("Control+A")
        self.page.keyboard.type(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()

    def type(self, label, text):
        field = self.page.get_by_label(label, exact=True).and_(self.page.locator("input"))
        field.fill(text)
        field.press("Enter")
        self.settle()

    def slide(self, label, steps):
        slider = self.page.get_by_role("slider", name=label).first
        for _ in range(abs(steps)):
            slider.press("ArrowRight" if steps > 0 else "ArrowLeft")
        self.settle()

    def upload(self, label, *paths):
        box = self.page.get_by_test_id("stFileUploader").filter(has_text=label)
        box.locator("input[type=file]").set_input_files(paths)
        self.page.wait_for_timeout(600)
        self.settle()

    def download(self, name):
        with self.page.expect_download() as started:
            self.main.get_by_role("button", name=name).click()
        return Path(started.value.path())
