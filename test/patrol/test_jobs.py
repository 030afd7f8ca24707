"""Jobs at places: who is sent, what comes back, and what is said when they fail."""

from dataclasses import replace

import pytest
from patrols import Rehearsal, Timed, both_modes, robots, star

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.mission.codes import Activity, Result
from tocpur_ros.mission.files import File
from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.sim.faults.injector import ODD_READING, Mishap
from tocpur_ros.sim.faults.parts import AlteredJob
from tocpur_ros.site.fleet import Job

JOBS = {"photo": Job("camera", "image"), "heat": Job("topic", "heat", dwell=4.0)}
PHOTO, BOTH = {"jobs": ("photo",)}, {"jobs": ("photo", "heat")}


def team(*jobs, **fields):
    """A robot for each text, with the jobs that it names."""
    plain = robots(len(jobs), **{"budget": 40.0} | fields)
    own = ({name: JOBS[name] for name in names.split()} for names in jobs)
    return tuple(replace(robot, jobs=jobs) for robot, jobs in zip(plain, own, strict=True))


def visits(fleet, place, since=0):
    return [seen for seen in fleet.journal.observations_after(since) if seen.place == place]


@both_modes
def test_a_place_goes_only_to_a_robot_with_all_its_jobs(mode):
    with Timed(star(e2=BOTH, w2=PHOTO), team("", "photo", "photo heat"), mode=mode) as fleet:
        fleet.run(600)
        assert {seen.robot for seen in visits(fleet, "e2")} == {"robot3"}
        assert {seen.robot for seen in visits(fleet, "w2")} <= {"robot2", "robot3"}
        assert min(map(fleet.services, fleet.scenario.site.servable)) > 5
        photo, heat = visits(fleet, "e2")[0].readings
        assert (photo.job, len(photo.files), heat.job) == ("photo", 1, "heat")
        assert photo.simulated and heat.simulated and 15 < heat.value < 25
        assert fleet.recorded() == []


def test_a_reading_is_not_learned_as_growth():
    def rate(site, fleet):
        with Rehearsal(site, fleet, rounds=4) as patrol:
            patrol.to_the_end()
            return patrol.journal.estimates()["e2"].rate

    assert rate(star(e2=BOTH), team("photo heat")) == rate(star(), team(""))


def test_a_shift_has_room_for_the_jobs():
    site = star(**dict.fromkeys(("e1", "e2", "w1", "w2"), BOTH))
    with Rehearsal(site, team("photo heat", budget=None, shift=30.0), rounds=4) as fleet:
        fleet.to_the_end()
        assert fleet.misses() == []
        used = [used for (used,) in fleet.journal.execute("SELECT used FROM drives")]
        assert 20 < min(used) <= max(used) <= 30


@both_modes
def test_a_job_that_nobody_has_is_the_one_problem(mode):
    site = star(e2=BOTH | {"must_visit": True, "every": 60.0})
    with Timed(site, team("photo", "heat"), mode=mode) as fleet:
        fleet.run(900)
        assert fleet.alerts() == ["No robot has the jobs of e2"]
        assert [p.code for p in fleet.problems()] == [Code.NO_ABLE_ROBOT]
        assert not visits(fleet, "e2") and fleet.services("w2") > 5
        reply = fleet.act("visit", place="e2")
        assert not reply.ok and "photo, heat" in reply.message


@both_modes
@pytest.mark.parametrize("everywhere", [False, True])
def test_if_the_only_able_robot_is_out_that_is_the_one_problem(mode, everywhere):
    others = dict.fromkeys(("e1", "w1", "w2"), PHOTO) if everywhere else {}
    site = star(e2=PHOTO | {"must_visit": True, "every": 20.0}, **others)
    with Rehearsal(site, team("", "photo"), mode=mode, growth_period=20.0) as fleet:
        fleet.until(lambda: fleet.services("e2") > 1)
        fleet.inject(Mishap.CRASH, "robot2")
        fleet.steps(240)
        assert fleet.alerts() == ["robot2 has fallen silent"]
        [matter] = fleet.overview()["matters"]
        assert any("No other robot can serve" in effect for effect in matter["effects"])
        fleet.mend(Mishap.CRASH)
        fleet.until(lambda: not fleet.problems())


@both_modes
def test_a_visit_picks_an_able_robot_though_another_is_nearer(mode):
    near, far = team("", "photo")
    fleet = (replace(near, start="e1"), replace(far, start="w2"))
    with Rehearsal(star(e2=PHOTO), fleet, mode=mode) as fleet:
        fleet.until(lambda: fleet.services("e2"))
        assert fleet.act("visit", place="e2").ok
        fleet.until(lambda: any(s.sent_to for s in fleet.planner.roster))
        assert fleet.supervisor("robot2").sent_to == "e2"
        fleet.until(lambda: fleet.overview()["served_visits"])


@both_modes
def test_a_job_that_fails_at_one_place_costs_only_itself(mode):
    site = star(e2=BOTH | {"every": 120.0}, w2=PHOTO)
    with Timed(site, team("photo heat"), mode=mode) as fleet:
        fleet.inject(Mishap.DARKNESS, "e2")
        fleet.run(1800)
        seen = visits(fleet, "e2")
        assert len(seen) >= 15 and {one.result for one in seen} == {Result.INCOMPLETE}
        assert seen[-1].reason == "photo: it is dark"
        assert all(one.amount is not None and one.readings[1].value for one in seen)
        assert fleet.planner.estimates.places["e2"].last_service.round > 0
        assert fleet.planner.waits.late == ["e2"] and fleet.services("w2") >= 15
        assert fleet.alerts() == ["The job fails at e2"]
        fleet.mend(Mishap.DARKNESS)
        fleet.until(lambda: not fleet.problems(), 600)


def test_a_must_visit_with_a_job_missed_is_not_met():
    with Rehearsal(star(e2=PHOTO | {"must_visit": True}), team("photo")) as fleet:
        fleet.inject(Mishap.DARKNESS, "e2")
        fleet.to_the_end_of(1)
        assert fleet.planner.strategy.shortfall(fleet.now).must_visits == ("e2",)


def test_jobs_are_done_though_the_service_fails():
    with Rehearsal(star(e2=BOTH), team("photo heat")) as fleet:
        fleet.inject(Mishap.FAILING_JOB, "e2")
        fleet.to_the_end_of(1)
        [seen] = visits(fleet, "e2")
        assert [check.result for check in seen.checks] == [Result.JOB_FAILED, *[Result.SERVED] * 2]


@both_modes
def test_a_broken_camera_is_the_robots_problem_and_others_take_over(mode):
    site = star(
        e1=PHOTO | {"every": 300.0}, e2=BOTH | {"every": 300.0}, w2=PHOTO | {"every": 300.0}
    )
    with Timed(site, team("photo heat", "photo"), mode=mode) as fleet:
        fleet.inject(Mishap.BROKEN_CAMERA, "robot1")
        fleet.run(900)
        fleet.restart_all()
        begun = fleet.journal.last_observation()
        fleet.run(1500)
        assert fleet.alerts() == ["robot1 fails at the job photo"]
        assert fleet.planner.waits.late == ["e2"]
        for place in ("e1", "w2"):
            results = [seen.result for seen in visits(fleet, place, begun)]
            assert results.count(Result.SERVED) > 0.8 * len(results) > 10
        assert sum(bool(seen.readings[1].value) for seen in visits(fleet, "e2", begun)) > 10
        fleet.mend(Mishap.BROKEN_CAMERA)
        fleet.until(lambda: not fleet.problems(), 600)


def test_a_camera_that_is_known_to_be_broken_costs_no_round_a_must_visit():
    must = PHOTO | {"must_visit": True}
    site = star(e1=must, e2=PHOTO, w1=must, w2=PHOTO)
    with Rehearsal(site, team("photo", "photo", budget=25.0), rounds=12) as fleet:
        fleet.inject(Mishap.BROKEN_CAMERA, "robot1")
        fleet.until(lambda: fleet.planner.abilities.broken)
        known, round_ = fleet.journal.last_observation(), fleet.planner.rounds.number
        fleet.to_the_end()
        assert all(fleet.journal.served_in(n) >= {"e1", "w1"} for n in range(round_ + 1, 13))
        tries = [s.round for s in fleet.journal.observations_after(known) if s.reason]
        assert len(tries) == len({*tries}) > 0


@both_modes
def test_a_lone_robot_with_a_broken_camera_patrols_on(mode):
    site = star(**dict.fromkeys(("e1", "e2", "w1", "w2"), BOTH))
    with Timed(site, team("photo heat"), mode=mode) as fleet:
        fleet.inject(Mishap.BROKEN_CAMERA, "robot1")
        fleet.run(1200)
        assert fleet.alerts() == ["robot1 fails at the job photo"]
        assert Code.NOTHING_SERVED not in {problem.code for problem in fleet.recorded()}
        assert min(len(visits(fleet, place)) for place in site.servable) > 10


@pytest.mark.parametrize("how", ["pause", "kill"])
def test_what_was_done_before_an_interruption_is_kept_and_nobody_is_blamed(how):
    with Rehearsal(star(e1=BOTH), team("photo heat")) as fleet:
        executor = fleet.executors["robot1"]
        fleet.until(lambda: executor.activity == (Activity.SERVING, "e1"))
        fleet.act("pause") if how == "pause" else fleet.restart("robot1")
        fleet.until(lambda: visits(fleet, "e1"))
        [seen] = visits(fleet, "e1")
        results = [check.result for check in seen.checks]
        assert results == [Result.SERVED, Result.SERVED, Result.INTERRUPTED] and seen.amount
        fleet.until(lambda: fleet.journal.file(seen.photo).path)
        assert not fleet.planner.ledger.state.jobs


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [
        (None, "it gave no result within 30 s"),
        (Outcome(float("nan")), "its reading was nan"),
        (Outcome(files=(File("txt", b""),) * 9), "it may give 8 files of 2 MB each"),
        (Outcome(files=(File("txt", bytes(2_000_001)),)), "it may give 8 files of 2 MB each"),
    ],
)
def test_a_job_that_hangs_or_gives_nonsense_is_a_miss_with_its_reason(outcome, reason):
    class Odd(Rehearsal):
        def make_job(self, robot, name):
            job = super().make_job(robot, name)
            return AlteredJob(job, lambda *_: outcome) if name == "photo" else job

    with Odd(star(e1=BOTH), team("photo heat")) as fleet:
        fleet.until(lambda: visits(fleet, "e1"))
        photo, heat = visits(fleet, "e1")[0].readings
        assert photo.reason.startswith(reason) and not photo.files and heat.value


@both_modes
def test_a_reading_beyond_its_limit_raises_one_alert_with_its_value(mode):
    site = star(e2=BOTH | {"alert_above": {"heat": 30.0}, "alert_below": {"heat": 10.0}})
    with Timed(site, team("photo heat"), mode=mode) as fleet:
        fleet.run(300)
        assert fleet.alerts() == []
        fleet.inject(Mishap.ODD_READING, "e2")
        fleet.run(300)
        fleet.restart_all()
        fleet.run(300)
        title = f"The heat at e2 is {ODD_READING:g}, over its limit of 30 (simulated)"
        assert fleet.alerts() == [title]
        fleet.mend(Mishap.ODD_READING)
        fleet.run(300)
        assert fleet.alerts() == [title, f"Cleared: {title}"]


def test_each_job_and_the_service_have_limits_of_their_own():
    limits = {"alert_below": {"heat": 100.0}, "alert_above": {"service": -1.0, "photo": 1.0}}
    with Rehearsal(star(e2=BOTH | limits), team("photo heat")) as fleet:
        fleet.inject(Mishap.ODD_READING, "e2")
        fleet.until(lambda: len(fleet.alerts()) == 3)
        service, heat, photo = fleet.alerts()
        assert service.startswith("The reading at e2 is") and "under its limit of 100" in heat
        assert photo == "No reading to check against the limit: e2"
