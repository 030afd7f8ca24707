"""Folders that earlier releases wrote. Never regenerate them."""

import csv
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from patrols import STAR, Rehearsal, both_modes, robots, site_of, star

from tocpur_ros import load_site
from tocpur_ros.base.settings import RunState
from tocpur_ros.base.store.journal import JOURNAL_FILE
from tocpur_ros.main import main
from tocpur_ros.sim.world import World
from tocpur_ros.site.fleet import BatterySpec, Pose

RELEASED = Path(__file__).parent / "state_format_1"


def unpack_real(folder):
    """Its nodes were killed in round 3, with three observations still on the robots' disks."""
    folder.mkdir(exist_ok=True)
    with tarfile.open(RELEASED.with_name("state_format_1_real.tar.gz")) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def unpack_format_2(mode, folder):
    """It has closures, open alerts, a robot on probation, and observations on robots' disks."""
    folder.mkdir(exist_ok=True)
    with tarfile.open(RELEASED.with_name("state_format_2.tar.gz")) as archive:
        for member in (m for m in archive if m.isfile() and Path(m.name).parent.name == mode):
            (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return folder


def tables(path):
    with closing(sqlite3.connect(path)) as file:
        names = [
            name for (name,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        return {name: file.execute(f"SELECT * FROM {name}").fetchall() for name in names}


def test_a_simulated_folder_opens_whole_and_carries_on(tmp_path):
    """It was left paused in round 4, with an observation still on the robot's disk."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    with Rehearsal(star(), robots(1, budget=16.0), tmp_path, rounds=5, policy="auto") as fleet:
        assert (fleet.planner.run_state, fleet.planner.rounds.number) == ("paused", 4)
        assert len(fleet.journal.services_after(0)) == 6
        fleet.steps(5)
        assert len(fleet.journal.services_after(0)) == 7
        fleet.planner.set_run_state(RunState.RUNNING)
        fleet.to_the_end()
        growth, backlog = fleet.scenario.growth, fleet.world.backlog()
        for place, _, amount, _ in fleet.journal.services_after(0):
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


@both_modes
def test_a_folder_of_format_2_opens_whole_and_carries_on(mode, tmp_path):
    untouched, state = (unpack_format_2(mode, tmp_path / name) for name in ("untouched", "state"))
    before = tables(untouched / JOURNAL_FILE)
    unsent = [row for path in untouched.glob("robot-*.sqlite") for row in tables(path)["outbox"]]
    stored = {(row[1], row[4]) for row in before["observations"]}
    unsent = [(serial, place) for _, serial, place, *_ in unsent if (serial, place) not in stored]
    points = {"base": (0, 0), "e1": (4, 0), "e2": (8, 0), "w1": (-4, 0), "w2": (-8, 0)}
    points |= {"n1": (0, 4), "n2": (0, 8), "s1": (0, -4)}
    keys = {"e1": {"alert_above": 1e-9}, "e2": {"must_visit": True}, "w2": {"every": 60.0}}
    site = site_of(points, "base-e1 e1-e2 base-w1 w1-w2 base-n1 n1-n2 base-s1", **keys)
    first, *others = robots(3, budget=40.0)
    battery = BatterySpec(range=4000.0, charge_time=600.0)
    team = (replace(first, dock=Pose(2.0, 2.0, 0.8), charger="nav2", battery=battery), *others)
    settings = {"mode": mode, "policy": "auto", "growth_period": 60.0 * (mode == "continuous")}
    with Rehearsal(site, team, state, **settings) as fleet:
        planner, alerts = fleet.planner, fleet.alerts()
        assert [closure.names for closure in planner.closures.all] == [("s1",), ("n1", "n2")]
        assert fleet.supervisor("robot3").review.probation and planner.visits.places(
            failed=True
        ) == ("w2",)
        assert {"reading e1", "robot robot3", "way ['w1', 'w2']"} <= {*planner.alarm.raised}
        rates = {place: estimate.rate for place, estimate in fleet.estimator.tick(0).places.items()}
        assert rates == pytest.approx({row[0]: row[1] for row in before["estimates"]}, rel=0.2)
        fleet.until(lambda: fleet.services("w2") > 8 and not planner.waits.late, 20000)
        fleet.until(lambda: [problem.key for problem in fleet.problems()] == ["reading e1"])
        assert all(title.startswith("Cleared") for title in fleet.alerts()[len(alerts) :])
        keys = fleet.journal.execute("SELECT route, place FROM observations")
        assert unsent and all(keys.count(key) == 1 for key in (*unsent, *stored))
        assert fleet.estimator.foreign == 0
    after = tables(state / JOURNAL_FILE)
    assert tables(state / "journal.format2.sqlite") == before
    for table in ("observations", "incidents"):
        assert [
            new[: len(old)] for old, new in zip(before[table], after[table], strict=False)
        ] == before[table]


KILLED_WHILE_OPENING = """
import os, signal, sqlite3, sys
from dataclasses import replace
from pathlib import Path
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.robot.memory import Memory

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


@pytest.mark.parametrize("format_", [1, 2])
def test_a_kill_at_any_statement_of_the_migration_loses_nothing(tmp_path, format_):
    def unpack(name):
        folder = tmp_path / str(name)
        return unpack_real(folder) if format_ == 1 else unpack_format_2("rounds", folder)

    def contents(folder, suffix=""):
        return [tables(folder / f"{name}{suffix}.sqlite") for name in ("journal", "robot-robot2")]

    before = contents(unpack("untouched"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLED_WHILE_OPENING], **pipes) as opener:

        def status_after(statements, folder):
            print(statements, folder, file=opener.stdin, flush=True)
            return int(opener.stdout.readline())

        whole = unpack("whole")
        assert status_after(10**6, whole) == 0
        statements, status, after = 0, -signal.SIGKILL, contents(whole)
        while status == -signal.SIGKILL:
            status = status_after(statements, state := unpack(statements))
            assert status_after(10**6, state) == 0
            assert (contents(state), contents(state, f".format{format_}")) == (after, before)
            statements += 1 if format_ == 1 else 11
    assert (status, statements > 20) == (0, True)
    assert len(after[0]["observations"]) == len(before[0]["observations"])
    assert len(after[1]["outbox"]) == len(before[1]["outbox"])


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
