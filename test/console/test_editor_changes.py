import json
from contextlib import suppress

import numpy as np
import pytest
from editor_cases import ROOMS, Editing, write_map

from tocpur_ros.errors import InputError
from tocpur_ros.main import main
from tocpur_ros.site.lineage import successors
from tocpur_ros.site.reading.loading import load_site


@pytest.fixture
def editing(tmp_path):
    return Editing(tmp_path)


def ends(site):
    return [(edge.source, edge.target) for edge in site.edges]


def test_edges_go_round_the_wall_when_a_place_is_moved_added_or_joined(editing):
    editing.act("move", "east", x=6, y=1)
    # Through the wall, 'east' is nearer.
    assert editing.add("p1", 4.2, 1).endswith(", joined to 'door'.")
    editing.act("join", "east", to=editing.id_of("p1"))
    site = editing.saved()
    assert max(y for _, y in site.polyline("p1", "east")) > 3.5 + 0.22
    assert site.exits["door"]["east"].path and not site.exits["door"]["p1"].path
    assert editing.faults() == []


def test_edges_keep_out_of_a_mask(tmp_path):
    editing = Editing(tmp_path, keepout=write_map(tmp_path, "mask", np.s_[20:35, :25]))
    editing.act("move", "depot", x=1, y=0.8)
    assert max(x for x, _ in editing.saved().polyline("depot", "door")) > 2.5


def test_the_faults_are_those_of_site_check(editing, capsys, monkeypatch):
    editing.add("p1", 9, 1)
    editing.act("delete", ("east", "p1"))
    editing.set("east", hours="Mon 08:00-09:00")
    editing.set(("door", "east"), hours="Tue 08:00-09:00")
    assert len(editing.faults()) == 2
    assert "finds no way" in editing.act("move", "door", x=5, y=1)
    editing.add("p2", -1e15, 1)
    editing.act("join", "p2", to=editing.id_of("depot"))
    editing.saved()
    monkeypatch.setattr("tocpur_ros.cli.site_check._draw", lambda *_: {})
    assert main(["site", "check", str(editing.path), "--json"]) == 2
    listed = [fault["message"] for fault in json.loads(capsys.readouterr().out)["faults"]]
    assert sorted(editing.faults()) == sorted(listed) and len(listed) == 4


def test_a_deleted_place_leaves_the_way_through_it_unless_that_had_keys(editing):
    editing.act("delete", "door")
    assert ends(editing.saved()) == [("depot", "east")]
    editing.act("undo")
    editing.set(("door", "east"), hours="08:00-20:00")
    editing.act("delete", "door")
    assert "no way from or to the depot" in editing.faults()[0]


def test_an_edge_keeps_its_keys_when_its_end_moves(editing):
    editing.set(("door", "east"), length="5", one_way="true", narrow="false", hours="Mon 8:00-9:00")
    editing.act("reverse", ("door", "east"))
    assert "keeps that length" in editing.act("move", "east", x=6, y=1)
    edge = editing.saved().edges[1]
    assert (edge.source, edge.length, edge.one_way, edge.narrow) == ("east", 5, True, False)
    assert edge.hours and edge.path[0][0] > edge.path[-1][0]


@pytest.mark.parametrize(
    ("steps", "was"),
    [
        ("a b", ("east",)),
        ("a east", ()),
        ("a save b", ("east", "a")),
        ("a save b a", ("east",)),
        ("a save east", ("east", "a")),
        ("a save undo b", ("east",)),
    ],
)
def test_was_holds_each_name_that_a_patrol_may_know(editing, steps, was):
    versions, key = [load_site(editing.path)], editing.id_of("east")
    for step in (*steps.split(), "save"):
        if step == "save":
            versions.append(editing.saved())
        else:
            editing.act(step if step == "undo" else "set", id=key, key="name", text=step)
    *_, place = versions[-1].places.values()
    assert place.was == was
    for earlier in versions:
        assert successors(earlier, versions[-1])[list(earlier.places)[-1]] == place.name


def test_a_new_place_takes_no_name_that_an_earlier_run_gave_and_deleted(tmp_path):
    text, names = ROOMS, set()
    for _ in range(3):
        editing = Editing(tmp_path, text)
        editing.act("add", x=2, y=2)
        *_, name = editing.saved().places
        names.add(name)
        editing.act("delete", name)
        editing.saved()
        text = editing.path.read_text()
    assert len(names) == 3


def test_a_new_place_cannot_be_given_a_name_that_leads_to_a_deleted_ones_history(editing):
    before = load_site(editing.path)
    editing.set("east", name="Küche")
    editing.set("door", name="hall")
    editing.saved()
    editing.act("delete", "Küche")
    editing.add("store", 2, 2)
    for name in ("east", "Ku\u0308che"):
        with pytest.raises(InputError, match="A deleted place was named"):
            editing.set("store", name=name)
    editing.set("store", name="door")
    assert successors(before, editing.saved()) == {"depot": "depot", "door": "hall"}


def test_dropped_changes_come_back_with_undo_and_still_overwrite_nothing(editing):
    editing.set("east", rate="2")
    editing.path.write_text(theirs := ROOMS.replace("east", "west"))
    editing.act("reload")
    editing.set("west", rate="3")
    for action in ("undo", "undo", "redo", "undo"):
        editing.act(action)
    assert editing.api.editor.sketch.places[editing.id_of("east")].rate == 2
    with pytest.raises(InputError, match="changed or removed elsewhere"):
        editing.act("save")
    assert editing.path.read_text() == theirs
    editing.act("redo")
    editing.act("redo")
    assert editing.saved().places["west"].rate == 3


def test_bends_can_be_typed_cleared_and_routed_anew(editing):
    edge = ("door", "east")
    editing.act("move", "east", x=6, y=1)
    editing.set(edge, path="")
    assert "goes through a wall" in editing.faults()[0]
    editing.act("route", edge)
    assert editing.faults() == []
    editing.set(edge, path="5, 4.2; 6 4,2;")
    assert editing.saved().edges[1].path == ((5, 4.2), (6, 4.2))


@pytest.mark.parametrize(
    ("x", "y", "reason"),
    [
        (8.0, 1.5, "cannot get there"),  # inside the cupboard, which the map shows as floor
        (7.05, 1.5, "in a wall"),
        (-3.0, 1.0, "off the map"),
        (3.0, 4.1, "on the place 'door'"),
        (1.3, 1.0, "too near another dock"),
    ],
)
def test_a_dock_must_be_on_floor_that_is_free_and_in_reach(tmp_path, x, y, reason):
    cupboard = np.zeros((50, 100), bool)
    cupboard[25:45, 70:90] = True
    cupboard[26:44, 71:89] = False
    write_map(tmp_path, "furnished", cupboard)
    editing = Editing(tmp_path, ROOMS.replace("rooms", "furnished"))
    editing.act("dock", x=1, y=1)
    editing.act("dock", x=0.25, y=2)  # against the wall, as docks are
    with pytest.raises(InputError, match=reason):
        editing.act("dock", x=x, y=y)


@pytest.mark.parametrize(
    ("action", "name", "body", "reason"),
    [
        ("set", "east", {"key": "name", "text": " door"}, "Another place is named 'door'"),
        ("set", "east", {"key": "name", "text": "a\x1b"}, "control characters"),
        ("set", "east", {"key": "name", "text": " "}, "must not be empty"),
        ("set", "east", {"key": "x", "text": ""}, "'x' must be a finite number"),
        ("set", "east", {"key": "rate", "text": "-1"}, "'rate' must be 0 or more"),
        ("set", "east", {"key": "colour", "text": "red"}, "no key 'colour'"),
        ("set", "east", {"key": "serve", "text": "false"}, "has 'every', but 'serve' is false"),
        ("set", "east", {"key": "rate", "text": 1}, "'text' must be text"),
        ("depot", "east", {}, "has 'every', but is the depot"),
        ("delete", "depot", {}, "Make another place the depot first"),
        ("delete", "nowhere", {}, "no longer there"),
        ("join", "east", {"to": []}, "no longer there"),
        ("move", "east", {"x": float("nan"), "y": 0}, "must be numbers"),
        ("move", ("door", "east"), {"x": 1, "y": 1}, "that is an edge"),
        ("add", None, {"x": 8, "y": 4}, "'east' is there already"),
        ("set", ("door", "east"), {"key": "path", "text": "1 2; 3"}, "'path' must be points"),
        ("redo", None, {}, "nothing to redo"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(editing, action, name, body, reason):
    editing.set("east", every="1h")
    before = editing.api.editor.sketch
    with pytest.raises(InputError, match=reason):
        editing.act(action, name, **body)
    assert editing.api.editor.sketch is before


def test_any_run_of_edits_is_saved_as_shown_and_undone_to_the_same_bytes(tmp_path):
    original = "# Ours\ndepot: depot  # home\n" + ROOMS.replace("  - [door", "  # Far\n  - [door")
    editing, random = Editing(tmp_path, original), np.random.default_rng(0)
    editor = editing.api.editor
    texts = ["no", "010", "1", "a: {b} #c", "<<", "*x", "\u2028é", "true", "Sat,Sun 8:00-9:00", ""]
    texts += ["2 3; 4.5 4"]
    keys = ["name", "name", "was", "hours", "every", "serve", "yaw", "length", "one_way", "path"]
    for step in range(300):
        ids = [*editor.sketch.places, *editor.sketch.joins]
        body = {"id": int(random.choice(ids)), "to": int(random.choice(ids))}
        body |= {"x": random.uniform(-1, 11), "y": random.uniform(0, 5)}
        body |= {"key": str(random.choice(keys)), "text": str(random.choice(texts))}
        actions = ["add", "move", "join", "delete", "depot", "reverse", "undo", *["set"] * 6]
        with suppress(InputError):
            editing.api.act(random.choice(actions), body)
        if step % 20 == 0 and editor.sketch.joins:
            site = editing.saved()
            assert list(site.places.values()) == list(editor.sketch.places.values())
            assert list(site.edges) == list(map(editor.sketch.edge, editor.sketch.joins.values()))
            assert "  # Far\n" in editing.path.read_text()
    while editor.done:
        editing.act("undo")
    editing.saved()
    assert editing.path.read_text() == original
