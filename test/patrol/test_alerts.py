"""Each lasting fault makes two messages, its effects none, and a healthy patrol none."""

import threading
from dataclasses import replace

import pytest
from desks import Attended
from patrols import robots, site_of, star

from tocpur_ros.patrol.base.alerts.courier import Receiver
from tocpur_ros.sim.growth import make_growth

both_modes = pytest.mark.parametrize("mode", ["rounds", "continuous"])
DEMANDING = {"e1": {"every": 120.0}, "e2": {"must_visit": True, "every": 120.0}}


def working(mode, count=2, site=None, **more):
    patrol = Attended(site or star(**DEMANDING), robots(count, budget=40), mode=mode, **more)
    patrol.until(lambda: patrol.services("e2") > 1)
    return patrol


def lasts_and_clears(patrol, mend, steps=700):
    """Returns the one title, which a restart on the way must not bring again."""
    patrol.steps(steps // 2)
    patrol.start_planner()
    patrol.steps(steps // 2)
    (title,) = patrol.alerts()
    mend()
    patrol.until(lambda: not patrol.alarm.raised)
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
        patrol.cut_off = {"robot1"}
        assert lasts_and_clears(patrol, patrol.cut_off.clear) == "robot1 has fallen silent"


@both_modes
def test_a_dead_motor_of_the_only_robot_covers_all_that_is_missed(mode):
    with working(mode, count=1) as patrol:
        body = patrol.bodies["robot1"]
        body.speed = 0.0
        assert lasts_and_clears(patrol, lambda: setattr(body, "speed", 1.0)) == "robot1 is stuck"


@both_modes
def test_a_place_that_falls_late_before_a_dead_motor_shows_raises_nothing_of_its_own(mode):
    with working(mode, count=1, site=star(e2={"every": 40.0}), grace=5.0) as patrol:
        patrol.bodies["robot1"].speed = 0.0
        patrol.until(lambda: patrol.state().late)
        assert patrol.supervisor("robot1").fault is None
        patrol.until(patrol.alerts)
        assert patrol.alerts() == ["robot1 is stuck"]


@both_modes
def test_a_base_that_is_cut_off_is_one_matter(mode):
    with working(mode, count=3) as patrol:
        patrol.cut_off = {*patrol.bodies}
        assert lasts_and_clears(patrol, patrol.cut_off.clear) == "No robot is heard"


@both_modes
def test_a_shut_door_is_one_matter_with_the_rooms_behind_it(mode):
    with working(mode) as patrol:
        patrol.act("recall")
        patrol.until(lambda: all(body.true_point == (0, 0) for body in patrol.bodies.values()))
        patrol.shut_door_at((2.0, 0.0))
        patrol.act("resume")

        def mend():
            (matter,) = patrol.overview()["matters"]
            assert matter["effects"] == [
                "Robots cannot get to e1, e2",
                "Not served in time: e1, e2",
            ]
            patrol.shut_door_at()

        assert lasts_and_clears(patrol, mend) == "The way between base and e1 is blocked"


@both_modes
def test_a_place_that_is_blocked_from_all_sides_is_one_matter(mode):
    points = {"base": (0, 0), "a": (5, 3), "b": (5, -3), "e2": (10, 0), "c": (5, 0)}
    site = site_of(points, "base-a base-b base-c a-e2 b-e2 c-e2", e2={"must_visit": True})
    with working(mode, site=site) as patrol:
        patrol.until(lambda: all(body.true_point[0] < 8 for body in patrol.bodies.values()))
        patrol.shut_door_at((10.0, 0.0))
        assert lasts_and_clears(patrol, patrol.shut_door_at, 1400).endswith("e2 is blocked")


def test_two_doors_off_one_hall_are_two_matters():
    with working("rounds", site=site_of_three_arms()) as patrol:
        patrol.until(lambda: all(body.true_point == (0, 0) for body in patrol.bodies.values()))
        patrol.shut_door_at((2.0, 0.0), (-2.0, 0.0))
        patrol.steps(900)
        titles = [f"The way between base and {place} is blocked" for place in ("e2", "w")]
        assert sorted(patrol.alerts()) == titles


def site_of_three_arms():
    points = {"base": (0, 0), "e2": (4, 0), "w": (-4, 0), "n": (0, 4), "s": (0, -4)}
    return site_of(points, "base-e2 base-w base-n base-s")


@both_modes
@pytest.mark.parametrize(
    ("failing", "title"), [("e2", "The job fails at e2"), ("robot1", "robot1 fails at every stop")]
)
def test_a_failing_job_is_blamed_on_the_place_or_on_the_tool(mode, failing, title):
    with working(mode) as patrol:
        patrol.failing.add(failing)
        patrol.act("disable", robot="robot2")  # so that robot1 has work
        patrol.steps(60)
        patrol.act("enable", robot="robot2")
        assert lasts_and_clears(patrol, patrol.failing.clear) == title


def test_a_robot_that_wants_a_person_to_charge_it():
    with working("rounds") as patrol:
        for level in [0.1] * 200 + [0.95] * 100:
            patrol.charge("robot1", level, readings=1)
            patrol.step()
        assert patrol.alerts() == ["robot1 needs charging", "Cleared: robot1 needs charging"]


@both_modes
def test_an_every_that_is_missed_for_no_other_reason(mode):
    with Attended(star(e2={"every": 3.0}, w2={"every": 3.0}), robots(1, budget=40), mode=mode) as p:
        p.steps(600)
        (title,) = p.alerts()
        assert title.startswith("Not served in time: ")


def test_an_every_that_is_missed_by_a_moment():
    with working("rounds", count=1, site=star(e2={"every": 40.0}), grace=30.0) as patrol:
        patrol.until(lambda: patrol.state().waits["e2"] > 5)
        patrol.bodies["robot1"].speed = 0.15
        patrol.until(lambda: patrol.state().late)
        patrol.bodies["robot1"].speed = 1.0
        patrol.until(lambda: not patrol.state().late, steps=60)
        assert patrol.alerts() == ["Not served in time: e2"]


def test_a_reading_over_its_limit_until_one_is_within_it(tmp_path):
    site, table = star(e2={"alert_above": 60.0, "must_visit": True}), tmp_path / "growth.csv"
    rows = [f"1,{75 if n in (3, 4, 5) else 60},1,1" for n in range(40)]
    table.write_text("\n".join(["e1,e2,w1,w2", *rows]))
    with Attended(site, robots(1, budget=40), growth=make_growth(str(table), site, 1)) as patrol:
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
        hear = patrol.planner.on_heartbeat
        patrol.planner.on_heartbeat = lambda beat, now: hear(replace(beat, stamp=1e9), now)
        patrol.steps(100)
        assert patrol.alerts() == ["The base and robot1, robot2, robot3 disagree about the time"]


@pytest.mark.parametrize(("silent", "heard"), [(9, 2), (20, 20), (30, 120)])
def test_a_flapping_fault_makes_no_flood(silent, heard):
    with working("rounds", site=star()) as patrol:
        for _ in range(12):
            patrol.cut_off = {"robot1"}
            patrol.steps(silent)
            patrol.cut_off = set()
            patrol.steps(heard)
        assert 1 <= len(patrol.alerts()) <= 3
        patrol.until(lambda: not patrol.alarm.raised)
        assert patrol.alerts()[-1] == "Cleared: robot1 has fallen silent"


class Inbox:
    def __init__(self, name):
        self.titles, self.is_up, self.may_answer = [], True, threading.Event()
        self.may_answer.set()
        self.receiver = Receiver(name, name, self.take)

    def take(self, notice):
        self.may_answer.wait()
        if is_up := self.is_up:
            self.titles.append(notice.title)
        return is_up


def test_a_dead_receiver_holds_up_nobody_and_gets_its_messages_later_in_order():
    sound, dead, hung, new = map(Inbox, ("sound", "dead", "hung", "new"))
    dead.is_up = False
    hung.may_answer.clear()
    with working("rounds") as patrol:
        patrol.receivers = [inbox.receiver for inbox in (sound, dead, hung)]
        patrol.start_planner()
        patrol.steps(2)
        assert patrol.act("alert") == (True, "A trial alert is on its way to 3 receivers.")
        patrol.cut_off = {"robot1"}
        patrol.until(lambda: len(sound.titles) == 2)
        assert sound.titles == ["A trial alert", "robot1 has fallen silent"]
        (line,) = patrol.alarm.courier.conditions()
        assert line.level == "warn" and "dead (2 messages kept)" in line.message
        hung.may_answer.set()
        patrol.until(lambda: hung.titles == sound.titles)
        patrol.alarm.courier.finish(5.0, patrol.now)

        dead.is_up = True
        patrol.receivers.append(new.receiver)
        patrol.start_planner()
        patrol.until(lambda: len(dead.titles) == 2 and new.titles)
        assert dead.titles == hung.titles == sound.titles
        assert new.titles == ["robot1 has fallen silent"]
