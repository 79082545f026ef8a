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
