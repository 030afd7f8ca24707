"""With --duration, what a table logged is what grows, when it grew."""

import csv
import json
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from patrols import STAR

from tocpur_ros import load_site
from tocpur_ros.main import main
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.growth import make_growth

ZONE = "Europe/Berlin"
MONDAY = datetime(2026, 3, 2)
PLACES = ("east1", "north2")


def logged(place, hour):
    """Every hour of the fortnight differs, and lunch has a peak."""
    return hour / 100 + (50 if hour % 24 == 12 else PLACES.index(place))


def logged_between(place, first, last):
    hours = range(int(first), int(last) + 1)
    return sum(logged(place, h) * (min(h + 1, last) - max(h, first)) for h in hours)


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    site = STAR.replace("must_visit: true", "service_time: 900")
    (tmp_path / "site.yaml").write_text(site.replace("{x: 0, y: 8}", "{x: 0, y: 8, holds: 20}"))
    (tmp_path / "fleet.yaml").write_text(
        f"hours: 11:30-13:30\ntimezone: {ZONE}\nrobots:\n  ada: {{budget: 48, speed: 0.05}}\n"
    )
    rows = (
        f"{MONDAY + timedelta(hours=h)},{','.join(str(logged(p, h)) for p in PLACES)}\n"
        for h in range(14 * 24)
    )
    (tmp_path / "log.csv").write_text(f"time,{','.join(PLACES)}\n{''.join(rows)}")

    def run(line):
        files = "site.yaml --fleet fleet.yaml --growth log.csv --trace t.csv"
        assert main(f"simulate {files} --work-limit 0.02 --json {line}".split()) == 0
        with open("t.csv", newline="") as file:
            services = [row for row in csv.DictReader(file) if row["place"] in PLACES]
        served = [(r["place"], float(r["seconds"]) / 3600, float(r["amount"])) for r in services]
        return served, json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
@pytest.mark.parametrize(("day", "hour"), [("2026-03-10", 8 * 24), ("2027-07-07", 2 * 24)])
def test_a_service_collects_what_was_logged_up_to_its_own_time(simulate, mode, day, hour):
    served, _ = simulate(f"--mode {mode} --start {day}T00:00 --duration 2d")
    last = dict.fromkeys(PLACES, 0.0)
    for place, at, amount in served:
        grown = logged_between(place, hour + last[place], hour + at)
        assert amount == pytest.approx(grown, abs=1e-3)
        last[place] = at
    assert len(served) > 8 and min(last.values()) > 36


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_a_resumed_run_goes_on_in_the_table_and_loses_no_growth(simulate, mode):
    before, _ = simulate(f"--mode {mode} --state s --start 2027-07-11T00:00 --duration 12.5h")
    after, _ = simulate(f"--mode {mode} --state s --start 2027-07-12T00:00 --duration 1d")
    totals = Counter()
    for place, _, amount in before + after:
        totals[place] += amount
    for place, at in {place: at for place, at, _ in after}.items():
        assert totals[place] == pytest.approx(logged_between(place, 144, 168 + at), abs=1e-2)


def test_backlog_and_overflow_agree_with_a_count_by_the_minute(simulate):
    served, result = simulate("--start 2026-03-02T00:00 --duration 2d")

    def backlog(place, hour):
        emptied = max((at for p, at, _ in served if p == place and at <= hour), default=0)
        return logged_between(place, emptied, hour)

    hours = [(minute + 0.5) / 60 for minute in range(48 * 60)]
    mean = sum(backlog(place, hour) for place in PLACES for hour in hours) / len(hours)
    over = sum(backlog("north2", hour) > 20 for hour in hours) / 60
    expected = {"mean": mean, "overflow_hours": over, "overflow_share": over / 48}
    assert over > 5 and result["backlog"] == pytest.approx(expected, rel=0.01)


def test_with_rounds_a_row_is_a_round_and_overflow_is_still_told(simulate, tmp_path):
    (tmp_path / "fleet.yaml").write_text("robots:\n  ada: {budget: 48}\n")
    served, result = simulate("--rounds 14 --period 1h")
    amounts = [amount for place, _, amount in served if place == "north2"]
    assert amounts == pytest.approx([logged("north2", hour) for hour in range(14)])
    assert result["backlog"]["overflow_hours"] == pytest.approx(0.6, abs=0.3)  # 30 of 50 in an hour


def grown(tmp_path, table, start, *hours):
    """What has grown at east1 by so many hours after `start`."""
    (tmp_path / "table.csv").write_text(table.replace(" / ", "\n"))
    growth = make_growth(tmp_path / "table.csv", star_site(tmp_path), 0, len, by_clock=True)
    since = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(ZONE)).timestamp()
    curve = ClockGrowth.of(growth, 3600, ZONE).curves(since, since, since + 3600 * hours[-1])[
        "east1"
    ]
    return [curve.at(since + 3600 * hour) - curve.at(since) for hour in hours]


def star_site(tmp_path):
    (tmp_path / "site.yaml").write_text(STAR)
    return load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    "table",
    [
        "time,east1 / 2026-03-02 08:00,2 / 2026-03-02 10:00,8 / 2026-03-02 12:00,4",
        "time,east1 / 2026-03-02 12:00,4 / 2026-03-02 10:00,8 / 2026-03-02 08:00,2",
        "time,east1 / 2026-03-02T07:00Z,2 / 2026-03-02T09:00Z,8 / 2026-03-02T12:00+01:00,4",
        "Time (UTC),east1 / 2026-03-02 07:00,2 / 2026-03-02 09:00,8 / 2026-03-02 11:00,4",
        "timestamp,east1 / 1772434800,2 / 1772442000,8 / 1772449200,4",
        "date;time;east1 / 02.03.2026;8:00;2,0 / 02.03.2026;10:00;8,0 / 02.03.2026;12:00;4,0",
        "date,hour,east1 / 3/2/2026,8,2 / 3/2/2026,10,8 / 3/2/2026,12,4",
        "year,month,day,hour,east1 / 2026,3,2,8,2 / 2026,3,2,10,8 / 2026,3,2,12,4",
        "round,time,east1 / 1,8:00 AM,2 / 2,10:00 AM,8 / 3,12:00 PM,4",
        "weekday,hour,east1 / Sun,8,5 / Sun,14,0 / Mon,8,2 / Mon,10,8 / Mon,12,4 / Mon,14,0",
        "time,place,litres / 08:00,east1,2 / 10:00,east1,5 / 10:00,east1,3 / 12:00,east1,4",
        "time,bin,litres / 2026-03-02 08:00,east1,2 / 2026-03-02 08:07,west1,1 / "
        "2026-03-02 10:00,east1,8 / 2026-03-02 10:09,west1,1 / 2026-03-02 12:00,east1,4",
    ],
)
def test_times_are_understood_as_people_write_them(tmp_path, table):
    assert grown(tmp_path, table, "2026-03-02T07:00", 1, 2, 4, 7) == pytest.approx([0, 1, 6, 14])


@pytest.mark.parametrize("days", [("2026-03-02", "2026-03-03"), ("03/02/2026", "03/03/2026")])
def test_a_dated_row_grows_in_its_day_and_the_table_then_repeats(tmp_path, days):
    table = "date,east1 / {},24 / {},48".format(*days)
    totals = grown(tmp_path, table, "2026-03-02", 6, 24, 36, 72, 480)
    assert totals == pytest.approx([6, 24, 48, 96, 720])


def test_a_row_with_no_date_grows_in_a_growth_period(tmp_path):
    assert grown(tmp_path, "east1 / 2 / 6", "2026-03-02T07:10", 0.5, 1.5, 3) == [1, 5, 10]


@pytest.mark.parametrize(("day", "noon"), [("2027-03-28", 11), ("2027-10-31", 13)])
def test_lunch_stays_at_noon_when_the_clocks_change(tmp_path, day, noon):
    table = "hour,east1 / " + " / ".join(f"{h},{100 if h == 12 else 1}" for h in range(24))
    assert grown(tmp_path, table, day, noon, noon + 1, noon + 12) == pytest.approx([12, 112, 123])
