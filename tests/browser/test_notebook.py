"""The widget in a real JupyterLab, whose kernel has only the installed wheel."""

import json
import os
import secrets
import subprocess
import sys
from contextlib import contextmanager

import nbformat
import pytest
from playwright.sync_api import expect

import reach
from tests.browser.driver import free_port, wait_for

CELLS = [
    "import reach\nnetwork = reach.load_network('model.onnx')\nprint(reach.__file__)",
    "shown = reach.explore(network, [(0.15, 0.35), (-0.1, 0.1)])\nshown",
    "now = shown.scenario\nprint(now.tolerance.weight_rel, now.network.layers[0].activation.name)",
    "result = reach.verify(now.family, reach.Requirement.close_to(0.1), inputs=now.box)\nresult",
    "result.plot()",
]


@contextmanager
def jupyter_lab(folder, site):
    port, token = free_port(), secrets.token_hex(16)
    settings = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_RUNTIME_DIR": "run",
        "IPYTHONDIR": "ipython",
    }
    env = os.environ | {name: str(folder / x) for name, x in settings.items()}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"),
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command, env["PYTHONPATH"] = [sys.executable, "-m", "jupyterlab", *options], str(site)
    process = subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL)
    try:
        wait_for(f"http://127.0.0.1:{port}/api", process)
        yield f"http://127.0.0.1:{port}/lab/tree/lesson.ipynb?token={token}"
    finally:
        process.terminate()  # which stops its kernel too
        process.wait()


@pytest.fixture
def lab(browser, unpacked_wheel, tmp_path):
    network = reach.example("pendulum").network.named(outputs=["<img src=x onerror=alert(1)>"])
    reach.save_network(network, tmp_path / "model.onnx")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(x) for x in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    (tmp_path / "lesson.ipynb").write_text(json.dumps(notebook))
    with jupyter_lab(tmp_path, unpacked_wheel) as address:
        context = browser.new_context(viewport={"width": 1366, "height": 1800})
        page = context.new_page()
        page.goto(address)
        expect(page.get_by_text("| Idle")).to_be_visible(timeout=90_000)
        yield page
        context.close()


def run(page, number):
    cell = page.locator(".jp-Notebook .jp-CodeCell").nth(number)
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-InputPrompt")).to_contain_text(f"[{number + 1}]")
    return cell.locator(".jp-OutputArea")


def test_sliders_in_one_line_and_an_answer_in_one_more(lab, unpacked_wheel):
    elsewhere = []
    lab.on(
        "request", lambda x: x.url.startswith(("http://127.", "blob:")) or elsewhere.append(x.url)
    )
    expect(run(lab, 0)).to_contain_text(str(unpacked_wheel))
    widget = run(lab, 1)
    answer, picture = widget.get_by_role("status"), widget.locator(".reach-live")
    expect(answer).to_contain_text("<img src=x onerror=alert(1)>")
    assert not widget.locator("img").count()

    before, slider = answer.inner_text(), widget.get_by_role("slider", name="Weight radius")
    slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", "1.2%")
    expect(answer).not_to_have_text(before)
    before, place = answer.inner_text(), slider.bounding_box()
    lab.mouse.move(place["x"] + 0.4 * place["width"], level := place["y"] + place["height"] / 2)
    lab.mouse.down()
    lab.mouse.move(place["x"] + 0.7 * place["width"], level, steps=10)
    expect(answer).not_to_have_text(before)  # with the button still down
    expect(picture).not_to_have_attribute("data-stale", "")
    dragged, during = slider.get_attribute("aria-valuetext"), answer.inner_text()
    lab.mouse.up()
    expect(answer).to_have_attribute("aria-busy", "false")

    field = widget.get_by_label("Bias radius, typed")
    field.fill("a lot")
    field.press("Enter")
    expect(widget.get_by_role("alert")).to_contain_text("'a lot' is no radius")
    expect(answer).to_have_text(during)
    widget.get_by_label("Activation").select_option("tanh")
    expect(answer).not_to_have_text(during)

    expect(run(lab, 2)).to_contain_text(f"{float(dragged.removesuffix('%')) / 100} tanh")
    verdict = run(lab, 3)
    expect(verdict.locator("p").first).to_contain_text("Unsafe")
    expect(verdict.get_by_text("exact arithmetic")).to_be_hidden()
    expect(run(lab, 4).locator(".js-plotly-plot .main-svg").first).to_be_visible()
    assert [url for url in elsewhere if not url.startswith("data:")] == []
