import json
import math
from itertools import combinations

import pytest
from PIL import Image
from site_samples import ORIENTEERING, SITE, two_rooms, write, write_map

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.main import main
from tocpur_ros.planning.problem import Route, Trip
from tocpur_ros.report.drawing import draw_site
from tocpur_ros.site.checking import require_free_places, round_trips
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site

FAULTY = """\
map: map.yaml
depot: base
places:
  base: {x: 2, y: 3}
  walled: {x: 5, y: 1}
  outside: {x: -2, y: 3}
  east: {x: 8, y: 1}
  trap: {x: 2, y: 5}
  typo: {x: 3, y: 3, rat: 1}
  broken: {x: .nan, y: 3}
  behind: {x: 1, y: 1}
edges:
  - [base, walled]
  - [base, outside]
  - [base, east]
  - {from: base, to: trap, one_way: true}
  - [base, typo]
  - [base, broken]
  - [broken, behind]
  - [base, nowhere]
"""


@pytest.fixture
def tocpur(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["site", *map(str, arguments), "--json"])
        return status, json.loads(capsys.readouterr().out or "null")

    return run


def test_from_map_writes_a_sound_site_and_spares_the_maps_image(tmp_path, tocpur):
    write_map(tmp_path, two_rooms())
    image = (tmp_path / "map.png").read_bytes()
    status, made = tocpur("from-map", "map.yaml", "--out", "map.yml", "--force")
    assert (status, made["picture"]) == (0, "map.site.png")
    assert (tmp_path / "map.png").read_bytes() == image
    status, checked = tocpur("check", "map.yml")
    assert (status, checked["faults"], checked["places"]) == (0, [], made["places"])
    assert tocpur("from-map", "map.yaml", "--out", "map.yml")[0] == 2
    assert tocpur("from-map", "map.yaml", "--out", "map.yaml", "--force")[0] == 2
    assert tocpur("check", "map.yml", "--picture", "map.png")[0] == 2


def test_check_reports_every_fault_at_once(tmp_path, tocpur):
    write_map(tmp_path, two_rooms())
    status, report = tocpur("check", write(tmp_path, "site.yaml", FAULTY))
    expected = {
        5: "in a wall",
        6: "off the map",
        8: "no way back",
        9: "'rate'",
        10: "finite",
        15: "through a wall",
        20: "'nowhere'",
    }
    assert status == 2
    assert [fault["line"] for fault in report["faults"]] == list(expected)
    assert all(expected[fault["line"]] in fault["message"] for fault in report["faults"])
    assert Image.open(report["picture"]).width > 500


def test_the_least_budget_is_just_enough_for_the_must_visit(tmp_path, tocpur):
    path = write(tmp_path, "site.yaml", SITE)
    status, report = tocpur("check", path, "--robots", 1, "--budget", 15)
    assert (status, report["least_budget"]) == (0, 15)
    status, report = tocpur("check", path, "--robots", 1, "--budget", 14.9)
    assert (status, [fault["line"] for fault in report["faults"]]) == (3, [4])


def test_import_keeps_an_instances_fleet_and_export_reads_back(tmp_path, tocpur):
    original = load_site(write(tmp_path, "p.txt", ORIENTEERING))
    status, files = tocpur("import", "p.txt", "--out", "p.yaml")
    assert (status, load_site(files["site"]).digest) == (0, original.digest)
    assert load_fleet(files["fleet"], original) == original.fleet
    assert tocpur("export", "p.yaml", "--out", "p.geojson")[0] == 0
    assert load_site("p.geojson").digest == original.digest


def test_real_robots_are_refused_a_place_in_a_wall(tmp_path):
    write_map(tmp_path, two_rooms())
    content = "map: map.yaml\nplaces: {a: {x: 2, y: 3}, b: {x: 5, y: 1}}\nedges: [[a, b]]"
    with pytest.raises(InputError, match=r"'b' .* in a wall"):
        require_free_places(load_site(write(tmp_path, "site.yaml", content)))


def test_names_are_drawn_as_plain_text(tmp_path):
    name = r"$\nocommand$ 厨房"
    site = load_site(write(tmp_path, "site.yaml", SITE.replace("Küche Süd", name)))
    route = Route("_robot", ("base", "corner", name, "corner", "base"), (name,), 15)
    draw_site(site, tmp_path / "site.svg", [route, Route(name, ("base",), (), 0)])
    drawing = (tmp_path / "site.svg").read_text(encoding="utf-8")
    assert f"{name}: 0 places" in drawing
    assert "_robot: 1 place" in drawing


def test_the_example_is_sound_with_room_to_spare(tocpur):
    site = load_site(resources.example_site())
    fleet = load_fleet(resources.example_fleet(), site)
    status, report = tocpur("check", resources.example_site(), "--fleet", resources.example_fleet())
    assert (status, report["faults"]) == (0, [])
    require_free_places(site)
    assert len(site.must_visits) == len(fleet) == 3
    for robot in fleet:
        assert Trip.of(robot, site).budget - 0.2 * robot.budget >= max(round_trips(site).values())
    docks = [(robot.dock.x, robot.dock.y) for robot in fleet]
    assert min(math.dist(a, b) for a, b in combinations(docks, 2)) >= 0.8
