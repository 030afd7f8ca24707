"""The base goes back to a backup, under robots that have moved on."""

import shutil
from collections import Counter

import pytest
from patrols import Rehearsal, both_modes, robots, star

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.mission.files import Piece
from tocpur_ros.mission.records import Acknowledgement
from tocpur_ros.robot.executor import Executor
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import Job

SITE = star(e2={"jobs": ("photo",)}, w2={"jobs": ("photo",)})
TEAM = robots(2, budget=17.0, jobs={"photo": Job("camera", "image")})


def awaited(fleet):
    return {name for names in fleet.journal.awaited_files().values() for name in names}


def go_back(fleet, backup):
    """Only the base: the robots, and the world that they serve, are as they were."""
    fleet.journal = Journal(backup / JOURNAL_FILE, durable=False)
    fleet.callback(fleet.journal.close)
    fleet.lost = lambda message: False
    fleet.start_planner()
    fleet.start_estimator()


def back_up(fleet, folder):
    folder.mkdir()
    fleet.journal.copy_to(folder / JOURNAL_FILE)
    if (files := fleet.journal.path.with_name("files")).exists():
        shutil.copytree(files, folder / "files")
    return folder


@both_modes
@pytest.mark.parametrize("since", ["moments", "rounds", "rounds, and one is late"])
def test_no_mission_is_replayed_and_no_observation_doubled(tmp_path, monkeypatch, mode, since):
    begun, begin = [], Executor._begin
    monkeypatch.setattr(Executor, "_begin", lambda e, m: (begun.append(m), begin(e, m)))
    settings = {"mode": mode} | ({"growth_period": 15.0} if mode == "continuous" else {})
    with Rehearsal(SITE, TEAM, tmp_path / "state", **settings) as fleet:
        fleet.to_the_end_of(1)
        fleet.lost = lambda message: isinstance(message, Piece)
        fleet.until(lambda: awaited(fleet))
        backup, forgotten = back_up(fleet, tmp_path / "backup"), awaited(fleet)
        kept, round_ = fleet.journal.observations_after(0), fleet.planner.rounds.number
        if since != "moments":
            fleet.lost = lambda message: False
            fleet.to_the_end_of(round_ + 2)
            fleet.lost = lambda message: isinstance(message, Piece)
            fleet.until(lambda: awaited(fleet))
        fleet.lost = lambda message: isinstance(message, Piece | Acknowledgement)
        if since != "moments":
            fleet.until(lambda: any(s.link.unacknowledged for s in fleet.planner.roster))
            assert all(s.beat.round > round_ for s in fleet.planner.roster)
        fleet.steps(2)
        ahead = {s.name: s.beat.route_id.serial for s in fleet.planner.roster}

        go_back(fleet, backup)
        assert awaited(fleet) == forgotten
        if "late" in since:
            fleet.inject(Mishap.SPLIT, "robot2")
            fleet.to_the_end_of(round_ + 1)
            fleet.mend(Mishap.SPLIT)
        fleet.to_the_end_of(fleet.journal.rounds_ended() + 3)
        fleet.until(lambda: not fleet.problems() and not awaited(fleet))
        fleet.until(lambda: not any(m.bytes_of_files() for m in fleet.memories.values()))

        runs = Counter((m.robot, m.route_id) for m in begun if m in fleet.sent)
        assert set(runs.values()) == {1}
        seen = fleet.journal.observations_after(0)
        assert seen[: len(kept)] == kept
        # The world has one row for each service that was really done.
        served = fleet.journal.execute(
            "SELECT route, step, place, amount FROM observations WHERE served"
        )
        stored = Counter(f"{route}.{step}/{place}" for route, step, place, _ in served)
        done = [visit for (visit,) in fleet.world.execute("SELECT visit FROM services")]
        assert set(stored.values()) == {1}
        assert all(any(visit.endswith(key) for visit in done) for key in stored)
        for robot, serial in ahead.items():
            query = "SELECT 1 FROM observations WHERE served AND robot = ? AND route > ?"
            assert fleet.journal.execute(query, robot, serial)
        files = {n: fleet.journal.file(n) for s in seen for r in s.readings for n in r.files}
        lost = {name for name, file in files.items() if file.is_deleted}
        assert lost == (set() if since == "moments" else forgotten)
        assert all((backup / files[name].path).is_file() for name in files.keys() - lost)


def test_a_file_that_was_given_up_is_taken_if_it_comes(tmp_path):
    with Rehearsal(SITE, TEAM, tmp_path) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece)
        fleet.until(lambda: awaited(fleet))
        names = sorted(awaited(fleet))
        fleet.journal.give_up_files(names)
        fleet.lost = lambda message: False
        fleet.until(lambda: all(fleet.journal.file(name).path for name in names))
        assert not any(fleet.journal.file(name).is_deleted for name in names)


def test_no_file_is_awaited_from_a_robot_that_has_left_the_fleet(tmp_path):
    with Rehearsal(SITE, TEAM, tmp_path) as fleet:
        fleet.lost = lambda message: isinstance(message, Piece)
        fleet.until(lambda: len(fleet.journal.awaited_files()) == 2)
    with Rehearsal(SITE, TEAM[:1], tmp_path) as fleet:
        assert list(fleet.journal.awaited_files()) == ["robot1"]


@both_modes
def test_a_base_that_was_paused_stops_robots_on_missions_that_it_does_not_know(tmp_path, mode):
    with Rehearsal(SITE, TEAM, tmp_path / "state", mode=mode) as fleet:
        fleet.until(fleet.journal.last_observation)
        fleet.act("pause")
        fleet.steps(4)
        backup = back_up(fleet, tmp_path / "backup")
        fleet.act("resume")
        fleet.until(lambda: all(executor.busy for executor in fleet.executors.values()))
        go_back(fleet, backup)
        fleet.steps(3)
        assert not any(executor.busy for executor in fleet.executors.values())
