"""The month's benchmark, on the first minutes of its first evening."""

import math

import pytest

from tocpur_ros import load_site, resources
from tocpur_ros.bench.month import share_in_time
from tocpur_ros.bench.month_fleet import HOUR, OPENS, Fault, MonthFleet, draw_month
from tocpur_ros.planning.problem import SolverSettings


def month_of_the_example(mode):
    return draw_month(load_site(resources.example_site()), mode, SolverSettings(work_limit=0.1))


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_reboot_raises_no_alert_and_a_jammed_tool_raises_one(mode, tmp_path):
    faults = (
        Fault("reboot", "base", OPENS + 100, OPENS + 160),
        Fault("jammed tool", "robot2", OPENS + 600, math.inf),
    )
    with MonthFleet(month_of_the_example(mode)._replace(faults=faults), tmp_path) as fleet:
        fleet.run_until(OPENS + 600)
        assert fleet.services and not fleet.alerts
        assert min(min(times) for times in fleet.services.values()) >= OPENS
        fleet.run_until(OPENS + 1500)
        assert [key for _, key in fleet.alerts] == ["robot robot2"]


def test_each_kind_of_fault_comes_on_a_working_day_of_its_own():
    faults = month_of_the_example("rounds").faults
    days = {int(fault.begins // (24 * HOUR)) for fault in faults}
    assert len({fault.kind for fault in faults}) == 6
    assert len(days) == len(faults) and all(0 < day < 30 and day % 7 < 5 for day in days)


def test_a_long_wait_counts_as_several_misses():
    hourly = [OPENS + n * HOUR for n in range(1, 5)]
    assert share_in_time({"exit": hourly}, {"exit": HOUR}, days=1) == 1.0
    assert share_in_time({"exit": hourly[:2]}, {"exit": HOUR}, days=1) == 0.4
