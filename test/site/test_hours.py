"""Weekly hours, and the keys of the calendar in every file that carries them."""

import os
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tocpur_ros.errors import InputError
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.hours import common_spans, parse_hours, parse_window
from tocpur_ros.site.reading.fleet_file import load_fleet, uniform_fleet, write_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.site.waypoints.reader import read_places

BERLIN = "Europe/Berlin"
SITE = """\
places:
  depot: {x: 0, y: 0}
  exit: {x: 5, y: 0, every: 30min}
  shop: {x: 5, y: 5, every: 90.5, hours: [Mon-Fri 19:00-07:00, Sat,Sun 08:00-12:00]}
edges:
  - [depot, exit]
  - {from: exit, to: shop, hours: 08:00-20:00, narrow: true, path: [[6, 2]]}
"""


def berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(BERLIN)).timestamp()


@pytest.fixture
def file(tmp_path):
    def write(text, name="site.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "days", "opens", "closes"),
    [
        ("Mon-Fri 19:00-06:00", range(5), 19, 30),
        ("fri – MONDAY 8:00 – 24:00", (4, 5, 6, 0), 8, 24),
        ("Sat, Sun 22:00-00:00", (5, 6), 22, 24),
        ("00:00-24:00", range(7), 0, 24),
    ],
)
def test_a_window_is_read_as_people_write_it(text, days, opens, closes):
    assert parse_window(text) == (frozenset(days), 60 * opens, 60 * closes)


@pytest.mark.parametrize("text", ["", "Mon", "7pm-6am", "S 08:00-09:00", "25:00-26:00", "8-17"])
def test_an_unreadable_window_gets_an_example(text):
    with pytest.raises(ValueError, match="such as"):
        parse_hours(text)


@pytest.mark.parametrize(
    ("text", "day", "hours"),
    [
        ("Sat 22:00-06:00", "2027-03-27", 7),
        ("Sat 22:00-06:00", "2027-10-30", 9),
        ("Sun 02:30-04:00", "2027-03-27", 1),
        ("Sat 08:00-24:00; Sun 00:00-01:00", "2027-01-02", 17),
    ],
)
def test_windows_hold_across_midnight_and_changes_of_the_clocks(text, day, hours):
    opens, closes = parse_hours(text).span_from(berlin(day), BERLIN)
    assert closes - opens == hours * 3600


def test_a_window_belongs_to_the_day_on_which_it_starts():
    each = parse_hours("Mon-Fri 19:00-06:00"), None, parse_hours("Sat,Mon 05:00-20:00")
    assert common_spans(each, berlin("2027-01-02"), berlin("2027-01-06"), BERLIN) == [
        (berlin("2027-01-02 05:00"), berlin("2027-01-02 06:00")),
        (berlin("2027-01-04 19:00"), berlin("2027-01-04 20:00")),
    ]


def test_hours_without_a_break_are_one_span_over_weeks():
    spans = common_spans([parse_hours("00:00-24:00")], 1e9, 1.01e9, BERLIN)
    assert sum(b - a for a, b in spans) == 1e7


@pytest.mark.parametrize("write", [write_site, write_route_graph])
def test_the_keys_come_back_from_each_writer(file, tmp_path, write):
    site = load_site(file(SITE))
    assert site.places["exit"].every == 1800
    assert site.places["shop"].hours.texts == ("Mon-Fri 19:00-07:00", "Sat,Sun 08:00-12:00")
    write(site, tmp_path / "out")
    again = load_site(tmp_path / "out")
    assert (again.places, again.edges) == (site.places, site.edges)


def test_a_table_of_places_has_several_windows_in_a_cell(file):
    table = 'name,x,y,Every,Hours\na,1,2,2 hours,"Mon 08:00-09:00, Sat,Sun 10:00-11:00"\nb,3,4,,\n'
    a, b = read_places(file(table, "places.csv")).places.values()
    assert (a.every, len(a.hours.windows), b.every, b.hours) == (7200, 2, None, None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30min", "soon", "3.*30min"),
        ("30min", "30min, serve: false", "3.*'serve' is false"),
        ("x: 0,", "every: 1h, x: 0,", "2.*is the depot"),
        ("08:00-20:00", "8am-8pm", "7.*Mon-Fri 19:00-06:00"),
        ("08:00-20:00", "[]", "7.*Mon-Fri 19:00-06:00"),
        ("08:00-20:00", "Sat,Sun 08:00-20:00", "7.*in quotes"),
    ],
)
def test_a_fault_has_its_line_and_its_fix(file, old, new, message):
    with pytest.raises(InputError, match=rf"site.yaml\D*{message}"):
        load_site(file(SITE.replace(old, new)))


def test_a_fleet_has_hours_and_a_zone_and_needs_budgets_only_for_rounds(file):
    site = load_site(file(SITE))
    text = "hours: Sat,Sun 19:00-06:00\ntimezone: Europe/Berlin\nrobots:\n  a: {}\n  b:\n"
    path = file(text, "fleet.yaml")
    fleet = load_fleet(path, site, needs_budget=False)
    assert {(r.hours.texts, r.timezone) for r in fleet} == {(("Sat,Sun 19:00-06:00",), BERLIN)}
    write_fleet(fleet, path)
    assert load_fleet(path, site, needs_budget=False) == fleet
    with pytest.raises(InputError, match="continuous patrol"):
        load_fleet(path, site)
    assert uniform_fleet(1, None)[0].budget is None
    for zone in ("Berlin", "Europe", "../zone", "+01:00"):
        with pytest.raises(InputError, match=r"fleet.yaml\D*2.*America/New_York"):
            load_fleet(file(text.replace(BERLIN, zone), "fleet.yaml"), site, needs_budget=False)


@pytest.mark.parametrize("has_pips_zones", [True, False])
def test_an_older_zone_that_the_system_lacks_is_read_or_its_package_named(tmp_path, has_pips_zones):
    if has_pips_zones:
        pytest.importorskip("tzdata", reason="only pip installs it")
    script = "" if has_pips_zones else "import sys; sys.modules['tzdata'] = None\n"
    script += "from tocpur_ros.site.hours import parse_zone; print(parse_zone('US/Eastern'))"
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert run.stdout.strip() == (b"US/Eastern" if has_pips_zones else b"")
    assert (b"apt install tzdata-legacy" in run.stderr) != has_pips_zones
