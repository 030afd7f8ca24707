import os
import shutil
from contextlib import closing

import pytest

from tocpur_ros.ros.launching.local_fleet import local_environment, own_domain

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")


def pytest_addoption(parser):
    parser.addoption(
        "--require-stack",
        action="store_true",
        help="also run the tests on real Nav2, Gazebo and rviz, and fail where one would skip",
    )


def pytest_configure(config):
    os.environ.pop("TOCPUR_PING_URL", None)  # no test may reassure a real watchdog
    config.addinivalue_line("markers", "stack: needs real Nav2, Gazebo or rviz, and takes minutes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--require-stack"):
        for item in items:
            if item.get_closest_marker("stack"):
                item.add_marker(pytest.mark.skip(reason="takes minutes: run `make test-stack`"))


def _forbid_skip(config, report):
    if report.skipped and config.getoption("--require-stack"):
        report.outcome = "failed"
        report.longrepr = f"Required, but {report.longrepr[-1]}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _forbid_skip(item.config, (yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _forbid_skip(collector.config, (yield).get_result())


@pytest.fixture
def ros_domain(monkeypatch):
    """A ROS domain of the test's own, kept on this host, and set in the environment."""
    with own_domain() as domain:
        environment = local_environment(domain) | {"GZ_IP": "127.0.0.1"}
        for key in os.environ.keys() - environment.keys():
            monkeypatch.delenv(key)
        for key, value in environment.items():
            monkeypatch.setenv(key, value)
        yield domain


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if program is None:
        pytest.skip(f"needs Chromium: none of {', '.join(CHROMIUM_NAMES)} is on the PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        with closing(driver.chromium.launch(executable_path=program, args=flags)) as launched:
            yield launched
