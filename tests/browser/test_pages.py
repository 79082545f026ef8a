from playwright.sync_api import expect

from reach.examples import TOUR
from tests.browser.driver import serving


def test_a_deep_link_as_a_fresh_servers_first_request(visit):
    with serving() as (address, _):
        crowded = "sizes=9,3,2&activation=custom&function=x&derivative=1&factors=1,2&fixed=1"
        app = visit(f"layers?{crowded}&bias_abs=0.1", at=address)
        assert {"MM", "ESIP", "Monte Carlo"} <= set(app.traces())
        sidebar = app.page.get_by_test_id("stSidebarContent")
        assert sidebar.evaluate("e => e.scrollHeight") <= 768  # a laptop's screen
        app.visit("Experiments")
        app.says("Do the paper's results hold?")
        assert "published width" in app.download("Table (CSV)").read_text()
        app.visit("Gallery")
        expect(app.page.locator(".js-plotly-plot")).to_have_count(len(TOUR))
        app.main.get_by_role("button", name="Open").nth(3).click()
        app.says("the band follows it")
        app.click("Back")
        app.says("The least value is inside")
