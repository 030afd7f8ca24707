"""Each lasting fault makes two messages, its effects none, and a healthy patrol none."""

import pytest
from patrols import Rehearsal, both_modes, robots, site_of, star

from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.growth import make_growth

DEMANDING = {"e1": {"every": 120.0}, "e2": {"must_visit": True, "every": 120.0}}


def working(mode, count=2, site=None, **more):
    patrol = Rehearsal(site or star(**DEMANDING), robots(count, budget=40), mode=mode, **more)
    patrol.until(lambda: patrol.services("e2") > 1)
    return patrol


def lasts_and_clears(patrol, mend, steps=700):
    """Returns the one title, which a restart on the way must not bring again."""
    patrol.steps(steps // 2)
    patrol.start_planner()
    patrol.steps(steps // 2)
    (title,) = patrol.alerts()
    patrol.mend(mend) if isinstance(mend, Mishap) else mend()
    patrol.until(lambda: not patrol.planner.alarm.raised)
    patrol.steps(300)
    assert patrol.alerts() == [title, f"Cleared: {title}"]
    return title


@both_modes
def test_a_healthy_patrol_raises_nothing_through_restarts_and_a_short_pause(mode):
    with working(mode) as patrol:
        for act in (patrol.start_planner, patrol.start_estimator, lambda: patrol.act("pause")):
            act()
            patrol.steps(40)
        patrol.act("resume")
        patrol.start_executor(patrol.scenario.fleet[0])
        patrol.steps(400)
        assert patrol.alerts() == []


@both_modes
def test_a_silent_robot(mode):
    with working(mode) as patrol:
        patrol.inject(Mishap.SPLIT, "robot1")
        assert lasts_and_clears(patrol, Mishap.SPLIT) == "robot1 has fallen silent"


@both_modes
def test_a_dead_motor_of_the_only_robot_covers_all_that_is_missed(mode):
    with working(mode, count=1) as patrol:
        patrol.inject(Mishap.DEAD_MOTOR, "robot1")
        assert lasts_and_clears(patrol, Mishap.DEAD_MOTOR) == "robot1 is stuck"


@both_modes
def test_a_place_that_falls_late_before_a_dead_motor_shows_raises_nothing_of_its_own(mode):
    with working(mode, count=1, site=star(e2={"every": 40.0}), grace=5.0) as patrol:
        patrol.inject(Mishap.DEAD_MOTOR, "robot1")
        patrol.until(lambda: patrol.planner.waits.late)
        assert patrol.supervisor("robot1").fault is None
        patrol.until(patrol.alerts)
        assert patrol.alerts() == ["robot1 is stuck"]


@both_modes
def test_a_base_that_is_cut_off_is_one_matter(mode):
    with working(mode, count=3) as patrol:
        patrol.inject(Mishap.SPLIT, *patrol.bodies)
        assert lasts_and_clears(patrol, Mishap.SPLIT) == "No robot is heard"


@both_modes
def test_a_shut_door_is_one_matter_with_the_rooms_behind_it(mode):
    with working(mode) as patrol:
        patrol.act("recall")
        patrol.until(lambda: all(body.true_point == (0, 0) for body in patrol.bodies.values()))
        patrol.inject(Mishap.OBSTACLE, (2.0, 0.0))
        patrol.act("resume")

        def mend():
            (matter,) = patrol.overview()["matters"]
            effects = ["Robots cannot get to e1, e2", "Not served in time: e1, e2"]
            assert matter["effects"] == effects + ["Must-visits left out: e2"] * (mode == "rounds")
            patrol.mend(Mishap.OBSTACLE)

        assert lasts_and_clears(patrol, mend) == "The way between base and e1 is blocked"


@both_modes
def test_a_place_that_is_blocked_from_all_sides_is_one_matter(mode):
    points = {"base": (0, 0), "a": (5, 3), "b": (5, -3), "e2": (10, 0), "c": (5, 0)}
    site = site_of(points, "base-a base-b base-c a-e2 b-e2 c-e2", e2={"must_visit": True})
    with working(mode, site=site) as patrol:
        patrol.until(lambda: all(body.true_point[0] < 8 for body in patrol.bodies.values()))
        patrol.inject(Mishap.OBSTACLE, (10.0, 0.0))
        assert lasts_and_clears(patrol, Mishap.OBSTACLE, 1400).endswith("e2 is blocked")


def test_two_doors_off_one_hall_are_two_matters():
    with working("rounds", site=site_of_three_arms()) as patrol:
        patrol.until(lambda: all(body.true_point == (0, 0) for body in patrol.bodies.values()))
        patrol.inject(Mishap.OBSTACLE, (2.0, 0.0), (-2.0, 0.0))
        patrol.steps(900)
        titles = [f"The way between base and {place} is blocked" for place in ("e2", "w")]
        assert sorted(patrol.alerts()) == titles


def site_of_three_arms():
    points = {"base": (0, 0), "e2": (4, 0), "w": (-4, 0), "n": (0, 4), "s": (0, -4)}
    return site_of(points, "base-e2 base-w base-n base-s")


@both_modes
@pytest.mark.parametrize(
    ("mishap", "subject", "title"),
    [
        (Mishap.FAILING_JOB, "e2", "The job fails at e2"),
        (Mishap.BROKEN_TOOL, "robot1", "robot1 fails at every stop"),
    ],
)
def test_a_failing_job_is_blamed_on_the_place_or_on_the_tool(mode, mishap, subject, title):
    with working(mode) as patrol:
        patrol.inject(mishap, subject)
        patrol.act("disable", robot="robot2")  # so that robot1 has work
        patrol.steps(60)
        patrol.act("enable", robot="robot2")
        assert lasts_and_clears(patrol, mishap) == title


def test_a_robot_that_wants_a_person_to_charge_it():
    with working("rounds") as patrol:
        for level in [0.1] * 200 + [0.95] * 100:
            patrol.charge("robot1", level, readings=1)
            patrol.step()
        assert patrol.alerts() == ["robot1 needs charging", "Cleared: robot1 needs charging"]


@both_modes
def test_an_every_that_is_missed_for_no_other_reason(mode):
    with Rehearsal(
        star(e2={"every": 3.0}, w2={"every": 3.0}), robots(1, budget=40), mode=mode
    ) as p:
        p.steps(600)
        (title,) = p.alerts()
        assert title.startswith("Not served in time: ")


def test_an_every_that_is_missed_by_a_moment():
    with working("rounds", count=1, site=star(e2={"every": 40.0}), grace=30.0) as patrol:
        patrol.until(lambda: patrol.planner.waits.waited("e2", patrol.now) > 5)
        patrol.bodies["robot1"].speed = 0.15
        patrol.until(lambda: patrol.planner.waits.late)
        patrol.bodies["robot1"].speed = 1.0
        patrol.until(lambda: not patrol.planner.waits.late, steps=60)
        assert patrol.alerts() == ["Not served in time: e2"]


def test_a_reading_over_its_limit_until_one_is_within_it(tmp_path):
    site, table = star(e2={"alert_above": 60.0, "must_visit": True}), tmp_path / "growth.csv"
    rows = [f"1,{75 if n in (3, 4, 5) else 60},1,1" for n in range(40)]
    table.write_text("\n".join(["e1,e2,w1,w2", *rows]))
    with Rehearsal(site, robots(1, budget=40), growth=make_growth(str(table), site, 1)) as patrol:
        patrol.to_the_end_of(5)
        patrol.start_planner()
        patrol.to_the_end_of(9)
        title = "The reading at e2 is 75, over its limit of 60"
        assert patrol.alerts() == [title, f"Cleared: {title}"]


def test_a_pause_that_somebody_forgot():
    with working("rounds", site=star()) as patrol:
        patrol.act("pause")
        assert lasts_and_clears(patrol, lambda: patrol.act("resume")) == "The patrol is paused"


def test_a_wrong_date_of_the_base_is_one_matter():
    with working("rounds", count=3) as patrol:
        patrol.inject(Mishap.DATE_LEAP)
        patrol.steps(100)
        assert patrol.alerts() == ["The base and robot1, robot2, robot3 disagree about the time"]


@pytest.mark.parametrize(("silent", "heard"), [(9, 2), (20, 20), (30, 120)])
def test_a_flapping_fault_makes_no_flood(silent, heard):
    with working("rounds", site=star()) as patrol:
        for _ in range(12):
            patrol.inject(Mishap.SPLIT, "robot1")
            patrol.steps(silent)
            patrol.mend(Mishap.SPLIT)
            patrol.steps(heard)
        assert 1 <= len(patrol.alerts()) <= 3
        patrol.until(lambda: not patrol.planner.alarm.raised)
        assert patrol.alerts()[-1] == "Cleared: robot1 has fallen silent"


def test_a_sensor_that_gives_nonsense_keeps_no_other_alert_on_its_robot_open():
    with Rehearsal(star(), robots(1, budget=40)) as patrol:
        patrol.world.serve = lambda *_: float("nan")
        patrol.to_the_end_of(1)
        patrol.inject(Mishap.NO_HEARTBEATS, "robot1")
        assert lasts_and_clears(patrol, Mishap.NO_HEARTBEATS, 80) == "robot1 has fallen silent"
