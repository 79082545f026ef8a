import pytest

from reach import limits
from reach.formats.networks import isolated, unpacking


@pytest.fixture
def unpacked_here(monkeypatch):
    """Saves starting a process for each HDF5 or MATLAB file. Only for undamaged files."""

    def answer(kind, data):
        return unpacking.answer(kind, data, limits.FILE_BYTES, limits.GRAPH_NODES)

    monkeypatch.setattr(isolated, "_answer", answer)
