import os
import subprocess
import sys

from tests.browser.driver import serving
from tests.pages.student import Student, stream


def test_the_wheel_serves_the_app_outside_the_checkout(unpacked_wheel, tmp_path):
    env = os.environ | {"PYTHONPATH": str(unpacked_wheel)}
    where = [sys.executable, "-c", "import reach; print(reach.__file__)"]
    assert str(unpacked_wheel) in subprocess.check_output(where, cwd=tmp_path, env=env, text=True)
    assert {path.name for path in unpacked_wheel.iterdir() if "dist-info" not in path.name} == {
        "reach"
    }

    command = sys.executable, "-m", "reach", "app"
    with serving(command, tmp_path, env) as (address, _), stream(address) as socket:
        student = Student(socket, "example=spirals", page="network")
        student.run()
    assert "Positive" in student.chart()
    assert student.widget("Open a network or a scenario").max_upload_size_mb == 50  # the config
