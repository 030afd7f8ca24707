import pytest
from patrols import Rehearsal, robots, star

from tocpur_ros.base.settings import RunState
from tocpur_ros.robot.battery import Battery
from tocpur_ros.site.fleet import Pose


@pytest.mark.parametrize("period", [0.02, 1.0, 20.0])
@pytest.mark.parametrize("index", [0, 1, 2, 9])
@pytest.mark.parametrize(
    ("usual", "odd"), [(0.6, 0.0), (0.6, 0.1), (1.0, 1.11), (0.6, 99), (60, 0)]
)
def test_one_odd_reading_changes_nothing(usual, odd, index, period):
    battery = Battery()
    for number in range(20):
        battery.on_reading(odd if number == index else usual, number * period)
        assert not battery.is_low(number * period)
    assert battery.level(19 * period) == (0.6 if usual == 60 else usual)


def test_zeros_at_boot_are_not_remembered():
    battery = Battery()
    for second, reading in enumerate([0.0] * 10 + [0.5] * 5):
        battery.on_reading(reading, second)
    assert not battery.is_low(15)


def test_a_low_battery_stays_low_until_it_is_charged_whatever_one_reading_says():
    battery, verdicts = Battery(), []
    for second, reading in enumerate([0.2] * 5 + [0.9] + [0.5] * 5 + [0.85] * 5):
        battery.on_reading(reading, second)
        verdicts.append(battery.is_low(second))
    assert verdicts == [False] * 2 + [True] * 11 + [False] * 3


def run_flat(fleet, steps):
    for _ in range(steps):
        for name in fleet.executors:
            fleet.charge(name, 0.1)
        fleet.step()


@pytest.mark.parametrize("then", [RunState.RUNNING, RunState.RECALLED])
def test_a_flat_robot_that_is_carried_to_a_charger_stays(then):
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    fleet.to_the_end_of(1)
    run_flat(fleet, 40)
    fleet.bodies["robot1"].put_down(Pose(8.0, 0.0))
    run_flat(fleet, 20)
    fleet.planner.set_run_state(then)
    fleet.start_executor(fleet.scenario.fleet[0])
    run_flat(fleet, 300)
    assert fleet.bodies["robot1"].pose().x == 8


def test_a_flat_robot_that_was_stopped_on_its_way_goes_home():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    fleet.until(lambda: abs(fleet.bodies["robot1"].pose().x) > 5)
    fleet.planner.set_run_state(RunState.PAUSED)
    run_flat(fleet, 10)
    fleet.planner.set_run_state(RunState.RUNNING)
    run_flat(fleet, 40)
    assert fleet.bodies["robot1"].pose().x == 0


def test_a_nearly_empty_percent_battery_is_not_taken_for_full_after_a_restart():
    fleet = Rehearsal(star(), robots(1, budget=16.0))
    for level in (20.0, 1.5):
        fleet.start_executor(fleet.scenario.fleet[0])
        fleet.charge("robot1", level)
        fleet.steps(2)
    assert "battery is low" in fleet.condition("robot robot1").message


def test_a_fleet_that_is_all_flat_is_an_error():
    fleet = Rehearsal(star(), robots(2, budget=16.0))
    fleet.to_the_end_of(1)
    run_flat(fleet, 60)
    patrol = fleet.condition("patrol")
    assert (patrol.level, "needs charging" in patrol.message) == ("error", True)
