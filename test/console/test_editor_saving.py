import json
import os
from dataclasses import replace

import pytest
from editor_cases import ROOMS, Editing

from tocpur_ros.errors import InputError
from tocpur_ros.site.reading.loading import load_site

BY_HAND = """\
---
# Our floor
Name: 1.10
depot: base   # by the lift

places:  # in metres
  base:    {x: 0, y: 0}
  # North side
  old:     {x: 0, y: 9}  # to go
  lab:     {x: 4, y: 0, Must Visit: yes}  # wet floor
  "#7":
    x: 8  # measured
    y: 0
    every: 1800
  store:   {x: 4, y: 4, every: 1800, serve: true}

edges:
- [base, store]
-
  from: store  # mind the step
  to: lab
  length: 4
- {from: lab, to: "#7", narrow: true, hours: [Sat,Sun 08:00-12:00]}
# The end
...
"""
EDITED = """\
---
# Our floor
Name: 1.10
depot: base   # by the lift

places:  # in metres
  base:    {x: 0, y: 0}
  # North side
  wet_lab: {x: 4.0, y: 0.0, must_visit: true, was: lab}  # wet floor
  # measured
  "#7": {x: 8.0, y: 0.0, rate: 2.0, every: "30min"}
  store:   {x: 4, y: 4, every: 1800, serve: true}
  p1: {x: 0.0, y: -1.0}

edges:
- [base, store]
# mind the step
- {from: store, to: wet_lab, length: 4.0}
- {from: wet_lab, to: "#7", narrow: true, hours: "Sat,Sun 08:00-12:00"}
- [base, p1]
# The end
...
"""


def test_only_changed_entries_are_written_anew_and_comments_stay(tmp_path):
    editing = Editing(tmp_path, BY_HAND)
    editing.act("delete", "old")
    editing.set("lab", name="wet_lab")
    editing.set("#7", rate="2")
    editing.add("p1", 0, -1)
    editing.act("save")
    assert editing.path.read_text() == EDITED
    assert (tmp_path / "site.yaml.previous").read_text() == BY_HAND


@pytest.mark.parametrize(
    "text",
    [
        "places:\n  a: &room {x: 0, y: 0, rate: 2}\n  b: {<<: *room, x: 1}  # note\n"
        "  c: {x: 2, y: 0}\nedges: [[a, b], [b, c]]",
        "name: &n a\ndepot: *n\nplaces: {a: {x: 0, y: 0},  # note\n  b: {x: 1, y: 0}}\n"
        "edges:\n  - [*n, b]\n",
        "{places: {a: {x: 0, y: 0}, b: {x: 1, y: 0}},  # note\n edges: [[a, b]], frame: 010}",
        "  # note\n  edges:\n    - [a, b]\n  places:\n\xa0\xa0  a: {x: 0, y: 0}\n"
        "    b: {x: 1, y: 0}\n",
        "map: rooms.yaml  # note\nplaces:\n  a: {x: 1, y: 1}\n  b: {x: 9, y: 1}\n",
        "places:  # note\n  a: {x: 0, y: 0}",
    ],
    ids=["anchors", "aliases", "bracketed", "indented", "no edges", "one place"],
)
def test_other_layouts_lose_nothing(tmp_path, text):
    editing = Editing(tmp_path, text)
    before = load_site(editing.path)
    editing.set("a", rate="5", name="hall")
    after = editing.saved()
    hall = replace(before.places["a"], name="hall", rate=5, was=("a",))
    assert list(after.places.values()) == [hall, *list(before.places.values())[1:]]
    assert [(e.length, e.path) for e in after.edges] == [(e.length, e.path) for e in before.edges]
    assert (after.name, after.frame, after.map) == (before.name, before.frame, before.map)
    assert after.depot == before.depot.replace("a", "hall")
    assert "# note" in editing.path.read_text()


def test_json_stays_json(tmp_path):
    places = {"depot": {"x": 0, "y": 0}, "a": {"x": 1, "y": 0, "hours": ["08:00-09:00"]}}
    site = {"format": 1, "places": places, "edges": [["depot", "a"]]}
    editing = Editing(tmp_path, json.dumps(site, indent="\t"))
    editing.set("a", name="Küche")
    assert editing.saved().places["Küche"].hours
    assert json.loads(editing.path.read_text())["edges"] == [["depot", "Küche"]]


@pytest.mark.parametrize(
    ("encoding", "saved_as"), [("utf-8-sig",) * 2, ("cp1252", "utf-8"), ("utf-16", "utf-8")]
)
def test_a_file_from_windows_keeps_its_letters_and_line_ends(tmp_path, encoding, saved_as):
    text = "# Küche\r\ndepot: depot\r\n" + ROOMS.replace("\n", "\r\n")
    editing = Editing(tmp_path, text.encode(encoding))
    editing.act("depot", "door")
    editing.act("save")
    assert editing.path.read_bytes() == text.replace(": depot", ": door").encode(saved_as)


@pytest.fixture
def edited(tmp_path):
    editing = Editing(tmp_path)
    editing.set("east", name="lab")
    return editing


def test_a_change_made_elsewhere_is_never_overwritten(edited, tmp_path):
    stamp = edited.path.stat()
    edited.path.write_text(theirs := ROOMS.replace("east", "west"))
    os.utime(edited.path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    (tmp_path / "site.edited.yaml").write_text("mine")
    with pytest.raises(InputError, match="changed or removed elsewhere"):
        edited.act("save")
    assert "site.edited2.yaml" in edited.act("copy")
    assert "lab" in load_site(tmp_path / "site.edited2.yaml").places
    assert edited.path.read_text() == theirs
    assert not (tmp_path / "site.yaml.previous").exists()
    edited.act("reload")
    edited.set("west", rate="1")
    assert edited.saved().places["west"].rate == 1


@pytest.mark.parametrize("failing", [1, 2])
def test_a_full_disk_leaves_the_file_whole_and_the_edits_there(edited, monkeypatch, failing):
    calls = []

    def sync(_):
        calls.append(1)
        if len(calls) == failing:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(InputError, match="No space left"):
        edited.act("save")
    assert edited.path.read_text() == ROOMS and not list(edited.path.parent.glob(".*"))
    assert "lab" in edited.saved().places


def test_a_map_that_has_gone_does_not_cost_the_work(edited, tmp_path):
    (tmp_path / "rooms.yaml").unlink()
    edited.act("save")
    assert "map: rooms.yaml" in edited.path.read_text() and "lab" in edited.path.read_text()


def test_the_previous_file_is_as_private_and_replaces_nothing_through_a_link(edited, tmp_path):
    edited.path.chmod(0o600)
    (previous := tmp_path / "site.yaml.previous").symlink_to("rooms.yaml")
    edited.saved()
    edited.saved()  # with nothing new, it leaves the previous one
    assert previous.read_text() == ROOMS and "image" in (tmp_path / "rooms.yaml").read_text()
    assert {path.stat().st_mode & 0o777 for path in (previous, edited.path)} == {0o600}
