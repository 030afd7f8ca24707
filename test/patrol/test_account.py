"""The patrol's account of itself is true, and names each cause once."""

from dataclasses import replace

import pytest
from patrols import EVENING, Rehearsal, Timed, both_modes, robots, star

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import BatterySpec, Job, Pose
from tocpur_ros.site.hours import Hours


def reading(patrol, *amounts):
    """The next services of e2 find these amounts, and the last for ever."""
    left = list(amounts)

    def serve(visit, *_):
        return (left.pop(0) if len(left) > 1 else left[0]) if visit.place.name == "e2" else 1.0

    patrol.world.serve = serve


def test_a_reading_below_zero_is_held_against_its_limit_and_is_no_growth():
    with Rehearsal(star(e2={"alert_above": -15.0}), robots(1, budget=40)) as patrol:
        reading(patrol, -20.0, -5.0)
        patrol.to_the_end_of(1)
        assert patrol.levels() == {"ok"}
        patrol.to_the_end_of(2)
        assert patrol.alerts() == ["The reading at e2 is -5, over its limit of -15"]
        assert patrol.planner.estimates.places["e2"].rate >= 0


def test_a_limit_on_a_place_that_gives_no_reading_is_a_problem():
    team = robots(1, budget=40, service=Job("visit"))
    with Rehearsal(star(e2={"alert_above": 3.0}), team) as patrol:
        patrol.to_the_end_of(2)
        assert patrol.alerts() == ["No reading to check against the limit: e2"]


def test_a_high_reading_is_told_although_a_normal_one_arrives_with_it():
    with Rehearsal(star(e2={"alert_above": 60.0}), robots(1), mode="continuous") as patrol:
        reading(patrol, 75.0, 20.0)
        patrol.inject(Mishap.NO_REPORTS, "robot1")
        patrol.until(
            lambda: (
                len(patrol.memories["robot1"].execute("SELECT 1 FROM outbox WHERE place = 'e2'"))
                > 1
            )
        )
        patrol.mend(Mishap.NO_REPORTS)
        patrol.until(lambda: patrol.services("e2") > 1)
        assert "The reading at e2 is 75, over its limit of 60" in patrol.alerts()
        patrol.until(lambda: not patrol.planner.alarm.raised)


@both_modes
def test_a_late_place_is_still_late_after_a_restart(mode, tmp_path):
    site = star(e2={"every": 60.0})
    with Rehearsal(site, robots(1, budget=40), tmp_path, mode=mode) as patrol:
        patrol.inject(Mishap.FAILING_JOB, "e2")
        patrol.until(lambda: patrol.planner.waits.late and patrol.alerts())
        alerts = patrol.alerts()
        patrol.restart_all()
        for _ in range(100):
            patrol.step()
            assert patrol.condition("patrol").values["on time"] == "0%"
        assert patrol.alerts() == alerts


def recall(patrol):
    patrol.act("recall")
    patrol.steps(140)
    patrol.act("resume")


def withdraw(patrol):
    patrol.act("disable", robot="robot1")
    patrol.steps(140)
    patrol.act("enable", robot="robot1")


def kill(patrol):
    patrol.inject(Mishap.POWER_CUT, "robot1")
    patrol.steps(140)
    patrol.mend(Mishap.POWER_CUT)


@both_modes
@pytest.mark.parametrize("halt", [recall, withdraw, kill])
def test_what_is_missed_stands_under_its_cause(mode, halt):
    site = star(e2={"must_visit": True, "every": 60.0})
    with Rehearsal(site, robots(1, budget=40), mode=mode) as patrol:
        patrol.to_the_end_of(1) if mode == "rounds" else patrol.steps(60)
        halt(patrol)
        patrol.steps(200)
        late = [problem for problem in patrol.recorded() if problem.code is Code.LATE]
        assert late and all(problem.cause for problem in late)
        silent = "robot1 has fallen silent"
        assert patrol.alerts() == [silent, f"Cleared: {silent}"] * (halt is kill)


@both_modes
@pytest.mark.parametrize("timed", ["edge", "place"])
def test_what_its_hours_keep_from_being_served_is_neither_late_nor_missed(mode, timed):
    hours = Hours.of(["19:00-19:20"])
    site = star(
        e2={"every": 300.0, "must_visit": True, "hours": hours if timed == "place" else None}
    )
    if timed == "edge":
        site = replace(site, edges=(replace(site.edges[0], hours=hours), *site.edges[1:]))
    site = replace(site, places={n: replace(p, service_time=20.0) for n, p in site.places.items()})
    team = robots(1, budget=40, hours=Hours.of(["18:30-20:00"]), timezone="UTC")
    with Timed(site, team, mode=mode, start=EVENING - 1800, growth_period=600.0) as patrol:
        patrol.run(86400 + 5400)
        assert patrol.services("e2") > 8
        assert (patrol.recorded(), patrol.alerts()) == ([], [])


def test_robots_on_another_version_of_the_site_are_one_alert():
    with Rehearsal(star(), robots(3, budget=40)) as patrol:
        patrol.to_the_end_of(1)
        patrol.scenario = replace(patrol.scenario, site=star(e2={"service_time": 9.0}))
        patrol.start_planner()
        patrol.start_estimator()
        patrol.steps(200)
        assert patrol.alerts() == ["robot1, robot2, robot3 have another version of the site"]


@both_modes
def test_a_visit_that_no_robot_could_make_is_refused_with_the_reason(mode):
    battery = BatterySpec(range=28.0, charge_time=60.0)
    team = robots(1, budget=40, charger="nav2", battery=battery, dock=Pose(0.0, -1.0, -1.57))
    with Rehearsal(star(), team, mode=mode) as patrol:
        patrol.steps(10)
        assert patrol.act("visit", place="e2") == (
            False,
            "No robot can get to e2 and back on a full battery.",
        )
        assert patrol.act("visit", place="e1").ok
        patrol.act("disable", robot="robot1")
        assert "Every robot is withdrawn" in patrol.act("visit", place="w1").message


def test_a_must_visit_on_a_loop_misses_its_longer_every_only_when_that_has_passed():
    site = star(e2={"must_visit": True, "every": 90.0})
    with Rehearsal(site, robots(1), mode="continuous", growth_period=30.0) as patrol:
        patrol.inject(Mishap.FAILING_JOB, "e2")
        patrol.steps(300)
        began = patrol.journal.execute("SELECT min(started) FROM rounds")[0][0]
        ((date,),) = patrol.journal.execute("SELECT date FROM incidents WHERE kind = 'late'")
        assert date - began == pytest.approx(90, abs=2)


def test_a_normal_reading_that_comes_late_does_not_clear_a_newer_high_one():
    with Rehearsal(
        star(e2={"alert_above": 60.0, "must_visit": True}), robots(2, budget=40)
    ) as patrol:
        reading(patrol, 20.0, 75.0)
        first = patrol.owner("e2")
        patrol.inject(Mishap.SPLIT, first)
        patrol.until(lambda: "reading e2" in patrol.planner.alarm.raised)
        patrol.act("pause")
        patrol.mend(Mishap.SPLIT)
        patrol.steps(40)
        assert patrol.services("e2") == 2 and "reading e2" in patrol.planner.alarm.raised
