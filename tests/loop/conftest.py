import pytest

from tests.clocks import count_looks


@pytest.fixture(autouse=True)
def _counted_time(monkeypatch):
    count_looks(monkeypatch)
