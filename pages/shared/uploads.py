"""Streamlit holds every uploaded file until its session ends. This lets the older ones go."""

from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.scriptrunner import get_script_run_ctx

from reach import limits

_HELD_BYTES = 2 * limits.FILE_BYTES  # a network with its side files, and a data set


def trim() -> None:
    """What has been read from a file stays; only its bytes go."""
    context = get_script_run_ctx()
    if context and isinstance(manager := context.uploaded_file_mgr, MemoryUploadedFileManager):
        held = 0
        for file in [*manager.file_storage.get(context.session_id, {}).values()][::-1]:
            if (held := held + len(file.data)) > _HELD_BYTES:
                manager.remove_file(context.session_id, file.file_id)
