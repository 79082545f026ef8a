"""The pages of the Learn menu."""

import json
from contextlib import suppress

import reach
from pages.widgets import jobs
from reach.examples import EXAMPLES, TOUR
from tests.pages.visitor import button, opened, scenario_of, show


def traces(app):
    return {x.get("name") for x in json.loads(app.get("plotly_chart")[0].proto.spec)["data"]}


def typed(app, label, text):
    next(x for x in app.text_input if x.label == label).set_value(text)
    return show(app)


def test_layers():
    app = opened(reach.example("arm"), "layers", "arm")
    assert "partial network (1, 3)" in show(app) and {"MM", "ESIP", "Monte Carlo"} <= traces(app)
    assert "partial network (1, 2)" in show(app, layer=2)
    assert "has the largest share" in show(app, neuron=7, inside="ESIP")
    assert "the error term is 0.349" in show(app, inside="Proposition 1")
    app.selectbox(key="source").set_value("pendulum")  # it has no neuron 7 in its last layer
    assert "The neuron lies in" in show(app, inside="MM", layer=3)


def test_an_example_off_the_tour_still_tells_its_story():
    assert "Over eight layers" in show(opened(reach.example("depth"), "layers", "depth"))


def test_activation_and_a_custom_formula_with_a_mistake():
    app = opened(reach.example("arm"), "activation", "arm")
    assert "Φ runs from -0.995 to 0.762" in show(app)
    app.slider[0].set_value((-2.0, 1.0))
    assert "Φ runs from -0.964 to 0.762" in show(app)
    show(app, writing=True)
    typed(app, "Function Φ(x)", "x * sigmoid(x)")
    typed(app, "Derivative Φ′(x)", "sigmoid(x)")
    assert "Fails here" in app.get("plotly_chart")[0].proto.spec
    assert "function" not in app.query_params
    right = "sigmoid(x) * (1 + x * (1 − sigmoid(x)))"
    assert "argmax 2.39935" in typed(app, "Derivative Φ′(x)", right)
    assert "argmax 2.39935" not in typed(app, "argmax of Φ′", "1")
    button(app, "Find argmin and argmax").click()
    assert "argmax 2.39935" in show(app)
    button(app, "Use it in the network").click()
    assert "rest on a numerical check" in show(app, "explore")
    assert scenario_of(app).network.layers[0].activation.custom


def test_experiments(monkeypatch):
    app = opened(reach.example("arm"), "experiments", "arm")
    assert {"MM", "MM, published", "ESIP expanded", "CROWN"} <= traces(app)
    assert "grow exponentially" in show(app, experiment="Equation size")
    assert "is the tighter" in show(app, experiment="Your scenario")

    def stopped_early(question, doing, preview):
        def progress(share, records):
            if any(40 in record.values() for record in records):
                raise KeyboardInterrupt

        with suppress(KeyboardInterrupt):
            jobs.findings().search(question, progress)

    monkeypatch.setattr(jobs, "run", stopped_early)
    show(app, experiment="SiLU")
    app.session_state["in_shell"] = True
    button(app, "Run in full").click()
    assert "Stopped early" in show(app) and "n = 40" in traces(app)


def pressed(app, label, page):
    """`page` is where the button leads, which AppTest does not remember."""
    app.session_state["in_shell"] = True
    button(app, label).click().run()
    assert app.session_state["page"] == page.replace("explore", "")
    return show(app, page)


def test_the_tour_goes_from_page_to_page():
    app, label = opened(reach.example(), "gallery"), "Start the tour"
    for name in TOUR:
        assert EXAMPLES[name].story in pressed(app, label, EXAMPLES[name].page)
        label = "Next"
    assert "Why prove bounds" in pressed(app, "Finish", "gallery")


def test_a_formula_from_the_sidebar_is_the_one_on_the_activation_page():
    app = opened(reach.example("arm"), "network", "arm")
    app.selectbox(key="activation").set_value("custom")
    show(app)
    typed(app, "Function Φ(x)", "x * sigmoid(x)")
    typed(app, "Derivative Φ′(x)", "sigmoid(x) * (1 + x * (1 − sigmoid(x)))")
    assert "argmax 2.39935" in show(app, "activation") and not app.error
    assert app.main.text_input[0].value == "x * sigmoid(x)"
