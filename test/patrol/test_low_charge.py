"""Batteries that are mute, worn, barely enough, or left to run down."""

from dataclasses import replace

import pytest
from patrols import EVENING, Rehearsal, Timed, both_modes, gaps, office, robots, site_of, star

from tocpur_ros import load_fleet, resources
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import BatterySpec, Pose, Robot
from tocpur_ros.site.hours import Hours

HOUR = 3600.0
SPEC = BatterySpec(empty=0.1, low=0.3, charged=0.9, range=400.0, charge_time=HOUR)


def charging(battery=SPEC, budget=40.0, speed=1.0):
    dock = Pose(0.0, -2.0, -1.57)
    return (Robot("robot1", budget, speed=speed, dock=dock, charger="nav2", battery=battery),)


def example_fleet(site, count, **fields):
    fleet = load_fleet(resources.share_folder() / "config" / "fleet_batteries.yaml", site)
    return tuple(replace(robot, **fields) for robot in fleet[:count])


@both_modes
def test_long_jobs_are_served_on_a_battery(mode):
    points = {"base": (0, 0), "pump": (5, 0), "valve": (10, 0), "gauge": (15, 0)}
    jobs = {name: {"service_time": 600.0} for name in points if name != "base"}
    site = site_of(points, "base-pump pump-valve valve-gauge", **jobs)
    team = charging(BatterySpec(low=0.3, range=400.0, charge_time=HOUR), 60.0, 0.5)
    with Timed(site, team, mode=mode) as patrol:
        patrol.run(8 * HOUR)
        assert min(map(patrol.services, jobs)) >= 8
        assert (patrol.recorded(), patrol.levels()) == ([], {"ok"})


def test_a_robot_whose_battery_has_fallen_mute_still_sits_out_after_a_restart():
    with Rehearsal(star(), robots(1, budget=16.0)) as patrol:
        patrol.charge("robot1", 0.9)
        patrol.until(patrol.alerts)
        patrol.restart_all()
        served = patrol.journal.last_observation()
        patrol.steps(300)
        assert patrol.alerts() == ["robot1's battery has no reading"]
        assert patrol.journal.last_observation() == served


@pytest.mark.parametrize("entry", ["battery: {topic: battery_state}", "charger: nav2"])
def test_a_battery_that_is_promised_and_never_heard_is_named_by_its_topic(entry, tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_text(f"robots:\n  ada: {{budget: 40, dock: {{x: 0, y: -2, yaw: 0}}, {entry}}}\n")
    with Rehearsal(star(), load_fleet(path, star())) as patrol:
        patrol.bodies["ada"].battery = None
        patrol.until(patrol.alerts)
        assert "/ada/battery_state" in patrol.condition("robot ada").message
        assert not patrol.journal.last_observation()


def test_a_paused_robot_that_runs_down_is_named_while_it_can_still_get_home():
    with Timed(star(), charging()) as patrol:
        body = patrol.bodies["robot1"]
        patrol.until(lambda: abs(body.true_point[0]) > 6)
        patrol.act("pause")
        patrol.run(2)
        for _ in range(120):
            patrol.step(300)
        assert body.battery.level < 0.75 and patrol.condition("robot robot1").level == "ok"
        while "robot1's battery is running down" not in patrol.alerts():
            assert body.battery.level > SPEC.low
            patrol.step(300)
        patrol.act("resume")
        patrol.until(lambda: body.is_charging)


def test_a_full_robot_that_loses_its_contacts_docks_again_and_says_so():
    with Timed(star(), charging(), on_request=True) as patrol:
        body = patrol.bodies["robot1"]
        patrol.run(10)
        patrol.inject(Mishap.DEAD_DOCK, "robot1")
        while not patrol.alerts():
            assert body.battery.level > 0.85
            patrol.step(10)
        assert patrol.alerts() == ["robot1 cannot charge"]
        patrol.until(lambda: patrol.executors["robot1"]._log.odometer, 60)
        patrol.mend(Mishap.DEAD_DOCK)
        patrol.run(HOUR)
        assert patrol.levels() == {"ok"}


@both_modes
def test_a_new_battery_is_learned_after_a_worn_one_had_grounded_the_robot(mode):
    site = site_of({"base": (0, 0), "a": (20, 0), "b": (0, 20)}, "base-a base-b")
    with Timed(
        site, charging(BatterySpec(range=400.0, charge_time=300.0), 90.0, 0.5), mode=mode
    ) as patrol:
        battery = patrol.bodies["robot1"].battery
        usual = battery.per_metre
        for _ in range(12):
            patrol.run(900)
            battery.per_metre *= 1.15
        battery.per_metre, battery.level, served = usual, 1.0, patrol.services("a")
        patrol.run(2 * HOUR)
        assert patrol.services("a") > served + 10 and patrol.levels() == {"ok"}
        assert patrol.supervisor("robot1").model.drive(1.0).charge == pytest.approx(usual, rel=0.2)


@both_modes
def test_robots_charge_as_far_as_a_must_visit_needs(mode):
    site = star(e2={"must_visit": True})
    with Timed(
        site, charging(BatterySpec(range=45.0, charge_time=300.0), 33.0), mode=mode
    ) as patrol:
        patrol.run(2 * HOUR)
        assert patrol.services("e2") > 15 and patrol.recorded() == []


@both_modes
def test_a_night_fleet_charges_in_turn_and_keeps_its_every(mode):
    site = office(server_room={"every": 1800.0})
    battery = BatterySpec(range=600.0, charge_time=2 * HOUR)
    hours = Hours.of(["19:00-06:00"])
    team = example_fleet(site, 2, battery=battery, hours=hours, timezone="UTC")
    with Timed(site, team, mode=mode, start=EVENING) as patrol:
        patrol.run(11 * HOUR)
        assert max(gaps(patrol, "server_room")) <= 1800
        assert not {problem.code for problem in patrol.recorded()} - {Code.TOO_OFTEN}
        # In rounds, the must-visits leave two robots no budget for the north-west.
        beyond = {"boardroom", "library", "office_101"} if mode == "rounds" else set()
        assert {place for place in site.servable if patrol.services(place) <= 5} <= beyond


def test_a_robot_charges_for_the_detour_round_a_closure():
    points = {"base": (0, 0), "a": (4, 0), "b": (2, 9), "n": (-2, 0)}
    site = site_of(points, "base-a a-b b-base base-n", b={"serve": False})
    with Timed(
        site, charging(BatterySpec(range=110.0, charge_time=120.0)), mode="continuous"
    ) as patrol:
        patrol.run(60)
        patrol.act("close", place="base", to="a")
        served = patrol.services("a")
        patrol.run(900)
        assert patrol.services("a") > served + 3 and patrol.levels() == {"ok"}


def test_a_visit_grounds_no_robot_that_only_a_person_can_charge():
    with Timed(
        star(), robots(1, budget=40.0, battery=BatterySpec(range=40.0)), on_request=True
    ) as patrol:
        patrol.act("start")
        patrol.run(100)
        assert patrol.act("visit", place="w2").ok
        patrol.run(100)
        assert patrol.overview()["visits"] and patrol.condition("robot robot1").level == "ok"


def test_a_robot_that_is_kept_in_patrols_again_when_its_battery_leaves_the_fleet_file():
    with Timed(star(), robots(1, budget=40.0, battery=BatterySpec(range=40.0))) as patrol:
        patrol.until(lambda: patrol.supervisor("robot1").kept.charge_to)
        patrol.scenario = replace(patrol.scenario, fleet=robots(1, budget=40.0))
        patrol.bodies.clear()
        patrol.restart_all()
        ended = patrol.journal.rounds_ended()
        patrol.until(lambda: patrol.journal.rounds_ended() > ended + 1, 300)
