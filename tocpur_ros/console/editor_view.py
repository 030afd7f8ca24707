"""What the editor's page is told, as JSON. It adds ids and keys to the plan that map.js draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tocpur_ros.console.floor_plan import drawn_edge, drawn_place, floor_plan
from tocpur_ros.report.backdrop import MOST_EDGES_A_PLACE
from tocpur_ros.site.editing.editor import Editor
from tocpur_ros.site.editing.inspection import SiteFindings
from tocpur_ros.site.editing.sketch import Join, Sketch
from tocpur_ros.site.model import Place, Site
from tocpur_ros.site.reading.site_file import edge_entry, place_entry

RELOAD_STEP = "Dropped your changes and read the file"


def editor_state(editor: Editor, with_maps: bool) -> dict[str, Any]:
    """The site as edited so far, with the state of undo, redo and saving.

    The maps are large, and the page keeps the last that it was sent.
    """
    sketch, notes, opened = editor.sketch, list(editor.notes), editor.opened
    grounds: dict[str, Any] = {"floors": [{"name": floor} for floor in opened.floors]}
    if with_maps:
        plan = floor_plan(Site("", "", {}, (), map=opened.map, floors=opened.floors))
        grounds = {key: plan[key] for key in ("backdrop", "floors")}
    joins = sketch.joins
    if len(joins) > MOST_EDGES_A_PLACE * len(sketch.places):
        notes.append(f"The site's {len(joins):,} edges are too many to show. They are all kept.")
        joins = {key: join for key, join in joins.items() if join.door}
    return grounds | {
        "name": opened.name,
        "outdoors": opened.datum is not None,
        "credit": opened.credit,
        "file": editor.file.path.name,
        "saved": editor.is_saved,
        "changed_elsewhere": editor.file.has_changed,
        "undo": editor.done[-1].summary if editor.done else editor.earlier and RELOAD_STEP,
        "redo": editor.undone[-1].summary if editor.undone else editor.later and RELOAD_STEP,
        "notes": notes,
        "depot": sketch.places[sketch.depot].name,
        "docks": [spot._asdict() for spot in editor.docks.spots],
        "places": [_place(key, place, sketch) for key, place in sketch.places.items()],
        "edges": [_edge(key, join, sketch) for key, join in joins.items()],
        "lifts": [
            {"name": lift.name, "stops": [sketch.places[stop].name for stop in lift.stops]}
            for lift in sketch.lifts.values()
        ],
    }


def findings_view(findings: SiteFindings) -> dict[str, Any]:
    return {
        "faults": [{"id": f.line, "floor": f.floor, "message": f.message} for f in findings.faults],
        "warnings": [{"floor": floor, "message": text} for floor, text in findings.warnings],
        "narrow": [{"floor": floor, "line": line} for floor, line in findings.narrow],
    }


def _place(key: int, place: Place, sketch: Sketch) -> dict[str, Any]:
    lift = sketch.lifts[sketch.cars[key]] if key in sketch.cars else None
    place = replace(place, serve=False) if lift else place
    texts = _as_typed(place_entry(place)) | {"name": place.name}
    if place.was:
        texts["was"] = "\n".join(place.was)
    if lift:
        texts |= {"lift": lift.name, "lift_time": _number(lift.time) if lift.time else ""}
    return drawn_place(place) | {"id": key, "yaw": place.yaw, "keys": texts}


def _edge(key: int, join: Join, sketch: Sketch) -> dict[str, Any]:
    edge = sketch.edge(join)
    entry = edge_entry(edge, join.length is not None)
    keys = entry.items() if isinstance(entry, dict) else ()
    texts = _as_typed({k: value for k, value in keys if k not in ("from", "to", "path")})
    texts["path"] = "; ".join(f"{_number(x)} {_number(y)}" for x, y in edge.path)
    for door in sketch.doors.values() if edge.door else ():
        if door.name == edge.door and door.time:
            texts["door_time"] = _number(door.time)
    return drawn_edge(edge) | {"id": key, "path": edge.path, "keys": texts}  # the exact bends


def _as_typed(entry: Mapping[str, object]) -> dict[str, str]:
    def text(value: object) -> str:
        if isinstance(value, list | tuple):
            return "; ".join(value)
        if isinstance(value, dict):
            return "; ".join(f"{job}: {_number(limit)}" for job, limit in value.items())
        if isinstance(value, float):
            return _number(value)
        return str(value).lower() if isinstance(value, bool) else str(value)

    return {key: text(value) for key, value in entry.items()}


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
