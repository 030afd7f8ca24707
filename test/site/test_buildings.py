"""Sites with floors, doors and lifts: read, imported, made from maps, checked and exported."""

import math
from dataclasses import replace

import pytest
from site_samples import GRAPHML, ROUTE_GRAPH, floor_plan, write, write_map

from tocpur_ros import InputError, load_site, resources
from tocpur_ros.site.checking import require_free_places, require_still_free
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.lineage import LineageError, successors
from tocpur_ros.site.model import Place, Site
from tocpur_ros.site.reading.fleet_file import load_fleet, write_fleet
from tocpur_ros.site.waypoints.reader import read_places

TWO_FLOORS = resources.example_site().with_name("two_floors.yaml")
NAV_GRAPH = """\
levels:
  L1:
    vertices: [[0, 0, {name: hall}], [3, 0, {name: lab}], [0, 3, {name: '', lift: main}],
               [0.2, 3.3, {lift: main}], [-3, 0, {lift: goods}]]
    lanes: [[0, 1, {door_name: gate}], [1, 0, {}], [0, 2, {door_name: shaft}], [3, 0],
            [0, 4], [4, 0]]
  L2:
    vertices: [[0, 3, {lift_cabin: main}], [3, 3, {name: lab}]]
    lanes: [[0, 1], [1, 0]]
"""
# A room, and two cars that face each other across a lobby: at (9.5, 7.3) and at (9.5, 2.7).
LOBBY = [(0.5, 0.5, 7, 9.5), (7, 4, 12, 6), (9, 3.5, 10, 6.5)]
CARS = [(8.5, 6.3, 10.5, 8.3), (8.5, 1.7, 10.5, 3.7)]
MAPS = "site from-map inn_L1.yaml inn_L2.yaml --out inn.yaml"


@pytest.fixture
def maps(tmp_path):
    pixels = floor_plan(13, 10, *LOBBY, *CARS)
    write_map(tmp_path, pixels, "inn_L1")
    write_map(tmp_path, pixels, "inn_L2", origin="[-20, 0, 0]")


def changed(tmp_path, *pairs):
    text = TWO_FLOORS.read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return write(tmp_path, "site.yaml", text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("y: 5, floor: ground}", "y: 5}", "'reception' lacks 'floor'.*'ground', 'first'"),
        ("y: 5, floor: first}", "y: 5, floor: frist}", "Did you mean 'first'"),
        ("[hall, car_ground]", "[hall, landing]", "Join floors under 'lifts'"),
        ("  lab_door: {time", "  lab_dor: {time", "no edge has the door 'lab_dor'"),
        ("[car_ground, car_first]", "[car_ground, hall]", "each on another floor"),
        ("[car_ground, car_first]", "[car_ground, attic]", "unknown place, 'attic'"),
        ("[car_ground, car_first]", "[]", "two or more 'stops'"),
        ("depot: lobby", "depot: car_first", "cannot be the depot"),
        ("[hall, car_ground]", "{from: hall, to: car_ground, door: d}", "works its own doors"),
        ("{ground: null, first: null}", "[ground, first]", "'floors' must have a line like"),
        ("first: null", "first: gone.yaml", "the map of floor 'first' cannot be used"),
    ],
)
def test_a_faulty_building_is_refused_with_the_fix(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_site(changed(tmp_path, old, new))


def test_the_depot_option_cannot_name_a_place_in_a_car():
    with pytest.raises(InputError, match="cannot be the depot"):
        load_site(TWO_FLOORS, depot="car_first")


def test_a_fleets_loads_doors_and_lifts_are_read_and_written(tmp_path):
    site = load_site(TWO_FLOORS)
    text = """doors: {lab_door: {class: "doors:Door"}}
robots:
  ada: {budget: 9, capacity: 40, unload: tip/run, start: lab, dock: [0, 6],
        lifts: {main: {class: "lifts:Lift"}}}"""
    [ada] = fleet = load_fleet(write(tmp_path, "fleet.yaml", text), site)
    assert (ada.capacity, ada.unload, ada.dock.floor) == (40, "tip/run", "first")
    assert set(ada.passages) == {Passage("door", "lab_door"), Passage("lift", "main")}
    write_fleet(fleet, tmp_path / "again.yaml")
    assert load_fleet(tmp_path / "again.yaml", site) == fleet
    for old, new, message in (
        ("40", "0", "'capacity'"),
        ("40", "", "'capacity' of robot 'ada' is empty"),
        ("main", "mian", "Did you mean 'main'"),
        ("start: lab", "start: car_first", "inside a lift"),
        ("start: lab", "start: lab, end: lobby", "not on the floor of its dock"),
        ("start: lab", "start: nowhere", "nowhere"),
    ):
        with pytest.raises(InputError, match=message):
            load_fleet(write(tmp_path, "fleet.yaml", text.replace(old, new)), site)


def test_an_import_keeps_open_rmfs_levels_doors_and_lifts(tmp_path, command):
    path = write(tmp_path, "nav.yaml", NAV_GRAPH)
    status, output = command("site import nav.yaml --depot hall --out site.yaml")
    site = load_site(tmp_path / "site.yaml")
    assert status == 0 and "only one level: 'goods'" in output
    assert (list(site.floors), site.servable) == (["L1", "L2"], ("lab", "lab_L2_1"))
    assert site.lifts["main"].stops == ("main_L1", "main_L2")
    assert [site.places[stop].yaw for stop in site.cars] == [-1.5708, 0]
    assert [(e.door, e.one_way) for e in site.edges] == [("gate", False), *[(None, False)] * 3]
    assert command("site check site.yaml")[0] == 0
    as_it_is = load_site(path)
    assert not (as_it_is.floors or as_it_is.passages) and len(as_it_is.places) == 5


def test_an_export_takes_one_floor_and_keeps_its_doors(tmp_path, command):
    status, output = command(f"site export {TWO_FLOORS} --out g.geojson")
    assert status == 2 and "--floor one of 'ground', 'first'" in output
    status, output = command(f"site export {TWO_FLOORS} --floor first --out g.geojson")
    assert status == 0 and "lifts are left out" in output
    site = load_site(tmp_path / "g.geojson")
    assert (len(site.places), list(site.doors)) == (6, ["lab_door"])


def test_another_tools_floor_is_still_its_own(tmp_path):
    graphml = GRAPHML.replace('"colour">red', '"floor">2')
    geojson = ROUTE_GRAPH.replace('"name": "dock"', '"name": "dock", "floor": 2')
    for text in (graphml, geojson):
        assert "floor' (1)" in " ".join(load_site(write(tmp_path, "graph", text)).notes)
    table = read_places(write(tmp_path, "p.csv", "x,y,floor,flooring,pump\n1,2,3rd,oak,yes"))
    assert table.places["0"].floor is None and "'floor' (1)" in table.notes[-1]


def test_maps_and_lifts_give_a_sound_site(tmp_path, maps, command):
    lifts = "--lift north 9.5 7.3 L1 --lift north -10.5 7.3 L2"
    assert command(f"{MAPS} {lifts} --lift south 9.4 2.6 L1 --lift south -10.5 2.7 L2")[0] == 0
    site = load_site(tmp_path / "inn.yaml")
    assert (site.name, list(site.floors), len(site.cars)) == ("inn", ["L1", "L2"], 4)
    for stop in map(site.places.get, site.cars):
        [landing] = (site.places[name] for name in site.exits[stop.name] if name not in site.cars)
        assert stop.yaw == pytest.approx(math.copysign(math.pi / 2, 5 - stop.y), abs=0.15)
        assert 4 < landing.y < 6 and 0.7 < stop.x - landing.x < 2 and not landing.serve
    assert not [n for n in site.servable if 8.5 < site.places[n].x % 20 < 10.5]
    status, output = command("site check inn.yaml")
    assert status == 0 and "No faults.\n" in output
    assert command("site export inn.yaml --floor L1 --out inn_L2.png --force")[0] == 2


def test_maps_with_no_lift_give_a_site_and_say_how_to_join_it(tmp_path, maps, command):
    status, output = command("site from-map cellar=inn_L1.yaml inn_L2.yaml --out inn.yaml")
    assert status == 0 and "floor 'L2' cannot be reached" in output and "--lift NAME" in output
    status, output = command("site check inn.yaml")
    assert status == 2 and "1. inn.yaml" in output and "\n2. " not in output
    assert list(load_site(tmp_path / "inn.yaml").floors) == ["cellar", "L2"]


def test_given_places_go_to_their_floors(tmp_path, maps, command):
    write(tmp_path, "p.csv", "name,x,y,floor\nbar,2,2,L1\ndepot,-18,2,L2\nbed,-18,8,L2")
    assert command(f"{MAPS} --places p.csv --lift a 9.5 7.3 L1 --lift a -10.5 7.3 L2")[0] == 0
    site = load_site(tmp_path / "inn.yaml")
    assert (site.servable, site.places[site.depot].floor) == (("bar", "bed"), "L2")
    assert command("site check inn.yaml")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--lift a 9.5 7.3", "inn_L2.yaml: no way leads out of the lift"),
        ("--lift a 9.5 7.3 L1", "two floors or more"),
        ("--lift a 9.5 7.3 L3", "unknown floor, 'L3'"),
        ("--lift a 9.5", "NAME X Y"),
        ("--keepout inn_L1.yaml", "FLOOR=MASK.yaml"),
        ("--out inn_L2.yaml --force", "is not replaced"),
    ],
)
def test_faulty_options_for_floors_are_refused(maps, command, words, message):
    status, output = command(f"{MAPS} {words}")
    assert status == 2 and message in output


HANDWRITTEN = """\
floors: {L1: inn_L1.yaml, L2: inn_L2.yaml}
places:
  depot: {x: 2, y: 2, floor: L1}
  car_1: {x: 9.5, y: 7.3, floor: L1}
  car_2: {x: -10.5, y: 7.3, floor: L2}
  bed: {x: -18, y: 8, floor: L2}
lifts: {main: {stops: [car_1, car_2]}}
"""


def test_edges_are_worked_out_and_walls_checked_on_each_floor(tmp_path, maps, command):
    site = load_site(write(tmp_path, "site.yaml", HANDWRITTEN))
    assert site.has_arc("car_2", "car_2_landing") and site.has_arc("car_2_landing", "bed")
    require_free_places(site)
    moved = write(tmp_path, "site.yaml", HANDWRITTEN.replace("x: -18, y: 8", "x: 2, y: 2"))
    with pytest.raises(InputError, match=r"inn_L2.yaml:\nplace 'bed' .* off the map"):
        require_still_free(site, load_site(moved))
    write(tmp_path, "fleet.yaml", "robots: {a: {dock: [3, 3]}, b: {dock: [3, 3], start: bed}}")
    status, output = command("site check site.yaml --fleet fleet.yaml")
    assert status == 2 and "dock of robot 'b' at (3, 3) is off" in output
    assert "robot 'a'" not in output and "share a dock" not in output


def test_check_names_a_floor_with_no_way_back_and_short_doorways(tmp_path, command):
    one_way = "{from: car_first, to: landing, one_way: true}"
    changed(tmp_path, "[car_first, landing]", one_way, "x: 6,", "x: 8,", "lab: {x: 0", "lab: {x: 3")
    status, output = command("site check site.yaml")
    assert status == 2 and "floor 'first' cannot be left" in output and "\n4. " not in output
    assert "waits for lift 'main'" in output and "waits for door 'lab_door'" in output


def test_check_counts_the_time_of_rides_and_doors(tmp_path, command):
    changed(tmp_path, "lab: {x: 0,", "lab: {hours: '08:00-08:03', every: 2min, x: 0,")
    write(tmp_path, "fleet.yaml", "robots: {a: {budget: 60, speed: 1}}")
    output = command("site check site.yaml --fleet fleet.yaml")[1]
    assert "to 'lab' and back is 140 m" in output and "hours leave" in output
    output = command("site check site.yaml --fleet fleet.yaml --mode continuous")[1]
    assert "'lab' cannot be served every" in output


@pytest.mark.parametrize(
    ("store", "robot", "status", "message"),
    [
        ("dump: true", "budget: 200", 0, "no robot has a 'capacity'"),
        ("holds: 50", "budget: 200, capacity: 40", 0, "no robot can empty 'store'"),
        ("holds: 5", "budget: 200, capacity: 40", 0, "the site has no dump"),
        ("holds: 5", "budget: 200, unload: tip", 0, "'unload' of 'a' is never called"),
        ("dump: true, service_time: 900", "shift: 800, capacity: 40", 3, "could never unload"),
    ],
)
def test_check_holds_loads_against_dumps(tmp_path, command, store, robot, status, message):
    changed(tmp_path, "store: {", f"store: {{{store}, ")
    write(tmp_path, "fleet.yaml", f"robots: {{a: {{{robot}}}}}")
    result, output = command("site check site.yaml --fleet fleet.yaml")
    assert result == status and message in output


def test_a_place_on_another_floor_has_moved_whatever_its_x_and_y():
    def site(*places):
        return Site("inn", "a", {place.name: place for place in places}, ())

    a, b = Place("a", 0, 0, floor="L1"), Place("b", 0, 0, floor="L2")
    moved_up = site(replace(b, name="a"), replace(a, name="b", was=("a",)))
    assert successors(site(a, b), moved_up)["a"] == "b"
    with pytest.raises(LineageError, match="still where they were"):
        successors(site(a, b), site(a, replace(b, was=("a",))))
