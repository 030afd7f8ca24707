"""The month's benchmark: an hour of each scenario, and sabotage that each check must notice."""

import copy
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tocpur_ros import load_site, resources
from tocpur_ros.bench.month import campus, clinic, office
from tocpur_ros.bench.month.fleet import BACKUP, STATE, MonthFleet
from tocpur_ros.bench.month.judge import Judge
from tocpur_ros.bench.month.owed import Duties, share_met
from tocpur_ros.bench.month.record import DoneService
from tocpur_ros.bench.month.scenario import HOUR, Closing
from tocpur_ros.bench.month.stored import WrittenReport, journal_faults
from tocpur_ros.bench.month.year import repeat_history
from tocpur_ros.main import main
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Injection, Mishap
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.hours import DAY

SOLVER = SolverSettings(work_limit=0.02)
OFFICE = load_site(resources.example_site())
FLOORS = load_site(resources.example_site().with_name("two_floors.yaml"))
OPENS, FLAT = 18 * HOUR, [300.0] * 30


def an_hour(module, draw, site, mode, folder, **changes):
    """A day whose window lasts an hour. Each of `changes` maps the month to a new field."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "WEEK", replace(module.WEEK, opens=18, closes=19))
        month = draw(site, mode, SOLVER, 1)
    month = replace(month, **{key: change(month) for key, change in changes.items()})
    with MonthFleet(month, folder) as fleet:
        fleet.run_until(OPENS + 1.5 * HOUR)
        yield SimpleNamespace(fleet=fleet, report=WrittenReport(folder / STATE, folder))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    def without_the_lift(month):  # the example has only one
        return tuple(fault for fault in month.faults if fault.kind is not Mishap.JAMMED_LIFT)

    folder = tmp_path_factory.mktemp("clinic")
    yield from an_hour(
        clinic, clinic.draw_clinic, FLOORS, "rounds", folder, faults=without_the_lift
    )


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campus")
    changes = {"faults": lambda _: (), "closings": lambda month: month.closings[1:]}  # the dump's
    yield from an_hour(campus, campus.draw_campus, OFFICE, "rounds", folder, **changes)


def failed(run, memory=FLAT, report=None):
    findings = Judge(run.fleet).findings(report or run.report, memory)
    return {check: found for check, found in findings.items() if found}


def test_an_hour_in_the_clinic_holds(night):
    assert failed(night) == {}
    assert night.fleet.backed_up and night.fleet.planner.site is night.fleet.month.reload[1]
    assert sorted(key.split()[0] for _, key in night.fleet.alerts) == ["reading", "tool"]


def test_an_hour_on_the_campus_holds(day):
    assert failed(day) == {}
    assert day.fleet.record.unloadings and [key for _, key in day.fleet.alerts] == ["no dump"]


@pytest.mark.parametrize(
    "sabotage",
    [
        "DELETE FROM observations WHERE id = 3",
        "UPDATE observations SET robot = robot || '2' WHERE id = 3",
        "UPDATE observations SET amount = 1 WHERE id = 3",
        "UPDATE observations SET date = date + 10 WHERE id = 3",
        "UPDATE observations SET step = step + 100 WHERE id = 3",  # which keeps every count
        "UPDATE observations SET readings = NULL WHERE id < 20",
        "UPDATE files SET path = (SELECT max(path) FROM files) WHERE id = 1",
    ],
)
def test_one_service_that_is_stored_otherwise_is_noticed(night, sabotage, tmp_path):
    state = shutil.copytree(night.fleet.folder / STATE, tmp_path / STATE)
    with closing(sqlite3.connect(state / "journal.sqlite")) as journal, journal:
        journal.execute(sabotage)
    assert [*journal_faults(state, Judge(night.fleet).truth)]


def test_a_backup_that_lacks_its_photos_is_noticed(night, tmp_path, monkeypatch):
    folder = shutil.copytree(night.fleet.folder, tmp_path / "month")
    shutil.rmtree(folder / BACKUP / "files")
    monkeypatch.setattr(night.fleet, "folder", folder)
    assert failed(night).keys() == {"wrong in the backup"}


@pytest.mark.parametrize(
    ("run", "sabotage"),
    [
        ("night", lambda r: r.services.pop()),
        ("night", lambda r: r.readings.append(r.readings[0])),
        ("night", lambda r: r.figures["places"][0].update(services=1)),
        ("night", lambda r: r.figures["account"]["readings"][0].update(beyond=0)),
        ("night", lambda r: r.figures["must_visits"].update(met=0)),
        ("night", lambda r: r.figures["idleness"]["places"][0].update(every_missed=1)),
        ("night", lambda r: r.figures["attention"].clear()),
        ("day", lambda r: r.figures["loads"]["robots"][0].update(unloaded=1e6)),
    ],
)
def test_a_report_that_differs_from_the_record_is_noticed(run, sabotage, request):
    run = request.getfixturevalue(run)
    sabotage(report := copy.deepcopy(run.report))
    assert failed(run, report=report).keys() == {"wrong in the report"}


def test_a_missing_alert_a_second_one_and_growing_memory_are_noticed(night, monkeypatch):
    first, second = night.fleet.alerts
    monkeypatch.setattr(night.fleet, "alerts", [first, first])
    found = failed(night, memory=[300.0 + day for day in range(30)])
    assert found.keys() == {"faults untold", "needless alerts", "growing memory"}
    assert found["faults untold"][0].split()[0] == second[1].split()[0]


def test_duties_that_were_not_done_are_noticed(night):
    judge, site = Judge(night.fleet), night.fleet.scenario.site
    services = [s for s in judge.truth.services if s.round == 1 or s.place not in site.must_visits]
    duties = Duties(services, night.fleet.out_of_reach)
    judge.musts = [*duties.of_rounds(site.must_visits)]
    judge.every = [
        *duties.of_waits(dict.fromkeys(site.must_visits, 900), night.fleet.month.windows)
    ]
    findings = judge.findings(night.report, FLAT)
    assert findings["too few must-visits"] and findings["too few in their every"]


def test_a_long_wait_is_several_misses_and_a_missed_job_ends_none_unless_out_of_reach():
    services = [
        DoneService("", "ada", "exit", n, n * HOUR, None, jobs_asked=n // 3) for n in (1, 2, 3)
    ]
    for out_of_reach, share in ((set(), 0.5), ({"exit"}, 1.0)):
        duties = Duties(services, [(0.0, set()), (2.5 * HOUR, out_of_reach)])
        assert share_met(duties.of_waits({"exit": HOUR}, [(0.0, 5 * HOUR)])) == share
        assert share_met(duties.of_rounds(["exit"])) == (1.0 if out_of_reach else 2 / 3)


def test_robots_that_misbehave_are_noticed(day, tmp_path):
    with MonthFleet(replace(day.fleet.month, closings=()), tmp_path) as fleet:
        watch, (path, dump) = fleet.watch, campus.draw_campus(OFFICE, "rounds", SOLVER, 1).closings
        fleet.closed = [Closing(path.names, 0, DAY), Closing(dump.names, 0, DAY)]  # unannounced
        fleet.run_until(OPENS + 400)
        assert {"-".join(path.names), *dump.names} == {t.split()[-1] for t in watch.trespasses}
        place = fleet.scenario.site.places[fleet.scenario.site.servable[0]]
        fleet.bodies["robot1"].put_down(Pose(place.x + 0.1, place.y))
        watch.on_service("robot1", Visit("", place, 1), 1e6, 0.0)
        assert [what.split()[-1] for what in watch.trespasses][-2:] == ["hours", "elsewhere"]
        fleet.bodies["robot1"].battery.level = 0.0
        held = SimpleNamespace(is_held=True, metres_to_its_limit=0.0)
        fleet.executors["robot2"] = SimpleNamespace(gate=held)
        fleet.bodies["robot2"].put_down(place.pose)
        fleet.closed = []
        for _ in range(2):
            watch.look()
            fleet.now = fleet.now._replace(steady=OPENS + 2 * HOUR)
        assert {"robot1 is flat, away from home", "robot2 is out after hours"} <= {*watch.stranded}
        found = Judge(fleet).findings(day.report, FLAT)
        assert all(
            found[c] for c in ("stranded", "out of bounds", "lasting deadlocks", "wrong loads")
        )


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_reboot_raises_no_alert_and_a_jammed_tool_and_a_wrong_date_one_each(mode, tmp_path):
    faults = (
        *(Injection(Mishap.CRASH, node, OPENS + 100, OPENS + 160) for node in (PLANNER, ESTIMATOR)),
        Injection(Mishap.BROKEN_TOOL, "robot2", OPENS + 600),
        Injection(Mishap.DATE_LEAP, "", OPENS + 1200),
    )
    month = replace(office.draw_office(OFFICE, mode, SOLVER, 30), faults=faults)
    with MonthFleet(month, tmp_path) as fleet:
        fleet.run_until(OPENS + 600)
        assert not fleet.alerts
        fleet.run_until(OPENS + 1500)
        assert [key for _, key in fleet.alerts] == ["robot robot2", "clocks"]
        assert not [*journal_faults(tmp_path / STATE, Judge(fleet).truth)]


def test_a_repeated_history_has_twice_the_services_and_the_judge_notices(tmp_path, capsys):
    with MonthFleet(office.draw_office(OFFICE, "continuous", SOLVER, 30), tmp_path) as fleet:
        fleet.run_until(OPENS + 300)
        repeat_history(fleet.journal, 2, 7 * DAY)
        services = fleet.record.count
        assert len([*journal_faults(tmp_path / STATE, Judge(fleet).truth)]) == services > 0
    assert main(["report", str(tmp_path / STATE), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["services"] == 2 * services


@pytest.mark.parametrize("days", [2, 7, 30])
def test_every_fault_begins_in_working_hours_however_short_the_month(days):
    month = clinic.draw_clinic(FLOORS, "rounds", SOLVER, days)
    times = [fault.begins for fault in month.faults] + [month.backup, month.reload[0]]
    assert all(any(a < time < b for a, b in month.windows[1:]) for time in times)
    assert len(month.windows) == {2: 2, 7: 4, 30: 20}[days]
