import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import CHROMIUM, FLAGS, WATCH, App, serving

_NO_JIT = "--js-flags=--max-opt=1"  # no page lives long enough to repay the optimiser


@pytest.fixture(scope="package")
def browser():
    if not CHROMIUM:
        reason = "there is no chromium on PATH, and CHROMIUM does not name one"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*FLAGS, _NO_JIT])


@pytest.fixture(scope="package")
def address(browser):
    with serving() as (address, _):
        yield address


@pytest.fixture
def visit(browser, address):
    """Opens a path in a new session."""
    contexts = []

    def opened(path="", at=address, size=(1366, 768), **device):
        viewport = {"width": size[0], "height": size[1]}
        contexts.append(browser.new_context(viewport=viewport, **device))
        contexts[-1].add_init_script(WATCH)
        app = App(contexts[-1].new_page())
        app.page.goto(f"{at}/{path}")
        app.main.get_by_test_id("stMarkdown").first.wait_for(timeout=60_000)
        app.settle()
        return app

    yield opened
    for context in contexts:
        context.close()
