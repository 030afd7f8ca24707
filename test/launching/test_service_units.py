"""The units' commands, run as systemd would run them, with no systemd."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
from nodes.running import wait_until
from patrols import STAR
from units import AWKWARD, read_unit, verified
from watchdogs import SECRET, watchdog

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.errors import InputError

TOCPUR = (sys.executable, "-m", "tocpur_ros")


@contextmanager
def serving(folder, role, secrets, *more):
    words = ("site:=site.yaml", "fleet:=fleet.yaml", "sim:=builtin", f"role:={role}", *more)
    printed = subprocess.run([*TOCPUR, "service", *words], capture_output=True, text=True)
    assert printed.returncode == 0 and "sourced" not in printed.stderr, printed.stderr
    verified(printed.stdout, folder)
    settings, command, environment = read_unit(printed.stdout)
    with (folder / f"{role}.log").open("a") as log:
        stream = os.fstat(log.fileno())
        environment |= {"HOME": str(folder), "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        process = subprocess.Popen(
            command,
            env=environment | secrets,
            cwd="/",
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
        process.send_signal(signal.Signals[settings["KillSignal"]])
        assert process.wait(int(settings["TimeoutStopSec"])) == 0
        with pytest.raises(ProcessLookupError):  # no node is left
            os.killpg(process.pid, 0)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        print((folder / f"{role}.log").read_text())


def observations(state):
    with suppress(InputError), closing(Journal.read(state)) as journal:
        return journal.last_observation()
    return 0


@pytest.mark.stack
@pytest.mark.usefixtures("workspace")
def test_a_base_and_a_robot_patrol_stop_and_resume_from_a_backup(tmp_path, monkeypatch):
    (tmp_path / "site.yaml").write_text(STAR)
    (tmp_path / "fleet.yaml").write_text("robots: {ada: {budget: 17}}")
    state, backup = tmp_path / AWKWARD, tmp_path / "backup"
    with watchdog(monkeypatch) as server, ExitStack() as services:
        secrets = {"TOCPUR_PING_URL": server.url, "no_proxy": "127.0.0.1"}

        def has_observed(base, folder, count):
            assert base.poll() is None and robot.poll() is None
            return observations(folder) > count

        with serving(tmp_path, "base", secrets, f"state:={AWKWARD}", "console:=true") as base:
            robot = services.enter_context(serving(tmp_path, "ada", {}, "state:=robot"))
            wait_until(lambda: has_observed(base, state, 2) and server.paths)
            subprocess.run([*TOCPUR, "backup", state, backup], check=True)
            kept = observations(backup)
            wait_until(lambda: has_observed(base, state, kept + 4))
            wait_until(lambda: "The console is at" in (tmp_path / "base.log").read_text())
        with serving(tmp_path, "base", secrets, "state:=backup") as base:
            wait_until(lambda: has_observed(base, backup, kept + 4))
    logs = "".join(path.read_text() for path in tmp_path.rglob("*.log"))
    assert SECRET not in logs and not re.search(r"token=[^$]", logs)
    assert "Traceback" not in logs and "ERROR" not in logs
