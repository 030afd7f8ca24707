"""Doors and lifts, on two floors whose coordinates overlap."""

import math
from dataclasses import replace

import pytest
from patrols import Rehearsal, Timed, both_modes, robots

from tocpur_ros import load_site, resources
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.steps import Drive
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import BatterySpec, Passage, Pose, Robot
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge, Lift, Place

LIFT = Passage("lift", "main")
UPSTAIRS = ("office", "meeting", "kitchen", "lab")


def building():
    return load_site(resources.share_folder() / "maps" / "two_floors.yaml")


def with_a_second_lift(site):
    cars = {"back_0": (-10.0, 5.0, "ground"), "back_1": (4.0, -3.0, "first")}
    places = {n: Place(n, x, y, serve=False, floor=floor) for n, (x, y, floor) in cars.items()}
    edges = (*site.edges, Edge("canteen", "back_0", 3.0), Edge("meeting", "back_1", 3.0))
    lifts = {**site.lifts, "back": Lift((*cars,), 90.0)}
    return replace(site, places={**site.places, **places}, edges=edges, lifts=lifts)


def rehearsal(count=1, site=None, mode="rounds", **settings):
    return Rehearsal(site or building(), robots(count, budget=400), mode=mode, **settings)


def is_riding(fleet):
    lift = fleet.building.lifts["main"]
    return lift.floor != lift.bound_for and fleet.supervisor("robot1").beat.passing.inside


def until_it_rides(fleet):
    fleet.until(lambda: fleet.supervisor("robot1").link.beat and is_riding(fleet))


def holds_nothing(fleet):
    lifts = fleet.building.lifts.values()
    return not fleet.building.doors and not any(lift.session for lift in lifts)


def codes(fleet):
    return [problem.code for problem in fleet.problems()]


@both_modes
def test_every_floor_is_served_and_no_two_robots_share_the_car(mode):
    fleet, site = Timed(building(), robots(3, budget=170), mode=mode), building()
    cars = [site.places[stop] for stop in site.cars]

    def one_at_most():
        poses = [body.pose() for body in fleet.bodies.values()]
        aboard = [p for p in poses for c in cars if (p.x, p.y, p.floor) == (c.x, c.y, c.floor)]
        assert len(aboard) <= 1

    fleet.run(900, one_at_most)
    assert all(fleet.services(place) > 1 for place in site.servable)
    assert not fleet.alerts()


def test_a_ride_costs_the_metres_that_each_robot_could_have_driven():
    walk = ("hall", "car_ground", "car_first", "landing")
    for speed in (0.25, 1.0):
        cost = CostModel(building(), Robot("r", budget=99, speed=speed)).of([Drive(walk)], "hall")
        assert (cost.budget, cost.seconds) == pytest.approx((6 + 40 * speed, 6 / speed + 40))


def test_a_door_is_asked_for_early_and_plans_learn_that_it_costs_nothing():
    site = building()
    places = {**site.places, "canteen": replace(site.places["canteen"], serve=False)}
    fleet = Timed(replace(site, places=places), (Robot("robot1", budget=400, speed=0.5),))
    fleet.until(lambda: fleet.journal.rounds_ended() >= 5)
    times = dict(fleet.planner.roster.times)
    assert times[Passage("door", "store_door")] < site.doors["store_door"] / 2
    assert 28 <= times[LIFT] < 40  # the car is always where the robot left it


def test_plans_learn_that_a_lift_is_slower_than_the_site_says():
    site = building()
    fleet = Timed(
        replace(site, lifts={"main": site.lifts["main"]._replace(time=15.0)}), robots(1, budget=400)
    )
    fleet.building._site = site
    fleet.until(lambda: fleet.journal.rounds_ended() >= 5)
    assert dict(fleet.planner.roster.times)[LIFT] >= 27


@both_modes
def test_a_jammed_door_is_one_problem_with_its_name_and_is_tried_again(mode):
    fleet = rehearsal(2, mode=mode)
    fleet.inject(Mishap.JAMMED_DOOR, "store_door")
    fleet.until(fleet.alerts)
    assert fleet.alerts() == ["Robots cannot pass the door store_door"]
    assert "it did not open" in fleet.problems()[0].advice
    assert not fleet.services("store")
    fleet.mend(Mishap.JAMMED_DOOR)
    fleet.until(lambda: fleet.services("store") and Code.DOOR not in codes(fleet))


@pytest.mark.parametrize("fault", [Mishap.JAMMED_LIFT, Mishap.SILENT_LIFT, Mishap.FIRE])
def test_robots_take_another_lift_and_never_board_a_failing_one(fault):
    fleet = rehearsal(site=with_a_second_lift(building()))
    fleet.inject(fault, "main")
    fleet.until(lambda: all(map(fleet.services, UPSTAIRS)))
    assert [p.title for p in fleet.problems()] == ["Robots cannot use the lift main"]
    assert not any("car_ground" in route.walk for route in fleet.journal.driven(1))
    assert not fleet.supervisor("robot1").fault


def test_a_robot_turns_back_if_fire_mode_begins_while_it_boards():
    fleet = rehearsal()
    fleet.until(lambda: 6.5 < fleet.bodies["robot1"].true_point[0] < 7.6)
    fleet.inject(Mishap.FIRE, "main")
    furthest = 0.0
    while not fleet.journal.rounds_ended():
        fleet.step()
        furthest = max(furthest, fleet.bodies["robot1"].true_point[0])
    assert furthest < 8.7
    assert holds_nothing(fleet)


@pytest.mark.parametrize(
    ("fault", "title"),
    [(Mishap.FIRE, "is trapped in a lift"), (Mishap.SILENT_LIFT, "cannot tell its floor")],
)
def test_a_robot_in_a_failing_car_stands_still_and_calls_a_person(fault, title):
    fleet = rehearsal()
    until_it_rides(fleet)
    fleet.inject(fault, "main")
    began, where = fleet.now.steady, fleet.bodies["robot1"].pose()
    fleet.until(fleet.alerts)
    assert fleet.now.steady - began < 10
    fleet.steps(200)
    assert fleet.alerts() == [f"robot1 {title}"]
    assert fleet.bodies["robot1"].pose() == where
    fleet.mend(fault)
    fleet.until(lambda: all(map(fleet.services, UPSTAIRS)) and not fleet.problems())


def test_a_pause_stops_a_robot_in_a_doorway_which_it_holds_and_that_becomes_a_problem():
    fleet = rehearsal()
    body = fleet.bodies["robot1"]
    fleet.until(
        lambda: body.floor == "ground" and body.true_point[0] == -7 and 2 < body.true_point[1] < 4
    )
    fleet.act("pause")
    fleet.steps(3)
    where = body.pose()
    fleet.until(fleet.alerts)
    assert fleet.alerts() == ["robot1 stands in door store_door"]
    assert body.pose() == where
    assert ("store_door", "robot1") in fleet.building.doors
    fleet.act("recall")
    fleet.until(lambda: fleet.supervisor("robot1").beat.parked)
    assert holds_nothing(fleet)


def test_a_reload_waits_until_the_robot_has_left_the_car():
    fleet = rehearsal(2, mode="continuous")
    fleet.until(lambda: fleet.building.lifts["main"].bound_for == "first")
    fleet.planner.wind_up(fleet.scenario.fleet)
    fleet.until(lambda: fleet.planner.is_wound_up)
    fleet.steps(2)
    assert holds_nothing(fleet)
    assert any(body.floor == "first" for body in fleet.bodies.values())


def test_a_robot_that_restarts_during_a_ride_takes_its_floor_from_the_lift():
    fleet = rehearsal()
    until_it_rides(fleet)
    fleet.inject(Mishap.POWER_CUT, "robot1")
    fleet.steps(60)
    assert fleet.building.lifts["main"].session == "robot1"
    fleet.mend(Mishap.POWER_CUT)
    fleet.until(lambda: fleet.bodies["robot1"].floor == "first")
    assert fleet.building.lifts["main"].floor == "first"
    pose = fleet.bodies["robot1"].pose()
    assert math.dist((pose.x, pose.y), (10, 8)) < 1.1
    fleet.to_the_end_of(2)
    assert all(map(fleet.services, UPSTAIRS))


def test_a_robot_taken_out_of_a_car_guesses_no_floor_until_it_is_put_on_its_dock():
    fleet = rehearsal()
    until_it_rides(fleet)
    fleet.inject(Mishap.FIRE, "main")
    fleet.until(fleet.alerts)
    fleet.bodies["robot1"].put_down(aside := Pose(5.0, 1.0, 0.0, "ground"))
    fleet.mend(Mishap.FIRE)
    fleet.inject(Mishap.JAMMED_LIFT, "main")
    fleet.steps(100)
    assert codes(fleet) == [Code.NO_FLOOR]
    assert fleet.bodies["robot1"].pose() == aside
    assert holds_nothing(fleet)
    fleet.mend(Mishap.JAMMED_LIFT)
    fleet.bodies["robot1"].put_down(Pose(0.1, 0.0, 0.0, "ground"))
    fleet.until(lambda: all(map(fleet.services, UPSTAIRS)))


@both_modes
def test_closing_time_and_a_small_battery_leave_no_robot_in_a_lift_or_upstairs(mode):
    hours, battery = Hours.of(["08:00-08:40"]), BatterySpec(range=450.0, charge_time=200.0)
    fleet = tuple(
        replace(robot, hours=hours, timezone="UTC", battery=battery, charger="nav2", dock=dock)
        for robot, y in zip(robots(2, budget=400), (-0.6, -1.6), strict=True)
        if (dock := Pose(-1.5, y, math.pi, "ground"))
    )
    fleet = Timed(building(), fleet, mode=mode)
    levels = []
    fleet.run(2400, lambda: levels.extend(body.battery.level for body in fleet.bodies.values()))
    assert all(supervisor.beat.charge.docked for supervisor in fleet.planner.roster)
    assert holds_nothing(fleet)
    assert min(levels) > 0.05
    assert all(map(fleet.services, UPSTAIRS))


def paused_in_the_open_car():
    fleet = rehearsal()
    until_it_rides(fleet)
    fleet.act("pause")
    fleet.until(lambda: fleet.alerts() and fleet.bodies["robot1"].floor == "first")
    assert fleet.alerts() == ["robot1 stands in lift main"]
    return fleet


def test_a_stray_pose_releases_nothing():
    fleet = paused_in_the_open_car()
    fleet.bodies["robot1"].jump(away=True)
    fleet.steps(2)
    fleet.bodies["robot1"].jump(away=False)
    fleet.steps(20)
    assert fleet.building.lifts["main"].session == "robot1"
    assert codes(fleet) == [Code.PAUSED, Code.HOLDING]


def test_a_reload_is_called_off_while_a_robot_stands_in_a_car():
    fleet = paused_in_the_open_car()
    fleet.planner.wind_up(fleet.scenario.fleet)
    while fleet.planner.is_winding_up:
        assert not fleet.planner.is_wound_up
        fleet.step()
    query = "SELECT detail FROM incidents WHERE subject = 'reload'"
    assert "robot1 stands in lift main" in fleet.journal.execute(query)[-1][0]


def test_a_robot_taken_out_of_a_silent_lift_calls_anew_and_guesses_no_floor():
    fleet = paused_in_the_open_car()
    fleet.inject(Mishap.SILENT_LIFT, "main")
    fleet.until(lambda: "robot1 cannot tell its floor" in fleet.alerts(), 30)
    fleet.bodies["robot1"].put_down(Pose(10.0, 5.0, 0.0, "first"))
    fleet.steps(10)
    fleet.mend(Mishap.SILENT_LIFT)
    fleet.steps(40)
    assert Code.NO_FLOOR in codes(fleet)


def test_a_robot_that_is_pushed_into_a_car_calls_it_to_its_own_floor():
    fleet = rehearsal()
    fleet.act("pause")
    fleet.steps(5)
    fleet.bodies["robot1"].put_down(Pose(9.0, 0.0, 0.0, "ground"))
    fleet.until(lambda: Code.HOLDING in codes(fleet))
    lift = fleet.building.lifts["main"]
    assert (lift.session, lift.bound_for) == ("robot1", "ground")


def test_a_robot_put_down_before_a_jammed_door_backs_away():
    fleet = rehearsal()
    fleet.inject(Mishap.JAMMED_DOOR, "store_door")
    fleet.bodies["robot1"].put_down(Pose(-7.0, 4.2, 0.0, "ground"))
    fleet.until(lambda: all(map(fleet.services, UPSTAIRS)))
