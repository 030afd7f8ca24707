"""`tocpur backup`. What a restored base does is in test_restoring.py."""

import errno
import os
import resource
import shutil
import signal
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest
from patrols import Rehearsal, both_modes, robots, star
from test_old_formats import RELEASED, tables, unpack_format_2, unpack_real

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.cli.backup_folder import whole_folder
from tocpur_ros.main import main
from tocpur_ros.mission.database import Database
from tocpur_ros.mission.files import Piece
from tocpur_ros.mission.records import Acknowledgement
from tocpur_ros.site.fleet import Job

SITE = star(e2={"jobs": ("photo",)}, w2={"jobs": ("photo",)})
TEAM = robots(2, budget=17.0, jobs={"photo": Job("camera", "image")})


@pytest.fixture(autouse=True)
def _no_signal_handlers(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.fixture
def fleet(tmp_path):
    with Rehearsal(SITE, TEAM, tmp_path / "state") as fleet:
        fleet.until(lambda: len(photos(tmp_path / "state")) >= 2)
        yield fleet


@pytest.fixture
def back_up(tmp_path, capsys):
    def back_up(out="backups/one", state="state"):
        status = main(["backup", str(tmp_path / state), str(tmp_path / out)])
        return status, capsys.readouterr().err

    return back_up


def photos(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.glob("files/*/*")}


def contents(folder):
    return {path.name: tables(path) for path in folder.glob("*.sqlite")}


def files_of(folder):
    with closing(Journal.read(folder)) as journal:
        return journal.execute("SELECT path, deleted FROM files ORDER BY id")


def before_copying(monkeypatch, act):
    copy_to, acts = Database.copy_to, [act]
    monkeypatch.setattr(Database, "copy_to", lambda *a: (acts and acts.pop()(), copy_to(*a)))


@both_modes
def test_a_backup_from_mid_round_resumes_in_another_folder(tmp_path, back_up, mode):
    settings = {"mode": mode, "rounds": 3, "growth_period": 15.0 * (mode == "continuous")}
    state, copy = tmp_path / "state", tmp_path / "backups/one"
    with Rehearsal(SITE, TEAM, state, **settings) as fleet:
        fleet.to_the_end_of(1)
        fleet.lost = lambda message: isinstance(message, Piece | Acknowledgement)
        fleet.until(fleet.journal.awaited_files)
        assert fleet.planner.rounds.is_open and back_up()[0] == 0
        assert {stat.S_IMODE(p.stat().st_mode) for p in (copy, *copy.rglob("*"))} == {0o600, 0o700}
        assert len(list(copy.iterdir())) == 5 and photos(copy) == photos(state) != {}
        assert contents(copy) == contents(state)
        kept = fleet.journal.observations_after(0)
    with Rehearsal(SITE, TEAM, copy, **settings) as fleet:
        fleet.to_the_end()
        seen = fleet.journal.observations_after(0)
        assert seen[: len(kept)] == kept and len(seen) > len(kept)
        [(cleared,)] = fleet.world.execute("SELECT total(amount) FROM services")
        assert sum(one.amount or 0.0 for one in seen) == pytest.approx(cleared)
    assert {path for path, _ in files_of(copy)} == photos(copy).keys()


def test_the_patrol_goes_on_during_the_copy_which_is_of_one_instant(
    tmp_path, fleet, back_up, monkeypatch
):
    execute, writes, instant = Database.execute, [], {}

    def write_between_the_reads(database, statement, *values):
        rows = execute(database, statement, *values)
        if "data_version" in statement and len(writes) < 10:
            writes.append(statement)
            for written in (fleet.journal, fleet.world, *fleet.memories.values()):
                written.put("count", len(writes))
        return rows

    def go_on():
        instant.update(contents(tmp_path / "state"))
        fleet.to_the_end_of(2)  # in this thread, so it could not wait for any lock

    monkeypatch.setattr(Database, "execute", write_between_the_reads)
    before_copying(monkeypatch, go_on)
    assert back_up()[0] == 0
    assert contents(tmp_path / "backups/one") == instant != contents(tmp_path / "state")


def test_photos_that_arrive_or_expire_during_the_copy(tmp_path, fleet, back_up, monkeypatch):
    state, copy = tmp_path / "state", tmp_path / "backups/one"
    fleet.lost = lambda message: isinstance(message, Piece)
    fleet.until(fleet.journal.awaited_files)
    named = len(files_of(state))

    def go_on():
        fleet.files._delete_oldest(state, fleet.now.date)
        fleet.lost = lambda message: False
        fleet.to_the_end_of(3)

    before_copying(monkeypatch, go_on)
    status, said = back_up()
    assert status == 0 and "Left out: 2 files" in said
    assert files_of(copy) == files_of(state)[:named] and files_of(copy)[:2] == [("", 1)] * 2
    assert photos(copy) == {path: photos(state)[path] for path, _ in files_of(copy)[2:]} != {}


@pytest.mark.parametrize(
    "unpack",
    [
        lambda to: shutil.copytree(RELEASED, to),
        unpack_real,
        lambda to: unpack_format_2("rounds", to),
    ],
)
def test_an_older_format_is_copied_as_it_is(tmp_path, back_up, unpack):
    state = unpack(tmp_path / "state")
    before = {path: path.read_bytes() for path in state.glob("*.sqlite")}
    assert back_up()[0] == 0 and all(path.read_bytes() == data for path, data in before.items())
    assert contents(tmp_path / "backups/one") == contents(state)
    with closing(Journal.read(tmp_path / "backups/one")) as journal:
        assert journal.format < Journal.VERSION and journal.last_observation()


def test_a_robots_folder_is_copied_without_what_is_not_its_state(tmp_path, fleet, back_up):
    (robot := tmp_path / "robot").mkdir()
    for name in ("robot-ada.sqlite", "robot-ada.format2.sqlite", "mine.sqlite"):
        fleet.memories["robot1"].copy_to(robot / name)
    assert back_up(state="robot")[0] == 0
    assert os.listdir(tmp_path / "backups/one") == ["robot-ada.sqlite"]


def test_nothing_is_replaced(tmp_path, fleet, back_up, monkeypatch):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "empty").mkdir()
    (tmp_path / "dangling").symlink_to("nowhere")
    (tmp_path / "link").symlink_to("state")
    for out in ("file", "empty", "dangling", "state", "state/in", "link/files/in", "file/in"):
        assert back_up(out)[0] == 2, out
    assert "no such folder" in back_up(state="none")[1] and "no patrol" in back_up(state="empty")[1]
    before_copying(monkeypatch, lambda: (tmp_path / "late").write_text("mine"))
    assert back_up("late")[0] == 2
    assert {(tmp_path / name).read_text() for name in ("file", "late")} == {"mine"}
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        ("PRAGMA user_version = 99", "Upgrade tocpur_ros"),
        ("UPDATE files SET path = 'files/../../mine'", "damaged"),
        (
            "PRAGMA writable_schema = ON; DELETE FROM sqlite_master WHERE name = 'tenures'",
            "damaged",
        ),
    ],
)
def test_a_damaged_or_newer_journal_is_not_backed_up(tmp_path, fleet, back_up, damage, said):
    with closing(sqlite3.connect(tmp_path / "state" / JOURNAL_FILE)) as journal:
        journal.executescript(damage)
    status, message = back_up()
    assert status == 2 and said in message and not list(tmp_path.glob("backups/*"))


def test_a_full_disk_leaves_nothing(tmp_path, fleet, back_up, monkeypatch):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    before_copying(
        monkeypatch, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    )
    try:
        status, said = back_up()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and "backups/one" in said and "No backup was made" in said

    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("shutil.copyfileobj", fill)
    assert "No space left" in back_up()[1]
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=100e9, free=1e9))
    assert "what the patrol needs" in back_up()[1]
    assert not os.listdir(tmp_path / "backups")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_kill_leaves_no_backup_and_the_next_one_tidies_up(tmp_path, fleet, back_up, number):
    script = (
        "import os, shutil, sys; from tocpur_ros.main import main\n"
        f"shutil.copyfileobj = lambda *_: os.kill(os.getpid(), {int(number)})\n"
        "sys.exit(main())"
    )
    backups = tmp_path / "backups"
    command = [sys.executable, "-c", script, "backup", tmp_path / "state", backups / "one"]
    assert subprocess.run(command).returncode and not (backups / "one").exists()
    assert len(os.listdir(backups)) == (number == signal.SIGKILL)
    (backups / ".mine.partial").mkdir()
    with whole_folder(backups / "other"):  # another backup, still at work
        assert back_up()[0] == 0
    assert sorted(os.listdir(backups)) == [".mine.partial", "one", "other"]
