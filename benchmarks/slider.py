"""The live picture in Chromium: `python -m benchmarks.slider [CHECKOUT]`. Exits with 1 on a miss.

In each view, the mouse drags the weight radius to and fro, one stop at a time. A paint counts as a
new picture only if its frame is another, so the gliding of the axes adds nothing. The time to the
first picture is for a new visitor to a warm server, in turns with a CHECKOUT of version 1.1.0.
"""

import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, sync_playwright

from tests.browser.driver import CHROMIUM, FLAGS, ROOT, App, serving

TARGET, VISITS, SLIDER = 30, 7, "Weight radius"
VIEWS = {"plane": "", "band": "sizes=1,4,1", "ranges": "example=digits", "map": "example=spirals"}
COUNT = """() => {
  window.paints = [];
  document.addEventListener("painted", (e) => paints.push([performance.now(), e.detail.frame]));
}"""
RATES = """() => {
  const seconds = (paints.at(-1)[0] - paints[0][0]) / 1000;
  const changes = paints.filter(([, frame], i) => i && frame !== paints[i - 1][1]);
  return [(paints.length - 1) / seconds, changes.length / seconds];
}"""
FIRST = """window.first = new Promise((done) => {
  const stop = () => done(performance.now() / 1000);
  const look = () => document.querySelector(".js-line") ? stop() : requestAnimationFrame(look);
  document.addEventListener("painted", stop);
  look();
})"""


def opened(browser: Browser, address: str) -> tuple[Page, float]:
    """A new visitor's tab, and the seconds until it had a picture."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.add_init_script(FIRST)
    page.goto(address)
    return page, float(page.evaluate("first"))


def rates(page: Page) -> list[float]:
    """Paints, and new pictures, in a second of dragging."""
    app = App(page)
    app.settle()
    app.grab(SLIDER)
    last = int(app.main.get_by_role("slider", name=SLIDER).get_attribute("max") or 0)
    (left, y), (right, _) = app.thumb(SLIDER, 0), app.thumb(SLIDER, 1)
    page.evaluate(COUNT)
    for end in 2 * [left, right]:
        page.mouse.move(end, y, steps=last)
    return list(page.evaluate(RATES))


def report(met: bool, words: str) -> bool:
    print(f"{'ok  ' if met else 'MISS'} {words}")
    return met


def main(checkouts: list[Path]) -> int:
    with ExitStack() as stack:
        addresses = [stack.enter_context(serving(folder=x))[0] for x in (ROOT, *checkouts)]
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        times: dict[str, list[float]] = {address: [] for address in addresses}
        for address in (1 + VISITS) * addresses:
            page, seconds = opened(browser, address)
            times[address].append(seconds)
            page.close()
        ours, *others = (median(each[1:]) for each in times.values())  # the first warms the server
        beside = "".join(f" (≤ {other:.2f} s, the checkout's)" for other in others)
        met = [report(ours <= min([ours, *others]), f"First picture: {ours:.2f} s{beside}")]
        for name, link in VIEWS.items():
            page, _ = opened(browser, f"{addresses[0]}?{link}")
            paints, new = rates(page)
            words = f"{name}: {new:.0f} new pictures a second (≥ {TARGET}), in {paints:.0f} paints"
            met.append(report(new >= TARGET, words))
            page.close()
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main([*map(Path, sys.argv[1:2])]))
