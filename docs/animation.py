"""Records the README's animation of a drag: `python -m docs.animation`."""

from io import BytesIO

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser.driver import CHROMIUM, FLAGS, ROOT, App, serving

SLIDER, STOPS = "Weight radius", [*range(32, 42), *range(42, 20, -1), *range(20, 32)]


def main() -> None:
    shots = []
    with serving() as (address, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        app = App(browser.new_page(viewport={"width": 1200, "height": 640}))
        app.page.goto(address)
        app.says("Proved")
        app.grab(SLIDER)
        last = int(app.main.get_by_role("slider", name=SLIDER).get_attribute("max") or 0)
        for stop in STOPS:
            app.page.mouse.move(*app.thumb(SLIDER, stop / last))
            app.page.wait_for_timeout(50 if shots else 1000)
            shot = app.main.locator(".reach-live").screenshot()
            shots.append(Image.open(BytesIO(shot)).convert("RGB"))
    some = Image.fromarray(np.vstack([np.asarray(shot) for shot in shots[::10]]))
    palette = some.quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in shots)
    first.save(ROOT / "docs/explore.gif", save_all=True, append_images=rest, duration=80, loop=0)


if __name__ == "__main__":
    main()
