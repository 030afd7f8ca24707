import pytest
from patrols import Rehearsal, robots, star

from tocpur_ros.base.settings import RunState
from tocpur_ros.sim.faults.injector import ESTIMATOR, Mishap
from tocpur_ros.site.fleet import Job, Pose


def positions(fleet):
    return [(body.pose().x, body.pose().y) for body in fleet.bodies.values()]


def under_way(**settings):
    fleet = Rehearsal(star(), robots(2, budget=16.0), **settings)
    fleet.until(lambda: any(abs(x) > 5 for x, _ in positions(fleet)))
    return fleet


def test_pause_holds_across_a_restart_and_resume_finishes_the_round():
    fleet = under_way()
    fleet.planner.set_run_state(RunState.PAUSED)
    fleet.step()
    stopped_at = positions(fleet)
    fleet.start_planner()
    fleet.start_estimator()
    fleet.steps(400)
    assert positions(fleet) == stopped_at
    assert "paused" in fleet.condition("patrol").message
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.to_the_end_of(1)
    assert fleet.served(1).keys() == {"e1", "e2", "w1", "w2"}
    assert [route.length for route in fleet.journal.driven(1)] == [16, 16]


def test_recall_sends_everyone_home_and_keeps_them_there():
    fleet = under_way()
    fleet.planner.set_run_state(RunState.RECALLED)
    fleet.steps(100)
    assert positions(fleet) == [(0, 0), (0, 0)]
    assert (fleet.planner.rounds.number, fleet.planner.rounds.is_open) == (1, False)
    assert "Resume" in fleet.planner.request_round(fleet.now)
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.to_the_end_of(2)


def test_a_withdrawn_robot_stops_is_left_out_and_comes_back():
    fleet = under_way()
    fleet.planner.set_enabled("robot1", False)
    fleet.step()
    stopped_at = positions(fleet)[0]
    fleet.to_the_end_of(2)
    assert positions(fleet)[0] == stopped_at
    assert set(fleet.served(2).values()) == {"robot2"}
    fleet.planner.set_enabled("robot1", True)
    fleet.to_the_end_of(4)
    assert "robot1" in fleet.served(4).values()


def test_rounds_on_request():
    fleet = Rehearsal(star(), robots(1, budget=16.0), on_request=True)
    fleet.steps(50)
    assert fleet.planner.rounds.number == 0
    assert fleet.planner.request_round(fleet.now) is None
    fleet.until(lambda: fleet.planner.rounds.is_open)
    assert "under way" in fleet.planner.request_round(fleet.now)
    fleet.steps(200)
    assert fleet.journal.rounds_ended() == fleet.planner.rounds.number == 1


def test_rounds_on_a_period():
    fleet = Rehearsal(star(), robots(1, budget=16.0), period=60.0)
    fleet.to_the_end_of(3)
    first, second, third = (t for (t,) in fleet.journal.execute("SELECT started FROM rounds"))
    assert (second - first, third - second) == pytest.approx((60, 60), abs=1)


def test_the_operator_is_told_of_a_max_gap_that_cannot_be_kept():
    fleet = Rehearsal(star(e2={"max_gap": 1}, w2={"max_gap": 1}), robots(1, budget=16.0))
    fleet.to_the_end_of(2)
    assert "Past their max_gap" in fleet.condition("places").message


def test_a_robot_carried_to_another_place_is_planned_from_there():
    fleet = Rehearsal(star(), robots(1, budget=32.0))
    fleet.until(lambda: abs(positions(fleet)[0][0]) > 5)
    fleet.planner.set_run_state(RunState.PAUSED)
    fleet.steps(2)
    x, place = (-4.0, "w1") if positions(fleet)[0][0] > 0 else (4.0, "e1")
    fleet.bodies["robot1"].put_down(Pose(x, 0.0))
    fleet.steps(8)
    before = len(fleet.missions_of("robot1"))
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.to_the_end_of(1)
    resumed = next(mission for mission in fleet.missions_of("robot1")[before:] if mission.walk)
    assert resumed.walk[0] == place
    assert resumed.purpose == "patrol"


def test_robots_with_no_sensor_take_turns_at_every_place():
    fleet = Rehearsal(star(), robots(1, budget=16.0, service=Job("visit")), policy="auto")
    fleet.to_the_end_of(4)
    assert {amount for *_, amount, _ in fleet.journal.services_after(0)} == {None}
    assert fleet.served(1).keys() == fleet.served(3).keys() != fleet.served(4).keys()


def test_a_round_after_a_recall_waits_for_all_who_are_on_their_way_home():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.until(lambda: all(x for x, _ in positions(fleet)))
    fleet.planner.set_run_state(RunState.RECALLED)
    fleet.until(lambda: any(s.purpose == "home" for s in fleet.planner.roster))
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.to_the_end_of(2)
    assert len(fleet.served(2)) == 4


def test_a_return_to_the_start_goes_on_after_a_pause():
    fleet = Rehearsal(star(), robots(1, budget=16.0, start="w2", end="e2"))
    fleet.to_the_end_of(1)
    fleet.steps(6)
    for mode in (RunState.PAUSED, RunState.RUNNING):
        fleet.planner.set_run_state(mode)
        fleet.steps(3)
    fleet.to_the_end_of(2)
    assert len(fleet.served(2)) == 4


def test_a_robot_that_ends_elsewhere_returns_to_its_start_between_rounds():
    fleet = Rehearsal(star(), robots(1, budget=16.0, start="w2", end="e2"))
    fleet.to_the_end_of(3)
    walks = [fleet.journal.driven(number)[0].walk for number in (1, 2, 3)]
    assert walks == [("w2", "w1", "base", "e1", "e2")] * 3


def test_a_recall_brings_robots_home_while_the_estimator_is_gone():
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    fleet.to_the_end_of(1)
    fleet.inject(Mishap.CRASH, ESTIMATOR)
    fleet.until(lambda: fleet.supervisor("robot1").link.unacknowledged > 1)
    fleet.act("recall")
    fleet.until(lambda: fleet.supervisor("robot1").beat.parked, 100)


def test_no_round_is_promised_after_the_last():
    fleet = Rehearsal(star(), robots(1, budget=40.0), rounds=1)
    fleet.to_the_end()
    assert fleet.act("start") == (False, "The last round is over.")
