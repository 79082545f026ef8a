from playwright.sync_api import expect

import reach
from tests.pages.test_loop import NETWORK, TEXT


def test_a_drag_shows_the_run_that_fails_for_a_dropped_controller(visit, tmp_path):
    reach.save_network(NETWORK, controller := tmp_path / "controller.onnx")
    (plant := tmp_path / "plant.toml").write_text(TEXT)
    app = visit("loop")
    assert app.painted()["frame"]["motion"]
    app.upload("Drop your controller", controller, plant)
    expect(app.main.get_by_role("button", name="Show the run that fails")).to_be_visible()
    app.grab("Weight radius")
    answer = app.main.locator(".reach-live .answer")
    for share, said in (0, "Proved safe"), (1, "Unsafe"):
        app.page.mouse.move(*app.thumb("Weight radius", share), steps=3)
        expect(answer).to_contain_text(said)
    app.page.mouse.up()
    app.settle()
    app.click("Make a report")
    assert "0.55" in app.download("Report (HTML)").read_text()
