from dataclasses import replace
from itertools import pairwise

import pytest
from patrols import Rehearsal, robots, site_of, star

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Heartbeat, Now, Observation, Report
from tocpur_ros.mission.steps import Dock
from tocpur_ros.robot.interfaces import Outcome, Progress
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import Pose


def other(robot):
    return "robot2" if robot == "robot1" else "robot1"


def test_a_silent_robots_must_visit_goes_to_another_in_the_same_round():
    fleet = Rehearsal(star(e2={"must_visit": True}), robots(2, budget=34.0))
    lost = fleet.owner("e2")
    fleet.inject(Mishap.SPLIT, lost)
    fleet.inject(Mishap.DEAD_MOTOR, lost)
    silent_from = fleet.now.steady
    fleet.until(lambda: fleet.condition(f"robot {lost}").level == "error")
    assert fleet.now.steady - silent_from <= 5
    fleet.to_the_end_of(1)
    assert fleet.served(1)["e2"] == other(lost)
    assert all(route.length <= 34 for route in fleet.journal.driven(1))


def test_a_robot_rejoins_without_a_restart_and_never_replays_its_old_route():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    lost = fleet.owner("e2")
    old = fleet.mission(lost)
    fleet.inject(Mishap.SPLIT, lost)
    fleet.to_the_end_of(2)
    assert lost not in fleet.served(2).values()
    fleet.mend(Mishap.SPLIT)
    fleet.until(lambda: fleet.condition(f"robot {lost}").level == "ok")
    fleet.deliver(old)
    fleet.to_the_end_of(4)
    assert lost in fleet.served(4).values()
    assert fleet.served(1)["e2"] == lost, "what it served while cut off is reported late"
    query = "SELECT count(*) FROM observations WHERE route = ?"
    assert fleet.journal.execute(query, old.route_id.serial) == [(len(old.serves),)]


def test_two_services_of_one_place_in_a_round_are_both_kept():
    fleet = Rehearsal(star(), robots(2, budget=40.0), rounds=1)
    lost = fleet.owner("e2")
    fleet.inject(Mishap.SPLIT, lost)
    fleet.until(lambda: fleet.journal.served_in(1) >= {"e2"})
    fleet.mend(Mishap.SPLIT)
    fleet.until(lambda: fleet.planner.finished and fleet.supervisor(lost).fault is None)
    amounts = [amount for place, _, amount, _ in fleet.journal.services_after(0) if place == "e2"]
    assert len(amounts) == 2
    assert sum(amounts) == pytest.approx(fleet.scenario.growth.amounts(1)["e2"])


def test_robots_finish_and_go_home_without_the_base_and_report_later():
    fleet = Rehearsal(star(), robots(2, budget=16.0), rounds=1)
    fleet.owner("e2")
    fleet.inject(Mishap.SPLIT, "robot1", "robot2")
    fleet.steps(100)
    assert [(body.pose().x, body.pose().y) for body in fleet.bodies.values()] == [(0, 0)] * 2
    assert not fleet.journal.served_in(1)
    fleet.mend(Mishap.SPLIT)
    fleet.to_the_end_of(1)
    assert len(fleet.journal.services_after(0)) == 4


def test_a_robot_that_was_told_to_hold_goes_home_if_the_base_is_gone():
    fleet = Rehearsal(star(e2={"must_visit": True}), robots(2, budget=26.0))
    withdrawn = fleet.owner("e2")
    helper = fleet.bodies[other(withdrawn)]
    fleet.inject(Mishap.DEAD_MOTOR, withdrawn)
    fleet.until(lambda: helper.pose().x < -4)
    fleet.planner.set_enabled(withdrawn, False)
    fleet.until(lambda: fleet.mission(other(withdrawn)).purpose == "hold")
    fleet.inject(Mishap.SPLIT, "robot1", "robot2")
    fleet.steps(10)
    assert helper.pose().x < -2
    fleet.until(lambda: helper.pose().x == 0)


def test_a_stuck_robot_whose_pose_still_moves_is_flagged_and_replaced():
    fleet = Rehearsal(star(), robots(2, budget=40.0))
    stuck = fleet.owner("e2")
    body = fleet.bodies[stuck]
    fleet.inject(Mishap.DEAD_MOTOR, stuck)
    body.pose = lambda: Pose(2 + body.time % 3, body.time % 2)
    fleet.until(lambda: "stuck" in fleet.condition(f"robot {stuck}").message)
    fleet.to_the_end_of(1)
    assert fleet.served(1)["e2"] == other(stuck)
    fleet.to_the_end_of(20)
    assert all(set(fleet.served(n).values()) == {other(stuck)} for n in range(2, 21))
    assert Code.STUCK in {problem.code for problem in fleet.recorded()}


def test_a_blocked_stop_is_skipped_reported_unobserved_and_retried_with_back_off():
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    fleet.to_the_end_of(11)
    assert [(n, place) for n, place, _ in fleet.misses()] == [(n, "e2") for n in (1, 3, 6, 11)]
    assert "no arrival within" in fleet.misses()[0][2]
    assert all(fleet.served(n).keys() == {"e1", "w1", "w2"} for n in range(1, 12))
    assert fleet.planner.estimates.places["e2"].last_service.round == 0
    assert "between e1 and e2" in fleet.condition("corridors").message
    fleet.mend(Mishap.OBSTACLE)
    fleet.to_the_end_of(20)
    assert "e2" in fleet.served(20)
    assert fleet.condition("corridors").level == "ok"


def test_plans_go_round_a_blocked_corridor():
    points = {"base": (0, 0), "a": (4, 0), "b": (4, 4), "c": (0, 4)}
    fleet = Rehearsal(site_of(points, "base-a a-b b-c c-base"), robots(1, budget=40.0))
    fleet.inject(Mishap.OBSTACLE, (4.0, 2.0))
    fleet.to_the_end_of(2)
    assert fleet.served(2).keys() == {"a", "b", "c"}
    assert {"a", "b"} not in map(set, pairwise(fleet.journal.driven(2)[0].walk))


def test_a_failure_within_a_leg_blames_that_edge_and_is_not_tried_twice():
    points = {"base": (0, 0), "a": (4, 0), "b": (8, 0), "c": (12, 0)}
    junctions = {name: {"serve": False} for name in "ab"}
    fleet = Rehearsal(site_of(points, "base-a a-b b-c", **junctions), robots(1, budget=40.0))
    body = fleet.bodies["robot1"]
    goals, go = [], body.go
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    body.go = lambda way: (goals.append(way[-1].pose.x), go(way))
    fleet.until(lambda: fleet.planner.strategy.shortfall(fleet.now).fruitless)
    assert [*fleet.planner.ledger.state.ways] == [("a", "b")]
    assert goals[:2] == [12, 0]


def test_a_success_reported_from_afar_is_no_visit():
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    body = fleet.bodies["robot1"]
    true_pose = body.pose
    body.pose = lambda: Pose(7.3, 0.0) if true_pose().x == 8 else true_pose()
    fleet.to_the_end_of(1)
    assert "e2" not in fleet.served(1)
    assert fleet.misses() == [
        (1, "e2", "not reached: navigation reported success 0.70 m from the place")
    ]


def test_robots_that_block_each_other_head_on_do_not_stall_the_round():
    points = {"base": (0, 0), "a": (4, 0), "b": (8, 0), "c": (12, 0)}
    first, second = robots(2, budget=12.0)
    fleet = Rehearsal(
        site_of(points, "base-a a-b b-c"),
        (replace(first, end="c"), replace(second, start="c", end="base")),
    )
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))  # where they meet, and neither gives way
    fleet.to_the_end_of(2)
    assert fleet.served(2) == {"a": "robot1", "b": "robot2", "c": "robot2"}


def test_no_place_has_two_robots_and_each_parks_on_its_own_dock():
    docks = [Pose(0.0, y, 0.0) for y in (1.0, 2.0, 3.0)]
    team = tuple(replace(r, dock=d) for r, d in zip(robots(3, budget=22.0), docks, strict=True))
    fleet = Rehearsal(star(), team, rounds=3)
    fleet.until(lambda: fleet.planner.finished)
    for number in (1, 2, 3):
        serves = [place for route in fleet.journal.driven(number) for place in route.serves]
        assert sorted(serves) == ["e1", "e2", "w1", "w2"]
    assert [body.pose() for body in fleet.bodies.values()] == docks
    for robot, length, used in fleet.journal.execute("SELECT robot, length, used FROM drives"):
        assert used == pytest.approx(length + 2 * int(robot[-1]) if length else 0)


def test_a_late_robot_drops_optional_stops_and_later_plans_fit_its_real_pace():
    fleet = Rehearsal(star(e1={"must_visit": True}), robots(1, shift=34.0))
    fleet.bodies["robot1"].speed = 0.75
    fleet.to_the_end_of(6)
    assert all(used <= 34 for (used,) in fleet.journal.execute("SELECT used FROM drives"))
    assert all("e1" in fleet.served(number) for number in range(1, 7))
    assert fleet.misses()[0][::2] == (1, "dropped: too little budget is left")
    assert all(number <= 2 for number, *_ in fleet.misses())


def test_a_low_battery_turns_for_home_and_sits_out_until_charged():
    fleet = Rehearsal(star(e1={"must_visit": True}), robots(2, budget=16.0))
    low = fleet.owner("e2")
    assert fleet.condition(f"robot {low}").values["battery"] == "unknown"

    def rounds_at(charge, last):
        while fleet.journal.rounds_ended() < last:
            fleet.charge(low, charge)
            fleet.step()

    rounds_at(0.1, 1)
    assert fleet.misses() == [(1, place, "dropped: the battery is low") for place in ("e1", "e2")]
    fleet.start_executor(fleet.supervisor(low).robot)
    rounds_at(float("nan"), 2)
    rounds_at(0.5, 3)
    assert "battery" in fleet.condition(f"robot {low}").message
    rounds_at(0.9, 5)
    assert [low in fleet.served(number).values() for number in (2, 3, 5)] == [False, False, True]


def test_a_battery_whose_readings_stop_counts_as_low():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    fleet.executors["robot1"].power.on_reading(95.0, 0.0)
    fleet.steps(2)
    assert fleet.condition("robot robot1").values["battery"] == "95%"
    fleet.until(lambda: "battery has no reading" in fleet.condition("robot robot1").message)


def test_a_robot_with_another_site_gets_no_route():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    scenario = fleet.scenario
    fleet.scenario = replace(scenario, site=star(e2={"service_time": 9.0}))
    fleet.start_executor(scenario.fleet[1])
    fleet.to_the_end_of(2)
    assert not fleet.missions_of("robot2")
    assert "another version of the site" in fleet.condition("robot robot2").message


def test_a_second_robot_with_a_name_in_use_gets_no_route():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    twin = Rehearsal(star(), robots(1, budget=16.0))
    while fleet.journal.rounds_ended() < 2:
        fleet.step()
        twin.executors["robot1"].on_mission(fleet.mission("robot1"))
        twin.bodies["robot1"].run(twin.executors["robot1"], 0.5, 2.0, fleet.now)
        for message in twin.executors["robot1"].messages(fleet.now):
            fleet.deliver(message)
        assert twin.bodies["robot1"].pose().x == 0
    assert fleet.served(2)
    assert "name is in use" in fleet.condition("robot robot1").message


def test_a_clock_an_hour_off_changes_nothing_and_is_reported():
    def run(skew):
        fleet = Rehearsal(star(), robots(2, budget=10.0), growth_period=60.0)
        messages = fleet.executors["robot2"].messages
        fleet.executors["robot2"].messages = lambda now: messages(Now(now.steady, now.date + skew))
        fleet.to_the_end_of(4)
        return fleet

    right, skewed = run(0), run(3600)
    rates = [[e.rate for e in fleet.journal.estimates().values()] for fleet in (right, skewed)]
    assert rates[0] == pytest.approx(rates[1])
    assert "60.0 min ahead" in skewed.condition("robot robot2").message
    assert right.condition("robot robot2").level == "ok"


@pytest.mark.parametrize("amount", [-1.0, float("inf"), float("nan")])
def test_an_unusable_amount_is_reported_and_the_visit_counts(amount):
    fleet = Rehearsal(star(), robots(1, budget=40.0))
    fleet.world.serve = lambda *_: amount
    fleet.to_the_end_of(1)
    assert [service[2] for service in fleet.journal.services_after(0)] == [None] * 4
    assert fleet.journal.estimates()["e2"].last_service.round == 1
    assert "unusable amount" in fleet.condition("robot robot1").message


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [(None, "the service gave no result within"), (Outcome(0.0, "jammed"), "jammed")],
)
def test_a_service_that_hangs_or_fails_is_a_miss_and_never_a_zero(monkeypatch, outcome, reason):
    monkeypatch.setattr("tocpur_ros.sim.service.SimulatedService.outcome", lambda _: outcome)
    monkeypatch.setattr("tocpur_ros.sim.service.SimulatedService.start", lambda *_: None)
    fleet = Rehearsal(star(), robots(1, budget=8.0))
    fleet.until(fleet.misses)
    assert not fleet.journal.services_after(0)
    assert reason in fleet.misses()[0][2]


def test_foreign_records_are_dropped_and_counted():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    fleet.until(lambda: fleet.planner.rounds.is_open)
    route = fleet.mission("robot1")
    beat = next(message for message in fleet.sent if isinstance(message, Heartbeat))
    fleet.deliver(replace(beat, robot="stranger"))
    for *key, place in [
        ("robot1", RouteId("another", 1), 1, route.serves[0]),
        ("robot1", route.route_id, 1, "nowhere"),
        ("robot1", route.route_id, 3, route.serves[0]),
        ("stranger", route.route_id, 1, route.serves[0]),
    ]:
        fleet.estimator.on_report(Report((Observation(*key, place, Result.SERVED, 9.0),)), 0.0)
    fleet.deliver(
        replace(route, route_id=RouteId(route.route_id.run, 50), steps=(Dock(("base", "e2")),))
    )
    fleet.step()
    assert (fleet.planner.foreign, fleet.estimator.foreign) == (1, 4)
    assert fleet.executors["robot1"].refused == 1
    assert fleet.journal.last_observation() == 0
    fleet.to_the_end_of(2)


def test_a_robot_that_never_comes_is_named_and_the_others_patrol():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.inject(Mishap.SPLIT, "robot2")
    fleet.to_the_end_of(2)
    assert "/robot2/patrol_status" in fleet.condition("robot robot2").message
    assert [(p.code, p.robots) for p in fleet.recorded()] == [(Code.ABSENT, ("robot2",))]


def test_navigation_that_refuses_every_goal_does_not_stall_a_round():
    fleet = Rehearsal(star(), robots(2, budget=40.0))
    refusing = fleet.bodies["robot1"]
    refusing.go = lambda _: None
    refusing.progress = lambda: Progress("unavailable", reason="the goal was rejected")
    fleet.to_the_end_of(2)
    assert fleet.served(2) == dict.fromkeys(("e1", "e2", "w1", "w2"), "robot2")
    assert fleet.condition("corridors").level == "ok"


def test_lost_estimates_are_repeated_and_a_silent_estimator_is_named():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    fleet.until(lambda: fleet.planner.rounds.is_open)
    fleet.planner.on_estimates = lambda *_: None
    fleet.steps(100)
    assert "estimator is not running" in fleet.condition("patrol").message
    del fleet.planner.on_estimates
    fleet.to_the_end_of(2)
    assert fleet.condition("patrol").level == "ok"


def test_waiting_at_a_closed_door_leaves_time_to_get_home():
    fleet = Rehearsal(star(e1={"serve": False}, e2={"must_visit": True}), robots(1, shift=60.0))
    fleet.inject(Mishap.OBSTACLE, (6.0, 0.0))
    fleet.to_the_end_of(1)
    assert fleet.journal.execute("SELECT used FROM drives")[0][0] <= 60
    assert "e2" in [place for _, place, _ in fleet.misses()]


def test_a_pose_that_jumps_is_not_counted_as_driven():
    fleet = Rehearsal(star(), robots(1, budget=32.0))
    body = fleet.bodies["robot1"]
    fleet.until(lambda: abs(body.pose().x) > 1)
    for away in (True, False):
        body.jump(away)
        fleet.step()
    fleet.to_the_end_of(4)
    assert all(len(fleet.served(number)) == 4 for number in range(1, 5))
    assert all(used <= 32 for (used,) in fleet.journal.execute("SELECT used FROM drives"))


def test_a_parked_robot_whose_pose_jumps_and_returns_stays_parked():
    fleet = Rehearsal(star(), robots(1, budget=32.0), on_request=True)
    for away in (False, True, False):
        fleet.bodies["robot1"].jump(away)
        fleet.steps(4)
    assert all(beat.parked for beat in fleet.sent if isinstance(beat, Heartbeat))
