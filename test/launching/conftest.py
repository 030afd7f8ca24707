import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
PACKAGE_FILES = ("setup.py", "setup.cfg", "package.xml", "colcon.pkg")
PACKAGE_FOLDERS = ("tocpur_ros", "launch", "config", "maps", "resource")


@pytest.fixture(scope="session")
def workspace_environment(tmp_path_factory):
    """What sourcing a fresh `colcon build` of this package sets."""
    for module in ("launch_ros", "launch_testing", "ros2launch", "colcon_ros"):
        pytest.importorskip(module, reason=f"needs {module}, from a full ROS installation")
    workspace = tmp_path_factory.mktemp("workspace")
    source = workspace / "src" / "tocpur_ros"
    for folder in PACKAGE_FOLDERS:
        shutil.copytree(PROJECT / folder, source / folder)
    for file in PACKAGE_FILES:
        shutil.copy(PROJECT / file, source)
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=workspace, check=True)
    listing = subprocess.check_output(
        ["bash", "-c", "source install/local_setup.bash && env -0"], cwd=workspace, text=True
    )
    values = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)
    return {name: values[name] for name in ("AMENT_PREFIX_PATH", "PYTHONPATH")}


@pytest.fixture
def workspace(workspace_environment, ros_domain, monkeypatch, tmp_path):
    for name, value in workspace_environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PYTHONPATH", str(PROJECT / "test"), prepend=os.pathsep)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros_home"))
    monkeypatch.setenv("GZ_PARTITION", f"tocpur_test_{os.getpid()}")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def needs(workspace):
    from tocpur_ros.ros.launching.supervision import is_installed

    def needs(*packages):
        if missing := [package for package in packages if not is_installed(package)]:
            pytest.skip(f"needs {', '.join(missing)}")

    return needs


@pytest.fixture
def display(workspace, monkeypatch):
    if shutil.which("Xvfb") is None:
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x950x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        yield
        server.terminate()


class Launch:
    def __init__(self, command, log):
        self._log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                # A test run in the background inherits an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._log.read_text()

    def must_run(self):
        assert self.process.poll() is None, "the launch has ended"
        return True

    def signal(self, name, number):
        from launching.witness import process_ids

        os.kill(process_ids(self.output, name)[-1], number)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(60)


@pytest.fixture
def launch(needs, tmp_path):
    needs("nav2_bt_navigator", "nav2_loopback_sim")
    launches = []

    def launch(command):
        launches.append(Launch(command, tmp_path / f"launch{len(launches)}.log"))
        return launches[-1]

    yield launch
    for started in reversed(launches):
        started.stop()
        print(started.output)


@pytest.fixture
def graph(workspace):
    from nav2.spinning import Graph

    with Graph() as graph:
        yield graph
