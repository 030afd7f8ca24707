from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from patrols import Timed, both_modes, service_times, site_of

from tocpur_ros import InputError, load_fleet
from tocpur_ros.site.hours import DAY, common_spans
from tocpur_ros.site.reading.fleet_file import write_fleet

ZONE = "Europe/Berlin"
SITE = site_of({"base": (0, 0), "a": (200, 0)}, "base-a", a={"every": 1800.0})


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def fleet_with(folder, *lines):
    text = "\n".join([*lines, f"timezone: {ZONE}", "robots: {ada: {budget: 500, speed: 1}}"])
    (folder / "fleet.yaml").write_text(text)
    return load_fleet(folder / "fleet.yaml", SITE)


@both_modes
def test_no_window_starts_on_a_day_off_and_nothing_is_late_until_work_has_begun_again(
    tmp_path, mode
):
    team = fleet_with(tmp_path, "hours: 23:30-00:30", "days_off: [2027-12-24..2028-01-09]")
    with Timed(SITE, team, start=(start := at("2027-12-23 23:00")), mode=mode) as fleet:
        fleet.run(DAY)
        assert fleet.overview()["hours"]["text"] == "Working hours begin Mon 10 Jan 23:30"
        assert "until Mon 10 Jan 23:30" in fleet.condition("patrol").message
        fleet.step(at("2028-01-10 23:00") - fleet.now.date)
        fleet.run(3600)
        dates = [start + time for time in service_times(fleet, "a")]
        assert not [d for d in dates if at("2027-12-24 00:30") < d < at("2028-01-10 23:30")]
        assert any(at("2027-12-24 00:00") < d < at("2027-12-24 00:30") for d in dates)
        assert dates[-1] > at("2028-01-10 23:30") and fleet.recorded() == []


def test_a_place_that_is_not_served_after_long_days_off_is_late(tmp_path):
    team = fleet_with(tmp_path, "days_off: 2027-12-24..2028-01-09")
    with Timed(SITE, team, start=at("2027-12-23 23:00")) as fleet:
        fleet.run(7200)
        fleet.act("pause")
        fleet.step(at("2028-01-10 00:20") - fleet.now.date)
        assert fleet.planner.waits.late == []
        assert fleet.overview()["hours"] is None
        fleet.run(900)
        assert fleet.planner.waits.late == ["a"]


def test_the_state_folder_remembers_days_off_that_the_file_has_dropped(tmp_path):
    team = fleet_with(tmp_path, "days_off: [2027-05-01, 2027-06-01]")
    write_fleet(team, tmp_path / "again.yaml")
    assert load_fleet(tmp_path / "again.yaml", SITE) == team
    Timed(SITE, team, state=tmp_path, start=at("2027-04-30 12:00")).close()
    plain = tuple(replace(robot, hours=None) for robot in team)
    with Timed(SITE, plain, state=tmp_path, start=at("2027-05-03 12:00")) as fleet:
        hours, zone = fleet.journal.hours()
    assert not common_spans([hours], at("2027-05-01 00:00"), at("2027-05-02 00:00"), zone)
    assert common_spans([hours], at("2027-06-01 00:00"), at("2027-06-02 00:00"), zone)


@pytest.mark.parametrize(
    "text",
    [
        "01/02/2027",
        "2027-02-30",
        "2027-12-26..2027-12-24",
        "2027-01-01..",
        "2027-01-01..2037-01-01",
    ],
)
def test_an_unclear_day_off_is_refused_with_its_line(tmp_path, text):
    with pytest.raises(InputError, match=r"line 3: 'days_off' of the fleet must"):
        fleet_with(tmp_path, "days_off:", "  - 2027-01-01", f"  - {text}")
