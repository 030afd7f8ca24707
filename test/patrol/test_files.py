"""Photos and other files: their way to the base, their keeping, and who gets to see them."""

import heapq
import random
import stat
from dataclasses import replace
from types import SimpleNamespace

import pytest
from patrols import Rehearsal, Timed, robots, star

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.courier import Receiver
from tocpur_ros.base.store.file_store import FileStore
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.files import MOST_PIECES, File, Piece
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Now, Observation, Reading, Report
from tocpur_ros.robot import uploads
from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.robot.memory import Memory
from tocpur_ros.sim.faults.injector import ESTIMATOR, Mishap
from tocpur_ros.sim.faults.parts import AlteredJob
from tocpur_ros.site.fleet import FleetOptions, Job
from tocpur_ros.site.hours import DAY

JOBS = {"photo": Job("camera", "image"), "heat": Job("topic", "heat")}
SITE = star(e2={"jobs": ("photo", "heat"), "alert_above": {"heat": 30.0}})
JPEG = b"\xff\xd8\xff" + random.Random(1).randbytes(30_000)
NAME = "0" * 24 + ".jpg"


def team(**options):
    return robots(1, budget=40.0, jobs=JOBS, options=FleetOptions(**options))


def giving(*files):
    class Giving(Rehearsal):
        def make_job(self, robot, name):
            job = super().make_job(robot, name)
            return AlteredJob(job, lambda *_: Outcome(files=files)) if name == "photo" else job

    return Giving


def on_disk(folder):
    return sorted(path for path in (folder / "files").rglob("*") if path.is_file())


def named(fleet):
    seen = fleet.journal.observations_after(0)
    return [name for one in seen for reading in one.readings for name in reading.files]


def test_a_file_outlives_kills_and_a_day_without_a_link(tmp_path):
    with giving(File("jpg", JPEG))(SITE, team(), tmp_path, rounds=2) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece) and message.number > 20
        fleet.until(lambda: named(fleet))
        fleet.steps(10)
        fleet.inject(Mishap.SPLIT, "robot1")
        fleet.step(DAY)
        for process in (ESTIMATOR, "robot1"):
            fleet.restart(process)
        assert not on_disk(tmp_path)
        fleet.lost = lambda message: False
        fleet.mend(Mishap.SPLIT)
        fleet.to_the_end()
        assert [path.read_bytes() for path in on_disk(tmp_path)] == [JPEG] * len(named(fleet))
        assert not fleet.memories["robot1"].bytes_of_files()
    modes = {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("files/**/*")}
    assert modes == {0o600, 0o700}


def test_files_that_do_not_get_through_are_a_problem_and_then_fill_the_robot(monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES_KEPT", 2.5 * len(JPEG))
    with giving(File("jpg", JPEG))(SITE, team(), period=400.0) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece)
        fleet.until(lambda: "robot1 cannot hand in its photos" in fleet.alerts())
        assert len(named(fleet)) == 2 and "the robot is full of files" in fleet.misses()[0][2]
        fleet.lost = lambda message: False
        fleet.until(lambda: not fleet.problems())
        assert all(fleet.journal.file(name).path for name in named(fleet))


def test_the_base_names_each_file_and_none_can_run_as_a_page(tmp_path):
    page = b"<script>alert(1)</script>"
    files = [File(suffix, page) for suffix in ("html", "svg", "jpg", "txt")]
    with giving(*files, File("jpg", JPEG))(SITE, team(), tmp_path, rounds=1) as fleet:
        fleet.to_the_end()
        names = [path.name for path in on_disk(tmp_path)]
        assert names == ["1.bin", "2.bin", "3.bin", "4.txt", "5.jpg"]


def test_only_files_that_an_observation_names_properly_are_taken(tmp_path):
    with Rehearsal(SITE, team(), tmp_path / "state") as fleet:
        fleet.owner("e2")
        mission, run = fleet.mission("robot1"), fleet.journal.run
        step = [getattr(step, "place", "") for step in mission.steps].index("e2")
        reading = Reading("photo", Result.SERVED, float("inf"), files=("../../x.jpg", NAME))
        seen = Observation("robot1", mission.route_id, step, "e2", Result.SERVED)
        fleet.estimator.on_report(Report((replace(seen, readings=(reading,)),)), fleet.now.date)
        assert fleet.journal.last_visit("e2").readings == (
            reading._replace(value=None, files=(NAME,)),
        )
        piece = Piece("robot1", run, NAME, 0, 1, 0.0, JPEG[:9])
        assert fleet.files.take(piece._replace(name="../../x.jpg")).whole
        for wrong in ({"run": "other"}, {"pieces": MOST_PIECES + 1}, {"number": 1}, {"data": JPEG}):
            assert fleet.files.take(piece._replace(**wrong)) is None
        assert not list(tmp_path.rglob("*.jpg"))
        assert fleet.files.take(piece).whole and len(list(tmp_path.rglob("*.jpg"))) == 1


@pytest.mark.parametrize(("rate", "loss"), [(4e3, 0.0), (30e3, 0.2), (1e6, 0.05)])
def test_a_file_builds_no_queue_on_a_slow_or_lossy_link(rate, loss):
    """The link carries `rate` bytes a second, and queues the rest. Heartbeats would wait behind."""
    journal, memory, rng, now = Journal(None), Memory(None), random.Random(0), Now(0.0, 0.0)
    reading = Reading("photo", Result.SERVED, files=(NAME,))
    seen = Observation("ada", RouteId(journal.run, 1), 1, "a", Result.SERVED, readings=(reading,))
    journal.add_observation(1, seen, 0.0)
    memory.keep_files(journal.run, {NAME: JPEG * 3})
    memory.release_file(NAME)
    sender, store = uploads.Uploads(memory, "ada", journal.run, now), FileStore(journal, DAY, now)
    time, free_at, queue, receipts = 0.0, 0.0, 0.0, []
    while sender:
        time += 0.01
        while receipts and receipts[0][0] <= time:
            sender.on_receipt(heapq.heappop(receipts)[1], time)
        for piece in sender.pieces(time):
            free_at = max(free_at, time) + 1400 / rate
            queue = max(queue, free_at - time)
            if rng.random() >= loss and (receipt := store.take(piece)) and rng.random() >= loss:
                heapq.heappush(receipts, (free_at + 0.2, receipt))
        assert time < 90
    assert journal.file(NAME).path and queue < 0.3 + 3 * 1400 / rate


def test_files_are_deleted_after_keep_files_and_readings_stay(tmp_path):
    with Timed(SITE, team(keep_files=2 * 3600.0), state=tmp_path, period=3600.0) as fleet:
        fleet.run(5.5 * 3600)
        files = [fleet.journal.file(name) for name in named(fleet)]
        assert [file.is_deleted for file in files] == [True] * 4 + [False] * 2
        assert on_disk(tmp_path) == [tmp_path / file.path for file in files[4:]]
        assert all(
            seen.readings[1].value for seen in fleet.journal.observations_after(0) if seen.photo
        )


def test_a_date_that_leaps_ahead_costs_no_photo_for_a_day(tmp_path):
    with Timed(SITE, team(), state=tmp_path, period=6 * 3600.0) as fleet:
        fleet.run(600)
        [photo] = on_disk(tmp_path)
        fleet.inject(Mishap.DATE_LEAP)
        fleet.run(DAY - 3600)
        assert photo.exists()
        fleet.run(7200)
        assert not photo.exists()


def test_a_filling_disk_gives_a_warning_and_only_then_costs_the_oldest(tmp_path, monkeypatch):
    disk = SimpleNamespace(total=100e9, free=50e9)
    monkeypatch.setattr("shutil.disk_usage", lambda _: disk)
    monkeypatch.setattr("tocpur_ros.base.store.file_store.DELETED_AT_ONCE", 1)
    with Timed(SITE, team(), state=tmp_path, period=600.0) as fleet:
        fleet.run(1500)
        disk.free = 1.5e9
        fleet.until(fleet.alerts)
        assert [p.code for p in fleet.problems()] == [Code.FILES_AT_RISK]
        oldest, *others = on_disk(tmp_path)
        disk.free = 0.9e9
        fleet.until(lambda: not oldest.exists())
        assert on_disk(tmp_path) == others and len(others) == 2


@pytest.mark.parametrize("send_photos", [False, True])
def test_a_photo_leaves_the_base_only_if_asked(tmp_path, send_photos):
    got = []

    class Told(Rehearsal):
        receivers = (Receiver("id", "name", lambda notice: got.append(notice) or True),)

    with Told(SITE, team(send_photos=send_photos), tmp_path) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece)
        fleet.inject(Mishap.ODD_READING, "e2")
        fleet.until(fleet.alerts)
        fleet.steps(4)
        fleet.lost = lambda message: False
        fleet.until(lambda: got)
        assert got[0].photo == (str(on_disk(tmp_path)[0]) if send_photos else "")


@pytest.mark.parametrize("trouble", ["it never arrives", "the receiver refuses it"])
def test_an_alert_is_not_lost_for_its_photo(tmp_path, trouble):
    got = []

    class Told(Rehearsal):
        receivers = (Receiver("id", "name", lambda n: not n.photo and not got.append(n.title)),)

    with Told(SITE, team(send_photos=True), tmp_path) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece) and trouble == "it never arrives"
        fleet.inject(Mishap.ODD_READING, "e2")
        fleet.until(lambda: got)
        assert got[0].startswith("The heat at e2 is 99")
