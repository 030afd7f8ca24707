"""Robots take turns where they cannot pass, whatever befalls them meanwhile."""

import math
import random
from dataclasses import replace

import pytest
from patrols import Rehearsal, narrowed, robots, site_of

from tocpur_ros.base.settings import RunState
from tocpur_ros.base.traffic.interlocking import Interlocking
from tocpur_ros.base.traffic.stations import Stations
from tocpur_ros.mission.courses import Clearance, Course, Order
from tocpur_ros.planning.problem import Route
from tocpur_ros.sim.crowd import Crowd
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.walks import shortest_walk, walk_length

POINTS = {"west": (0, 0), "w": (3, 0), "e": (11, 0), "east": (14, 0), "ws": (0, 3), "es": (14, 3)}
ROOMS = site_of(
    POINTS,
    "west-w w-e e-east west-ws east-es",
    **{name: {"serve": False} for name in ("w", "e", "east")},
    **{name: {"must_visit": True} for name in ("ws", "es")},
)
TWO_ROOMS = narrowed(ROOMS, wide="west-w e-east west-ws east-es")
SWAP = (
    Robot("ada", budget=22.0, speed=1.0, start="west", end="east"),
    Robot("bob", budget=22.0, speed=1.0, start="east", end="west"),
)


def swap(site=TWO_ROOMS, fleet=SWAP, **settings):
    rehearsal = Rehearsal(site, fleet, **settings)
    rehearsal.speedup = 1.0
    return rehearsal


def x_of(fleet, name):
    return fleet.bodies[name].pose().x


def one_inside(fleet):
    """The robot in the corridor, and the one that waits for it."""
    fleet.until(lambda: any(5 < x_of(fleet, name) < 9 for name in fleet.bodies))
    return sorted(fleet.bodies, key=lambda name: abs(x_of(fleet, name) - 7))


def assert_smooth(fleet, rounds=2):
    fleet.to_the_end_of(rounds)
    assert not fleet.misses() and not fleet.crowd.meetings
    assert all(
        set(fleet.served(n)) == set(fleet.scenario.site.servable) for n in range(1, rounds + 1)
    )
    assert {condition.level for condition in fleet.conditions()} == {"ok"}


def test_who_goes_first_is_decided_before_either_enters():
    fleet = swap()
    first, second = one_inside(fleet)
    fleet.until(lambda: fleet.condition(f"robot {second}").message == f"waits for {first}")
    assert not 3 <= x_of(fleet, second) <= 11
    assert_smooth(fleet)
    assert fleet.journal.waits().keys() == {("e", "w")} and fleet.journal.waits()["e", "w"] > 5
    assert not fleet.planner.traffic.orders.deadlocks_broken


def test_with_the_grants_taken_away_they_block_each_other():
    fleet = swap()
    fleet.planner.traffic.is_on = False
    fleet.until(
        lambda: (
            fleet.planner.ledger.state.ways
            or fleet.misses()
            or any(s.probation for s in fleet.planner.roster)
        )
    )
    assert fleet.crowd.meetings


def test_a_robots_goal_is_kept_free_of_another_that_stands_there():
    fleet = swap()
    fleet.steps(2)
    fleet.planner.set_enabled("bob", False)
    fleet.steps(2)
    fleet.bodies["bob"].put_down(Pose(0.1, 3.0))
    while fleet.journal.rounds_ended() < 3:
        fleet.step()
        assert math.dist(fleet.bodies["ada"].true_point, (0.1, 3.0)) > 0.6
    assert "bob is in the way of ws" in fleet.condition("corridors").message
    assert fleet.served(3) == {"es": "ada"}


SHAPES = {
    "dead ends off a narrow junction": (
        {"j": (5, 0), "a": (9, 0), "b": (5, 4), "c": (5, -4)},
        "h-j j-a j-b j-c",
    ),
    "a ring with a spur": (
        {"a": (5, 0), "b": (5, 5), "c": (0, 5), "d": (9, 5)},
        "h-a a-b b-c c-h b-d",
    ),
    "one corridor": ({"a": (3, 0), "b": (6, 0), "c": (9, 0)}, "h-a a-b b-c"),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("docks", [False, True])
def test_a_crowd_patrols_a_building_that_is_narrow_throughout(shape, docks):
    points, edges = SHAPES[shape]
    jobs = {name: {"service_time": 10.0} for name in points}
    team = [
        Robot(f"robot{n}", budget=34.0, speed=1.0, dock=Pose(-1.5, n - 2.5) if docks else None)
        for n in range(1, 5)
    ]
    site = narrowed(site_of({"h": (0, 0), **points}, edges, **jobs))
    fleet = swap(site, tuple(team))
    fleet.planner.strategy._routing.hand_out = one_place_each(fleet)
    assert_smooth(fleet, 3)


def one_place_each(fleet):
    """So that all robots are out, though one could serve everything."""
    routing, site = fleet.planner.strategy._routing, fleet.scenario.site
    hand_out = routing.hand_out

    def spread(problem, routes, now):
        shares = [site.servable[n :: len(routes)] for n in range(len(routes))]
        tours = [tour(site, r.robot, s) for r, s in zip(routes, shares, strict=True)]
        hand_out(problem, tours, now)

    return spread


def tour(site, robot, places):
    walk = (site.depot,)
    for place in (*places, site.depot):
        walk += shortest_walk(site, walk[-1], place)[1:]
    return Route(robot, walk, places, walk_length(site, walk))


def test_waiting_for_a_long_job_in_a_corridor_trips_no_deadline():
    job = replace(ROOMS.places["e"], serve=True, service_time=900.0, must_visit=True)
    fleet = swap(replace(TWO_ROOMS, places={**ROOMS.places, "e": job}))
    fleet.speedup = 4.0
    assert_smooth(fleet, 1)
    assert sum(fleet.journal.waits().values()) > 800


def test_waiting_counts_against_a_shift():
    site = narrowed(
        site_of(
            {"h": (0, 0), "m": (4, 0), "a": (8, 0), "b": (12, 0)},
            "h-m m-a a-b",
            m={"serve": False},
            a={"service_time": 200.0},
        ),
        wide="h-m",
    )
    team = (
        Robot("slow", shift=400.0, speed=1.0),
        Robot("hurried", shift=60.0, speed=1.0, start="h"),
    )
    fleet = swap(site, team)
    routing = fleet.planner.strategy._routing
    hand_out = routing.hand_out
    routes = [tour(site, "slow", ("a",)), replace(tour(site, "hurried", ("b",)), length=0.0)]
    routing.hand_out = lambda problem, _, now: hand_out(problem, routes, now)
    fleet.to_the_end_of(1)
    assert [(place, why) for _, place, why in fleet.misses()] == [
        ("b", "dropped: too little budget is left")
    ]
    ((used,),) = fleet.journal.execute("SELECT used FROM drives WHERE robot = 'hurried'")
    assert 30 < used <= 60


@pytest.mark.parametrize("process", ["planner", "inside", "waiting"])
def test_grants_survive_a_restart(process):
    fleet = swap()
    first, second = one_inside(fleet)
    if process == "planner":
        fleet.start_planner()
    else:
        name = first if process == "inside" else second
        fleet.start_executor(next(robot for robot in SWAP if robot.name == name))
    fleet.to_the_end_of(3)
    assert not fleet.crowd.meetings and set(fleet.served(3)) == {"ws", "es"}


def test_a_silent_robot_keeps_its_grant_through_a_restart_of_the_base_until_it_is_removed():
    fleet = swap(fleet=robots(2, budget=40.0), grace=10.0)
    first, second = one_inside(fleet)
    fleet.inject(Mishap.SPLIT, first)
    fleet.inject(Mishap.DEAD_MOTOR, first)
    fleet.start_planner()
    fleet.until(lambda: f"{first} is in the way of e to w" in fleet.condition("corridors").message)
    for _ in range(200):
        fleet.step()
        assert x_of(fleet, second) < 3
    fleet.bodies[first].put_down(Pose(7.0, 9.0))
    assert fleet.planner.traffic.remove(first, fleet.now) is None
    fleet.until(lambda: x_of(fleet, second) > 11, 80)  # well before its silence would end the grant
    assert not fleet.crowd.meetings


@pytest.mark.parametrize("restarted", [None, "planner", "executor"])
def test_nobody_is_let_in_against_a_robot_that_is_silent_for_a_moment(restarted):
    team = [replace(robot, speed=0.25) for robot in SWAP]
    fleet = swap(fleet=team, grace=30.0)
    fleet.until(lambda: any(3 < x_of(fleet, name) < 11 for name in fleet.bodies))
    first, second = sorted(team, key=lambda robot: abs(x_of(fleet, robot.name) - 7))
    fleet.inject(Mishap.SPLIT, first.name)  # while it is cleared for only a part of the corridor
    if restarted == "planner":
        fleet.start_planner()
    fleet.steps(40)
    if restarted == "executor":
        fleet.start_executor(first)
    fleet.mend(Mishap.SPLIT)
    while 3 < x_of(fleet, first.name) < 11:
        assert not 3 < x_of(fleet, second.name) < 11
        fleet.step()
    assert_smooth(fleet, 1)
    assert not fleet.planner.traffic.orders.deadlocks_broken


def test_a_robot_under_way_cannot_be_called_removed():
    fleet = swap()
    first, _ = one_inside(fleet)
    assert "Withdraw it first" in fleet.planner.traffic.remove(first, fleet.now)


def test_lost_late_and_doubled_clearances_do_no_harm():
    fleet, rng, late = swap(grace=30.0), random.Random(1), []

    def lost(message):
        if isinstance(message, Clearance):
            late.append(message)
            fleet.deliver(rng.choice(late[-20:]))
            return rng.random() < 0.5
        return False

    fleet.lost = lost
    assert_smooth(fleet, 3)


def test_a_robot_that_no_longer_hears_the_base_carries_on_alone():
    fleet = swap()
    first, second = one_inside(fleet)
    fleet.inject(Mishap.SPLIT, first, second)
    fleet.bodies[second].put_down(Pose(7.0, 9.0))
    fleet.inject(Mishap.DEAD_MOTOR, second)
    fleet.until(lambda: not fleet.executors[first].busy)
    assert abs(x_of(fleet, first) - 7) == pytest.approx(7)


def test_the_others_are_planned_around_a_robot_that_is_stuck_in_a_corridor():
    points = {"h": (0, 0), "a": (8, 0), "b": (8, 6), "c": (0, 6)}
    fleet = swap(narrowed(site_of(points, "h-a a-b b-c c-h")), robots(2, budget=45.0))
    fleet.until(lambda: any(2 < math.hypot(*b.true_point) < 4 for b in fleet.bodies.values()))
    dead = max(fleet.bodies, key=lambda name: math.hypot(*fleet.bodies[name].true_point))
    fleet.inject(Mishap.DEAD_MOTOR, dead)
    fleet.to_the_end_of(4)
    assert set(fleet.served(4)) == {"a", "b", "c"} and not fleet.crowd.meetings
    assert not fleet.planner.ledger.state.ways


def test_robots_that_a_pause_leaves_facing_each_other_give_way():
    fleet = swap()
    one_inside(fleet)
    fleet.planner.set_run_state(RunState.PAUSED)
    fleet.steps(4)
    fleet.bodies["ada"].put_down(Pose(4.5, 0.0))
    fleet.bodies["bob"].put_down(Pose(9.5, 0.0))
    fleet.steps(10)
    fleet.planner.set_run_state(RunState.RUNNING)
    assert_smooth(fleet)


def test_robots_that_meet_where_it_was_thought_wide_never_retreat_in_step():
    thought_wide = narrowed(ROOMS, wide="west-w w-e e-east west-ws")
    fleet = swap(thought_wide)
    fleet.crowd = Crowd(TWO_ROOMS, SWAP, fleet.bodies)
    fleet.to_the_end_of(1)
    giving_way = {
        m.robot for m in fleet.sent if isinstance(m, Clearance) and m.order is Order.GIVE_WAY
    }
    assert len(giving_way) == 1 and fleet.crowd.meetings and not fleet.misses()
    assert "Give it narrow: true" in fleet.condition("corridors").message
    fleet.crowd.meetings = 0
    assert_smooth(fleet, 3)


def test_a_meeting_lapses_once_its_cause_has_gone(monkeypatch):
    monkeypatch.setattr("tocpur_ros.base.traffic.orders.LAPSE_SECONDS", 60.0)
    fleet = swap(narrowed(ROOMS, wide="west-w w-e e-east west-ws"))
    wide_floor, fleet.crowd = fleet.crowd, Crowd(TWO_ROOMS, SWAP, fleet.bodies)
    fleet.until(lambda: fleet.planner.traffic.orders.meetings)
    met_at, fleet.crowd = fleet.now.steady, wide_floor
    fleet.until(lambda: fleet.condition("corridors").message == "none is blocked")
    assert 60 <= fleet.now.steady - met_at < 90
    assert [arc for arc, _ in fleet.planner.traffic.narrows.stretches()] == [("east", "es")]
    fleet.to_the_end_of(fleet.planner.rounds.number + 1)
    assert not fleet.misses()


def test_a_meeting_does_not_let_a_robot_that_is_withdrawn_there_shut_a_wide_way():
    fleet = swap(narrowed(ROOMS, wide="west-w w-e e-east west-ws"))
    wide_floor, fleet.crowd = fleet.crowd, Crowd(TWO_ROOMS, SWAP, fleet.bodies)
    fleet.until(lambda: fleet.planner.traffic.orders.meetings)
    fleet.crowd = wide_floor
    fleet.planner.set_enabled("bob", False)
    fleet.until(lambda: "bob" in fleet.planner.traffic.obstacles)
    assert fleet.condition("corridors").message == "none is blocked"
    fleet.until(lambda: x_of(fleet, "ada") > 13)


def test_a_stream_of_followers_lets_one_that_waits_through():
    site = narrowed(
        site_of({"h": (0, 0), "w": (3, 0), "e": (13, 0), "far": (20, 0)}, "h-w w-e e-far"),
        wide="h-w e-far",
    )
    fleet = (
        Robot("back", budget=9.0, start="far", end="h"),
        *robots(2, budget=9.0, start="h", end="far"),
    )
    stations, interlocking = Stations(site, fleet, Narrows(site)), Interlocking()
    for robot in fleet:
        walk = shortest_walk(site, robot.start, robot.end)
        start = site.places[robot.start]
        interlocking.set_way(
            robot.name,
            stations.way_of(robot, Course(1, start.x, 0, "", 0, walk, (), True, 0, False)),
        )
    assert interlocking.extend("robot1", 9.0, {}) is None
    interlocking.follow("robot1", 9.0)
    interlocking.extend("back", 9.0, {})
    assert interlocking.extend("back", 9.0, {}) == "robot1"
    follower = interlocking.ways["robot2"]
    interlocking.extend("robot2", 9.0, dict.fromkeys(interlocking.next_run("back"), "back"))
    assert follower.metres[follower.limit] < 3
    interlocking.extend("robot2", 9.0, {})
    assert 6 < follower.metres[follower.limit] <= 8


def test_a_site_with_no_map_and_no_narrow_edge_needs_no_grants():
    fleet = swap(ROOMS)
    assert_smooth(fleet)
    assert not any(isinstance(message, Clearance) for message in fleet.sent)
