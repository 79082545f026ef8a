from playwright.sync_api import expect

from reach.examples import TOUR
from tests.browser.driver import serving


def test_a_deep_link_as_a_fresh_servers_first_request(visit):
    with serving() as (address, _):
        app = visit("layers?example=depth", at=address)
        app.says("Over eight layers")
        app.visit("Activation")
        app.says("Φ runs from")
        app.visit("Network")
        app.says("2-10-10-10")
        expect(app.sidebar.get_by_role("combobox", name="Activation")).to_be_visible()


def test_layers(visit):
    app = visit("layers?example=arm")
    assert {"MM", "ESIP", "Monte Carlo"} <= set(app.traces())
    app.says("partial network (1, 3)")
    app.main.get_by_role("radio", name="2", exact=True).click()
    app.says("partial network (1, 2)")
    app.choose("Neuron", "7")
    app.main.get_by_role("radio", name="ESIP").click()
    app.says("has the largest share")
    app.click("Proposition 1")
    app.says("the error term is 0.349")
    app.choose("Network", "Pendulum controller")  # it has no neuron 7 in its last layer
    app.main.get_by_role("radio", name="MM").click()
    app.main.get_by_role("radio", name="3", exact=True).click()
    app.says("The neuron lies in")


def test_activation_and_a_custom_formula_with_a_mistake(visit):
    app = visit("activation")
    app.says("Φ runs from -0.995 to 0.762")
    app.slide("Pre-activation range", 10)
    app.says("Φ runs from -0.964 to 0.762")
    app.click("Write your own")
    app.type("Function Φ(x)", "x * sigmoid(x)")
    app.type("Derivative Φ′(x)", "sigmoid(x)")
    app.says("Fails here")
    assert "function" not in app.page.url
    app.type("Derivative Φ′(x)", "sigmoid(x) * (1 + x * (1 − sigmoid(x)))")
    app.says("argmax 2.39935")
    app.type("argmax of Φ′", "1")
    app.click("Find argmin and argmax")
    app.says("argmax 2.39935")
    app.click("Use it in the network")
    app.visit("Explore")
    app.says("rest on a numerical check")
    app.until(lambda: "activation=custom" in app.page.url)
    app.says("(ESIP)")


def test_experiments(visit):
    app = visit("experiments")
    assert {"MM", "MM, published", "ESIP expanded", "CROWN"} <= set(app.traces())
    assert "published width" in app.download("Table (CSV)").read_text()
    app.click("Equation size")
    app.says("grow exponentially")
    app.click("Your scenario")
    app.says("is the tighter")
    app.click("SiLU")
    app.main.get_by_role("button", name="Run in full").first.click()
    expect(app.page.locator(".legendtext", has_text="n = 40").first).to_be_visible()
    app.main.get_by_role("button", name="Stop").click()
    app.says("Stopped early")
    assert "n = 40" in app.traces()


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
