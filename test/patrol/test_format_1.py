"""Folders that the first release wrote. Never regenerate them."""

import csv
import itertools
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from patrols import STAR, Rehearsal, robots, star

from tocpur_ros import load_site
from tocpur_ros.main import main
from tocpur_ros.patrol.base.journal import JOURNAL_FILE
from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.sim.world import World

RELEASED = Path(__file__).parent / "state_format_1"


def unpack_real(folder):
    """Its nodes were killed in round 3, with three observations still on the robots' disks."""
    folder.mkdir(exist_ok=True)
    with tarfile.open(RELEASED.with_name("state_format_1_real.tar.gz")) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def tables(path, like=None):
    """The rows of each table; with `like`, only the columns that it has."""
    with closing(sqlite3.connect(path)) as file:
        names = [
            name for (name,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        rows = {name: file.execute(f"SELECT * FROM {name}").fetchall() for name in names}
    if like is None:
        return rows
    return {n: [new[: len(old)] for old, new in zip(like[n], rows[n], strict=True)] for n in rows}


def test_a_simulated_folder_opens_whole_and_carries_on(tmp_path):
    """It was left paused in round 4, with an observation still on the robot's disk."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    with Rehearsal(star(), robots(1, budget=16.0), tmp_path, rounds=5, policy="auto") as fleet:
        assert (fleet.planner.mode, fleet.planner.rounds.number) == ("paused", 4)
        assert len(fleet.journal.services_after(0)) == 6
        fleet.steps(5)
        assert len(fleet.journal.services_after(0)) == 7
        fleet.planner.set_mode(Mode.RUNNING)
        fleet.to_the_end()
        growth, backlog = fleet.scenario.growth, fleet.world.backlog()
        for place, _, amount in fleet.journal.services_after(0):
            backlog[place] += amount
        grown = {p: sum(growth.amounts(n)[p] for n in range(1, 6)) for p in backlog}
        assert backlog == pytest.approx(grown)
        for place, estimate in fleet.journal.estimates().items():
            assert estimate.rate == pytest.approx(grown[place] / 5, abs=0.15)


def test_a_real_folder_opens_whole_and_carries_on(tmp_path, monkeypatch):
    before = tables(unpack_real(tmp_path / "untouched") / JOURNAL_FILE)
    state = unpack_real(tmp_path / "state")
    (tmp_path / "star.yaml").write_text(STAR)
    monkeypatch.setattr(World, "beside", lambda *_, **__: World(None))  # the jobs stand in
    with Rehearsal(
        load_site(tmp_path / "star.yaml"), robots(2, budget=17.0), state, rounds=4
    ) as fleet:
        fleet.to_the_end()
        assert fleet.served(3).keys() >= {"east1", "east2", "north1", "north2"}
        assert len(fleet.served(4)) >= 4
        query = "SELECT count(*) FROM observations JOIN rounds USING (round) WHERE date >= started"
        assert fleet.journal.execute(query) == [(fleet.journal.last_observation(),)]
    assert tables(state / "journal.format1.sqlite") == before
    assert [row[:8] for row in tables(state / JOURNAL_FILE)["observations"][:9]] == before[
        "observations"
    ]


KILLED_WHILE_OPENING = """
import os, signal, sqlite3, sys
from pathlib import Path
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.robot.memory import Memory

def open_and_die_at(folder, statements):
    def count(_):
        nonlocal statements
        statements -= 1
        if statements < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(count)
        return connection

    sqlite3.connect = connect
    Journal(folder / "journal.sqlite").close()
    Memory(folder / "robot-robot2.sqlite").close()
    os._exit(0)

for line in sys.stdin:
    statements, folder = line.strip().split(" ", 1)
    if not os.fork():
        open_and_die_at(Path(folder), int(statements))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path):
    untouched = unpack_real(tmp_path / "untouched")
    journal, memory = tables(untouched / JOURNAL_FILE), tables(untouched / "robot-robot2.sqlite")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLED_WHILE_OPENING], **pipes) as opener:

        def status_after(statements, folder):
            print(statements, folder, file=opener.stdin, flush=True)
            return int(opener.stdout.readline())

        for statements in itertools.count():
            state = unpack_real(tmp_path / str(statements))
            status = status_after(statements, state)
            assert status_after(10**6, state) == 0
            assert tables(state / JOURNAL_FILE, like=journal) == journal
            assert tables(state / "journal.format1.sqlite") == journal
            assert tables(state / "robot-robot2.sqlite", like=memory)["outbox"] == memory["outbox"]
            assert tables(state / "robot-robot2.format1.sqlite") == memory
            if status != -signal.SIGKILL:
                break
    assert (status, statements > 20) == (0, True)


def test_a_report_reads_the_old_format_as_it_is(tmp_path):
    state = unpack_real(tmp_path / "state")
    assert main(["report", str(state), "--csv", str(tmp_path / "rows.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert len(rows) == 9
    assert all(row["time"] == row["round_started"] for row in rows)
    assert not list(state.glob("*format1*"))


@pytest.mark.parametrize("nodes_were_killed", [False, True])
def test_a_report_reads_a_folder_that_it_cannot_write(tmp_path, nodes_were_killed):
    state = tmp_path / "state"
    unpack_real(state) if nodes_were_killed else shutil.copytree(RELEASED, state)
    (state / f"{JOURNAL_FILE}-shm").unlink(missing_ok=True)
    for path in (*state.iterdir(), state):
        path.chmod(0o555)
    before = {path.name: path.read_bytes() for path in state.iterdir()}
    command = [sys.executable, "-m", "tocpur_ros", "report", "state", "--csv", "rows.csv"]
    if os.geteuid() == 0:  # root may write anywhere
        if not shutil.which("setpriv"):
            pytest.skip("as root, needs setpriv")
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", *command]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    state.chmod(0o755)
    assert done.returncode == 0, done.stderr
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == (10 if nodes_were_killed else 7)
    assert (tmp_path / "report.html").exists()
    assert {path.name: path.read_bytes() for path in state.iterdir()} == before
