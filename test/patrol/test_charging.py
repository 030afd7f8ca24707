import csv
import io
import math
from dataclasses import replace

import pytest
from patrols import Rehearsal, Timed, gaps, robots, star

from tocpur_ros import load_fleet, load_site, resources
from tocpur_ros.base.settings import PatrolSettings, RunState
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.steps import Dock, Drive, Serve
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.energy import Energy, Mark, Meter
from tocpur_ros.sim.charging import SimulatedBattery
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import simulate
from tocpur_ros.site.fleet import BatterySpec, Pose
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.walks import distance

SPEC = BatterySpec(empty=0.2, low=0.35, charged=0.9, range=200.0, charge_time=400.0)
DOCKS = [Pose(0.0, -2.0, -math.pi / 2), Pose(0.0, 2.0, math.pi / 2)]


def docking_fleet(count=1, site=None, spec=SPEC, charger="nav2", **settings):
    team = robots(count, budget=21.0, charger=charger, battery=spec)
    team = tuple(replace(robot, dock=dock) for robot, dock in zip(team, DOCKS, strict=False))
    fleet = Rehearsal(site or star(), team, **settings)
    for robot in team:
        forbid_goals_on_the_dock(fleet, robot)
    return fleet


def forbid_goals_on_the_dock(fleet, robot):
    body = fleet.bodies[robot.name]

    def go(waypoints, go=body.go):
        manoeuvre = fleet.executors[robot.name]._log.manoeuvring
        assert manoeuvre or not robot.charges_itself or distance(body.pose(), robot.dock) > 0.5
        go(waypoints)

    body.go = go


def says(fleet, robot="robot1"):
    return fleet.condition(f"robot {robot}").message


def lowest_until(fleet, condition, steps=20000):
    levels = []
    fleet.until(
        lambda: levels.extend(b.battery.level for b in fleet.bodies.values()) or condition(), steps
    )
    return min(levels)


def test_a_robot_runs_low_docks_charges_and_rejoins_and_all_is_ok_meanwhile():
    fleet = docking_fleet()
    fleet.speedup = 10.0
    fleet.steps(2)
    seen = set()
    while fleet.journal.rounds_ended() < 25:
        fleet.step()
        assert {condition.level for condition in fleet.conditions()} == {"ok"}
        assert fleet.bodies["robot1"].battery.level > SPEC.low
        seen.add(fleet.condition("patrol").message)
    assert "the robots are charging" in seen
    assert not fleet.misses()
    assert all(used <= 21 for (used,) in fleet.journal.execute("SELECT used FROM drives"))


@pytest.mark.parametrize("true_range", [140.0, 60.0])
@pytest.mark.parametrize("told", [200.0, None])
def test_a_robot_whose_range_is_less_than_it_was_told_still_gets_home(true_range, told):
    fleet = docking_fleet(spec=replace(SPEC, range=told))
    (robot,), fleet.speedup = fleet.scenario.fleet, 20.0
    true = replace(robot, battery=replace(SPEC, range=true_range))
    fleet.bodies["robot1"].battery = SimulatedBattery(true, 1.0)
    assert lowest_until(fleet, lambda: fleet.journal.rounds_ended() >= 20) > SPEC.empty + 0.05
    assert not [number for number, *_ in fleet.misses() if number > 5]


def test_a_battery_that_falls_under_way_turns_the_robot_round_in_mid_leg():
    fleet = docking_fleet(site=star(e1={"serve": False}, w1={"serve": False}))
    body = fleet.bodies["robot1"]
    fleet.until(lambda: abs(body.pose().x) > 1)
    body.battery.level = 0.34
    furthest = []
    fleet.until(lambda: furthest.append(abs(body.pose().x)) or says(fleet) == "charging")
    assert max(furthest) < 6


def test_a_battery_that_falls_on_a_leg_towards_home_does_not_turn_the_robot_away_from_it():
    places = {name: Place(name, x, 0.0) for name, x in (("hub", 0.0), ("near", 1.0), ("far", 9.0))}
    edges = (Edge("hub", "near", 1.0), Edge("near", "far", 8.0))
    fleet = Rehearsal(Site("line", "hub", places, edges), robots(1, budget=21.0, battery=SPEC))
    executor, body = fleet.executors["robot1"], fleet.bodies["robot1"]
    fleet.until(lambda: executor.busy)
    steps = (Drive(("hub", "near", "far")), Serve("far"), Drive(("far", "near")), Serve("near"))
    link = fleet.planner.roster.supervisors["robot1"].link
    mission = link.mission
    later = mission.route_id._replace(serial=mission.route_id.serial + 1)
    link.send(replace(mission, route_id=later, steps=(*steps, Dock(("near", "hub")))), fleet.now)
    fleet.until(lambda: body.pose().x > 8.9)
    fleet.until(lambda: body.pose().x < 7)
    body.battery.level, way = 0.34, []
    fleet.until(lambda: way.append(body.pose().x) or not executor.busy)
    assert fleet.executors["robot1"].latest_observation.result is Result.BATTERY_LOW
    assert way == sorted(way, reverse=True)


def test_a_sudden_fall_of_the_reading_does_not_ground_the_robot_for_good():
    fleet = docking_fleet(spec=replace(SPEC, range=None))
    fleet.until(lambda: abs(fleet.bodies["robot1"].pose().x) > 1)
    for level in (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.95):
        fleet.charge("robot1", level, readings=200)
        fleet.step()
    fleet.speedup = 10.0
    fleet.until(lambda: fleet.charge("robot1", 0.95) or fleet.journal.rounds_ended() >= 5)
    assert fleet.served(5)


def test_the_use_per_metre_and_per_second_are_told_apart():
    energy = Energy()
    for metres, seconds in [(10, 40), (2, 110), (12, 30), (0, 130), (8, 60)] * 4:
        energy.learn_use(metres, seconds, 0.0015 * metres + 0.00015 * seconds)
    assert energy.use == pytest.approx((0.0015, 0.00015), rel=0.05)


def test_a_gauge_that_sags_whenever_the_motors_run_does_not_inflate_the_use():
    energy, meter, metres = Energy(), Meter(sags=True), 0.0
    for second in range(3000):
        driving = second % 60 > 15
        metres += 0.2 * driving
        level = 1 - second / 10000 - 0.07 * driving + 0.004 * math.sin(second)
        meter.read(Mark(level, metres, second), energy, docked=False)
    assert 150 * energy.use[0] + 1000 * energy.use[1] == pytest.approx(0.1, rel=0.25)


def test_missions_that_are_too_short_for_a_step_add_up():
    fleet = docking_fleet(spec=replace(SPEC, range=None))
    (robot,), fleet.speedup = fleet.scenario.fleet, 20.0
    true = replace(robot, battery=replace(SPEC, range=2000.0))
    fleet.bodies["robot1"].battery = SimulatedBattery(true, 0.8)
    fleet.to_the_end_of(12)
    assert fleet.supervisor("robot1").model.drive(1.0).charge == pytest.approx(0.8 / 2000, rel=0.2)


def test_robots_charge_in_turn_and_the_must_visit_is_met():
    fleet = docking_fleet(2, star(e2={"must_visit": True}), replace(SPEC, charge_time=120.0))
    fleet.speedup, idle = 10.0, 0
    while fleet.journal.rounds_ended() < 60:
        fleet.step()
        idle += fleet.condition("patrol").message == "the robots are charging"
    assert all("e2" in fleet.served(number) for number in range(1, 61))
    assert idle == 0
    assert all(supervisor.beat.charge.seconds_charging > 200 for supervisor in fleet.planner.roster)


def test_a_manual_robot_goes_home_asks_for_a_person_and_rejoins_when_charged():
    fleet = docking_fleet(charger="manual")
    fleet.speedup, body = 20.0, fleet.bodies["robot1"]
    assert (
        lowest_until(fleet, lambda: "No robot can patrol" in fleet.condition("patrol").message)
        > 0.3
    )
    assert "Charge it" in says(fleet)
    assert distance(body.pose(), DOCKS[0]) == 0
    ended, body.battery.level = fleet.journal.rounds_ended(), 0.95
    fleet.to_the_end_of(ended + 2)


def test_docking_that_fails_is_retried_then_reported_while_there_is_still_charge():
    fleet = docking_fleet()
    fleet.speedup, charger = 20.0, fleet.executors["robot1"]._equipment.charger
    attempts, dock = [], charger.dock
    charger.dock = lambda: (attempts.append(fleet.now), dock())
    fleet.inject(Mishap.CANNOT_DOCK, "robot1")
    fleet.until(lambda: "cannot dock: it is jammed" in says(fleet))
    assert len(attempts) == 3
    assert fleet.condition("robot robot1").level == "error"
    assert fleet.bodies["robot1"].battery.level > 0.8
    assert lowest_until(fleet, lambda: "battery is low" in says(fleet)) > 0.3
    fleet.mend(Mishap.CANNOT_DOCK)
    fleet.to_the_end_of(fleet.journal.rounds_ended() + 2)
    assert fleet.condition("robot robot1").level == "ok"


def test_a_dock_that_gives_no_current_is_tried_anew_and_reported():
    fleet = docking_fleet()
    battery, fleet.speedup = fleet.bodies["robot1"].battery, 40.0
    fleet.inject(Mishap.DEAD_DOCK, "robot1")
    fleet.until(lambda: "no current" in says(fleet))
    assert battery.level > 0.3
    fleet.steps(400)
    assert [mission.purpose for mission in fleet.missions_of("robot1")].count("home") == 2
    assert fleet.condition("patrol").level == "error"
    fleet.mend(Mishap.DEAD_DOCK)
    fleet.to_the_end_of(fleet.journal.rounds_ended() + 2)
    assert fleet.condition("robot robot1").level == "ok"


def test_a_worn_battery_that_never_counts_as_charged_rejoins():
    fleet = docking_fleet()
    battery, fleet.speedup = fleet.bodies["robot1"].battery, 40.0
    while fleet.journal.rounds_ended() < 15:
        assert fleet.now.steady < 500
        fleet.step()
        battery.level = min(battery.level, 0.7)
        battery.is_powered = battery.level < 0.7


def test_a_robot_that_cannot_undock_blames_no_corridor_and_serves_once_freed():
    fleet = docking_fleet(2)
    fleet.speedup = 10.0
    fleet.inject(Mishap.CANNOT_UNDOCK, "robot1")
    fleet.to_the_end_of(3)
    assert "cannot undock" in says(fleet)
    assert fleet.condition("corridors").level == "ok"
    fleet.mend(Mishap.CANNOT_UNDOCK)
    fleet.planner.set_enabled("robot1", True)
    fleet.to_the_end_of(6)
    assert "robot1" in fleet.served(6).values()


def test_a_robot_that_got_stuck_and_ran_low_goes_home_once_freed():
    fleet = docking_fleet()
    body = fleet.bodies["robot1"]
    fleet.until(lambda: abs(body.pose().x) > 5)
    fleet.speedup, body.battery.level = 20.0, 0.33
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    fleet.until(lambda: "stuck" in says(fleet))
    fleet.mend(Mishap.DEAD_MOTOR)
    fleet.until(lambda: says(fleet) == "charging")


def pause(fleet):
    fleet.planner.set_run_state(RunState.PAUSED)
    fleet.steps(2)
    stopped_at = fleet.bodies["robot1"].pose()
    fleet.steps(10)
    assert fleet.bodies["robot1"].pose() == stopped_at


def recall(fleet):
    fleet.planner.set_run_state(RunState.RECALLED)
    fleet.steps(200)
    assert says(fleet) in ("charging", "docked")


def restart(fleet):
    fleet.start_executor(fleet.scenario.fleet[0])
    fleet.start_planner()


@pytest.mark.parametrize("interrupt", [pause, recall, restart])
@pytest.mark.parametrize("phase", ["undocking", "driving", "docking", "charging"])
def test_the_operator_and_a_restart_work_in_every_phase(phase, interrupt):
    fleet = docking_fleet(spec=replace(SPEC, range=60.0, charge_time=60.0))
    fleet.speedup = 0.4 if phase == "undocking" else 0.6
    fleet.until(lambda: says(fleet) == phase)
    interrupt(fleet)
    fleet.planner.set_run_state(RunState.RUNNING)
    fleet.speedup = 10.0
    fleet.to_the_end_of(4)
    assert len(fleet.served(4)) == 2
    assert fleet.condition("robot robot1").level == "ok"


def test_the_example_with_batteries_keeps_its_reserve_and_its_must_visits():
    site = load_site(resources.example_site())
    team = load_fleet(resources.share_folder() / "config" / "fleet_batteries.yaml", site)
    solver, rows = SolverSettings(work_limit=0.2), io.StringIO()
    scenario = Scenario(site, team, make_growth("paper", site, 0), PatrolSettings(), solver)
    run = simulate(scenario, None, print, duration=5 * 3600, trace_file=rows)
    trace = list(csv.DictReader(rows.getvalue().splitlines()))
    assert 0.45 < min(float(row["battery"]) for row in trace) < 0.7
    assert {row["state"] for row in trace} >= {"undocking", "docking", "charging"}
    for result in run.rounds:
        assert {place for route in result.routes for place in route.serves} >= site.must_visits


def test_the_only_robot_breaks_off_charging_for_a_place_that_would_be_late():
    battery = replace(SPEC, range=400.0, charge_time=300.0)
    (robot,) = robots(1, budget=21.0, charger="nav2", battery=battery, dock=DOCKS[0])
    with Timed(star(e2={"every": 90.0}), (robot,)) as fleet:
        fleet.run(1500)
        assert fleet.executors["robot1"]._log.energy.seconds_charging > 300
        assert max(gaps(fleet, "e2")) <= 90
