"""Editing floors, doors, lifts, dumps and sites in latitude and longitude."""

import json
from contextlib import suppress

import numpy as np
import pytest
import yaml
from editor_cases import FLOORS, Editing, write_map

from tocpur_ros.console.editor_view import findings_view
from tocpur_ros.errors import InputError
from tocpur_ros.main import main
from tocpur_ros.site.model import Edge, Lift
from tocpur_ros.site.reading.loading import load_site

CAMPUS = """\
credit: © OpenStreetMap contributors
datum: {lat: 48.4634, lon: -123.3117}  # the fountain
depot: gate
places:
  gate: {x: 0, y: 0}
  bin: {lat: 48.4641, lon: -123.3102, holds: 240}
  yard: {x: 40, y: -12, serve: false}
edges:
  - [gate, bin]
  - [gate, yard]
"""


@pytest.fixture
def editing(tmp_path):
    return Editing(tmp_path, FLOORS)


def changed_lines(editing):
    editing.act("save")
    old, new = FLOORS.splitlines(), editing.path.read_text().splitlines()
    return [f"-{n}" for n in old if n not in new] + [f"+{n}" for n in new if n not in old]


def test_a_place_is_added_and_routed_on_its_own_floor(editing):
    assert "joined to 'office'" in editing.add("desk", 8, 4, floor="L2")  # 'lab' is below it
    assert "joined" not in editing.add("attic", 8, 4, floor="roof")
    assert "joined to 'depot'" in editing.add("by_lift", 1.5, 1, floor="L1")
    editing.act("move", "office", x=6, y=1)
    assert "leads through 'lab_door'" in editing.act("move", "lab", x=6, y=1)
    site = editing.saved()
    assert [site.places[name].floor for name in ("desk", "attic")] == ["L2", "roof"]
    assert site.exits["hall"]["lab"].path and not site.exits["landing"]["office"].path
    assert site.doors == {"lab_door": 8}


def test_a_door_is_marked_timed_renamed_and_removed(editing):
    editing.set(("landing", "office"), door="Büro", door_time="1min")
    editing.set(("hall", "lab"), door="D1")
    assert changed_lines(editing) == [
        "-  - {from: hall, to: lab, door: lab_door}",
        "-  - [landing, office]",
        "-  lab_door: {time: 8}  # slow",
        "+  - {from: hall, to: lab, door: D1}",
        '+  - {from: landing, to: office, door: "Büro"}',
        "+  D1: {time: 8.0}  # slow",
        '+  "Büro": {time: 60.0}',
    ]
    editing.set(("depot", "hall"), door="Bu\u0308ro")
    editing.set(("landing", "office"), door="")
    assert "removed the door 'D1'" in editing.act("delete", ("hall", "lab"))
    assert editing.saved().doors == {"Büro": 60}
    editing.set(("depot", "hall"), door_time="")
    assert editing.saved().doors == {"Büro": 5} and "doors:" not in editing.path.read_text()


def test_a_lift_follows_its_stops(editing):
    editing.add("car_3", 1, 1, floor="roof")
    editing.act("join", "car_3", to=editing.id_of("car_1"))
    editing.set("car_2", lift="A", lift_time="25", name="car_two")
    assert editing.saved().lifts == {"A": Lift(("car_1", "car_two", "car_3"), 25)}
    assert "car_3], time: 25.0}  # by the stairs" in editing.path.read_text()
    editing.act("unlift", "car_1")
    assert "removed the lift 'A'" in editing.act("delete", "car_3")
    site = editing.saved()
    assert not site.lifts and "  # Upstairs\n" in editing.path.read_text()
    assert not site.places["car_1"].serve and site.places["car_two"].serve  # as the file has them
    editing.act("join", "car_1", to=editing.id_of("car_two"))
    assert editing.saved().lifts == {"lift_1": Lift(("car_1", "car_two"))}


def test_a_split_edge_keeps_its_line_its_keys_and_one_door(editing):
    editing.set(("hall", "lab"), path="4 4; 6 4", length="10", one_way="true")
    assert "'lab_door' is on the longer part" in editing.act("split", ("hall", "lab"), x=4, y=3.9)
    site = editing.saved()
    *_, junction = site.places.values()
    assert (junction.x, junction.y, junction.floor, junction.serve) == (4, 4, "L1", False)
    assert site.edges[1] == Edge("hall", junction.name, 2, True)
    assert site.edges[-1] == Edge(junction.name, "lab", 8, True, ((6, 4),), door="lab_door")
    assert site.doors == {"lab_door": 8}


def test_a_deletion_makes_no_way_past_a_door_through_a_car_or_between_two(editing):
    editing.add("goods_1", 3, 1, floor="L1")
    editing.act("join", "goods_1", to=editing.id_of("office"))
    editing.act("delete", "hall")
    ends = {(edge.source, edge.target) for edge in editing.saved().edges}
    assert ends == {("car_2", "landing"), ("landing", "office")} | {
        ("depot", car) for car in ("car_1", "goods_1")
    }
    assert editing.saved().exits["depot"]["car_1"].path == ((3, 4),)
    editing.act("join", "lab", to=editing.id_of("car_1"))
    editing.act("delete", "car_1")
    assert not editing.saved().exits["lab"]


@pytest.mark.parametrize(
    ("action", "name", "body", "reason"),
    [
        ("join", "car_1", {"to": "car_2"}, "one lift already"),
        ("join", "car_1", {"to": "office"}, "has a stop on that floor, 'car_2'"),
        ("join", "depot", {"to": "office"}, "cannot be the depot"),
        ("join", "lab", {"to": "office"}, "works its own doors"),
        ("depot", "car_2", {}, "cannot be the depot"),
        ("split", ("hall", "lab"), {"x": 9, "y": 4}, "the edge's end"),
        ("unlift", "lab", {}, "no stop of a lift"),
        ("set", "car_2", {"key": "dump", "text": "true"}, "Remove its 'dump'"),
        ("set", "car_2", {"key": "lift", "text": ""}, "must not be empty"),
        ("set", "car_2", {"key": "lift_time", "text": "0"}, "'time' must be a time"),
        ("set", "lab", {"key": "floor", "text": "L2"}, "no key 'floor'"),
        ("set", ("hall", "car_1"), {"key": "door", "text": "d"}, "works its own doors"),
        ("set", ("depot", "hall"), {"key": "door_time", "text": "3"}, "has no door"),
        ("add", None, {"x": 2, "y": 2}, "That floor is no longer there"),
        ("add", None, {"x": 2, "y": 2, "floor": []}, "That floor is no longer there"),
        ("dock", None, {"x": 1.5, "y": 1, "floor": "L2"}, "inside the lift"),
        ("dock", None, {"x": 5, "y": 1, "floor": "L1"}, "in a wall"),
        ("dock", None, {"x": 5, "y": 1, "floor": "roof"}, "must start on this floor"),
    ],
)
def test_what_a_building_cannot_have_is_refused(editing, action, name, body, reason):
    before = editing.api.editor.sketch
    with pytest.raises(InputError, match=reason):
        editing.act(action, name, **body | {"to": editing.id_of(body.get("to"))})
    assert editing.api.editor.sketch is before


def test_a_dock_belongs_to_its_floor_and_names_a_start_there(editing):
    editor, spots = editing.api.editor, []
    for floor in ("L1", "L2"):
        editing.act("dock", **(body := {"x": 7, "y": 2, "floor": floor}))
        spots.append(editing.api.spot(body))
    assert editor.docks.spots == spots
    assert [editor.docks.start_for(spot, editor.sketch) for spot in spots] == [None, "office"]


def test_the_faults_are_those_of_site_check_each_on_its_floor(editing, capsys, monkeypatch):
    editing.act("move", "office", x=5, y=1)  # only the floor below has a wall there
    editing.act("move", "lab", x=5, y=1)
    editing.act("move", "hall", x=1, y=1.4)  # a robot would wait in the lift's door
    editing.set("landing", hours="Mon 08:00-09:00")
    editing.set(("car_2", "landing"), hours="Tue 08:00-09:00")
    editing.saved()
    monkeypatch.setattr("tocpur_ros.cli.site_check._draw", lambda *_: {})
    assert main(["site", "check", str(editing.path), "--json"]) == 2
    listed = [fault["message"] for fault in json.loads(capsys.readouterr().out)["faults"]]
    assert sorted(editing.faults()) == sorted(listed)
    editor = editing.api.editor
    faults = findings_view(editor.inspector.inspect(editor.sketch))["faults"]
    assert [fault["floor"] for fault in faults] == ["L1", "L1", "L2"]


@pytest.mark.parametrize(
    "layout",
    [json.dumps, lambda site: "# Ours\n" + yaml.dump(site, default_flow_style=True), yaml.dump],
    ids=["JSON", "bracketed", "blocks"],
)
def test_no_layout_loses_a_key(tmp_path, layout):
    given = yaml.safe_load(FLOORS) | {"datum": {"lat": 1.5, "lon": 2.5}, "credit": "Us"}
    given["places"]["office"] = {"lat": 1.50003, "lon": 2.50007, "floor": "L2", "holds": 9}
    given["places"]["lab"]["dump"] = True
    editing = Editing(tmp_path, layout(given))
    for name in ("office", "lab"):
        editing.set(name, service_time="3")
        given["places"][name]["service_time"] = 3
    editing.act("save")
    assert yaml.safe_load(editing.path.read_text()) == given


def test_a_campus_gets_a_dump_and_its_places_stay_in_degrees(tmp_path):
    editing = Editing(tmp_path, CAMPUS)
    editing.set("yard", dump="true")
    editing.set("bin", holds="120")
    assert editing.saved().dumps == ("yard",)
    expected = CAMPUS.replace("240", "120.0").replace("false", "false, dump: true")
    assert editing.path.read_text() == expected.replace("40, y: -12", "40.0, y: -12.0")
    editing.act("move", "bin", x=100.25, y=70)
    assert editing.saved().places["bin"].x == 100.25 and "bin: {lat: " in editing.path.read_text()
    editing.set("bin", x="100.0004")  # finer than degrees are read
    assert editing.saved().places["bin"].x == 100.0004


def test_a_floors_map_that_has_gone_does_not_cost_the_work(editing, tmp_path):
    editing.set("lab", rate="2")
    (tmp_path / "open.yaml").unlink()
    assert len(changed_lines(editing)) == 2


def test_a_mask_is_for_one_floor(tmp_path, capsys):
    editing = Editing(tmp_path, FLOORS, mask := write_map(tmp_path, "mask"), "L2")
    editing.act("route", ("landing", "office"))
    assert editing.saved().exits["landing"]["office"].path
    for floor, reason in (("", "FLOOR=MASK"), ("roof=", "needs a map"), ("L9=", "unknown floor")):
        assert main(["site", "edit", str(editing.path), "--keepout", f"{floor}{mask}"]) == 2
        assert reason in capsys.readouterr().err


def test_edges_that_the_maps_gave_are_written_out(tmp_path):
    text = FLOORS[: FLOORS.index("edges:")] + FLOORS[FLOORS.index("lifts:") :]
    editing = Editing(tmp_path, text)
    before = load_site(editing.path)
    assert editing.saved().digest == before.digest
    assert {*text.splitlines(), "edges:"} <= {*editing.path.read_text().splitlines()}


def test_any_run_of_edits_keeps_the_layout_and_is_undone_to_the_same_bytes(editing):
    editor, random, seen = editing.api.editor, np.random.default_rng(0), set()
    keys = ["name", "door", "door", "door_time", "lift", "lift_time", "serve", "dump", "holds"]
    actions = ["add", "move", "join", "join", "unlift", "delete", "depot", "undo", "split"]
    actions += ["set"] * 8
    for step in range(600):
        ids = [*editor.sketch.places, *editor.sketch.joins]
        body = {"id": int(random.choice(ids)), "to": int(random.choice(ids))}
        body |= {"x": random.uniform(0, 10), "y": random.uniform(0, 5)}
        body |= {"floor": str(random.choice(list(editor.grounds))), "key": str(random.choice(keys))}
        body["text"] = str(random.choice(["no", "010", "1", "a: {b} #c", "<<", ""]))
        with suppress(InputError):
            editing.api.act(random.choice(actions), body)
        if step % 20 == 0 and editor.sketch.joins:  # with none, the maps would give edges
            site, shown = editing.saved(), editor.sketch.draft(editor.opened).site()
            assert (site.digest, site.doors, site.lifts) == (shown.digest, shown.doors, shown.lifts)
            assert "  # Upstairs\n" in editing.path.read_text()
            seen |= {*site.doors.items(), *site.lifts.items()}
    assert len(seen) > 6
    while editor.done:
        editing.act("undo")
    assert changed_lines(editing) == [] and editing.path.read_text() == FLOORS
