"""The month's benchmark: its first evening, and whether its checks notice what they should."""

import json

import pytest

from tocpur_ros import load_site, resources
from tocpur_ros.bench.month.command import MUST_BE_MET, MUST_BE_NONE, shortfalls
from tocpur_ros.bench.month.fleet import MonthFleet
from tocpur_ros.bench.month.scenario import DAY, HOUR, OPENS, draw_month
from tocpur_ros.bench.month.score import Witness, match_alerts
from tocpur_ros.bench.month.year import repeat_history
from tocpur_ros.main import main
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Injection, Mishap
from tocpur_ros.site.model import Place

EXIT = Place("exit", 0.0, 0.0, must_visit=True)
HALL = Place("hall", 1.0, 0.0)


def month_of_the_example(mode):
    return draw_month(load_site(resources.example_site()), mode, SolverSettings(work_limit=0.05))


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_reboot_raises_no_alert_and_a_jammed_tool_and_a_wrong_date_one_each(mode, tmp_path):
    faults = (
        *(Injection(Mishap.CRASH, node, OPENS + 100, OPENS + 160) for node in (PLANNER, ESTIMATOR)),
        Injection(Mishap.BROKEN_TOOL, "robot2", OPENS + 600),
        Injection(Mishap.DATE_LEAP, "", OPENS + 1200),
    )
    with MonthFleet(month_of_the_example(mode)._replace(faults=faults), tmp_path) as fleet:
        fleet.run_until(OPENS + 600)
        assert min(min(times) for times in fleet.witness.times.values()) >= OPENS
        assert not fleet.alerts
        fleet.run_until(OPENS + 1500)
        assert [key for _, key in fleet.alerts] == ["robot robot2", "clocks"]
        assert match_alerts(faults, fleet.alerts) == (0, 0)


def test_a_repeated_history_has_twice_the_services_and_the_witness_notices(tmp_path, capsys):
    state = tmp_path / "state"
    with MonthFleet(month_of_the_example("continuous"), state) as fleet:
        fleet.run_until(OPENS + 300)
        services = fleet.witness.services.total()
        assert services and fleet.witness.lost_or_doubled(fleet.journal) == 0
        repeat_history(fleet.journal, 2, 7 * DAY)
        assert fleet.witness.lost_or_doubled(fleet.journal) == services
    assert main(["report", str(state), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["services"] == 2 * services


def test_each_kind_of_fault_comes_on_a_working_day_of_its_own():
    faults = month_of_the_example("rounds").faults
    days = {int(fault.begins // DAY) for fault in faults}
    assert len({fault.kind for fault in faults}) == 6
    assert len(days) == len({fault.begins for fault in faults}) and all(
        0 < day < 30 and day % 7 < 5 for day in days
    )


def test_a_long_wait_counts_as_several_misses_unless_the_place_was_out_of_reach():
    witness = Witness()
    for hour in (1, 2):
        witness.on_service(Visit("", EXIT, hour), 0.0, OPENS + hour * HOUR)
    assert witness.share_in_time({"exit": HOUR}, days=1) == 0.5
    witness.on_cut_off({"exit"}, OPENS + 2.5 * HOUR)
    assert witness.share_in_time({"exit": HOUR}, days=1) == 1.0


def test_a_round_owes_its_must_visits_unless_they_were_out_of_reach():
    witness = Witness()
    witness.on_service(Visit("", EXIT, 1), 0.0, 10.0)
    witness.on_service(Visit("", HALL, 2), 0.0, 20.0)
    witness.on_cut_off({"exit"}, 25.0)
    witness.on_service(Visit("", HALL, 3), 0.0, 30.0)
    assert witness.share_of_rounds(["exit"]) == 0.5


def test_a_second_alert_and_a_missing_one_both_fail_the_month():
    faults = [
        Injection(Mishap.SHUT_DOOR, "hall", 10.0, 50.0),
        Injection(Mishap.DEAD_DOCK, "robot1", 10.0, 50.0),
    ]
    alerts = [(20.0, "way ['a', 'hall']"), (30.0, "way ['b', 'hall']"), (5.0, "robot robot1")]
    assert match_alerts(faults, alerts) == (1, 2)
    sound = dict.fromkeys(MUST_BE_NONE, 0) | dict.fromkeys(MUST_BE_MET, 0.99)
    assert not shortfalls(sound)
    assert shortfalls(sound | {"needless alerts": 2, "every met": 0.98}) == [
        "needless alerts",
        "every met",
    ]
