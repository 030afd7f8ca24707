"""A place's jobs and limits, and the fleet's jobs and options, as files give them."""

import pytest

from tocpur_ros import InputError, load_fleet, load_site, resources
from tocpur_ros.main import main
from tocpur_ros.site.fleet import FleetOptions, Job
from tocpur_ros.site.model import Band
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.site_file import write_site

LIMITS = "alert_above: {temperature: -15}, alert_below: {temperature: -25}"
KEYS = f"jobs: [photo, temperature], {LIMITS}"
SITE = f"""\
depot: base
places:
  base: {{x: 0, y: 0}}
  cold: {{x: 4, y: 0, {KEYS}}}
edges: [[base, cold]]
"""
FLEET = """\
summary: 06:15
keep_files: 7d
send_photos: yes
unpredictable: true
robots:
  ada:
    budget: 9
    jobs:
      photo: {camera: camera/image_raw, trigger: lamp/on}
      temperature: {topic: thermal, field: "data[3]", dwell: 2}
      gauge: {class: "gauges:Reader", options: {dial: 2}, timeout: 5}
      smoke: simulated
"""


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_place_keeps_its_jobs_and_limits_through_a_rewrite(tmp_path):
    site = load_site(written(tmp_path, "site.yaml", SITE))
    assert site.places["cold"].jobs == ("photo", "temperature")
    assert site.places["cold"].bands == {"temperature": Band(-25, -15)}
    write_site(site, tmp_path / "again.yaml")
    assert load_site(tmp_path / "again.yaml").places == site.places
    plain = load_site(written(tmp_path, "plain.yaml", SITE.replace(KEYS, "alert_below: 3")))
    assert plain.places["cold"].bands == {"service": Band(low=3)} and plain.digest != site.digest


def test_a_table_has_them_as_text_and_a_column_named_job_is_the_users_own(tmp_path):
    table = "name,x,y,job,jobs,alert_above\nbase,9,6.5,rest,,\ncold,9,9,look,photo; heat,heat: 5\n"
    places, out = written(tmp_path, "places.csv", table), tmp_path / "site.yaml"
    floor = resources.example_site().with_name("office_map.yaml")
    assert main(["site", "from-map", str(floor), "--places", str(places), "--out", str(out)]) == 0
    place = load_site(out).places["cold"]
    assert (place.jobs, place.alert_above) == (("photo", "heat"), {"heat": 5})


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("{temperature: -15}", "{temperatur: -15}", "none of its 'jobs'.*'temperature'"),
        ("{temperature: -15}", "{temperature: -30}", "every reading would raise an alert"),
        ("{temperature: -15}", "{temperature: -15,5}", "write decimals with a point"),
        ("{temperature: -15}", "{temperature}", "no number for 'temperature'"),
        ("{temperature: -15}", "{}", "is empty"),
        ("[photo,", "[photo, photo,", "a job twice"),
        ("[photo,", "[service,", "does its service anyway"),
        ("[photo,", "[a/b,", "must name a job"),
        ("jobs:", "serve: false, jobs:", "'serve' is false"),
        ("depot: base", "depot: cold", "is the depot"),
    ],
)
def test_a_fault_of_a_place_names_its_line_and_its_fix(tmp_path, old, new, expected):
    with pytest.raises(InputError, match=f"line 4: .*{expected}"):
        load_site(written(tmp_path, "site.yaml", SITE.replace(old, new)))


def test_a_fleet_keeps_its_jobs_and_options_through_a_rewrite(tmp_path):
    site = load_site(written(tmp_path, "site.yaml", SITE))
    [ada] = fleet = load_fleet(written(tmp_path, "fleet.yaml", FLEET), site)
    assert ada.options == FleetOptions(375, True, 7 * 86400.0, True)
    assert ada.jobs["photo"] == Job("camera", "camera/image_raw", "lamp/on")
    assert ada.jobs["temperature"] == Job("topic", "thermal", dwell=2, field="data[3]")
    assert [job.kind for job in ada.jobs.values()][2:] == ["python", "simulated"]
    write_fleet(fleet, tmp_path / "again.yaml")
    assert load_fleet(tmp_path / "again.yaml", site) == fleet


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("06:15", "6.15", "line 1: .*a time of day"),
        ("7d", "30", "line 2: .*needs a unit"),
        ("trigger: lamp/on", "field: data", "line 9: .*but not 'field'"),
        ('"data[3]"', "a..b", "line 10: .*must be a field"),
        ("smoke: simulated", "smoke: visit", "line 12: .*must be simulated, "),
        ("smoke: simulated", "smoke: {dwell: 3}", "line 12: .*must be simulated, "),
        ("smoke:", "service:", "line 12: .*beside 'jobs'"),
        ("budget: 9", "budget: 9\n    service: {camera: image}", "line 8: .*cannot be a camera"),
    ],
)
def test_a_fault_of_a_fleet_names_its_line_and_its_fix(tmp_path, old, new, expected):
    site = load_site(written(tmp_path, "site.yaml", SITE))
    with pytest.raises(InputError, match=expected):
        load_fleet(written(tmp_path, "fleet.yaml", FLEET.replace(old, new)), site)
