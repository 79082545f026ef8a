import os
import subprocess
import sys
import zipfile

import pytest

from tests.browser.driver import ROOT, serving
from tests.pages.student import Student, stream


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("nn_reach-*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def test_the_wheel_serves_the_app_outside_the_checkout(unpacked, tmp_path):
    env = os.environ | {"PYTHONPATH": str(unpacked)}
    where = [sys.executable, "-c", "import reach; print(reach.__file__)"]
    assert str(unpacked) in subprocess.check_output(where, cwd=tmp_path, env=env, text=True)
    assert {path.name for path in unpacked.iterdir() if "dist-info" not in path.name} == {"reach"}

    command = sys.executable, "-m", "reach", "app"
    with serving(command, tmp_path, env) as (address, _), stream(address) as socket:
        student = Student(socket, "example=spirals", page="network")
        student.run()
    assert "Positive" in student.chart()
    assert student.widget("Open a network or a scenario").max_upload_size_mb == 50  # the config
