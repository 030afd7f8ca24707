"""Waypoint files in the shapes that people write."""

import math

import pytest
from site_samples import floor_plan, site_from_map, two_rooms, write, write_map

from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.waypoints.reader import read_places

NAMED, INDEXED = ["bin", "sink"], ["0", "1"]
POSES = pytest.approx([2, 3, 1.57, 8, 4, 0], abs=1e-3)
DOCUMENTS = [
    ('{"bin": [2, 3, 1.57], "sink": [8, 4, 0]}', NAMED),
    ("tour: {bin: [2, 3, 1.57], sink: [8, 4, 0]}", NAMED),
    ('[{"name": null, "pose": [2, 3, 1.57]}, {"name": " b ", "pose": [8, 4, 0]}]', ["0", "b"]),
    ("[[2, 3, 1.57], [8, 4, 0]]", INDEXED),
    ("goals: [[bin, 2, 3, 1.57], [sink, 8, 4, 0]]", NAMED),
    ("goals: [{name: bin, x: 2, y: 3, yaw: 1.57}, {name: sink, x: 8, y: 4, yaw: 0}]", NAMED),
    ("goals: [bin: {X: 2, Y: 3, Theta: 1.57}, sink: {X: 8, Y: 4, Theta: 0}]", NAMED),
    ("goals: [{x: 2, y: 3, deg: 90}, {x: 8, y: 4, deg: 0}]", INDEXED),
    ("waypoints: {bin: {pose: [2, 3, 1.57]}, sink: {pose: [8, 4, 0]}}", NAMED),
    ("waypoints: {bin: {x: 2, y: 3, qz: 0.707, qw: 0.707}, sink: {x: 8, y: 4, qw: 1}}", NAMED),
    ("waypoints: [{x: 2, y: 3, z: 0.707, w: 0.707}, {x: 8, y: 4, z: 0, w: 1}]", INDEXED),
    ("goals: [[[2, 3, 0], [0, 0, 0.707, 0.707]], [[8, 4, 0], [0, 0, 0, 1]]]", INDEXED),
    ("{waypoints_x: [2, 8], waypoints_y: [3, 4], yaws: [1.57, 0]}", INDEXED),
    ("node: {ros__parameters: {name: [bin, sink], x: [2, 8], y: [3, 4], yaw: [1.57, 0]}}", NAMED),
    (
        "waypoints:\n- {name: bin, pose: {x: 2, y: 3, yaw: 1.57}}\n"
        "- {position: {x: 8, y: 4}, orientation: {x: 0, y: 0, z: 0, w: 1}}",
        ["bin", "1"],
    ),
    (
        "pose: {position: {x: 2, y: 3}, orientation: {z: 0.707}}\n---\n"
        "pose: {position: {x: 8, y: 4}, orientation: {z: 0}}\n---",
        INDEXED,
    ),
    ("node:\n ros__parameters:\n  home: [0, 0, 0]\n  stops: [2, 3, 1.57,\n   8, 4, 0]", INDEXED),
    ("{waypoint_names: [bin, sink], waypoints: [2.0, 3.0, 1.57, 8.0, 4.0, 0.0]}", NAMED),
]
TABLES = [
    ("2,3,1.57\n8,4,0", INDEXED),
    ("2.0 3.0 1.57\n8.0 4.0 0", INDEXED),
    ("bin;2;3;1,57\nsink;8;4;0", NAMED),
    ("2,3,0,0,0,0.707,0.707\n8,4,0,0,0,0,1", INDEXED),
    ("x,y,yaw\n2,3,1.57\n8,4,0", INDEXED),
    ("# x, y, theta\n2,3,1.57\n8,4,0", INDEXED),
    ("id,pos_x,pos_y,rot_z,rot_w\n1,2,3,0.7071,0.7071\n2,8,4,0,1", ["1", "2"]),
    ("id,xcoord,ycoord,angle\n1.0,2,3,1.57\n2.0,8,4,0", ["1", "2"]),
    ("Name,X (mm),Y (mm),Heading [°]\nbin,2000,3000,90\nsink,8000,4000,0", NAMED),
    ("name,x,y,yaw\n-,mm,[mm],deg\nbin,2000,3000,90\nsink,8000,4000,0", NAMED),
    ("x;y;yaw\n2.000;3.000;1.570\n8.000;4.000;0.000", INDEXED),
    ("x;y;yaw\nm;m;rad\n2;3;1,57\n8;4;0", INDEXED),
    (",name,x,y,yaw\n0,bin,2,3,1.57\n1,sink,8,4,0", NAMED),
    ("name,x,y,yaw\nbin,2,3,1.57\nsink,8,4,0\nTotal,10,7,1.57", NAMED),
]


@pytest.fixture
def read(tmp_path):
    return lambda name, text, *encoding: read_places(write(tmp_path, name, text + "\n", *encoding))


@pytest.mark.parametrize(
    ("file", "text", "names"),
    [("w.yaml", *case) for case in DOCUMENTS] + [("w.csv", *case) for case in TABLES],
)
@pytest.mark.parametrize("has_suffix", [True, False])
def test_every_shape_gives_the_same_poses(read, file, text, names, has_suffix):
    places = read(file if has_suffix else "w", text).places
    assert list(places) == names
    assert [value for p in places.values() for value in (p.x, p.y, p.yaw)] == POSES


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("w.csv", "2,3,1.57\n8,4,0", ["no header", "[x, y, yaw]", "their index", "radians"]),
        ("w.csv", "x,y,yaw\n2,3,90\n8,4,1", ["taken as degrees"]),
        ("w.csv", "x,y,h\n2,3,90\n8,4,0", ["No heading is read", "If 'h' holds"]),
        ("w.csv", "name,x,y,date\nbin,2,3,2026-01-01", ["Not carried over: 'date'"]),
        ("w.csv", ",name,x,y\n0,bin,2,3", ["Not carried over: 'column 1'"]),
        ("w.csv", "name,x,y\nbin,2,3\nsink,8,4\nSum,10,7", ["skipped as a total: line 4"]),
        ("w.csv", "name,x,y,facing\nbin,2,3,north", ["'facing' are not taken as headings"]),
        ("w.yaml", "floor: two\nspots: {bin: {x: 2, y: 3, tag: 7}}", ["'floor'", "'tag'"]),
        ("w.yaml", "goals: {bin: {position: [2, 3, 1.57]}}", ["If 'z' holds"]),
        ("w.yaml", "- {x: 2, y: 3, qz: 1.57, qw: 1}", ["length is not 1 on line 1"]),
        ("w.yaml", "- {frame_id: odom, x: 2, y: 3}", ["frame 'odom'"]),
    ],
)
def test_it_says_how_the_file_was_taken(read, file, text, said):
    notes = " ".join(read(file, text).notes)
    assert [words for words in said if words not in notes] == []


def test_one_angle_over_a_full_turn_makes_all_degrees(read):
    places = read("w.csv", "x,y,yaw\n2,3,180\n8,4,1").places.values()
    assert [place.yaw for place in places] == pytest.approx([math.pi, math.pi / 180], abs=1e-4)


@pytest.mark.parametrize(("key", "yaw"), [("position", 0), ("pose", math.pi)])
def test_w_comes_last_unless_the_file_is_shaped_as_rviz_saves_it(read, key, yaw):
    text = f"waypoints: {{bin: {{{key}: [2, 3, 0], orientation: [0, 0, 0, 1]}}}}"
    assert read("w.yaml", text).places["bin"].yaw == pytest.approx(yaw, abs=1e-4)


def test_a_width_is_no_heading_and_max_no_total(read):
    places = read("w.csv", "name,x,y,w,h\nbin,2,3,0.5,2\nMax,8,4,0.8,1").places
    assert {name: place.yaw for name, place in places.items()} == {"bin": None, "Max": None}


def test_other_lists_of_numbers_are_not_taken_for_places(read):
    text = "footprint: [[0.1, 0.1], [0.1, -0.1], [-0.1, 0]]\ndepot: [1, 1]\ngoals: {bin: [2, 3]}"
    draft = read("w.yaml", text)
    assert (list(draft.places), draft.depot) == (["depot", "bin"], "depot")
    assert "'footprint'" in draft.notes[-1]


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("w.yaml", "- {latitude: 10.1, longitude: 20.1, yaw: 0}", "Latitude and .* map's frame"),
        ("w.csv", "name,lat,lon\ngate,10.1,20.1", "Latitude and longitude"),
        ("w.csv", "47.3977,8.5456\n47.3979,8.5459", "Latitude and longitude"),
        ("w.csv", "x,y\n8.5456,47.3977\n8.5659,47.3979", "Latitude and longitude"),
        ("w.csv", "#DIV/0!,3,0\n8,4,0", "line 1: 'x' .* number"),
        ("w.json", '// ours\n{"bin": [2, 3]}', "comment with #"),
        ("w.gpx", '<gpx><wpt lat="10.1" lon="20.1"/></gpx>', "Latitude and longitude"),
        ("w.csv", 'name,x,y,note\nbin,2,3,"full\nsink,8,4,', "line 2: a quote is left open"),
        ("w.yaml", "- {x: 2, y: 3}\n- {x: 8}", "line 2: .* lacks 'y'"),
        ("w.yaml", "- {x: 2, y: 3}\n- {name: sink}", "line 2: .* no position"),
        ("w.yaml", "waypoints: [2, 3, 0, 8, 4, 0]", "one run of numbers"),
        ("w.yaml", "waypoints: [2, 3, 0, 8, 4]", "one run of numbers"),
        ("w.csv", "name,x,y\n-,ft,ft\nbin,2,3", r"'x \(ft\)'.* in metres"),
        ("w.csv", "name,x,y\nbin,TBD,TBD\nsink,8,4", "line 2: 'x' .* number"),
        ("w.yaml", "- [2, 3, 5, 1, 7]", "is no pose"),
        ("w.yaml", "waypoints: []", "no place in it"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, file, text, expected):
    with pytest.raises(InputError, match=expected):
        read(file, text)


@pytest.mark.parametrize(("name", "encoding"), [("Büro", "mac_roman"), ("会議室", "cp932")])
def test_a_guessed_encoding_is_said_and_can_be_stated(read, name, encoding):
    table = f"name,x,y\n{name},2,3"
    guessed = read("w.csv", table, encoding).notes[0]
    assert "guessed to be Windows-1252" in guessed and "# encoding:" in guessed
    assert list(read("w.csv", f"# encoding: {encoding}\n{table}", encoding).places) == [name]


def test_from_map_writes_the_waypoints_and_says_how_it_took_them(tmp_path, command):
    write_map(tmp_path, two_rooms())
    write(tmp_path, "w.csv", "big\xa0bin,2,3,90\nsink,8,4,0\n")
    status, output = command("site from-map map.yaml --places w.csv --out site.yaml")
    site = load_site(tmp_path / "site.yaml")
    assert (status, site.servable, output.count("as degrees")) == (0, ("big bin", "sink"), 1)
    assert site.places["big bin"].yaw == pytest.approx(math.pi / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("points", "gap"),
    [
        ([(5, 3), (1, 1), (9, 5)], 1.5),
        ([(x, y) for x in range(1, 10) for y in range(1, 6)], 0.4),
    ],
    ids=["few", "crowded"],
)
def test_a_generated_depot_keeps_clear_of_the_given_places(tmp_path, read, points, gap):
    room = write_map(tmp_path, floor_plan(10, 6, (0.2, 0.2, 9.8, 5.8)))
    given = read("w.csv", "x,y\n" + "\n".join(f"{x},{y}" for x, y in points))
    depot = site_from_map(room, given=given).site.places["depot"]
    assert min(math.dist((depot.x, depot.y), point) for point in points) >= gap
    assert math.dist((depot.x, depot.y), (5, 3)) < 2


@pytest.mark.parametrize(
    ("run", "xs"),
    [
        ("1.0, 2.5, 0.0, 3.0, 1.0, 1.57, 5.5, 2.0, 3.14", [1, 3, 5.5]),
        ("1.0, 2.5, 3.0, 1.0", [1, 3]),
        ("1.0, 2.5, 9.5, 1.0, 5.5, 8.2", [1, 9.5, 5.5]),  # 9.5 is no heading
        ("1.0, 2.5, 0.0, 1.0,\n    3.0, 1.0, 0.707, 0.707", [1, 3]),
    ],
)
def test_a_flat_run_of_numbers_is_cut_where_only_one_way_fits(read, run, xs):
    draft = read("w.yaml", f"ros__parameters:\n  start: [0.0, 0.0, 0.0]\n  stops: [{run}]")
    assert [place.x for place in draft.places.values()] == xs
    assert "'ros__parameters.start'" in draft.notes[-1]


def test_a_route_of_indices_is_no_run_of_poses(read):
    places = read("w.yaml", "bin: [2, 3]\nsink: [8, 4]\nall: {route: [0, 1, 0, 1]}").places
    assert list(places) == NAMED
