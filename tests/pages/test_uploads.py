from types import SimpleNamespace

from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.uploaded_file_manager import UploadedFileRec

from pages.shared import uploads


def test_a_session_holds_only_its_newest_uploads(monkeypatch):
    manager = MemoryUploadedFileManager("")
    for session in "me", "you":
        for name in "abcd":
            manager.add_file(session, UploadedFileRec(name, name, "", bytes(40)))
    context = SimpleNamespace(uploaded_file_mgr=manager, session_id="me")
    monkeypatch.setattr(uploads, "get_script_run_ctx", lambda: context)
    monkeypatch.setattr(uploads, "_HELD_BYTES", 100)
    uploads.trim()
    assert [file.name for file in manager.get_files("me", "abcd")] == ["c", "d"]
    assert len(manager.get_files("you", "abcd")) == 4
