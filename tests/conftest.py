import os

# The test processes, a server and a browser share the cores. BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Browser tests are slow and mostly wait, so two processes start on them, and share the cores
    with a third that runs the others."""
    for number, item in enumerate(x for x in items if x.path.parent.name == "browser"):
        item.add_marker(pytest.mark.xdist_group(f"browser{number % 2}"))


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the libraries and the tests


@pytest.fixture(scope="session")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("nn_reach-*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"
