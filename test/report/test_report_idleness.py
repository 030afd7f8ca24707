"""Waits in minutes, on journals whose figures can be worked out by hand."""

from contextlib import closing

import pytest
from report_cases import continuous_journal, report, star

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import problem
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.main import main
from tocpur_ros.report.idleness import idleness_of
from tocpur_ros.site.hours import parse_hours

STEADY = {"north": range(10, 121, 10), "east": range(30, 121, 30)}


def measured(folder):
    with closing(Journal.read(folder)) as journal:
        return idleness_of(journal)


def test_idleness_is_weighted_by_rate_and_its_chart_agrees(tmp_path):
    site = star(("north", "east"), north={"rate": 3.0}, east={"rate": 1.0})
    idleness = measured(continuous_journal(tmp_path, site, STEADY))
    assert idleness.mean == pytest.approx(60 * (3 * 5 + 15) / 4)
    assert (idleness.worst, idleness.every_met, idleness.late) == (1800, None, ())
    means = [part.mean for part in idleness.course]
    assert sum(means) / len(means) == pytest.approx(idleness.mean)
    assert max(part.worst for part in idleness.course) == pytest.approx(1800)


def test_a_wait_counts_only_within_the_hours(tmp_path):
    hours = parse_hours("13:00-13:20; 13:50-15:00")
    site = star(
        ("north", "east"), north={"hours": hours}, east={"hours": parse_hours("01:00-02:00")}
    )
    folder = continuous_journal(tmp_path, site, {"north": [15, 55]}, hours="12:00-14:10")
    north, east = measured(folder).places
    assert (north.mean, north.longest, north.present) == (750, 900, 900)
    assert (east.longest, east.last_served) == (0, None)


def test_a_long_wait_misses_each_every_that_passes_in_it(tmp_path, capsys):
    site = star(("north", "east"), north={"every": 900.0}, east={"every": 3000.0})
    late = [(35, "late", "north"), (50, "late", "east")]
    services = {"north": [10, 20, 60, 70, 80, 90, 100, 110]}
    result = report(capsys, continuous_journal(tmp_path, site, services, incidents=late))
    figures = result["idleness"]
    assert [place["every_missed"] for place in figures["places"]] == [2, 2]
    assert (figures["every_met"], figures["late"]) == (7 / 11, ["north", "east"])
    assert (figures["worst_minutes"], figures["since"]) == (120, "2027-01-04T13:00:00+01:00")


@pytest.mark.parametrize("period", [0.0, 3600.0])
def test_a_place_outside_its_hours_is_not_missed(tmp_path, capsys, period):
    site = star(("north", "east"), north={"must_visit": True}, east={"max_gap": 1, "every": 9e3})
    closed = [(1, "closed", "north"), (1, "closed", "east")]
    services = {"north": [70], "east": [80]}
    result = report(capsys, continuous_journal(tmp_path, site, services, period, incidents=closed))
    assert result["must_visits"] == {"first_round": 1, "due": 1, "met": 1}
    assert (result["attention"], result["idleness"]["every_met"]) == ([], 1)


def test_a_continuous_patrol_is_told_without_rounds_or_budgets(tmp_path, capsys):
    site = star(("north", "east"), north={"must_visit": True, "every": 900.0})
    silent = problem(Code.SILENT, robots=("robot1",))
    folder = continuous_journal(tmp_path, site, STEADY, problems=[(70, 75, silent)])
    assert main(["report", str(folder)]) == 0
    text = capsys.readouterr().out.lower()
    assert "10.0 min" in text
    assert "robot1 has fallen silent, from mon 04 jan 14:10 to 14:15" in text
    assert not [word for word in ("round", "budget", "proven") if word in text]


def test_a_patrol_with_no_service_yet_has_a_report(tmp_path, capsys):
    result = report(capsys, continuous_journal(tmp_path, star(), {}, minutes=0))
    assert result["idleness"]["mean_minutes"] == 0
