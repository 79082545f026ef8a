import ast
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from streamlit.runtime import scriptrunner
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.uploaded_file_manager import UploadedFileRec

import reach
from pages.session import internals
from tests.pages.visitor import APP, opened, show

ROOT = Path(APP).parent


def test_a_session_holds_only_its_newest_uploads(monkeypatch):
    manager = MemoryUploadedFileManager("")
    for session in "me", "you":
        for name in "abcd":
            manager.add_file(session, UploadedFileRec(name, name, "", bytes(40)))
    context = SimpleNamespace(uploaded_file_mgr=manager, session_id="me")
    monkeypatch.setattr(scriptrunner, "get_script_run_ctx", lambda: context)
    monkeypatch.setattr(internals, "_HELD_BYTES", 100)
    internals.trim_uploads()
    assert [file.name for file in manager.get_files("me", "abcd")] == ["c", "d"]
    assert len(manager.get_files("you", "abcd")) == 4


@pytest.mark.parametrize("renamed", ["module", "attribute"])
def test_a_page_runs_after_a_rename_in_streamlit(renamed, monkeypatch, caplog):
    if renamed == "module":
        monkeypatch.setitem(sys.modules, MemoryUploadedFileManager.__module__, None)
    else:
        gone = property(lambda self: self.renamed, lambda self, value: None)
        monkeypatch.setattr(MemoryUploadedFileManager, "file_storage", gone, raising=False)
    assert "Torque stays" in show(opened(reach.example("pendulum"), "explore", "pendulum"))
    assert caplog.text.count("uploads stay in memory") == 1


def test_no_other_module_reaches_inside_streamlit():
    found = set()
    for path in [Path(APP), *ROOT.glob("pages/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{x.name}".strip(".") for x in node.names]
                inside = any(name.startswith("streamlit.") for name in names)
            else:
                inside = isinstance(node, ast.Attribute) and ast.unparse(node).startswith(
                    ("st._", "st.runtime", "st.delta_generator", "st.elements", "st.proto")
                )
            found |= {path.name} if inside else set()
    assert found == {"internals.py"}
