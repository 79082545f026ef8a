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


def test_tolerance_and_its_report(visit, tmp_path):
    """How far a search gets depends on the machine, so only what any search finds is awaited."""
    app = visit("tolerance?example=pendulum&weight_rel=0.1")
    app.says("Unsafe")
    app.says("Torque is at most -0.2")
    app.says("broken at")
    expect(app.chart()).to_be_in_viewport(ratio=0.95)
    app.click("How far outputs move")
    app.until(lambda: {"Proved", "Worst found"} <= set(app.traces()))
    app.click("Make a report")
    report = app.download("Report").rename(tmp_path / "report.html")
    app.page.context.set_offline(True)
    app.page.goto(report.as_uri())
    expect(app.page.locator(".verdict")).to_contain_text("Unsafe")
    expect(app.page.locator("figure .cartesianlayer")).to_have_count(3)


def test_the_tour_goes_from_page_to_page(visit):
    app = visit("gallery")
    expect(app.page.locator(".js-plotly-plot")).to_have_count(len(TOUR))
    app.main.get_by_role("button", name="Open").nth(3).click()
    app.says("the band follows it")
    app.click("Back")
    app.says("The least value is inside")
    for words in "the band follows it", "the decision cannot change", "watch the runs fan out":
        app.click("Next")
        app.says(words)
    app.click("Finish")
    app.says("Start the tour")
