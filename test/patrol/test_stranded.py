"""A robot that cannot get to its dock, or off it, or that cannot move at all."""

from dataclasses import replace
from datetime import datetime, timezone

from patrols import Rehearsal, Timed, robots, site_of, star

from tocpur_ros.mission.missions import Purpose
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.fleet import BatterySpec, Pose
from tocpur_ros.site.hours import Hours

DAY = 86400.0
BATTERY = BatterySpec(empty=0.1, low=0.3, range=400.0, charge_time=600.0)
DOCKS = [Pose(0.0, -2.0, -1.57), Pose(0.0, 2.0, 1.57)]
EVENING = datetime(2027, 3, 1, 18, tzinfo=timezone.utc).timestamp()


def crew(count):
    hours = Hours.of(["18:00-18:20"])
    team = robots(count, budget=25.0, charger="nav2", battery=BATTERY, hours=hours, timezone="UTC")
    return tuple(replace(robot, dock=dock) for robot, dock in zip(team, DOCKS, strict=False))


def shut_in(fleet):
    """Shuts the east arm behind the first robot that goes there, and returns that one's name."""
    for _ in range(1000):
        fleet.step()
        if east := [name for name, body in fleet.bodies.items() if body.pose().x > 5]:
            break
    fleet.inject(Mishap.OBSTACLE, (2.0, 0.0))
    return east[0]


def test_behind_a_door_for_three_days_it_keeps_the_charge_to_get_home_when_that_opens():
    with Timed(star(), crew(2), start=EVENING) as fleet:
        name = shut_in(fleet)
        fleet.bodies[name].battery.at_rest = 0.0  # so that only its tries use charge
        fleet.run(3 * DAY - 600)
        body, status = fleet.bodies[name], {c.name: c for c in fleet.conditions()}
        assert body.battery.level > BATTERY.empty + 0.05
        assert "cannot get home" in status[f"robot {name}"].message
        fleet.mend(Mishap.OBSTACLE)
        fleet.run(3600)
        assert fleet.crowd.is_at_home(name)


def test_one_that_ran_flat_behind_a_door_is_never_ok_and_is_told_of_once_the_door_is_forgotten():
    with Rehearsal(star(), robots(2, budget=20.0)) as patrol:
        name = shut_in(patrol)
        patrol.act("recall")
        patrol.until(lambda: patrol.supervisor(name).is_cut_off)
        patrol.inject(Mishap.DEAD_MOTOR, name)
        patrol.act("open", **{"from": "base", "to": "e1"})
        patrol.until(lambda: any(name in title for title in patrol.alerts()))
        assert patrol.condition(f"robot {name}").level != "ok"


def test_one_that_cannot_undock_is_tried_only_within_its_hours():
    fleet = Rehearsal(star(), crew(1))
    fleet.now = fleet.now._replace(date=EVENING + 1200 - 320)
    fleet.inject(Mishap.CANNOT_UNDOCK, "robot1")
    fleet.until(lambda: fleet.supervisor("robot1").purpose is Purpose.TRIAL)
    fleet.until(lambda: fleet.now.date > EVENING + 1200)
    fleet.mend(Mishap.CANNOT_UNDOCK)
    fleet.steps(300)
    assert fleet.bodies["robot1"].true_point == (0.0, -2.0)
    assert not fleet.executors["robot1"]._log.odometer


def test_a_robot_that_cannot_move_is_named_where_it_stands_however_often_it_tries():
    points = {f"p{n}": (3 * n, 0) for n in range(8)}
    site = site_of(points, " ".join(f"p{n}-p{n + 1}" for n in range(7)))
    fleet = Rehearsal(site, robots(1, budget=50.0))
    fleet.until(lambda: fleet.bodies["robot1"].pose().x >= 13)
    fleet.speedup, said = 100.0, set()
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    for _ in range(400):
        fleet.step()
        said.add(fleet.condition("robot robot1").message.partition(":")[0])
    assert {words for words in said if "stuck" in words} == {"robot1 is stuck. It stands near p4"}


def test_a_dead_motor_shows_within_minutes_however_long_the_legs_are():
    site = site_of({"base": (0, 0), "far": (400, 0)}, "base-far")
    fleet = Rehearsal(site, robots(1, budget=900.0))
    body = fleet.bodies["robot1"]
    fleet.until(lambda: body.pose().x > 200)
    fleet.speedup, died = 20.0, body.time
    fleet.inject(Mishap.DEAD_MOTOR, "robot1")
    fleet.until(lambda: "stuck" in fleet.condition("robot robot1").message)
    assert body.time - died < 8 * 60
