"""The code in the docs and in the tutorial runs, and their links lead somewhere."""

import io
import re
import runpy
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import reach
from reach.cli import main
from tests.formats.writing import save_onnx

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PROPERTY = """(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(assert (and (>= X_0 0.15) (<= X_0 0.35) (>= X_1 -0.1) (<= X_1 0.1) (>= Y_0 -0.2)))"""
ANSWERS = [  # to the tutorial's exercises, each with a part of its reply
    {0.02: "Right!", 0.001: "bracket", 0.3: "smaller", 2: "give 0.02", "2%": "one number"},
    {2: "Right!", 3: "Another layer", 0: "numbered from 1"},
    {0.03: "Right!", -0.2: "cannot be proved", 1: "a lower limit"},
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_onnx(reach.example("pendulum").network, "model.onnx")
    Path("property.vnnlib").write_text(PROPERTY)


@having("python")
def test_python(page, tmp_path):
    (script := tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert "reach" in runpy.run_path(str(script))


@having("console")
def test_commands(page):
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ reach (.*)\n((?:[^$].*\n)*)", block, re.M):
            out = io.StringIO()
            assert main(shlex.split(command), out) in (0, 1), command
            # Times, and the last digits of a search, differ from run to run.
            assert re.sub(r"[-\d.\s]+", " ", out.getvalue()).startswith(
                re.sub(r"[-\d.\s]+", " ", shown)
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings], name


def test_the_tutorial_runs_unanswered_and_checks_its_exercises(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    exercises = [x for x in notebook.cells if "exercise" in x.metadata.get("tags", ())]
    replies = [(cell, "Not answered yet") for cell in exercises]
    for exercise, answers in zip(exercises, ANSWERS, strict=True):
        for answer, reply in answers.items():
            cell = nbformat.v4.new_code_cell(exercise.source.replace("None", repr(answer)))
            notebook.cells.append(cell)
            replies.append((cell, reply))
    NotebookClient(notebook, timeout=120).execute()
    for cell, reply in replies:
        assert reply in "".join(x.text for x in cell.outputs), cell.source
    outputs = [x for cell in notebook.cells for x in cell.get("outputs", [])]
    shown = [kind for x in outputs for kind in x.get("data", [])]
    assert shown.count("text/html") >= 6 and shown.count("application/vnd.plotly.v1+json") >= 7
    assert "application/vnd.jupyter.widget-view+json" in shown
