"""All that the pages take from outside Streamlit's public API. None of it is needed to run."""

import logging
from functools import cache
from typing import TYPE_CHECKING

from reach import limits

if TYPE_CHECKING:
    from streamlit.delta_generator import DeltaGenerator
    from streamlit.navigation.page import StreamlitPage
else:
    DeltaGenerator = StreamlitPage = object  # they are only for annotations

__all__ = ["DeltaGenerator", "StreamlitPage", "trim_uploads"]

_HELD_BYTES = 2 * limits.FILE_BYTES  # a network with its side files, and a data set


def trim_uploads() -> None:
    """Streamlit holds every uploaded file until its session ends. This lets the older ones go.

    What has been read from a file stays; only its bytes go.
    """
    try:
        _trim()
    except Exception as error:  # any release may change what this relies on
        _warn_once(repr(error))


def _trim() -> None:
    from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
    from streamlit.runtime.scriptrunner import get_script_run_ctx

    context = get_script_run_ctx()
    if context and isinstance(manager := context.uploaded_file_mgr, MemoryUploadedFileManager):
        held = 0
        for file in [*manager.file_storage.get(context.session_id, {}).values()][::-1]:
            if (held := held + len(file.data)) > _HELD_BYTES:
                manager.remove_file(context.session_id, file.file_id)


@cache
def _warn_once(cause: str) -> None:
    logging.getLogger(__name__).warning(
        "With this version of Streamlit, uploads stay in memory until their tab is closed (%s). "
        "Update reach, or install an earlier Streamlit.",
        cause,
    )
